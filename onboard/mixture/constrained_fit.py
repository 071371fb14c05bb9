"""The batch fit with the admissible region as a penalty, from several starts (Psiaki et al. 2015, Eq. 9)."""

import math

from onboard.constants import MU_KM3_S2
from onboard.jit import compiled
from onboard.linear import copy_six
from onboard.memory import Floats, Record
from onboard.mixture.admissible import CONSTRAINTS, violation_km
from onboard.mixture.records import STARTS
from onboard.normal import solve_step
from onboard.residuals import evaluate
from onboard.rows import point_of
from onboard.track import point_at
from onboard.vectors import add_scaled, norm, position_of, scale, store_state, subtract, vector
from onboard.workspace import RESIDUAL, row_at

_SOFTNESS = 0.03  # σρ over the gap between the radii: 519 km for the paper's example, where it chose 500
_ITERATIONS = 40
_CONVERGED = 1e-3  # a fall in chi-square
_NEAREST_KM = 200.0


@compiled
def add_line(work: Record, slopes: Floats, residual: float, weight: float) -> None:
    """One more measurement in the normal equations. `weight` is one over its variance."""
    for row in range(6):
        work.gram[RESIDUAL, row] += weight * residual * slopes[row]
        for column in range(row + 1):
            work.gram[row, column] += weight * slopes[row] * slopes[column]
    work.gram[RESIDUAL, RESIDUAL] += weight * residual**2


@compiled
def fit_from_start(track: Record, work: Record, space: Record, start: int) -> None:
    """Start 0 is `work.state`, and the rest are ranges across the region. Keeps the fit, and the best so far."""
    state = space.fits[start]
    if start == 0:
        copy_six(state, work.state)
    else:
        _start_at_range(track, work, space, (start - 0.5) / (STARTS - 1), state)
    space.fit_costs[start] = _descend(track, work, space, state)
    if space.fit_costs[start] < space.least_cost:
        space.least_cost = space.fit_costs[start]
        copy_six(space.best, state)


@compiled
def _start_at_range(track: Record, work: Record, space: Record, share: float, state: Floats) -> None:
    """Straight motion between the first observer's first and last lines of sight, at one range."""
    first = last = point_at(track, row_at(work, 0).point + 0)
    for index in range(work.row_count + 0):
        if point_of(track, work, index).observer == first.observer:
            last = point_of(track, work, index)
    observer_km = norm(vector(first.observer_km))
    nearest_km = max(space.periapsis_min_km - observer_km, observer_km - space.apoapsis_max_km, _NEAREST_KM)
    range_km = nearest_km * math.exp(share * math.log((space.apoapsis_max_km + observer_km) / nearest_km))
    early = add_scaled(vector(first.observer_km), vector(first.direction), range_km)
    late = add_scaled(vector(last.observer_km), vector(last.direction), range_km)
    velocity = scale(subtract(late, early), 1.0 / max(last.time_s - first.time_s, 1e-9))
    store_state(state, add_scaled(early, velocity, work.epoch_s - first.time_s), velocity)


@compiled
def _descend(track: Record, work: Record, space: Record, state: Floats) -> float:
    """Levenberg–Marquardt. A constraint joins the equations while it is violated."""
    weight = 1.0 / (_SOFTNESS * (space.apoapsis_max_km - space.periapsis_min_km)) ** 2
    least, damping = math.inf, 10.0
    copy_six(work.trial, state)
    for _ in range(_ITERATIONS):
        cost = evaluate(track, work, work.trial)
        for index in range(CONSTRAINTS):
            excess_km = violation_km(work.trial, index, space.periapsis_min_km, space.apoapsis_max_km, space.line)
            if excess_km > 0.0:
                add_line(work, space.line, -excess_km, weight)
                cost += weight * excess_km**2
        if not cost <= least or cost == math.inf:
            if least == math.inf:
                break
            copy_six(work.trial, state)
            damping *= 30.0
            continue
        copy_six(state, work.trial)
        if cost < least:
            damping *= 0.2
        radius_km = norm(position_of(state))
        fall = solve_step(work, damping / radius_km**2, damping * radius_km / MU_KM3_S2)
        settled, least = least - cost < 1.0 and fall < _CONVERGED, cost
        if settled or math.isnan(fall):
            break
        for element in range(6):
            work.trial[element] += work.step[element]
    return least
