"""The anchor: the orbit that best fits a track's embedding and its population's prior. It reads no stored sample.

The embedding's quadratic form Q weighs misses in km at the nominal range, so on its own it would draw the orbit
towards the observer, where a given angle is fewer km. Q / S, with S the square of the range over the nominal one, is
the angular chi-square, and that is what each pass here reduces.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import lanes, load, save
from onboard.compiler.memory import Record
from onboard.estimator.normal import add_priors, believe, believe_in_volume, find_covariance, forget_beliefs, solve_step
from onboard.estimator.rivals import RIVAL_COST, is_apart
from onboard.estimator.series import expand_orbit, fill_gram
from onboard.estimator.workspace import BELIEF_COUNT, RESIDUAL, ROOT_COST, Belief
from onboard.maths.linear import copy_six, dot_six
from onboard.maths.vectors import (
    Vector,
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
from onboard.tracks.embedding import OBSERVER, RANGE, SIGHT, time_moment

BEST, RIVAL = 0, 1  # places in `work.roots[0]`

_MAX_PASSES = 12
_SETTLED = 0.25  # the squared length of a step, in standard deviations, after which the next would be negligible
_LEAST_AGREEMENT = 0.5  # of the lines of sight; with less, their mean gives no range
_START_SIGMA = 0.03  # of the starting range, which holds the first pass
_BEYOND = 5.0  # times the longest range in training


@compiled
def believe_population(work: Record, population: Record) -> None:
    forget_beliefs(work)
    believe(work, Belief.RADIAL_SPEED, population.radial_speed_km_s[0], population.radial_speed_km_s[1])
    believe(work, Belief.INVERSE_AXIS, population.inverse_axis_per_km[0], population.inverse_axis_per_km[1])
    believe(work, Belief.RADIUS_OVER_AXIS, population.radius_over_axis[0], population.radius_over_axis[1])
    believe_in_volume(work, _BEYOND * population.range_km[1])


@compiled
def find_anchor(track: Record, work: Record, population: Record) -> bool:
    """Leave the anchor at mid-arc in `work`, with its covariance and misfit. False if no start settles.

    Another orbit that is nearly as likely is left at `work.roots[0, RIVAL]`; otherwise the cost there is infinite.
    """
    embedding = track.embedding
    per_weight = 1.0 / time_moment(embedding, 0)
    store(work.observer_km, scale(vector(embedding.means[OBSERVER:]), per_weight))
    sight = scale(vector(embedding.means[SIGHT:]), per_weight)
    nominal_km = norm(sight)
    work.epoch_s = 0.5 * (track.first_time_s + track.last_time_s)
    if not nominal_km > _LEAST_AGREEMENT * embedding.means[RANGE] * per_weight:
        return False

    best, rival = work.roots[0, BEST], work.roots[0, RIVAL]
    best[ROOT_COST] = rival[ROOT_COST] = math.inf
    lead_s = time_moment(embedding, 1) * per_weight - work.epoch_s
    start_count, settled = int(population.start_count), False
    for start in range(start_count + (start_count > 1)):  # of several starts, the best is taken up again at the end
        if start < start_count:
            position = add_scaled(vector(work.observer_km), sight, population.start_scales[start])
            store_state(work.state, position, (0.0, 0.0, 0.0))
        elif best[ROOT_COST] < math.inf:
            copy_six(work.state, best)
        settled = _settle(embedding, work, population, lead_s, nominal_km)
        if settled and 1 < start_count > start:
            _rank_root(work)
    if not settled:
        return False
    if rival[ROOT_COST] > best[ROOT_COST] + RIVAL_COST * max(1.0, work.misfit / (2.0 * track.accepted)):
        rival[ROOT_COST] = math.inf

    # The embedding took light time at the nominal range; the rest of it moves the object along its path.
    position, velocity = position_of(work.state), velocity_of(work.state)
    range_km = norm(subtract(position, vector(work.observer_km)))
    store(work.state, add_scaled(position, velocity, (range_km - nominal_km) * embedding.light_time_s_km))
    believe(work, Belief.RANGE, range_km, math.inf)  # no prior, but a fit from here is to know its scale
    find_covariance(work)
    return True


@compiled
def _rank_root(work: Record) -> None:
    """By Laplace's evidence. Cost alone would favour the observer's own orbit, whose basin is tiny."""
    best, rival = work.roots[0, BEST], work.roots[0, RIVAL]
    root_determinant = 1.0
    for row in range(6):
        root_determinant *= work.factor[row, row]
    volume = work.prior_lines[Belief.VOLUME.value, RESIDUAL] ** 2  # which the determinant holds too
    cost = work.cost - volume + 2.0 * math.log(root_determinant)
    other = best[ROOT_COST] < math.inf and is_apart(work, best)
    if cost < best[ROOT_COST]:
        if other:
            copy_six(rival, best)
            rival[ROOT_COST] = best[ROOT_COST]
        copy_six(best, work.state)
        best[ROOT_COST] = cost
    elif other and cost < rival[ROOT_COST]:
        copy_six(rival, work.state)
        rival[ROOT_COST] = cost


@compiled
def _settle(embedding: Record, work: Record, population: Record, lead_s: float, nominal_km: float) -> bool:
    """Gauss–Newton passes. From a start with no velocity, the first holds the range and finds one."""
    for _ in range(_MAX_PASSES):
        position, velocity = position_of(work.state), velocity_of(work.state)
        moving = dot(velocity, velocity) > 0.0
        sight = subtract(add_scaled(position, velocity, lead_s), vector(work.observer_km))
        believe_population(work, population)
        if not moving:
            work.prior_weight[Belief.INVERSE_AXIS.value] = work.prior_weight[Belief.RADIUS_OVER_AXIS.value] = 0.0
            believe(work, Belief.RANGE, norm(sight), _START_SIGMA * norm(sight))
        expand_orbit(work, moving)
        fill_gram(embedding, work, nominal_km**2 / dot(sight, sight))
        if moving:
            _divide_by_range(work, scale(sight, 1.0 / dot(sight, sight)), lead_s)
        add_priors(work, work.state)
        promised = solve_step(work, 0.0, 0.0)
        if not promised >= 0.0:
            return False
        work.cost = work.gram[RESIDUAL, RESIDUAL] - promised
        work.misfit = max(work.cost - _prior_cost_after_step(work), 0.0)
        for element in range(6):
            work.state[element] += work.step[element]
        if moving and promised < _SETTLED:
            return True
    return False


@compiled
def _divide_by_range(work: Record, slope: Vector, lead_s: float) -> None:
    """Turn the normal equations of misses in km into those of misses over range. `slope` is that of log range."""
    gram, line = work.gram, work.lines[0]
    (x, y, z), (vx, vy, vz) = slope, scale(slope, lead_s)
    growth = lanes((x, y, z, vx, vy, vz, 0.0, 0.0))  # each derivative gains the residual times this
    save(line, growth)
    save(work.lines[1], load(gram[RESIDUAL]))
    residuals = load(gram[RESIDUAL]) + growth * gram[RESIDUAL, RESIDUAL]
    for row in range(6):
        save(gram[row], load(gram[row]) + residuals * line[row] + growth * work.lines[1, row])
    save(gram[RESIDUAL], residuals)


@compiled
def _prior_cost_after_step(work: Record) -> float:
    cost = 0.0
    for belief in range(BELIEF_COUNT):
        cost += (work.prior_lines[belief, RESIDUAL] - dot_six(work.prior_lines[belief], work.step)) ** 2
    return cost
