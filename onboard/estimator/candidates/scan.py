"""Starting orbits with no model: a scan over the range of one central sample.

At each range the position is fixed, and a linear fit to a few other samples gives the velocity. Every dip in the
misfit is kept, since a short arc can have several orbits through it.
"""

import math

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.memory import Floats, Record, layout, stack_record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.records import MAX_ROOTS, ROOT_COST, SCAN_ROOTS
from onboard.estimator.refinement.rows import point_of
from onboard.estimator.thresholds import (
    BESIDE,
    BROAD_VALLEY,
    FARTHEST_KM,
    FLAT_DIP,
    HOPELESS_COST,
    HOPELESS_RATIO,
    NEAREST_KM,
    PASS_RADIUS_S,
    RANGE_RATIO,
    SAME_SEED,
    SECOND_CHOICE,
    STILL_POSSIBLE,
    WINDOW_RAD,
)
from onboard.estimator.workspace import Workspace, row_at, search_of
from onboard.maths.linear import copy_six
from onboard.maths.vectors import (
    across,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    position_of,
    scale,
    store,
    store_state,
    subtract,
    unit,
    vector,
)

_MOST_RANGES = 96
_PICKS = 8
_CENTRE_CANDIDATES = 16

_SCAN = layout(
    ("time_s", "f8", (_PICKS,)),
    ("weight", "f8", (_PICKS,)),
    ("blur_km2", "f8", (_PICKS,)),  # the squared range at which the observer's position is as noisy as the angle
    ("direction", "f8", (_PICKS, 3)),
    ("observer_km", "f8", (_PICKS, 3)),
    ("centre_direction", "f8", (3,)),
    ("range_km", "f4", (_MOST_RANGES,)),
    ("cost", "f4", (_MOST_RANGES,)),
    ("count", "i8"),
)
_new_scan = stack_record(_SCAN)


@compiled
def keep_root(roots: Floats, state: Floats, cost: float) -> None:
    """Keep the cheapest few states, cheapest first. Empty places have infinite cost."""
    for place in range(len(roots) - 1, -1, -1):
        if cost < roots[place, ROOT_COST]:
            if place + 1 < len(roots):
                copy_six(roots[place + 1], roots[place])
                roots[place + 1, ROOT_COST] = roots[place, ROOT_COST]
            copy_six(roots[place], state)
            roots[place, ROOT_COST] = cost


@compiled
def vertex(before: float, here: float, after: float) -> float:
    """Where the parabola through three evenly spaced costs is lowest, in steps from the middle one."""
    bend = before + after - 2.0 * here
    return min(max(0.5 * (before - after) / bend, -1.0), 1.0) if 0.0 < bend < math.inf else 0.0


@compiled
def scan_ranges(track: Record, work: Workspace) -> None:
    """Set the epoch and window, and fill `work.candidates` with seeds and the ranges still possible."""
    scan = _new_scan()
    centre = _choose_centre(track, work)
    _pick_samples(track, work, scan, centre)
    nearest_km, farthest_km = _scan_window(scan, work)

    # A slow orbit can bear a longer window, in which its rivals show.
    radius_km = norm(add_scaled(vector(work.fit.observer_km), vector(scan.centre_direction), nearest_km))
    slow_s = WINDOW_RAD * radius_km * math.sqrt(radius_km / MU_KM3_S2)
    outside = max(work.fit.epoch_s - track.first_time_s, track.last_time_s - work.fit.epoch_s) > work.fit.window_s
    if outside and 1.5 * work.fit.window_s < slow_s < math.inf and farthest_km > BROAD_VALLEY * nearest_km:
        work.fit.window_s = slow_s
        _pick_samples(track, work, scan, centre)
        nearest_km, farthest_km = _scan_window(scan, work)
    candidates = work.candidates
    candidates.nearest_km, candidates.farthest_km, candidates.first_window_s = (
        nearest_km,
        farthest_km,
        work.fit.window_s,
    )
    candidates.hopeless_cost = HOPELESS_RATIO * candidates.by_range[0, ROOT_COST] + HOPELESS_COST
    for place in range(MAX_ROOTS):
        search_of(work).by_revolution[place, ROOT_COST] = math.inf
    candidates.least_cost = candidates.unlisted_cost = math.inf
    candidates.ridge_scanned = False
    candidates.refined, candidates.rival, candidates.explained = 0, -1, False


@compiled
def _scan_window(scan: Record, work: Workspace) -> tuple[float, float]:
    least, range_km, count = math.inf, NEAREST_KM, 0
    while range_km < FARTHEST_KM and count < _MOST_RANGES:
        scan.range_km[count], scan.cost[count] = range_km, _fit_at_range(scan, work, range_km)
        least, count = min(least, float(scan.cost[count])), count + 1
        range_km += _step_km(scan, work, range_km)

    roots = work.candidates.by_range
    for place in range(MAX_ROOTS):
        roots[place, ROOT_COST] = math.inf
    nearest_km, farthest_km, lowest = math.inf, 0.0, 0
    for node in range(count):
        range_km, here = float(scan.range_km[node]), float(scan.cost[node])
        before = float(scan.cost[node - 1]) if node > 0 else math.inf
        after = float(scan.cost[node + 1]) if node + 1 < count else math.inf
        if here <= 2.0 * least + STILL_POSSIBLE:
            nearest_km, farthest_km = min(nearest_km, range_km / RANGE_RATIO), range_km * RANGE_RATIO
        if here < before and here <= after:
            bottom_km = _bottom_km(scan, work, range_km, vertex(before, here, after))
            _seed_at(scan, work, bottom_km if _fit_at_range(scan, work, bottom_km) <= here else range_km, 1.0)
            lowest = node if here == least else lowest

    # A broad valley, or a dip with a flat bottom, can hide two orbits that these few samples blur into one.
    if farthest_km > BROAD_VALLEY * nearest_km:
        for end_km in (nearest_km * RANGE_RATIO, farthest_km / RANGE_RATIO):
            _seed_at(scan, work, end_km, SECOND_CHOICE)
    else:
        for node in range(max(lowest - 1, 0), min(lowest + 2, count)):
            if node != lowest and scan.cost[node] < FLAT_DIP * least + STILL_POSSIBLE:
                _seed_at(scan, work, float(scan.range_km[node]), SECOND_CHOICE)
    return nearest_km, farthest_km


@compiled
def _seed_at(scan: Record, work: Workspace, range_km: float, cost_factor: float) -> None:
    """Places are few, and orbits beside the observer's own fit most short arcs, so farther seeds go first."""
    roots = work.candidates.by_range
    cost = _fit_at_range(scan, work, range_km) + 2.0 * math.log(max(FARTHEST_KM / range_km, 1.0))
    for place in range(MAX_ROOTS):
        apart_km = norm(subtract(position_of(roots[place]), position_of(work.fit.trial)))
        if roots[place, ROOT_COST] < math.inf and apart_km < SAME_SEED * _step_km(scan, work, range_km):
            return
    keep_root(roots[:SCAN_ROOTS], work.fit.trial, cost_factor * cost)


@compiled
def _step_km(scan: Record, work: Workspace, range_km: float) -> float:
    """A share of the range, but less where a high observer looks down on orbits that are small beside the range."""
    radius_km = norm(add_scaled(vector(work.fit.observer_km), vector(scan.centre_direction), range_km))
    nearness = min(max(radius_km, EARTH_RADIUS_KM) / range_km, 1.0)
    return (RANGE_RATIO - 1.0) * range_km * nearness * max(nearness, 0.4)


@compiled
def _bottom_km(scan: Record, work: Workspace, range_km: float, offset: float) -> float:
    """The range at the bottom of a dip that lies about `offset` steps from a node."""
    step_km = _step_km(scan, work, range_km)
    for _ in range(2):
        range_km, step_km = range_km + offset * step_km, 0.25 * step_km
        before, after = _fit_at_range(scan, work, range_km - step_km), _fit_at_range(scan, work, range_km + step_km)
        offset = vertex(before, _fit_at_range(scan, work, range_km), after)
    return range_km + offset * step_km


@compiled
def _choose_centre(track: Record, work: Workspace) -> int:
    """The row in the middle of the best-observed pass. Sets the epoch there, and a window of three times or more."""
    middle_s = 0.5 * (track.first_time_s + track.last_time_s)
    if track.last_time_s - track.first_time_s > 2.0 * PASS_RADIUS_S:
        best = -1.0
        for candidate in range(_CENTRE_CANDIDATES):
            around_s = point_of(track, work, candidate * work.fit.row_count // _CENTRE_CANDIDATES).time_s
            first_s = last_s = around_s
            count = 0.0
            for index in range(work.fit.row_count):
                point = point_of(track, work, index)
                if math.fabs(point.time_s - around_s) <= PASS_RADIUS_S:
                    first_s, last_s, count = min(first_s, point.time_s), max(last_s, point.time_s), count + point.count
            merit = (count - 2.0) * (last_s - first_s) - 1e-9 * math.fabs(around_s - 0.5 * track.last_time_s)
            if merit > best:
                best, middle_s = merit, 0.5 * (first_s + last_s)
    centre, least_s = 0, math.inf
    for index in range(work.fit.row_count):
        apart_s = math.fabs(point_of(track, work, index).time_s - middle_s)
        if apart_s < least_s and row_at(work, index).trust > 0.0:
            centre, least_s = index, apart_s
    work.fit.epoch_s = point_of(track, work, centre).time_s

    nearest_s = second_s = math.inf
    for index in range(work.fit.row_count):
        apart_s = math.fabs(point_of(track, work, index).time_s - work.fit.epoch_s)
        if apart_s > 0.0:
            nearest_s, second_s = min(nearest_s, apart_s), min(second_s, max(nearest_s, apart_s))
    work.fit.window_s = max(1.1 * PASS_RADIUS_S, second_s if second_s < math.inf else nearest_s)
    return centre


@compiled
def _can_pick(track: Record, work: Workspace, index: int) -> bool:
    inside = math.fabs(point_of(track, work, index).time_s - work.fit.epoch_s) <= work.fit.window_s
    return inside and row_at(work, index).trust > 0.0


@compiled
def _pick_samples(track: Record, work: Workspace, scan: Record, centre: int) -> None:
    store(work.fit.observer_km, vector(point_of(track, work, centre).observer_km))
    store(scan.centre_direction, unit(vector(point_of(track, work, centre).direction)))
    inside = 0
    for index in range(work.fit.row_count):
        inside += _can_pick(track, work, index)
    picks, seen = min(inside, _PICKS), 0
    scan.count = 0
    for index in range(work.fit.row_count):
        point = point_of(track, work, index)
        if _can_pick(track, work, index):
            if seen * (picks - 1) >= scan.count * (inside - 1):
                scan.time_s[scan.count], scan.weight[scan.count] = point.time_s - work.fit.epoch_s, point.weight
                scan.blur_km2[scan.count] = track.embedding.position_variance_km2 * point.weight / point.count
                store(scan.direction[scan.count], unit(vector(point.direction)))
                store(scan.observer_km[scan.count], vector(point.observer_km))
                scan.count += 1
            seen += 1


@compiled_hot_loop
def _circular_f_and_g(motion_squared: float, time_s: float) -> tuple[float, float]:
    x = min(motion_squared * time_s**2, 4.0)
    return 1.0 + x * (-1 / 2 + x * (1 / 24 - x * (1 / 720))), time_s * (
        1.0 + x * (-1 / 6 + x * (1 / 120 - x * (1 / 5040)))
    )


@compiled_hot_loop
def _fit_at_range(scan: Record, work: Workspace, range_km: float) -> float:
    """Leave the orbit in `work.fit.trial`. Its cost is the angular misfit, and a little more for an unlikely speed."""
    u = vector(scan.centre_direction)
    position = add_scaled(vector(work.fit.observer_km), u, range_km)
    radius_squared = dot(position, position)
    if radius_squared < EARTH_RADIUS_KM**2:
        return math.inf
    circular_squared = MU_KM3_S2 / math.sqrt(radius_squared)
    motion_squared = circular_squared / radius_squared

    # Rows of the 3×3 normal equations. They start as weak priors, on radial speed and on the whole speed.
    weak = 0.05 * range_km**2 / circular_squared
    radial = scale(position, 40.0 * weak / radius_squared)
    x = add_scaled((weak, 0.0, 0.0), radial, position[0])
    y = add_scaled((0.0, weak, 0.0), radial, position[1])
    z = add_scaled((0.0, 0.0, weak), radial, position[2])
    right = (0.0, 0.0, 0.0)
    for pick in range(scan.count):
        f, g = _circular_f_and_g(motion_squared, scan.time_s[pick])
        u, weight = vector(scan.direction[pick]), scan.weight[pick] * g
        x = add_scaled(x, add_scaled((1.0, 0.0, 0.0), u, -u[0]), weight * g)
        y = add_scaled(y, add_scaled((0.0, 1.0, 0.0), u, -u[1]), weight * g)
        z = add_scaled(z, add_scaled((0.0, 0.0, 1.0), u, -u[2]), weight * g)
        right = add_scaled(right, across(add_scaled(vector(scan.observer_km[pick]), position, -f), u), weight)
    adjugate = add(add_scaled(scale(cross(y, z), right[0]), cross(z, x), right[1]), scale(cross(x, y), right[2]))
    velocity = scale(adjugate, 1.0 / dot(x, cross(y, z)))
    store_state(work.fit.trial, position, velocity)

    clear_km2 = max(range_km, BESIDE * work.settings.position_sigma_km) ** 2  # no nearer, or any orbit would fit
    excess = dot(velocity, velocity) / circular_squared - 1.0  # 1 at escape
    cost = 4.0 * excess**2 if excess < 4.0 else 64.0 + math.log(excess / 4.0)
    for pick in range(scan.count):
        f, g = _circular_f_and_g(motion_squared, scan.time_s[pick])
        sight = subtract(add_scaled(scale(position, f), velocity, g), vector(scan.observer_km[pick]))
        u = vector(scan.direction[pick])
        miss = across(sight, u)
        weight = scan.weight[pick] / (1.0 + scan.blur_km2[pick] / clear_km2)
        cost += weight * (dot(miss, miss) / dot(sight, sight) if dot(sight, u) > 0.0 else 1.0)
    return cost if cost < math.inf else math.inf
