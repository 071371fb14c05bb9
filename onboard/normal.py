"""Normal equations with Gaussian priors, shared by the anchor and the least-squares fit."""

import math

from onboard.constants import MU_KM3_S2
from onboard.elements import inverse_axis
from onboard.jit import compiled, compiled_hot_loop
from onboard.linear import cholesky, dot_six, invert, solve_lower, solve_upper
from onboard.memory import Floats, Record
from onboard.vectors import (
    Vector,
    across,
    dot,
    norm,
    position_of,
    scale,
    store_state,
    subtract,
    unit,
    vector,
    velocity_of,
)
from onboard.workspace import BELIEF_COUNT, RESIDUAL, Belief

_ROUNDING_GUARD = 1.0 + 2e-15  # on the diagonal: a very short arc's equations are singular to rounding


@compiled
def believe(work: Record, belief: Belief, mean: float, sigma: float) -> None:
    work.prior_mean[belief.value], work.prior_weight[belief.value] = mean, 1.0 / sigma


@compiled
def forget_beliefs(work: Record) -> None:
    for belief in range(BELIEF_COUNT):
        work.prior_mean[belief] = work.prior_weight[belief] = 0.0


@compiled
def prior_line(work: Record, state: Floats, belief: int) -> None:
    """Write one belief about a state into `work.lines[0]`, as if it were a measurement."""
    position, velocity = position_of(state), velocity_of(state)
    radius_km = norm(position)
    up = scale(position, 1.0 / radius_km)
    by_velocity = (0.0, 0.0, 0.0)
    if belief == Belief.RADIUS.value:
        value, by_position = radius_km, up
    elif belief == Belief.RADIAL_SPEED.value:
        value, by_position, by_velocity = dot(velocity, up), scale(across(velocity, up), 1.0 / radius_km), up
    elif belief == Belief.INVERSE_AXIS.value:
        value = inverse_axis(position, velocity)
        by_position, by_velocity = scale(up, -2.0 / radius_km**2), scale(velocity, -2.0 / MU_KM3_S2)
    else:
        sight = subtract(position, vector(work.observer_km))
        value, by_position = norm(sight), unit(sight)
    weight = work.prior_weight[belief]
    store_state(work.lines[0], scale(by_position, weight), scale(by_velocity, weight))
    work.lines[0, RESIDUAL] = weight * (work.prior_mean[belief] - value)


@compiled_hot_loop
def add_priors(work: Record, state: Floats) -> None:
    for belief in range(BELIEF_COUNT):
        if work.prior_weight[belief] > 0.0:
            prior_line(work, state, belief)
            for row in range(RESIDUAL + 1):
                for column in range(row + 1):
                    work.gram[row, column] += work.lines[0, row] * work.lines[0, column]


@compiled
def solve_step(work: Record, position_damping: float, velocity_damping: float) -> float:
    """Fill `work.factor` and `work.step`. Gives the fall in cost that the step promises; NaN if there is no step."""
    for row in range(6):
        for column in range(row):
            work.factor[row, column] = work.gram[row, column]
        damping = position_damping if row < 3 else velocity_damping
        work.factor[row, row] = work.gram[row, row] * _ROUNDING_GUARD + damping
        work.step[row] = work.gram[RESIDUAL, row]
    if not cholesky(work.factor, 6):
        return math.nan
    solve_lower(work.factor, work.step, 6)
    promised = dot_six(work.step, work.step)
    solve_upper(work.factor, work.step, 6)
    return promised


@compiled
def line_of_sight(work: Record) -> Vector:
    return unit(subtract(position_of(work.state), vector(work.observer_km)))


@compiled
def find_covariance(work: Record) -> None:
    """From the undamped factor: the covariance, and its two weak directions."""
    invert(work.factor, work.covariance, 6)
    sight = line_of_sight(work)
    by_range, by_rate = work.weak[0], work.weak[1]
    for row in range(6):
        by_range[row] = dot(position_of(work.covariance[row]), sight)
        by_rate[row] = dot(velocity_of(work.covariance[row]), sight)
    range_variance, shared = dot(position_of(by_range), sight), dot(velocity_of(by_range), sight)
    rate_variance = dot(velocity_of(by_rate), sight)
    left_over = max(rate_variance - shared**2 / range_variance, 1e-14 * rate_variance)
    per_range, per_rate = 1.0 / math.sqrt(range_variance), 1.0 / math.sqrt(left_over)
    for row in range(6):
        by_rate[row] = (by_rate[row] - by_range[row] * (shared / range_variance)) * per_rate
        by_range[row] *= per_range
