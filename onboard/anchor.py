"""The anchor: the orbit that best fits a track's embedding and its population's prior. It reads no stored sample.

The embedding's quadratic form Q weighs misses in km at the nominal range, so on its own it would draw the orbit
towards the observer, where a given angle is fewer km. Q / S, with S the square of the range over the nominal one, is
the angular chi-square, and that is what each pass here reduces.
"""

import math

from onboard.constants import MU_KM3_S2
from onboard.dynamics import STATE, gravity_field
from onboard.embedding import TERMS
from onboard.jit import compiled, compiled_hot_loop
from onboard.linear import copy_six, dot_six, solve_lower, solve_upper
from onboard.memory import Record
from onboard.normal import add_priors, believe, find_covariance, forget_beliefs, prior_line, solve_step
from onboard.vectors import (
    add_scaled,
    dot,
    norm,
    position_of,
    scale,
    store,
    store_state,
    subtract,
    vector,
    velocity_of,
)
from onboard.workspace import RESIDUAL, Belief

_MAX_PASSES = 12
_SETTLED = 0.25  # the squared length of a step, in standard deviations, after which the next would be negligible
_LEAST_AGREEMENT = 0.5  # of the lines of sight; with less, their mean gives no range


@compiled
def believe_population(work: Record, population: Record) -> None:
    forget_beliefs(work)
    believe(work, Belief.RADIUS, population.radius_km[0], population.radius_km[1])
    believe(work, Belief.RADIAL_SPEED, population.radial_speed_km_s[0], population.radial_speed_km_s[1])
    believe(work, Belief.INVERSE_AXIS, population.inverse_axis_per_km[0], population.inverse_axis_per_km[1])


@compiled
def find_anchor(track: Record, work: Record, population: Record) -> bool:
    """Leave the anchor at mid-arc in `work`, with its covariance and misfit. False if no start settles."""
    embedding = track.embedding
    total_weight = 0.5 * (embedding.projector[0, 0] + embedding.projector[3, 0] + embedding.projector[5, 0])
    store(work.observer_km, scale(vector(embedding.observer), 1.0 / total_weight))
    sight = scale(vector(embedding.sight), 1.0 / total_weight)
    nominal_km = norm(sight)
    work.epoch_s = 0.5 * (track.first_time_s + track.last_time_s)
    believe_population(work, population)
    if not nominal_km * total_weight > _LEAST_AGREEMENT * embedding.range:
        return False

    best = work.roots[0, 0]
    best[STATE] = math.inf
    start_count = int(population.start_count)
    settled = False
    for start in range(start_count + (start_count > 1)):  # of several starts, the best is taken up again at the end
        if start < start_count:
            position = add_scaled(vector(work.observer_km), sight, population.start_scales[start])
            store_state(work.state, position, (0.0, 0.0, 0.0))
        elif best[STATE] < math.inf:
            copy_six(work.state, best)
        settled = _settle(embedding, work, total_weight, nominal_km)
        if settled and work.cost < best[STATE]:
            copy_six(best, work.state)
            best[STATE] = work.cost
    if settled:
        # The embedding took light time at the nominal range; the rest of it moves the object along its path.
        position, velocity = position_of(work.state), velocity_of(work.state)
        extra_km = norm(subtract(position, vector(work.observer_km))) - nominal_km
        store(work.state, add_scaled(position, velocity, extra_km * embedding.light_time_s_km))
        find_covariance(work)
    return settled


@compiled
def _settle(embedding: Record, work: Record, total_weight: float, nominal_km: float) -> bool:
    """Gauss–Newton passes. From a start with no velocity, the first takes the orbit for a circle."""
    mean_time_s = 0.5 * (embedding.projector[0, 1] + embedding.projector[3, 1] + embedding.projector[5, 1])
    lead_s = mean_time_s / total_weight - work.epoch_s
    energy_weight = work.prior_weight[Belief.INVERSE_AXIS.value]
    pull = work.trial
    for _ in range(_MAX_PASSES):
        position, velocity = position_of(work.state), velocity_of(work.state)
        moving = dot(velocity, velocity) > 0.0
        sight = subtract(add_scaled(position, velocity, lead_s), vector(work.observer_km))
        _expand_orbit(work, moving)
        _fill_gram(embedding, work, nominal_km**2 / dot(sight, sight))
        work.misfit = work.gram[RESIDUAL, RESIDUAL]
        work.prior_weight[Belief.INVERSE_AXIS.value] = energy_weight if moving else 0.0
        add_priors(work, work.state)
        work.prior_weight[Belief.INVERSE_AXIS.value] = energy_weight
        promised = solve_step(work, 0.0, 0.0)
        if not promised >= 0.0:
            return False
        work.cost = work.gram[RESIDUAL, RESIDUAL] - promised
        work.misfit = max(work.cost - _prior_cost_after_step(work, moving), 0.0)

        # The gradient of 1 / S, times the misfit that the step will leave, pulls outward along the line of sight.
        outward = scale(sight, work.misfit / dot(sight, sight) if moving else 0.0)
        store_state(pull, outward, scale(outward, lead_s))
        for element in range(6):
            pull[element] += work.gram[RESIDUAL, element]
        solve_lower(work.factor, pull, 6)
        length_squared = dot_six(pull, pull)
        solve_upper(work.factor, pull, 6)
        for element in range(6):
            work.state[element] += pull[element]
        if moving and length_squared < _SETTLED:
            return True
    return False


@compiled
def _prior_cost_after_step(work: Record, moving: bool) -> float:
    cost = 0.0
    for belief in range(Belief.INVERSE_AXIS.value + moving):
        prior_line(work, work.state, belief)
        cost += (work.lines[0, RESIDUAL] - dot_six(work.lines[0], work.step)) ** 2
    return cost


@compiled_hot_loop
def _expand_orbit(work: Record, moving: bool) -> None:
    """Fill `work.series` from Lagrange's f and g series, in powers of the track's own time."""
    position, velocity = position_of(work.state), velocity_of(work.state)
    inverse_square = 1.0 / dot(position, position)
    field = gravity_field(position)
    u, p = field[0], dot(position, velocity) * inverse_square
    q = dot(velocity, velocity) * inverse_square - u if moving else 0.0
    f3, f4 = 0.5 * u * p, u * (u - 15.0 * p * p + 3.0 * q) / 24.0
    g3, g4 = -u / 6.0, 0.25 * u * p
    gradient = 3.0 * MU_KM3_S2 * inverse_square**2 * math.sqrt(inverse_square) if moving else 0.0
    series = work.series
    for axis in range(3):
        r, v = work.state[axis], work.state[axis + 3]
        for element in range(3):
            same = 1.0 if axis == element else 0.0
            radial = gradient * r * work.state[element]
            turning = gradient * (v * work.state[element] + r * work.state[element + 3]) - 5.0 * p * radial
            by_position, by_velocity = series[element], series[element + 3]
            by_position[0, axis], by_position[1, axis], by_position[2, axis] = same, 0.0, 0.5 * (radial - u * same)
            by_position[3, axis], by_position[4, axis] = f3 * same + turning / 6.0, f4 * same
            by_velocity[0, axis], by_velocity[1, axis], by_velocity[2, axis] = 0.0, same, 0.0
            by_velocity[3, axis], by_velocity[4, axis] = g3 * same + radial / 6.0, g4 * same
        orbit = series[STATE]
        orbit[0, axis], orbit[1, axis], orbit[2, axis] = r, v, -0.5 * u * r
        orbit[3, axis], orbit[4, axis] = f3 * r + g3 * v, f4 * r + g4 * v
    series[STATE, 2, 2] -= 0.5 * field[1] * position[2]

    # From powers of (t − epoch) to powers of t, by Horner's rule.
    for row in range(STATE + 1):
        for done in range(TERMS - 1):
            for power in range(TERMS - 2, done - 1, -1):
                for axis in range(3):
                    series[row, power, axis] -= work.epoch_s * series[row, power + 1, axis]


@compiled_hot_loop
def _fill_gram(embedding: Record, work: Record, factor: float) -> None:
    moments, series = embedding.projector, work.series
    for row in range(STATE + 1):
        for column in range(row + 1):
            work.gram[row, column] = 0.0
        for j in range(TERMS):
            x = y = z = 0.0
            for k in range(TERMS):
                a, b, c = series[row, k, 0], series[row, k, 1], series[row, k, 2]
                x += moments[0, j + k] * a + moments[1, j + k] * b + moments[2, j + k] * c
                y += moments[1, j + k] * a + moments[3, j + k] * b + moments[4, j + k] * c
                z += moments[2, j + k] * a + moments[4, j + k] * b + moments[5, j + k] * c
            if row == STATE:  # from the orbit's moments to its residual's
                offset = (embedding.offset[0, j], embedding.offset[1, j], embedding.offset[2, j])
                x, y, z = offset[0] - x, offset[1] - y, offset[2] - z
                work.gram[row, row] -= dot(add_scaled((x, y, z), offset, 1.0), vector(series[row, j]))
            for column in range(min(row + 1, STATE)):
                work.gram[row, column] += x * series[column, j, 0] + y * series[column, j, 1] + z * series[column, j, 2]
        if row == STATE:
            work.gram[row, row] += embedding.square
        for column in range(row + 1):
            work.gram[row, column] *= factor
