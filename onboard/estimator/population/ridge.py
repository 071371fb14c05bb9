"""Walks the ridge of orbits that fit an arc, and weighs each stretch of it by the population.

Angles leave range, and often range rate, loose, and the likelihood is a long, bent ridge. Gaussian windows in those two
sum to one, and cut it into cells that are each straight enough to be a Gaussian. The walk goes out and then in from
each root of the fit, a cell at a time, so that it can stop when the budget is spent and go on later.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import lanes, save
from onboard.compiler.memory import Bytes, Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.evidence.rivals import distance_to
from onboard.estimator.evidence.shape import spread_shares
from onboard.estimator.population.coordinates import pole_of_date
from onboard.estimator.population.kernels import weigh_cell
from onboard.estimator.population.mixands import clear_posterior
from onboard.estimator.records import EVALUATION_UNITS, MAX_ROOTS, POINT_UNITS, RESIDUAL, ROOT_COST, Fit, Walk
from onboard.estimator.refinement.normal import (
    add_line,
    find_covariance,
    forget_beliefs,
    line_of_sight,
    range_of,
    range_sigma_km,
    rate_sigma_km_s,
    solve_step,
)
from onboard.estimator.refinement.residuals import evaluate
from onboard.estimator.thresholds import (
    APART,
    CELL_TURNS,
    FARTHEST_KM,
    FASTEST,
    MOST_BEND,
    MOST_CELLS,
    MOST_RATES_EACH_WAY,
    NEAREST_KM,
    RANGE_WINDOW,
    RATE_REACH,
    RATE_REACH_SIGMAS,
    RATE_WINDOW,
    RATE_WINDOW_TRAVEL,
    RIDGE_COST,
    RIVAL_COST,
    STATE_WINDOW,
    SURELY_LINEAR,
    WINDOW_GROWTH,
    WINDOW_SPACING,
)
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import copy_six
from onboard.maths.vectors import across, dot, norm, position_of, subtract, vector, velocity_of

_LOG_WINDOW_SHARE = math.log(WINDOW_SPACING / math.sqrt(2.0 * math.pi))  # which makes the windows sum to one
_OUT, _IN, _AT_ROOT = 1, -1, 0
_CELL_UNITS = 6  # of solving for a cell, in thousands of Cortex-M7 instructions


@compiled
def begin_walk(track: Record, work: Workspace) -> None:
    """After the fit, whose noise and outliers stand."""
    walk, posterior, roots = work.walk, work.posterior, work.candidates.by_range
    half_span_s = 0.5 * (track.last_time_s - track.first_time_s)
    clear_posterior(posterior, line_of_sight(work), track.origin_s + work.fit.epoch_s, half_span_s)
    work.evidence.flat_spread = max(spread_shares(work))
    work.evidence.flat_escape_share = (
        0.5 * dot(velocity_of(work.fit.state), velocity_of(work.fit.state)) / _circular_speed(work.fit) ** 2
    )
    walk.fit_sigmas[0], walk.fit_sigmas[1] = range_sigma_km(work), rate_sigma_km_s(work)
    walk.root = walk.cells = walk.units = walk.rates_left = walk.next_kernel = 0
    walk.heading, walk.least_cost = _AT_ROOT, math.inf
    # How much the observer's position blurs the angles is no measure of range, as it is seldom stated that well. The
    # blur is held at that of the nearest orbit that fits.
    work.noise.blur_range_km, rival_cost = range_of(work), roots[work.candidates.best, ROOT_COST] + RIVAL_COST
    for place in range(MAX_ROOTS):
        if roots[place, ROOT_COST] < rival_cost:
            range_km = norm(subtract(position_of(roots[place]), vector(work.fit.observer_km)))
            work.noise.blur_range_km = min(work.noise.blur_range_km, range_km)
    for row in range(ROOT_COST + 1):  # the fit goes first, in place of the root that it came from
        roots[work.candidates.best, row] = roots[0, row]
    copy_six(roots[0], work.fit.state)
    roots[0, ROOT_COST] = 0.0
    forget_beliefs(work)


@compiled
def walk_ridge(track: Record, work: Workspace, model: Bytes) -> bool:
    """Go on until the budget is spent. True once every root has been walked."""
    walk, budget = work.walk, work.budget
    while walk.next_kernel > 0 or (walk.root < MAX_ROOTS and walk.cells < MOST_CELLS):
        if budget.spent >= budget.limit:
            return False
        if walk.next_kernel == 0:
            walk.log_mass = _next_cell(track, work)
        if walk.log_mass > -math.inf:
            walk.units += weigh_cell(work, model, pole_of_date(work.posterior.epoch_s))
        units_each = EVALUATION_UNITS + POINT_UNITS * work.fit.row_count
        budget.spent, walk.units = budget.spent + walk.units // units_each, walk.units % units_each
    return True


@compiled
def _next_cell(track: Record, work: Workspace) -> float:
    """Leave a cell in `work.fit` and give the log of its mass, or only move on and give −∞."""
    if work.walk.rates_left > 0:
        return _next_rate(track, work)
    return _start_at_root(track, work) if work.walk.heading == _AT_ROOT else _next_range(track, work)


@compiled
def _start_at_root(track: Record, work: Workspace) -> float:
    fit, walk, root = work.fit, work.walk, work.candidates.by_range[work.walk.root]
    walk.covered_km[walk.root, 0], walk.covered_km[walk.root, 1] = math.inf, 0.0
    copy_six(fit.state, root)
    range_km, log_mass = range_of(work), -math.inf
    if root[ROOT_COST] < math.inf and not _is_covered(walk, range_km):
        log_mass = _settle(track, work, range_km, range_km, 0.0, _circular_speed(fit))
    if not log_mass > -math.inf or walk.cost > walk.least_cost + RIDGE_COST:
        walk.root += 1
        return -math.inf
    if max(spread_shares(work)) < SURELY_LINEAR or fit.strays > 0:  # a straight step would lose the count
        walk.root += 1
        for later in range(walk.root, MAX_ROOTS):
            if distance_to(fit, work.candidates.by_range[later]) < APART:
                work.candidates.by_range[later, ROOT_COST] = math.inf
        return log_mass

    _stand_at(work, range_km)
    walk.width_km = min(_widest_km(work), range_sigma_km(work))
    copy_six(fit.state, root)
    walk.heading = _OUT
    log_mass = _cell_on_ridge(track, work, range_km)
    copy_six(root, walk.state)
    copy_six(walk.root_by_range, walk.by_range)
    walk.root_range_km, walk.root_width_km = range_km, walk.width_km
    return log_mass


@compiled
def _next_range(track: Record, work: Workspace) -> float:
    fit, walk = work.fit, work.walk
    growth = math.sqrt(math.sqrt(MOST_BEND / max(walk.bend, 1e-9)))  # the bend goes as the step's fourth power
    width_km = min(_widest_km(work), walk.width_km * min(max(growth, 1.0 / WINDOW_GROWTH**2), WINDOW_GROWTH))
    step_km = walk.heading * 0.5 * WINDOW_SPACING * (walk.width_km + width_km)
    if _is_at_end(work, walk.range_km + step_km):
        if walk.heading == _IN:
            walk.heading, walk.root = _AT_ROOT, walk.root + 1
            return -math.inf
        copy_six(walk.state, work.candidates.by_range[walk.root])
        copy_six(walk.by_range, walk.root_by_range)
        walk.heading, walk.range_km, walk.width_km = _IN, walk.root_range_km, walk.root_width_km
        walk.bend, walk.is_climbing_out = MOST_BEND, False
        return -math.inf
    for element in range(6):
        fit.state[element] = walk.state[element] + step_km * walk.by_range[element]
    walk.width_km = width_km
    return _cell_on_ridge(track, work, walk.range_km + step_km)


@compiled
def _cell_on_ridge(track: Record, work: Workspace, range_km: float) -> float:
    """Where the range rate is loose too, it plans a row of cells across the ridge instead."""
    fit, walk, circular, covered = work.fit, work.walk, _circular_speed(work.fit), work.walk.covered_km[work.walk.root]
    log_mass = _settle(track, work, range_km, walk.width_km, 0.0, circular)
    walk.is_climbing_out = not (log_mass > -math.inf and walk.cost < walk.least_cost + RIDGE_COST)
    if not log_mass > -math.inf:
        return log_mass
    _stand_at(work, range_km)
    covered[0], covered[1] = min(covered[0], range_km - walk.width_km), max(covered[1], range_km + walk.width_km)
    sigma = rate_sigma_km_s(work)
    walk.rate_width_km_s = min(RATE_WINDOW * circular, RATE_WINDOW_TRAVEL * range_km / work.posterior.half_span_s)
    if sigma < walk.rate_width_km_s or walk.is_climbing_out:
        return log_mass + _LOG_WINDOW_SHARE
    reach = min(RATE_REACH_SIGMAS * sigma, RATE_REACH * circular)
    walk.rates_each_way = int(min(reach / (WINDOW_SPACING * walk.rate_width_km_s) + 0.5, MOST_RATES_EACH_WAY))
    walk.rate_width_km_s = max(walk.rate_width_km_s, reach / (WINDOW_SPACING * (MOST_RATES_EACH_WAY + 0.5)))
    walk.rates_left = 2 * walk.rates_each_way + 1
    for element in range(6):
        walk.by_rate[element] = fit.weak[1, element] / sigma
    return -math.inf


@compiled
def _next_rate(track: Record, work: Workspace) -> float:
    fit, walk = work.fit, work.walk
    walk.rates_left -= 1
    step_km_s = (walk.rates_left - walk.rates_each_way) * WINDOW_SPACING * walk.rate_width_km_s
    for element in range(6):
        fit.state[element] = walk.state[element] + step_km_s * walk.by_rate[element]
    velocity = velocity_of(fit.state)
    if step_km_s != 0.0 and dot(velocity, velocity) > FASTEST * _circular_speed(fit) ** 2:
        return -math.inf
    bend, rate_km_s = walk.bend, dot(velocity, line_of_sight(work))
    log_mass = _settle(track, work, walk.range_km, walk.width_km, rate_km_s, walk.rate_width_km_s)
    walk.bend = bend
    # `_settle` takes the cost of its window in rate off again, and here that window is meant.
    rate_cost = ((dot(velocity_of(fit.state), line_of_sight(work)) - rate_km_s) / walk.rate_width_km_s) ** 2
    return log_mass - 0.5 * rate_cost + 2.0 * _LOG_WINDOW_SHARE


@compiled
def _settle(
    track: Record, work: Workspace, range_km: float, width_km: float, rate_km_s: float, rate_width_km_s: float
) -> float:
    """From `work.fit.state`: the likelihood under two windows, as a Gaussian in `work.fit`. Gives the log of its mass.

    The likelihood is linearised where the ridge crosses `range_km`. The window in rate only keeps the equations sound,
    so its cost is left out. `walk.bend` is the chi-square by which the start missed the ridge.
    """
    fit, walk, log_mass = work.fit, work.walk, -math.inf
    walk.cells += 1
    for turn in range(CELL_TURNS):
        walk.units += _CELL_UNITS
        if not evaluate(track, work, fit.state) < math.inf:
            return -math.inf
        sight = line_of_sight(work)
        x, y, z = sight
        save(fit.lines[0], lanes((x, y, z, 0.0, 0.0, 0.0, range_km - range_of(work), 0.0)) * (1.0 / width_km))
        miss = rate_km_s - dot(velocity_of(fit.state), sight)
        save(fit.lines[1], lanes((0.0, 0.0, 0.0, x, y, z, miss, 0.0)) * (1.0 / rate_width_km_s))
        add_line(work, fit.lines[0])
        add_line(work, fit.lines[1])
        fall = solve_step(work, 0.0, 0.0)
        if not fall >= 0.0:
            return -math.inf
        find_covariance(work)
        sigmas = dot(position_of(fit.step), sight) / range_sigma_km(work)
        rate_cost = ((miss - dot(velocity_of(fit.step), sight)) / rate_width_km_s) ** 2
        cost, bend, root_determinant = fit.gram[RESIDUAL, RESIDUAL] - fall - rate_cost, fall - sigmas**2, 1.0
        is_last = bend < MOST_BEND or turn + 1 == CELL_TURNS
        for element in range(6):
            fit.state[element] += fit.step[element] - (0.0 if is_last else sigmas * fit.weak[0, element])
            root_determinant *= fit.factor[element, element]
        walk.bend, walk.cost = bend if turn == 0 else walk.bend, cost
        log_mass = -0.5 * (cost + fit.log_spread) - math.log(root_determinant)
        if is_last:
            break
    walk.least_cost = min(walk.least_cost, walk.cost)
    return log_mass


@compiled
def _stand_at(work: Workspace, range_km: float) -> None:
    """Note the point of the cell's ridge at this range, and the ridge's direction there."""
    walk, per_km, beyond_km = work.walk, 1.0 / range_sigma_km(work), range_km - range_of(work)
    for element in range(6):
        walk.by_range[element] = work.fit.weak[0, element] * per_km
        walk.state[element] = work.fit.state[element] + beyond_km * walk.by_range[element]
    walk.range_km = range_km


@compiled
def _widest_km(work: Workspace) -> float:
    """A window within which the position and the velocity change by only a small share."""
    walk, radius_km = work.walk, norm(position_of(work.walk.state))
    slope = velocity_of(walk.by_range)
    change_per_km = math.sqrt(1.0 / radius_km**2 + dot(slope, slope) * radius_km / MU_KM3_S2)
    return min(STATE_WINDOW / change_per_km, RANGE_WINDOW * walk.range_km)


@compiled
def _is_at_end(work: Workspace, next_km: float) -> bool:
    walk, sight = work.walk, vector(work.posterior.sight)
    sideways = across(velocity_of(walk.state), sight)
    too_fast = dot(sideways, sideways) * norm(position_of(walk.state)) > FASTEST * MU_KM3_S2
    escaping = walk.heading == _OUT and too_fast and dot(sideways, velocity_of(walk.by_range)) > 0.0
    nearest_km = min(NEAREST_KM, walk.root_range_km) / 3.0
    return walk.is_climbing_out or escaping or _is_covered(walk, next_km) or not nearest_km < next_km < FARTHEST_KM


@compiled
def _is_covered(walk: Walk, range_km: float) -> bool:
    """By the walk from an earlier root."""
    covered = False
    for root in range(walk.root):
        covered |= walk.covered_km[root, 0] < range_km < walk.covered_km[root, 1]
    return covered


@compiled
def _circular_speed(fit: Fit) -> float:
    return math.sqrt(MU_KM3_S2 / norm(position_of(fit.state)))
