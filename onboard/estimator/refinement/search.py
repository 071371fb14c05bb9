"""The refined fit with no model, for any Earth orbit: every start is followed, and a near rival is reported."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.candidates.revolutions import seed_across_gap
from onboard.estimator.records import MAX_ROOTS, ROOT_COST, Belief
from onboard.estimator.refinement.least_squares import minimise
from onboard.estimator.refinement.noise import is_excessive
from onboard.estimator.refinement.normal import believe, find_covariance, forget_beliefs, range_of
from onboard.estimator.refinement.rows import point_of
from onboard.estimator.refinement.slow_errors import position_bias_km
from onboard.estimator.thresholds import (
    ADMISSIBLE_PROBE_SIGMAS,
    ADMISSIBLE_PROBES,
    BESIDE,
    DISTINCT_ROOTS,
    FARTHER_GAIN,
    INADMISSIBLE_COST,
    MAX_ITERATIONS,
    MOST_WIDENINGS,
    PASS_RADIUS_S,
    RIVAL_COST,
    SWAYED_COST,
)
from onboard.estimator.workspace import Workspace
from onboard.maths.elements import apsides_km
from onboard.maths.linear import copy_six
from onboard.maths.vectors import Vector, norm, position_of, subtract, vector, velocity_of


@compiled
def is_admissible(settings: Record, position: Vector, velocity: Vector) -> bool:
    periapsis_km, apoapsis_km = apsides_km(position, velocity)
    highest_km = settings.apoapsis_max_km if settings.apoapsis_max_km > 0.0 else 1e300
    return periapsis_km >= max(settings.periapsis_min_km, EARTH_RADIUS_KM) and apoapsis_km <= highest_km


@compiled
def _believe_little(work: Workspace, start: Floats) -> None:
    """Priors about as wide as all bound orbits. They only keep a fit from wandering where the arc says nothing."""
    copy_six(work.fit.state, start)
    radius_km = norm(position_of(start))
    forget_beliefs(work)
    believe(work, Belief.RANGE, range_of(work), range_of(work))
    believe(work, Belief.RADIAL_SPEED, 0.0, 0.7 * math.sqrt(MU_KM3_S2 / radius_km))
    believe(work, Belief.INVERSE_AXIS, 1.0 / radius_km, 1.0 / radius_km)


@compiled
def _handicapped(work: Workspace, converged: bool) -> float:
    """The fit's cost for comparing with others. Past what the stated noise explains, the noise counts as unknown."""
    handicap = _price_of_inadmissible(work, converged) + (0.0 if converged else 1.0)
    freedom = 2.0 * work.fit.fitted_rows
    cost = work.fit.cost if work.fit.cost <= freedom else freedom * (1.0 + math.log(work.fit.cost / freedom))
    return cost + handicap + _price_of_nearness(work)


@compiled
def _price_of_inadmissible(work: Workspace, converged: bool) -> float:
    """A fit that escapes or strikes the Earth may be so loose that it stands for orbits which do neither."""
    if is_admissible(work.settings, position_of(work.fit.state), velocity_of(work.fit.state)):
        return 0.0
    if not converged:
        return INADMISSIBLE_COST
    find_covariance(work)
    price = INADMISSIBLE_COST
    for by_range in range(-ADMISSIBLE_PROBES, ADMISSIBLE_PROBES + 1):
        for by_rate in range(-ADMISSIBLE_PROBES, ADMISSIBLE_PROBES + 1):
            range_sigmas, rate_sigmas = ADMISSIBLE_PROBE_SIGMAS * by_range, ADMISSIBLE_PROBE_SIGMAS * by_rate
            for element in range(6):
                shift = range_sigmas * work.fit.weak[0, element] + rate_sigmas * work.fit.weak[1, element]
                work.fit.trial[element] = work.fit.state[element] + shift
            if is_admissible(work.settings, position_of(work.fit.trial), velocity_of(work.fit.trial)):
                price = min(price, range_sigmas**2 + rate_sigmas**2)
    return price


@compiled
def _price_of_nearness(work: Workspace) -> float:
    """Given noise in its position, the observer's own orbit fits any angles. Few orbits are that near, and the
    nearest would excuse any outlier."""
    nearness = BESIDE * work.settings.position_sigma_km / range_of(work)
    with_offsets = nearness + BESIDE * position_bias_km(work) / range_of(work)
    return 8.0 * math.log(max(10.0 * with_offsets, 1.0)) + 4.0 * work.fit.fitted_rows * math.log(max(nearness, 1.0))


@compiled
def _best_and_rival(work: Workspace, roots: Floats) -> tuple[int, int]:
    """Among the roots that fit about equally: the places of the likeliest, and of the most distant (−1 for none)."""
    limit = math.inf
    for place in range(MAX_ROOTS):
        limit = min(limit, roots[place, ROOT_COST])
    limit += RIVAL_COST + (
        SWAYED_COST * work.fit.fitted_rows if is_excessive(limit, 2.0 * work.fit.fitted_rows) else 0.0
    )
    best, least = 0, math.inf
    for place in range(MAX_ROOTS):
        range_km = norm(subtract(position_of(roots[place]), vector(work.fit.observer_km)))
        cost = roots[place, ROOT_COST] - FARTHER_GAIN * math.log(range_km)
        if roots[place, ROOT_COST] < limit and cost < least:
            best, least = place, cost
    position, velocity = position_of(roots[best]), velocity_of(roots[best])
    rival, most_apart = -1, DISTINCT_ROOTS
    for place in range(MAX_ROOTS):
        apart = norm(subtract(position_of(roots[place]), position)) / norm(position)
        apart += norm(subtract(velocity_of(roots[place]), velocity)) / norm(velocity)
        if roots[place, ROOT_COST] < limit and apart > most_apart:
            rival, most_apart = place, apart
    return best, rival


@compiled
def fit_from_seeds(track: Record, work: Workspace) -> bool:
    """Fit from each seed of the range scan, and leave the best fit in `work`. Gives whether it converged.

    If the budget runs out, a later call goes on from the seed that it had reached.
    """
    candidates, roots, seeds = work.candidates, work.candidates.by_range, work.candidates.by_revolution
    converged, last_fitted = False, -1
    for place in range(candidates.refined, MAX_ROOTS):
        cost = roots[place, ROOT_COST]
        if cost == math.inf or (candidates.explained and cost > candidates.hopeless_cost):
            roots[place, ROOT_COST], candidates.refined = math.inf, place + 1
            continue
        if work.budget.spent >= work.budget.limit:
            return False
        work.fit.window_s = candidates.first_window_s
        _believe_little(work, roots[place])
        converged, last_fitted = minimise(track, work, MAX_ITERATIONS), place
        for _ in range(MOST_WIDENINGS):
            far = _nearest_outside(track, work)
            if far < 0 or work.fit.cost == math.inf:
                break
            converged, spare = _widen(track, work, far), MAX_ROOTS - 1
            other = _best_and_rival(work, seeds)[1]
            if other >= 0 and place < spare and _nearest_outside(track, work) < 0:
                copy_six(roots[spare], seeds[other])  # another count of revolutions fits too: follow it as a seed
                roots[spare, ROOT_COST] = -1.0
        copy_six(roots[place], work.fit.state)
        if not converged and work.budget.spent >= work.budget.limit:
            return False
        candidates.refined = place + 1
        roots[place, ROOT_COST] = _handicapped(work, converged) if _nearest_outside(track, work) < 0 else math.inf
        candidates.explained |= converged and not is_excessive(roots[place, ROOT_COST], 2.0 * work.fit.row_count)
        if place + 1 < MAX_ROOTS and roots[place + 1, ROOT_COST] == -1.0:
            candidates.first_window_s = 1e300

    best, work.candidates.rival = _best_and_rival(work, roots)
    work.candidates.best, work.fit.window_s = best, 1e300
    if roots[best, ROOT_COST] == math.inf:
        work.fit.cost = math.inf
        return False
    if best != last_fitted:
        _believe_little(work, roots[best])
        converged = minimise(track, work, MAX_ITERATIONS)
    return converged


@compiled
def _nearest_outside(track: Record, work: Workspace) -> int:
    """The row outside the window that is nearest to it; −1 for none."""
    nearest, least_s = -1, math.inf
    for index in range(work.fit.row_count):
        apart_s = math.fabs(point_of(track, work, index).time_s - work.fit.epoch_s)
        if work.fit.window_s < apart_s < least_s:
            nearest, least_s = index, apart_s
    return nearest


@compiled
def _widen(track: Record, work: Workspace, far: int) -> bool:
    """Take in the rows out to `far` and some way past it. The fits replace their candidates."""
    point, seeds = point_of(track, work, far), work.candidates.by_revolution
    seed_across_gap(track, work, point)
    work.fit.window_s = max(3.0 * work.fit.window_s, math.fabs(point.time_s - work.fit.epoch_s) + PASS_RADIUS_S)
    converged, last_fitted = False, -1
    for turn in range(MAX_ROOTS + 1):  # the last turn takes up the best again
        place = turn if turn < MAX_ROOTS else _best_and_rival(work, seeds)[0]
        if seeds[place, ROOT_COST] < math.inf and place != last_fitted:
            _believe_little(work, seeds[place])
            converged, last_fitted = minimise(track, work, 2 * MAX_ITERATIONS), place
            copy_six(seeds[place], work.fit.state)
            seeds[place, ROOT_COST] = _handicapped(work, converged)
    return converged
