"""The learned stage: from the fit under a Gaussian prior to the mean and covariance under the true population.

Angles pin four of the six elements. What the population adds is all in the other two, range and range rate, so the
model gives a shift and a new spread in those, in units of the fit's own standard deviations. It sees only the fit,
never the samples, so it corrects the anchor and the refined orbit alike without counting the data twice.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Floats, layout, stack_record
from onboard.estimator.records import ORBIT_BELIEFS
from onboard.estimator.refinement.normal import write_prior_lines
from onboard.estimator.workspace import Workspace
from onboard.inference.expansion import evaluate_expansion
from onboard.inference.gaussian_process import MAX_TRACK_ATOMS, widen_correction
from onboard.maths.elements import cos_inclination, inverse_axis
from onboard.maths.linear import add_outer, dot_six
from onboard.maths.vectors import add_scaled, cross, dot, east_of, norm, position_of, scale, velocity_of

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

_new_kernels = stack_record(layout(("values", "f8", (MAX_TRACK_ATOMS,))))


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
def find_features(work: Workspace) -> None:
    features, state = work.correction.features, work.fit.state
    radius, radial, binding, north, tilt = _describe(state, work.fit.weak[0], 0.0)
    features[0], features[1], features[2], features[3], features[4] = radius, radial, binding, north, tilt
    features[5] = state[2] / radius
    far = _describe(state, work.fit.weak[0], 1.0)
    features[6], features[7], features[8] = far[0] - radius, far[1] - radial, far[2] - binding
    features[9], features[10] = far[3] - north, far[4] - tilt
    fast = _describe(state, work.fit.weak[1], 1.0)
    features[11], features[12] = fast[1] - radial, fast[2] - binding

    # A fade is the root of the prior's share of what is known in that direction.
    range_share = rate_share = 0.0
    write_prior_lines(work, state)
    for belief in range(ORBIT_BELIEFS):
        range_share += dot_six(work.prior.lines[belief], work.fit.weak[0]) ** 2
        rate_share += dot_six(work.prior.lines[belief], work.fit.weak[1]) ** 2
    features[RANGE_FADE], features[RATE_FADE] = math.sqrt(range_share), math.sqrt(rate_share)


@compiled
def correct(work: Workspace, model: Bytes) -> None:
    """Apply the model to the estimate in `work`, whose features have been found.

    Its outputs are the shifts in range and rate, their log spreads, and a shear. Each is multiplied by its fade (the
    shear by both), so that it vanishes where the arc alone fixes the orbit.
    """
    outputs, kernels = work.correction.outputs, _new_kernels().values
    evaluate_expansion(model, 0, work.correction.features, kernels, outputs)
    range_fade, rate_fade = work.correction.features[RANGE_FADE], work.correction.features[RATE_FADE]
    by_range, by_rate = work.fit.weak[0], work.fit.weak[1]
    for element in range(6):
        work.fit.state[element] += (
            range_fade * outputs[0] * by_range[element] + rate_fade * outputs[1] * by_rate[element]
        )

    # In the two weak directions, the identity gives way to L Lᵀ with L = [[range, 0], [shear, rate]].
    range_spread, rate_spread = _spread(range_fade * outputs[2]), _spread(rate_fade * outputs[3])
    shear = range_fade * rate_fade * outputs[4]
    add_outer(work.fit.covariance, by_range, by_range, range_spread**2 - 1.0)
    add_outer(work.fit.covariance, by_rate, by_rate, shear**2 + rate_spread**2 - 1.0)
    add_outer(work.fit.covariance, by_range, by_rate, range_spread * shear)
    add_outer(work.fit.covariance, by_rate, by_range, range_spread * shear)
    widen_correction(work.fit, model, kernels, range_fade, rate_fade)


@compiled
def _spread(log_spread: float) -> float:
    return math.exp(min(max(log_spread, LOG_SPREAD_LIMITS[0]), LOG_SPREAD_LIMITS[1]))
