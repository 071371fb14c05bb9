"""The learned stage: from the fit under a Gaussian prior to the mean and covariance under the true population.

Angles pin four of the six elements. What the population adds is all in the other two, range and range rate, so the
model gives a shift and a new spread in those, in units of the fit's own standard deviations. It sees only the fit,
never the samples, so it corrects the anchor and the refined orbit alike without counting the data twice.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Floats, Record
from onboard.estimator.normal import range_of, write_prior_lines
from onboard.estimator.workspace import ORBIT_BELIEFS, RESIDUAL
from onboard.inference.expansion import evaluate_expansion
from onboard.inference.gaussian_process import widen_correction
from onboard.maths.elements import cos_inclination, eccentricity, inverse_axis
from onboard.maths.linear import add_outer, dot_six
from onboard.maths.vectors import add_scaled, cross, dot, east_of, norm, position_of, scale, vector, velocity_of
from onboard.tracks.track import observer_at, point_at

# None changes under a rotation about the pole. "By range" is the change over a 1σ step in range, "by rate" in rate.
FEATURE_NAMES = (
    "radius_km",
    "radial_speed_km_s",
    "inverse_axis_per_km",
    "north_speed_km_s",
    "cos_inclination",
    "sin_latitude",
    "radius_by_range",
    "radial_speed_by_range",
    "inverse_axis_by_range",
    "north_speed_by_range",
    "cos_inclination_by_range",
    "radial_speed_by_rate",
    "inverse_axis_by_rate",
    "range_fade",
    "rate_fade",
)
RANGE_FADE, RATE_FADE = FEATURE_NAMES.index("range_fade"), FEATURE_NAMES.index("rate_fade")

LOG_SPREAD_LIMITS = (-5.0, 2.0)

_FOREIGN = 30.0  # a chi-square under the population's prior that no member of it has


@compiled
def _describe(state: Floats, step: Floats, size: float) -> tuple[float, float, float, float, float]:
    position = add_scaled(position_of(state), position_of(step), size)
    velocity = add_scaled(velocity_of(state), velocity_of(step), size)
    radius_km = norm(position)
    up = scale(position, 1.0 / radius_km)
    north_speed = dot(velocity, cross(up, east_of(up)))
    return (
        radius_km,
        dot(velocity, up),
        inverse_axis(position, velocity),
        north_speed,
        cos_inclination(position, velocity),
    )


@compiled
def find_features(work: Record) -> None:
    features, state = work.features, work.state
    radius, radial, binding, north, tilt = _describe(state, work.weak[0], 0.0)
    features[0], features[1], features[2], features[3], features[4] = radius, radial, binding, north, tilt
    features[5] = state[2] / radius
    far = _describe(state, work.weak[0], 1.0)
    features[6], features[7], features[8] = far[0] - radius, far[1] - radial, far[2] - binding
    features[9], features[10] = far[3] - north, far[4] - tilt
    fast = _describe(state, work.weak[1], 1.0)
    features[11], features[12] = fast[1] - radial, fast[2] - binding

    # A fade is the root of the prior's share of what is known in that direction.
    range_share = rate_share = 0.0
    write_prior_lines(work, state)
    for belief in range(ORBIT_BELIEFS):
        range_share += dot_six(work.prior_lines[belief], work.weak[0]) ** 2
        rate_share += dot_six(work.prior_lines[belief], work.weak[1]) ** 2
    features[RANGE_FADE], features[RATE_FADE] = math.sqrt(range_share), math.sqrt(rate_share)


@compiled
def is_familiar(work: Record) -> bool:
    """After `find_features`: whether the population could hold this orbit."""
    cost = 0.0
    for belief in range(ORBIT_BELIEFS):
        cost += work.prior_lines[belief, RESIDUAL] ** 2
    return cost < _FOREIGN


@compiled
def correct(work: Record, model: Bytes) -> None:
    """Apply the model to the estimate in `work`, whose features have been found.

    Its outputs are the shifts in range and rate, their log spreads, and a shear. Each is multiplied by its fade (the
    shear by both), so that it vanishes where the arc alone fixes the orbit.
    """
    outputs = work.outputs
    evaluate_expansion(model, 0, work.features, work.scratch, outputs)
    range_fade, rate_fade = work.features[RANGE_FADE], work.features[RATE_FADE]
    by_range, by_rate = work.weak[0], work.weak[1]
    for element in range(6):
        work.state[element] += range_fade * outputs[0] * by_range[element] + rate_fade * outputs[1] * by_rate[element]

    # In the two weak directions, the identity gives way to L Lᵀ with L = [[range, 0], [shear, rate]].
    range_spread, rate_spread = _spread(range_fade * outputs[2]), _spread(rate_fade * outputs[3])
    shear = range_fade * rate_fade * outputs[4]
    add_outer(work.covariance, by_range, by_range, range_spread**2 - 1.0)
    add_outer(work.covariance, by_rate, by_rate, shear**2 + rate_spread**2 - 1.0)
    add_outer(work.covariance, by_range, by_rate, range_spread * shear)
    add_outer(work.covariance, by_rate, by_range, range_spread * shear)
    widen_correction(work, model, range_fade, rate_fade)


@compiled
def _spread(log_spread: float) -> float:
    return math.exp(min(max(log_spread, LOG_SPREAD_LIMITS[0]), LOG_SPREAD_LIMITS[1]))


@compiled
def _within(limits: Floats, value: float) -> bool:
    return limits[0] <= value <= limits[1]


@compiled
def orbit_in_range(population: Record, work: Record) -> bool:
    position, velocity = position_of(work.state), velocity_of(work.state)
    return (
        _within(population.range_km, range_of(work))
        and _within(population.semi_major_axis_km, 1.0 / inverse_axis(position, velocity))
        and _within(population.eccentricity, eccentricity(position, velocity))
        and _within(population.inclination_rad, math.acos(min(max(cos_inclination(position, velocity), -1.0), 1.0)))
    )


@compiled
def arc_in_range(population: Record, track: Record) -> bool:
    """Whether the arc's length, noise and observers are ones that the model was trained for."""
    inside = _within(population.duration_s, track.last_time_s - track.first_time_s)
    for index in range(track.observer_count):
        last_point = observer_at(track, index).last_point
        if last_point >= 0:
            point = point_at(track, last_point)
            # A merged point's mean position lies inside the observer's orbit, by half its acceleration × variance.
            radius_km = norm(vector(point.observer_km))
            radius_km += 0.5 * norm(vector(point.observer_motion)) ** 2 / max(point.time_variance_s2 * radius_km, 1e-30)
            inside &= _within(population.observer_radius_km, radius_km)
            inside &= point.count == 0 or _within(population.sigma_rad, math.sqrt(point.count / point.weight))
    return inside
