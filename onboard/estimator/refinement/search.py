"""The refined fit with no model, for any Earth orbit: every start is followed, and a near rival is reported."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.estimator.candidates.revolutions import seed_across_gap, seed_on_circles
from onboard.estimator.records import MAX_ROOTS, ROOT_COST, Search
from onboard.estimator.refinement.choice import (
    believe_little,
    best_and_rival,
    handicapped,
    is_admissible,
    keep_distinct,
)
from onboard.estimator.refinement.least_squares import minimise, minimise_below
from onboard.estimator.refinement.noise import is_excessive
from onboard.estimator.refinement.rows import point_of
from onboard.estimator.thresholds import (
    BESIDE,
    CEILING_COST,
    COUNT_ITERATIONS,
    COUNT_ROUNDS,
    HOPELESS_COUNT,
    MAX_ITERATIONS,
    MOST_COUNTS,
    MOST_WIDENINGS,
    PASS_RADIUS_S,
    SAME_PLACE,
    SWAYED_COST,
)
from onboard.estimator.workspace import Workspace, search_of
from onboard.maths.linear import copy_six
from onboard.maths.vectors import norm, position_of, subtract, vector, velocity_of


@compiled
def fit_from_seeds(track: Record, work: Workspace) -> bool:
    """Fit from each seed of the range scan, and leave the best fit in `work`. Gives whether it converged.

    If the budget runs out, a later call goes on from the seed that it had reached.
    """
    fit, candidates, roots = work.fit, work.candidates, work.candidates.by_range
    converged, last_fitted, fit.window_s = False, -1, candidates.first_window_s
    beside_km = BESIDE * work.settings.position_sigma_km
    widens = _nearest_outside(track, work) >= 0 or fit.window_s > fit.gap_s
    for place in range(candidates.refined, MAX_ROOTS):
        cost = roots[place, ROOT_COST]
        # The observer's own orbit fits any angles, given noise in its position, and is slow to converge on.
        beside = norm(subtract(position_of(roots[place]), vector(fit.observer_km))) < beside_km
        if cost == math.inf or (candidates.explained and (beside or cost > candidates.hopeless_cost)):
            roots[place, ROOT_COST], candidates.refined = math.inf, place + 1
            continue
        if work.budget.spent >= work.budget.limit:
            return False
        fit.window_s = candidates.first_window_s
        believe_little(work, roots[place])
        converged, last_fitted = minimise(track, work, MAX_ITERATIONS), place
        copy_six(roots[place], fit.state)
        cost = handicapped(work, converged)
        if (
            widens
            and cost < math.inf
            and _is_new(roots, place)
            and not (candidates.ridge_scanned and candidates.explained)
        ):
            converged = _follow_counts(track, work, converged)
        if not converged and work.budget.spent >= work.budget.limit:
            candidates.ridge_scanned = False
            return False
        candidates.refined, roots[place, ROOT_COST] = place + 1, cost
        candidates.explained |= not widens and converged and not is_excessive(cost, 2.0 * fit.row_count)
    if widens and candidates.refined == MAX_ROOTS:
        if candidates.first_window_s > fit.gap_s:
            seeds = search_of(work)
            seed_on_circles(track, work, seeds.counts)
            _fit_counts(track, work, seeds, 1e300, seeds.counts[0, ROOT_COST] + HOPELESS_COUNT)
        for place in range(MAX_ROOTS):
            copy_six(roots[place], search_of(work).by_revolution[place])
            roots[place, ROOT_COST] = search_of(work).by_revolution[place, ROOT_COST]
        candidates.refined = MAX_ROOTS + 1

    best, candidates.rival = best_and_rival(track, work, roots)
    candidates.best, fit.window_s = best, 1e300
    work.evidence.unlisted_lead = candidates.unlisted_cost - roots[best, ROOT_COST]
    if roots[best, ROOT_COST] == math.inf:
        fit.cost = math.inf
        return False
    if best != last_fitted or widens:
        believe_little(work, roots[best])
        converged = minimise(track, work, MAX_ITERATIONS)
    return converged


@compiled
def _is_new(roots: Floats, place: int) -> bool:
    """Whether no earlier seed ended at the same place. Their counts of revolutions are yet to be found."""
    new = True
    for earlier in range(place):
        apart_km = norm(subtract(position_of(roots[earlier]), position_of(roots[place])))
        new &= roots[earlier, ROOT_COST] == math.inf or apart_km > SAME_PLACE * norm(position_of(roots[place]))
    return new


@compiled
def _follow_counts(track: Record, work: Workspace, converged: bool) -> bool:
    """From a fit to the first window, out to the whole track. Gives whether the last fit converged."""
    far, seeds = _nearest_outside(track, work), search_of(work)
    if far < 0:
        _list_root(track, work, converged)
        return converged
    first_window_s, floor, hopeless = work.fit.window_s, -1.0, math.inf
    copy_six(seeds.start, work.fit.state)
    for turn in range(COUNT_ROUNDS):  # a few seeds at a time, for want of memory
        if turn > 0:
            work.fit.window_s = first_window_s
            believe_little(work, seeds.start)
            minimise(track, work, MAX_ITERATIONS)
        seed_across_gap(track, work, far, seeds.counts, floor)
        hopeless, floor = min(hopeless, seeds.counts[0, ROOT_COST] + HOPELESS_COUNT), seeds.counts[-1, ROOT_COST]
        converged = _fit_counts(track, work, seeds, _window_to(track, work, far), hopeless)
        if not floor < hopeless:
            break
    return converged


@compiled
def _fit_counts(track: Record, work: Workspace, seeds: Search, window_s: float, hopeless: float) -> bool:
    """Fit each of `seeds.counts` in this window, widen it to the whole track, and list the result.

    Two passes fix the period so well that any further gap has one count.
    """
    fit, candidates, converged = work.fit, work.candidates, False
    for seed in range(MOST_COUNTS):
        cost = seeds.counts[seed, ROOT_COST]
        if cost == math.inf or (candidates.explained and cost > hopeless):
            break
        fit.window_s = window_s
        copy_six(seeds.later[0], seeds.counts[seed])
        for _ in range(MOST_WIDENINGS):
            believe_little(work, seeds.later[0])
            converged = minimise_below(track, work, COUNT_ITERATIONS, candidates.least_cost + CEILING_COST)
            far = _nearest_outside(track, work)
            if far < 0:
                _list_root(track, work, converged)
            if far < 0 or not fit.cost < math.inf or fit.cost > candidates.least_cost + CEILING_COST:
                break
            seed_across_gap(track, work, far, seeds.later, -1.0)
            fit.window_s = _window_to(track, work, far)
    return converged


@compiled
def _list_root(track: Record, work: Workspace, converged: bool) -> None:
    """Keep a fit to the whole track among the best few, unless it is one of them already."""
    candidates, roots, cost = work.candidates, search_of(work).by_revolution, handicapped(work, converged)
    if not cost < math.inf or (not converged and work.budget.spent >= work.budget.limit):
        return
    candidates.explained |= converged and not is_excessive(cost, 2.0 * work.fit.row_count)
    if is_admissible(work.settings, position_of(work.fit.state), velocity_of(work.fit.state)):
        candidates.least_cost = min(candidates.least_cost, (1.0 + SWAYED_COST) * work.fit.cost)
    candidates.unlisted_cost = min(candidates.unlisted_cost, keep_distinct(track, roots, work.fit.state, cost))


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
def _window_to(track: Record, work: Workspace, far: int) -> float:
    """One that takes in the rows out to `far`, and some way past it."""
    return max(3.0 * work.fit.window_s, math.fabs(point_of(track, work, far).time_s - work.fit.epoch_s) + PASS_RADIUS_S)
