"""Whether the ellipsoid of a fit with no model can be believed, and a wider one where it cannot."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.normal import line_of_sight, range_of
from onboard.estimator.residuals import BESIDE, evaluate
from onboard.estimator.search import is_admissible
from onboard.estimator.transport import force_errors
from onboard.estimator.workspace import row_at
from onboard.maths.linear import add_outer, scale_matrix
from onboard.maths.vectors import dot, norm, position_of, velocity_of
from onboard.records import Status

_SURELY_LINEAR = 5e-3  # a standard deviation, as a share of the range or of the circular speed
_MOST_UNCERTAIN = 0.15
_PROBE = 3.0  # standard deviations, where the cost should have risen by 9
_RISE_LIMITS = (4.0, 60.0)
_USUAL_RISE = 14.0
_NEIGHBOURHOOD = 0.04  # a range, as a share of the radius
_CURVATURE_SHARE = 4.0 / 45.0  # the variance of t² over −1 to 1


@compiled
def judge_ellipsoid(track: Record, work: Record, nearest_km: float, farthest_km: float) -> Status:
    """Probe the true cost along the two weak directions, and widen the covariance by what that shows."""
    sight, position = line_of_sight(work), position_of(work.state)
    range_km = range_of(work)
    circular = math.sqrt(MU_KM3_S2 / norm(position))
    range_sigma, rate_sigma = dot(position_of(work.weak[0]), sight), dot(velocity_of(work.weak[1]), sight)
    uncertainty = max(range_sigma / range_km, math.hypot(rate_sigma, norm(velocity_of(work.weak[0]))) / circular)
    if 3.0 * range_km < BESIDE * work.settings.position_sigma_km:
        uncertainty = math.inf  # this is the observer's own orbit
    least_rise, most_rise = _PROBE**2, _PROBE**2
    admissible = is_admissible(work.settings, position, velocity_of(work.state))
    for probe in range(4):
        _step_aside(work, probe, 1.0)
        admissible = admissible or is_admissible(work.settings, position_of(work.trial), velocity_of(work.trial))
        if _SURELY_LINEAR < uncertainty <= _MOST_UNCERTAIN:
            _step_aside(work, probe, _PROBE)
            rise = evaluate(track, work, work.trial) - work.cost
            least_rise, most_rise = min(least_rise, rise), max(most_rise, rise)

    widening = _widening_for_forces(track, work)
    gaussian = least_rise >= _RISE_LIMITS[0] and most_rise <= _RISE_LIMITS[1]
    if gaussian and max(uncertainty, widening * range_sigma / range_km) <= _MOST_UNCERTAIN:
        scale_matrix(work.covariance, max(most_rise / _USUAL_RISE, 1.0) * widening**2)
        bound = dot(velocity_of(work.state), velocity_of(work.state)) < 2.0 * circular**2
        return Status.NOT_BOUND if not bound else Status.OK if admissible else Status.NOT_ADMISSIBLE

    # Stretch over every range and range rate still possible. Errors across the line of sight grow with range.
    farthest_km = max(farthest_km, range_km + _PROBE * widening * range_sigma)
    reach_km = max(farthest_km - range_km, range_km - min(nearest_km, range_km))
    for row in range(2):
        add_outer(work.covariance, work.weak[row], work.weak[row], -1.0)
    scale_matrix(work.covariance, (farthest_km / range_km) ** 2)
    add_outer(work.covariance, work.weak[0], work.weak[0], max(0.5 * reach_km / range_sigma, 1.0) ** 2)
    add_outer(work.covariance, work.weak[1], work.weak[1], max(circular / rate_sigma, 1.0) ** 2)
    bend = max(reach_km / range_km, 0.1) * min(1e-5 * (track.last_time_s - track.first_time_s) + 1e-3, 0.05)
    for axis in range(3):  # the valley is not straight
        work.covariance[axis, axis] += (0.1 * bend * range_km) ** 2
        work.covariance[axis + 3, axis + 3] += (bend * circular) ** 2
    return Status.RANGE_UNOBSERVABLE


@compiled
def _widening_for_forces(track: Record, work: Record) -> float:
    """The range comes from the arc's curvature. Beside the observer, the forces left out bend it more than noise."""
    radius_km, range_km = norm(position_of(work.state)), range_of(work)
    if range_km > _NEIGHBOURHOOD * radius_km:
        return 1.0
    weight = 0.0
    for index in range(work.row_count):
        weight += 1.0 / float(row_at(work, index).sigma_rad) ** 2
    bend_rad = force_errors(radius_km, 0.5 * (track.last_time_s - track.first_time_s))[0] / range_km
    return math.sqrt(1.0 + _CURVATURE_SHARE * weight * bend_rad**2)


@compiled
def _step_aside(work: Record, probe: int, sigmas: float) -> None:
    """Set `work.trial` to one of four states: either way along either weak direction."""
    for element in range(6):
        work.trial[element] = work.state[element] + (sigmas if probe % 2 else -sigmas) * work.weak[probe // 2, element]
