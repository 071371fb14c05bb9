"""How well an ellipsoid describes a fit, and whether its orbit is one that an object can have."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.records import Fit, Shape
from onboard.estimator.refinement.choice import is_admissible
from onboard.estimator.refinement.least_squares import take_step
from onboard.estimator.refinement.normal import range_of, range_sigma_km, rate_sigma_km_s
from onboard.estimator.refinement.residuals import evaluate
from onboard.estimator.thresholds import BESIDE, MOST_UNCERTAIN, NEIGHBOURHOOD, PROBE_SIGMAS, SURELY_LINEAR
from onboard.estimator.transport import force_errors
from onboard.estimator.workspace import Workspace, row_at
from onboard.maths.linear import copy_six
from onboard.maths.vectors import dot, norm, position_of, velocity_of

_CURVATURE_SHARE = 4.0 / 45.0  # the variance of t² over −1 to 1


@compiled
def clear_shape(shape: Shape) -> None:
    shape.range_share = shape.speed_share = shape.escape_share = 0.0
    shape.force_widening = shape.least_rise = shape.most_rise = 1.0
    shape.admissible = True


@compiled
def measure_shape(track: Record, work: Workspace) -> None:
    """From the fit's state and covariance alone."""
    fit, shape = work.fit, work.evidence.shape
    position, velocity = position_of(fit.state), velocity_of(fit.state)
    circular = math.sqrt(MU_KM3_S2 / norm(position))
    shape.range_share, shape.speed_share = spread_shares(work)
    shape.force_widening = _widening_for_forces(track, work)
    shape.escape_share = 0.5 * dot(velocity, velocity) / circular**2
    shape.admissible = is_admissible(work.settings, position, velocity)
    for probe in range(4):
        _step_aside(fit, probe, 1.0)
        shape.admissible |= is_admissible(work.settings, position_of(fit.trial), velocity_of(fit.trial))


@compiled
def spread_shares(work: Workspace) -> tuple[float, float]:
    """The sigma of the range over the range, and that of the speed over the circular speed."""
    speed_sigma = math.hypot(rate_sigma_km_s(work), norm(velocity_of(work.fit.weak[0])))
    is_observer = 3.0 * range_of(work) < BESIDE * work.settings.position_sigma_km  # its own orbit fits any angles
    range_share = math.inf if is_observer else range_sigma_km(work) / range_of(work)
    return range_share, speed_sigma * math.sqrt(norm(position_of(work.fit.state)) / MU_KM3_S2)


@compiled
def probe_cost(track: Record, work: Workspace) -> None:
    """After `measure_shape`: how the true cost rises along the two weak directions, where that is in doubt."""
    fit, shape = work.fit, work.evidence.shape
    allowed_km = force_errors(norm(position_of(fit.state)), 0.5 * (track.last_time_s - track.first_time_s))[0]
    if fit.strays > 0 and range_sigma_km(work) < allowed_km:  # any bend is lost in the allowance for forces
        return
    if SURELY_LINEAR < max(shape.range_share, shape.speed_share) <= MOST_UNCERTAIN:
        for probe in range(4):
            _step_aside(fit, probe, PROBE_SIGMAS)
            rise = (evaluate(track, work, fit.trial) - fit.cost) / PROBE_SIGMAS**2
            shape.least_rise, shape.most_rise = min(shape.least_rise, rise), max(shape.most_rise, rise)


@compiled
def _widening_for_forces(track: Record, work: Workspace) -> float:
    """The range comes from the arc's curvature. Beside the observer, the forces left out bend it more than noise."""
    radius_km, range_km = norm(position_of(work.fit.state)), range_of(work)
    if range_km > NEIGHBOURHOOD * radius_km:
        return 1.0
    weight = 0.0
    for index in range(work.fit.row_count):
        weight += 1.0 / float(row_at(work, index).sigma_rad) ** 2
    bend_rad = force_errors(radius_km, 0.5 * (track.last_time_s - track.first_time_s))[0] / range_km
    return math.sqrt(1.0 + _CURVATURE_SHARE * weight * bend_rad**2)


@compiled
def _step_aside(fit: Fit, probe: int, sigmas: float) -> None:
    """Set `fit.trial` to one of four states: either way along either weak direction."""
    copy_six(fit.trial, fit.state)
    copy_six(fit.step, fit.weak[probe // 2])
    take_step(fit, sigmas if probe % 2 else -sigmas)
