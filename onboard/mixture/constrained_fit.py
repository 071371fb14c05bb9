"""The batch fit with the admissible region as a penalty, from several starts (Psiaki et al. 2015, Eq. 9)."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.records import RESIDUAL, Belief
from onboard.estimator.refinement.normal import believe, forget_beliefs, solve_step
from onboard.estimator.refinement.residuals import evaluate
from onboard.estimator.refinement.rows import point_of
from onboard.estimator.workspace import row_at
from onboard.maths.linear import copy_six
from onboard.maths.vectors import (
    across,
    add,
    add_scaled,
    dot,
    norm,
    position_of,
    scale,
    store_state,
    subtract,
    unit,
    vector,
)
from onboard.mixture.admissible import CONSTRAINTS, violation_km
from onboard.mixture.blur import blur_cost, log_variance
from onboard.mixture.records import STARTS
from onboard.tracks.track import point_at

_SOFTNESS = 0.03  # σρ over the gap between the radii: 519 km for the paper's example, where it chose 500
_ITERATIONS = 40
_CONVERGED = 1e-3  # a fall in chi-square
_NEAREST_KM = 200.0
_RANGE_LEASH = 0.3  # 1σ, as a share of the start's range
_INADMISSIBLE_COST = 25.0  # the rise in chi-square that the radii may cause


@compiled
def add_line(work: Record, slopes: Floats, residual: float, weight: float) -> None:
    """One more measurement in the normal equations. `weight` is one over its variance."""
    for row in range(6):
        work.fit.gram[RESIDUAL, row] += weight * residual * slopes[row]
        for column in range(row + 1):
            work.fit.gram[row, column] += weight * slopes[row] * slopes[column]
    work.fit.gram[RESIDUAL, RESIDUAL] += weight * residual**2


@compiled
def fit_from_start(track: Record, work: Record, space: Record, start: int) -> None:
    """Start 0 is `work.fit.state`, and the rest are spread over the region."""
    state = space.fits[start]
    if start == 0:
        copy_six(state, work.fit.state)
    else:
        share = ((start - 1) // 2 + 0.5) / ((STARTS - 1) // 2)
        _start_at_range(track, work, space, share, 1.0 if start % 2 else -1.0, state)
        # Where the arc leaves range free, the fits should stay apart and show it.
        believe(work, Belief.RANGE, _range_km(work, state), _RANGE_LEASH * _range_km(work, state))
    space.fit_costs[start] = _descend(track, work, space, state)
    forget_beliefs(work)
    evaluate(track, work, state)
    space.fit_log_variances[start] = log_variance(work)
    # The four measured directions enclose a volume of (range × noise)⁴.
    space.fit_log_volumes[start] = 4.0 * math.log(_range_km(work, state)) + 2.0 * space.fit_log_variances[start]


@compiled
def choose_best(work: Record, space: Record) -> bool:
    """Turn the fits' costs into −2 log of their mass, and keep the heaviest. False if the radii spoil its fit."""
    costs, variances, angle_count = space.fit_costs, space.fit_log_variances, 2.0 * work.fit.fitted_rows
    least = math.inf
    for start in range(STARTS):
        if costs[start] + angle_count * variances[start] < least:
            least, space.log_variance = costs[start] + angle_count * variances[start], variances[start]
    limit = space.free_cost + blur_cost(work, space.free_log_variance - space.log_variance) + _INADMISSIBLE_COST
    limit -= blur_cost(work, space.log_variance - space.free_log_variance)
    least = math.inf
    for start in range(STARTS):
        cost = costs[start] + blur_cost(work, variances[start] - space.log_variance)
        costs[start] = cost - 2.0 * space.fit_log_volumes[start] if cost < limit else math.inf
        if costs[start] < least:
            least, space.best_start = costs[start], start
            copy_six(space.best, space.fits[start])
    return least < math.inf


@compiled
def _range_km(work: Record, state: Floats) -> float:
    return norm(subtract(position_of(state), vector(work.fit.observer_km)))


@compiled
def _start_at_range(track: Record, work: Record, space: Record, share: float, sense: float, state: Floats) -> None:
    """Straight motion between the first observer's first and last lines of sight, at one range.

    Two range rates give it the speed of a circular orbit, or come nearest to that, and `sense` chooses between them.
    """
    first = last = point_at(track, row_at(work, 0).point)
    for index in range(work.fit.row_count):
        if point_of(track, work, index).observer == first.observer:
            last = point_of(track, work, index)
    observer_km = norm(vector(first.observer_km))
    nearest_km = max(space.periapsis_min_km - observer_km, observer_km - space.apoapsis_max_km, _NEAREST_KM)
    range_km = nearest_km * math.exp(share * math.log((space.apoapsis_max_km + observer_km) / nearest_km))
    early = add_scaled(vector(first.observer_km), vector(first.direction), range_km)
    late = add_scaled(vector(last.observer_km), vector(last.direction), range_km)
    velocity = scale(subtract(late, early), 1.0 / max(last.time_s - first.time_s, 1e-9))
    position = add_scaled(early, velocity, work.fit.epoch_s - first.time_s)
    sight = unit(add(vector(first.direction), vector(last.direction)))
    sideways = across(velocity, sight)
    along = math.sqrt(max(MU_KM3_S2 / norm(position) - dot(sideways, sideways), 0.0))
    store_state(state, position, add_scaled(sideways, sight, sense * along))


@compiled
def _descend(track: Record, work: Record, space: Record, state: Floats) -> float:
    """Levenberg–Marquardt. A constraint joins the equations while it is violated."""
    weight = 1.0 / (_SOFTNESS * (space.apoapsis_max_km - space.periapsis_min_km)) ** 2
    least, damping = math.inf, 10.0
    copy_six(work.fit.trial, state)
    for _ in range(_ITERATIONS):
        cost = evaluate(track, work, work.fit.trial)
        for index in range(CONSTRAINTS):
            excess_km = violation_km(work.fit.trial, index, space.periapsis_min_km, space.apoapsis_max_km, space.line)
            if excess_km > 0.0:
                add_line(work, space.line, -excess_km, weight)
                cost += weight * excess_km**2
        if not cost <= least or cost == math.inf:
            if least == math.inf:
                break
            copy_six(work.fit.trial, state)
            damping *= 30.0
            continue
        copy_six(state, work.fit.trial)
        if cost < least:
            damping *= 0.2
        radius_km = norm(position_of(state))
        fall = solve_step(work, damping / radius_km**2, damping * radius_km / MU_KM3_S2)
        settled, least = least - cost < 1.0 and fall < _CONVERGED, cost
        if settled or math.isnan(fall):
            break
        for element in range(6):
            work.fit.trial[element] += work.fit.step[element]
    return least
