"""Lays a track's stored points out for fitting: by observer, then by time."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.records import Fault
from onboard.estimator.thresholds import NEIGHBOUR_RATIO, PASS_GAP_S
from onboard.estimator.workspace import Workspace, row_at
from onboard.maths.vectors import Vector, add_scaled, east_of, scale, subtract, unit, vector
from onboard.records import ARMA_ORDER
from onboard.tracks.track import point_at


@compiled
def point_of(track: Record, work: Workspace, index: int) -> Record:
    return point_at(track, row_at(work, index).point)


@compiled
def same_observer(track: Record, work: Workspace, index: int, other: int) -> bool:
    """Whether row `other` exists and comes from the observer of row `index`."""
    return (
        0 <= other < work.fit.row_count
        and point_of(track, work, index).observer == point_of(track, work, other).observer
    )


@compiled
def gap_after_s(track: Record, work: Workspace, index: int) -> float:
    """From a row's last sample to the next row's first; infinite if either is missing or they are two observers'."""
    if index < 0 or not same_observer(track, work, index, index + 1):
        return math.inf
    point, after = point_of(track, work, index), point_of(track, work, index + 1)
    return (
        after.time_s - point.time_s - math.sqrt(3.0 * point.time_variance_s2) - math.sqrt(3.0 * after.time_variance_s2)
    )


@compiled
def _shortest_gap_s(track: Record, work: Workspace) -> float:
    """Between two passes, whoever saw them; infinite if there is one pass."""
    shortest_s = math.inf
    if track.last_time_s - track.first_time_s < PASS_GAP_S:
        return shortest_s
    for index in range(work.fit.row_count):
        if gap_after_s(track, work, index) >= PASS_GAP_S:
            point, next_s = point_of(track, work, index), math.inf
            for other in range(work.fit.row_count):
                after = point_of(track, work, other)
                next_s = min(next_s, after.time_s) if after.time_s > point.time_s else next_s
            shortest_s = min(shortest_s, next_s - point.time_s) if next_s - point.time_s >= PASS_GAP_S else shortest_s
    return shortest_s


@compiled
def lay_out_rows(track: Record, work: Workspace) -> None:
    """Every row starts out trusted, at the stated noise, and inside the window."""
    count = 0
    for observer in range(track.observer_count):
        for index in range(track.point_count):
            point = point_at(track, index)
            if point.observer == observer and point.count > 0:
                row = row_at(work, count)
                row.point, row.trust, row.white_share = index, 1.0, 0.0
                row.east[0], row.east[1], _ = east_of(unit(vector(point.direction)))
                count += 1
    work.fit.row_count, work.noise.next_pass = count, 0
    for index in range(count):
        velocity = row_at(work, index).observer_velocity
        velocity[0], velocity[1], velocity[2] = _observer_velocity(track, work, index)
    work.noise.scale[0] = work.noise.scale[1] = 1.0
    work.fit.window_s, work.noise.persistence, work.noise.blur_range_km = 1e300, 0.0, 0.0
    work.fit.gap_s = _shortest_gap_s(track, work)
    work.noise.correlated = noise_is_correlated(work.settings)
    found, work.noise.on_trial = work.noise.found, False
    found.drift_rad_s, found.wander_rad, found.gain, found.event = 0.0, 0.0, 1.0, Fault.NONE.value


@compiled
def noise_is_correlated(settings: Record) -> bool:
    correlated = False
    for lag in range(ARMA_ORDER):
        correlated |= settings.autoregressive[lag] != 0.0 or settings.moving_average[lag] != 0.0
    return correlated


@compiled
def _observer_velocity(track: Record, work: Workspace, index: int) -> Vector:
    """From the point's own samples if it is merged, else from its neighbours; zero if it has none."""
    point = point_of(track, work, index)
    if point.time_variance_s2 > 0.0:
        return scale(vector(point.observer_motion), 1.0 / point.time_variance_s2)
    before = point_of(track, work, index - 1) if same_observer(track, work, index, index - 1) else point
    after = point_of(track, work, index + 1) if same_observer(track, work, index, index + 1) else point
    back_s, on_s = point.time_s - before.time_s, after.time_s - point.time_s
    if back_s == 0.0 and on_s == 0.0:
        return 0.0, 0.0, 0.0
    came = subtract(vector(point.observer_km), vector(before.observer_km))
    goes = subtract(vector(after.observer_km), vector(point.observer_km))
    if back_s == 0.0 or back_s > NEIGHBOUR_RATIO * on_s > 0.0:
        return scale(goes, 1.0 / on_s)
    if on_s == 0.0 or on_s > NEIGHBOUR_RATIO * back_s:
        return scale(came, 1.0 / back_s)
    return scale(add_scaled(scale(came, on_s / back_s), goes, back_s / on_s), 1.0 / (back_s + on_s))
