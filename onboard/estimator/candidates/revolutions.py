"""Candidates across a gap between passes: one for each count of revolutions that the first pass allows.

A scan over the mean motion takes the orbit that best fits the first pass at each, and sees how near it comes to the
sightings beyond the gap. Every dip is a count of revolutions. A second scan holds the range instead, since two ranges
can have one period.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record, layout, stack_record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.candidates.scan import keep_root, vertex
from onboard.estimator.records import ROOT_COST, Belief
from onboard.estimator.refinement.choice import believe_little, keep_distinct
from onboard.estimator.refinement.least_squares import minimise
from onboard.estimator.refinement.normal import believe, find_covariance, range_of, range_sigma_km, write_prior_lines
from onboard.estimator.refinement.rows import point_of
from onboard.estimator.refinement.stray import end_of_pass
from onboard.estimator.thresholds import (
    FAR_TAILS,
    FAR_TOLERANCE,
    FARTHEST_KM,
    LIKELY_RADIAL_SPEED,
    MOST_PERIODS,
    NEAREST_KM,
    PASS_RADIUS_S,
    PERIOD_SIGMAS,
    PHASE_STEP_RAD,
    RANGE_STEP,
    SAFE_PHASE_RAD,
)
from onboard.estimator.workspace import Workspace
from onboard.maths.elements import inverse_axis
from onboard.maths.linear import copy_six, dot_six, solve_lower
from onboard.maths.secular import mean_motion, position_after
from onboard.maths.vectors import (
    Vector,
    across,
    add_scaled,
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

_FASTEST_RAD_S = math.sqrt(MU_KM3_S2 / (EARTH_RADIUS_KM + 100.0) ** 3)
_CIRCLES_AN_EVALUATION = 2  # in work

_new_start = stack_record(layout(("state", "f8", (6,))))


@compiled
def seed_across_gap(track: Record, work: Workspace, far: int, seeds: Floats, floor: float) -> None:
    """Fill `seeds` with roots that fit the window and pass near the pass of row `far`, the likeliest first.
    Those that cost no more than `floor` were given by an earlier call, and are left out.

    `work` holds a fit to the window, which is itself the only seed where it can be trusted that far.
    """
    fit, start = work.fit, _new_start().state
    for place in range(len(seeds)):
        copy_six(seeds[place], fit.state)
        seeds[place, ROOT_COST] = math.inf
    radius_km, gap_s = norm(position_of(fit.state)), math.fabs(point_of(track, work, far).time_s - fit.epoch_s)
    write_prior_lines(work, fit.state)
    line = work.prior.lines[Belief.INVERSE_AXIS.value]
    solve_lower(fit.factor, line, 6)
    sigma = math.sqrt(dot_six(line, line)) / work.prior.weight[Belief.INVERSE_AXIS.value]
    binding = inverse_axis(position_of(fit.state), velocity_of(fit.state))
    if not (binding > 0.0 and 1.5 * math.sqrt(MU_KM3_S2 * binding) * sigma * gap_s < SAFE_PHASE_RAD):
        sigmas = PERIOD_SIGMAS * math.sqrt(max(fit.misfit / (2.0 * fit.fitted_rows), 1.0))
        slowest = mean_motion(max(binding - sigmas * sigma, 0.1 / radius_km))
        fastest = min(mean_motion(max(binding + sigmas * sigma, 0.2 / radius_km)), _FASTEST_RAD_S)
        step = (fastest - slowest) / min(max((fastest - slowest) * gap_s / PHASE_STEP_RAD, 8.0), MOST_PERIODS)
        motion = min(max(mean_motion(binding), slowest), fastest)
        find_covariance(work)
        range_km, reach_km = range_of(work), sigmas * range_sigma_km(work)
        nearest_km = max(min(range_km - reach_km, work.candidates.nearest_km), NEAREST_KM)
        farthest_km = min(max(range_km + reach_km, work.candidates.farthest_km), FARTHEST_KM)
        copy_six(start, fit.state)
        work.candidates.ridge_scanned = True
        for way in range(-1, 2, 2):  # outward from the fit, which is a good start for its neighbours
            _scan(track, work, far, start, False, motion, way * step, slowest if way < 0 else fastest, seeds, floor)
            _scan(
                track,
                work,
                far,
                start,
                True,
                range_km,
                way * 1e-4 * range_km,
                nearest_km if way < 0 else farthest_km,
                seeds,
                floor,
            )
    if seeds[0, ROOT_COST] == math.inf and floor < 0.0:
        seeds[0, ROOT_COST] = 0.0


@compiled
def _scan(
    track: Record,
    work: Workspace,
    far: int,
    start: Floats,
    by_range: bool,
    held: float,
    step: float,
    end: float,
    seeds: Floats,
    floor: float,
) -> None:
    """Hold the mean motion or the range at one value after another. Steps in range are sized by the change of phase."""
    believe_little(work, start)
    gap_s = math.fabs(point_of(track, work, far).time_s - work.fit.epoch_s)
    before, here, last_motion, held = -math.inf, -math.inf, 0.0, held - step
    for node in range(MOST_PERIODS):
        is_past = not (end - held) * step > -2.0 * step * step
        after = math.inf if is_past else _cost_at(track, work, far, by_range, held)
        motion = min(
            mean_motion(inverse_axis(position_of(work.fit.state), velocity_of(work.fit.state))), _FASTEST_RAD_S
        )
        if here < before and here <= after:
            _seed_at_dip(
                track, work, far, by_range, held + (vertex(before, here, after) - 1.0) * step, step, seeds, floor
            )
        if is_past or work.budget.spent >= work.budget.limit:
            return
        if by_range and node > 0:
            growth = min(PHASE_STEP_RAD / (math.fabs(motion - last_motion) * gap_s + 1e-9), 1.5)
            step *= min(max(growth, 0.3), RANGE_STEP * held / math.fabs(step))
        before, here, last_motion, held = here, after, motion, held + step


@compiled
def _seed_at_dip(
    track: Record, work: Workspace, far: int, by_range: bool, held: float, step: float, seeds: Floats, floor: float
) -> None:
    for _ in range(2):  # a near pass makes the dip far from a parabola
        step *= 0.2
        lower, higher = (
            _cost_at(track, work, far, by_range, held - step),
            _cost_at(track, work, far, by_range, held + step),
        )
        held += step * vertex(lower, _cost_at(track, work, far, by_range, held), higher)
    cost, miss = _cost_at(track, work, far, by_range, held), _cost_of_missing(track, work, far)
    # A weak first pass can make the right count miss by far more than the tolerance, so the miss has long tails.
    cost += FAR_TAILS * math.log(1.0 + miss / FAR_TAILS) - miss
    if cost > floor:
        keep_distinct(track, seeds, work.fit.state, cost)


@compiled
def _cost_at(track: Record, work: Workspace, far: int, by_range: bool, held: float) -> float:
    fit = work.fit
    if by_range:
        believe(work, Belief.RANGE, held, 1e-6 * held)
    else:
        binding = math.exp(math.log(held**2 / MU_KM3_S2) / 3.0)
        believe(work, Belief.INVERSE_AXIS, binding, 1e-6 * binding)
    believe(work, Belief.RADIAL_SPEED, 0.0, LIKELY_RADIAL_SPEED * math.sqrt(MU_KM3_S2 / norm(position_of(fit.state))))
    minimise(track, work, 12)
    return fit.cost / max(1.0, 0.1 * fit.fitted_rows) + _cost_of_missing(track, work, far)


@compiled
def _cost_of_missing(track: Record, work: Workspace, far: int) -> float:
    """Of the fit's state, at both ends of the pass of row `far`."""
    position, velocity, cost = position_of(work.fit.state), velocity_of(work.fit.state), 0.0
    for way in range(-1, 2, 2):
        point = point_of(track, work, end_of_pass(track, work, far, way, PASS_RADIUS_S))
        there = position_after(position, velocity, point.time_s - work.fit.epoch_s)
        sight, u = subtract(there, vector(point.observer_km)), unit(vector(point.direction))
        miss = add_scaled(sight, u, -max(dot(sight, u), 0.0))
        cost += dot(miss, miss) / (FAR_TOLERANCE**2 * dot(position, position))
    return cost if cost < math.inf else math.inf


@compiled
def seed_on_circles(track: Record, work: Workspace, seeds: Floats) -> None:
    """Where no pass has sightings enough for an orbit: circles through the one at the epoch and its nearest in time."""
    fit, centre, other, farthest = work.fit, 0, -1, 0
    for index in range(fit.row_count):
        apart_s = _apart_s(track, work, index)
        centre = index if apart_s == 0.0 else centre
        other = index if apart_s > 0.0 and (other < 0 or apart_s < _apart_s(track, work, other)) else other
        farthest = index if apart_s >= _apart_s(track, work, farthest) else farthest
    for place in range(len(seeds)):
        seeds[place, ROOT_COST] = math.inf
    fastest = _FASTEST_RAD_S
    step = max(min(PHASE_STEP_RAD / _apart_s(track, work, farthest), 0.003 * fastest), fastest / MOST_PERIODS)
    for sense in range(-1, 2, 2):
        before = here = math.inf
        for node in range(1, int(fastest / step) + 1):
            after = _cost_of_circle(track, work, centre, other, farthest, sense * node * step)
            if here < before and here <= after:
                motion = sense * (node - 1 + vertex(before, here, after)) * step
                cost = _cost_of_circle(track, work, centre, other, farthest, motion)
                keep_root(seeds, fit.state, cost)
            before, here = here, after
        work.budget.spent += int(fastest / step) // _CIRCLES_AN_EVALUATION


@compiled
def _apart_s(track: Record, work: Workspace, index: int) -> float:
    return math.fabs(point_of(track, work, index).time_s - work.fit.epoch_s)


@compiled
def _cost_of_circle(track: Record, work: Workspace, centre: int, other: int, farthest: int, motion: float) -> float:
    """Leaves the orbit in the fit. A negative mean motion goes the other way round."""
    radius_km = math.exp(math.log(MU_KM3_S2 / motion**2) / 3.0)
    position = _at_radius(point_of(track, work, centre), radius_km)
    ahead = unit(across(_at_radius(point_of(track, work, other), radius_km), scale(position, 1.0 / radius_km)))
    store_state(work.fit.state, position, scale(ahead, motion * radius_km))
    return _cost_of_missing(track, work, other) + _cost_of_missing(track, work, farthest)


@compiled
def _at_radius(point: Record, radius_km: float) -> Vector:
    """The farther crossing of a line of sight with a sphere; NaN where there is none."""
    observer, u = vector(point.observer_km), unit(vector(point.direction))
    along_km = dot(observer, u)
    return add_scaled(observer, u, math.sqrt(along_km**2 - dot(observer, observer) + radius_km**2) - along_km)
