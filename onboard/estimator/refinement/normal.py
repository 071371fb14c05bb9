"""Normal equations with Gaussian priors, shared by the anchor and the least-squares fit."""

import math

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.lanes import lanes, load, save
from onboard.compiler.memory import Floats
from onboard.constants import MU_KM3_S2
from onboard.estimator.records import BELIEF_COUNT, RESIDUAL, Belief
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import cholesky, dot_six, invert, solve_lower, solve_upper
from onboard.maths.vectors import (
    Vector,
    across,
    dot,
    norm,
    position_of,
    scale,
    subtract,
    unit,
    vector,
    velocity_of,
)

_ROUNDING_GUARD = 1.0 + 2e-15  # on the diagonal: a very short arc's equations are singular to rounding


@compiled
def believe(work: Workspace, belief: Belief, mean: float, sigma: float) -> None:
    work.prior.mean[belief.value], work.prior.weight[belief.value] = mean, 1.0 / sigma


@compiled
def believe_in_volume(work: Workspace, beyond_km: float) -> None:
    """Given angles and their rates, the orbits at a range fill a volume that grows as its fourth power.

    That adds 8 ln(beyond / range) to the cost, where `beyond_km` is any range that no fit will reach.
    """
    believe(work, Belief.VOLUME, beyond_km, 1.0)


@compiled
def forget_beliefs(work: Workspace) -> None:
    for belief in range(BELIEF_COUNT):
        work.prior.mean[belief] = work.prior.weight[belief] = 0.0


@compiled_hot_loop
def write_prior_lines(work: Workspace, state: Floats) -> None:
    """Write each belief about a state as if it were a measurement."""
    position, velocity = position_of(state), velocity_of(state)
    radius_km, sight = norm(position), subtract(position, vector(work.fit.observer_km))
    up, range_km = scale(position, 1.0 / radius_km), norm(sight)
    fall = dot(velocity, velocity) / MU_KM3_S2
    by_velocity = scale(velocity, -2.0 / MU_KM3_S2)
    _write_line(work, Belief.RADIAL_SPEED, dot(velocity, up), scale(across(velocity, up), 1.0 / radius_km), up)
    _write_line(work, Belief.INVERSE_AXIS, 2.0 / radius_km - fall, scale(up, -2.0 / radius_km**2), by_velocity)
    _write_line(work, Belief.RADIUS_OVER_AXIS, 2.0 - radius_km * fall, scale(up, -fall), scale(by_velocity, radius_km))
    per_km = 1.0 / max(range_km, 1e-9)
    _write_line(work, Belief.RANGE, range_km, scale(sight, per_km), (0.0, 0.0, 0.0))
    if work.prior.weight[Belief.VOLUME.value] > 0.0:
        beyond_km = work.prior.mean[Belief.VOLUME.value]
        root = math.sqrt(8.0 * math.log(max(beyond_km * per_km, 1.5)))
        _write_line(work, Belief.VOLUME, beyond_km - root, scale(sight, 4.0 * per_km**2 / root), (0.0, 0.0, 0.0))


@compiled
def _write_line(work: Workspace, belief: Belief, value: float, by_position: Vector, by_velocity: Vector) -> None:
    (x, y, z), (vx, vy, vz), miss = by_position, by_velocity, work.prior.mean[belief.value] - value
    save(work.prior.lines[belief.value], lanes((x, y, z, vx, vy, vz, miss, 0.0)) * work.prior.weight[belief.value])


@compiled
def add_line(work: Workspace, line: Floats) -> None:
    """Add a measurement's derivatives by the state, and its residual, to the normal equations."""
    values = load(line)
    for row in range(RESIDUAL + 1):
        save(work.fit.gram[row], load(work.fit.gram[row]) + values * line[row])


@compiled
def add_priors(work: Workspace, state: Floats) -> None:
    write_prior_lines(work, state)
    for belief in range(BELIEF_COUNT):
        if work.prior.weight[belief] > 0.0:
            add_line(work, work.prior.lines[belief])


@compiled
def solve_step(work: Workspace, position_damping: float, velocity_damping: float) -> float:
    """Fill the fit's `factor` and `step`. Gives the fall in cost that the step promises; NaN if there is no step."""
    for row in range(6):
        for column in range(row):
            work.fit.factor[row, column] = work.fit.gram[row, column]
        damping = position_damping if row < 3 else velocity_damping
        work.fit.factor[row, row] = work.fit.gram[row, row] * _ROUNDING_GUARD + damping
        work.fit.step[row] = work.fit.gram[RESIDUAL, row]
    if not cholesky(work.fit.factor, 6):
        return math.nan
    solve_lower(work.fit.factor, work.fit.step, 6)
    promised = dot_six(work.fit.step, work.fit.step)
    solve_upper(work.fit.factor, work.fit.step, 6)
    return promised


@compiled
def range_of(work: Workspace) -> float:
    return norm(subtract(position_of(work.fit.state), vector(work.fit.observer_km)))


@compiled
def line_of_sight(work: Workspace) -> Vector:
    return unit(subtract(position_of(work.fit.state), vector(work.fit.observer_km)))


@compiled
def range_sigma_km(work: Workspace) -> float:
    """After `find_covariance`."""
    return dot(position_of(work.fit.weak[0]), line_of_sight(work))


@compiled
def rate_sigma_km_s(work: Workspace) -> float:
    """Of the range rate at a fixed range."""
    return dot(velocity_of(work.fit.weak[1]), line_of_sight(work))


@compiled
def find_covariance(work: Workspace) -> None:
    """From the undamped factor: the covariance, and its two weak directions."""
    invert(work.fit.factor, work.fit.covariance, 6)
    find_weak_directions(work)


@compiled
def find_weak_directions(work: Workspace) -> None:
    sight = line_of_sight(work)
    by_range, by_rate = work.fit.weak[0], work.fit.weak[1]
    for row in range(6):
        by_range[row] = dot(position_of(work.fit.covariance[row]), sight)
        by_rate[row] = dot(velocity_of(work.fit.covariance[row]), sight)
    range_variance, shared = dot(position_of(by_range), sight), dot(velocity_of(by_range), sight)
    rate_variance = dot(velocity_of(by_rate), sight)
    left_over = max(rate_variance - shared**2 / range_variance, 1e-14 * rate_variance)
    per_range, per_rate = 1.0 / math.sqrt(range_variance), 1.0 / math.sqrt(left_over)
    for row in range(6):
        by_rate[row] = (by_rate[row] - by_range[row] * (shared / range_variance)) * per_rate
        by_range[row] *= per_range
