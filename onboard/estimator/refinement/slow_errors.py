"""Errors that many samples share: bias, clock, drift, wander, the observer's position, and a burn.

Each is an unknown with a unit Gaussian prior and a column in every line. A Kalman filter runs along one observer's
rows and takes out of each line what the earlier ones say of the unknowns. What is left is independent, and its normal
equations are those of the state with the unknowns marginalised.
"""

import math
from typing import Annotated

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import LANES, load, save
from onboard.compiler.memory import Floats, Record, layout_of, stack_record
from onboard.estimator.records import FIRST_SLOW, MAX_SLOW, RESIDUAL, Fault
from onboard.estimator.refinement.rows import point_of
from onboard.estimator.refinement.stray import STRAY_COUNT, Stray, size_stray, stray_km
from onboard.estimator.workspace import Workspace, row_at
from onboard.maths.dynamics import position_slopes, seek
from onboard.maths.vectors import cross, dot, scale, unit, vector


class Filter:
    """The unknowns of one observer. Wander, if there is any, is the first two."""

    means: Annotated[Floats, MAX_SLOW, LANES]  # as each column of the lines would have them
    covariance: Annotated[Floats, MAX_SLOW, MAX_SLOW]
    gain: Annotated[Floats, MAX_SLOW]
    kick: Annotated[Floats, 3, 6]  # the change of state that has the effect of 1σ of the burn, on each axis
    drift_rad_s: float
    wander_rad: float
    wander_time_s: float
    position_km: float
    placed_km: float  # the same, where the strays stand for it
    start_s: float  # the observer's first sample, where its drift is zero
    time_s: float  # of the last row
    stray: Stray
    first_stray: int  # the first of its unknowns; −1 where the fit sees one pass
    count: int


new_filter = stack_record(layout_of(Filter))


@compiled
def has_slow_errors(settings: Record) -> bool:
    pointing = settings.bias_rad + settings.drift_rad_s + settings.wander_rad
    return pointing + settings.clock_sigma_s + settings.position_bias_km > 0.0


@compiled
def position_bias_km(work: Workspace) -> float:
    """Either side of a jump may be the wrong one."""
    found = work.noise.found
    return work.settings.position_bias_km + (found.event_size if found.event == Fault.JUMP else 0.0)


@compiled
def open_filter(work: Workspace, slow: Filter) -> None:
    """For the errors that were stated and those that were found. The trajectory must have been started."""
    settings, found = work.settings, work.noise.found
    slow.drift_rad_s = math.sqrt(settings.drift_rad_s**2 + found.drift_rad_s**2)
    slow.wander_rad = math.sqrt(settings.wander_rad**2 + found.wander_rad**2)
    slow.wander_time_s = found.wander_time_s if found.wander_rad > settings.wander_rad else settings.wander_time_s
    slow.position_km = position_bias_km(work)
    pairs = (slow.wander_rad > 0.0) + (settings.bias_rad > 0.0) + (slow.drift_rad_s > 0.0)
    slow.count = slow.first_stray = 2 * pairs + (settings.clock_sigma_s > 0.0)
    if work.fit.window_s > work.fit.gap_s and slow.count + STRAY_COUNT + 3 * (found.event != Fault.NONE) <= MAX_SLOW:
        slow.count, slow.placed_km, slow.position_km = slow.count + STRAY_COUNT, slow.position_km, 0.0
    else:
        slow.first_stray = -1
    slow.count += 3 * ((slow.position_km > 0.0) + (found.event != Fault.NONE))
    if found.event == Fault.BURN:
        size = found.event_size if seek(work.fit.trajectory, found.event_time_s) else 0.0
        for axis in range(3):  # the transition matrix is symplectic, so its inverse is made of its own blocks
            save(slow.gain, position_slopes(work.fit.trajectory, axis) * size)
            for element in range(3):
                slow.kick[axis, element], slow.kick[axis, element + 3] = -slow.gain[element + 3], slow.gain[element]


@compiled
def start_observer(slow: Filter, first: Record) -> None:
    reach_s = math.sqrt(3.0 * first.time_variance_s2 * (first.count - 1.0) / (first.count + 1.0))
    slow.start_s = slow.time_s = first.time_s - reach_s
    for row in range(slow.count):
        for column in range(LANES):
            slow.means[row, column] = 0.0
        for column in range(slow.count):
            slow.covariance[row, column] = 1.0 if row == column else 0.0


@compiled
def start_pass(track: Record, work: Workspace, slow: Filter, first: int) -> bool:
    """Each pass has a new stray, or none if it is the epoch's. The trajectory must be at the time of its first row."""
    straying = size_stray(track, work, first, slow.placed_km, slow.stray)
    work.fit.strays += straying
    for row in range(slow.first_stray, slow.first_stray + STRAY_COUNT):
        for column in range(LANES):
            slow.means[row, column] = 0.0
        for column in range(slow.count):
            slow.covariance[row, column] = slow.covariance[column, row] = 1.0 if row == column else 0.0
    return straying


@compiled
def stray_cost(slow: Filter) -> float:
    """The chi-square of the stray that was found in the pass that has just ended."""
    cost = 0.0
    for row in range(slow.first_stray, slow.first_stray + STRAY_COUNT):
        cost += slow.means[row, RESIDUAL] ** 2
    return cost


@compiled
def write_columns(work: Workspace, slow: Filter, row: Record, point: Record) -> None:
    """What 1σ of each unknown does to a row's two lines. For a burn, the trajectory must be at the row's time."""
    lines, found, per_sigma, column = work.fit.lines, work.noise.found, 1.0 / row.sigma_rad, FIRST_SLOW
    if slow.wander_rad > 0.0:
        column = _write_pair(lines, column, _mean_wander_rad(slow, point) * per_sigma)
    if work.settings.bias_rad > 0.0:
        column = _write_pair(lines, column, work.settings.bias_rad * per_sigma)
    if slow.drift_rad_s > 0.0:
        column = _write_pair(lines, column, slow.drift_rad_s * (point.time_s - slow.start_s) * per_sigma)
    if work.settings.clock_sigma_s > 0.0:
        for axis in range(2):
            lines[axis, column] = work.settings.clock_sigma_s * row.rate[axis]
        column += 1
    if column == FIRST_SLOW + slow.count:
        return
    east, per_km = (row.east[0], row.east[1], 0.0), per_sigma / row.range_km
    north, after = cross(unit(vector(point.direction)), east), point.time_s > found.event_time_s
    for unknown in range(STRAY_COUNT if slow.first_stray >= 0 else 0):
        moved_by = scale(stray_km(slow.stray, unknown, point.time_s), per_km)
        lines[0, column], lines[1, column], column = dot(east, moved_by), dot(north, moved_by), column + 1
    for index in range(FIRST_SLOW + slow.count - column):
        axis, is_event = index % 3, index >= 3 or slow.position_km == 0.0
        size_km = slow.position_km if not is_event else found.event_size if after else 0.0
        by_east, by_north = east[axis] * size_km, north[axis] * size_km
        if is_event and after and found.event == Fault.BURN:
            by_east = by_north = 0.0
            for moved in range(3):
                save(slow.gain, position_slopes(work.fit.trajectory, moved))
                for element in range(6):
                    moved_km = slow.gain[element] * slow.kick[axis, element]
                    by_east, by_north = by_east + east[moved] * moved_km, by_north + north[moved] * moved_km
        lines[0, column + index], lines[1, column + index] = by_east * per_km, by_north * per_km


@compiled
def _write_pair(lines: Floats, column: int, effect: float) -> int:
    lines[0, column] = lines[1, column + 1] = effect
    lines[1, column] = lines[0, column + 1] = 0.0
    return column + 2


@compiled
def _mean_wander_rad(slow: Filter, point: Record) -> float:
    """A merged point averages some of it away. This size keeps the error of a long mean as it is: σ² tanh(x) / x."""
    half_span_squared = 3.0 * point.time_variance_s2 / slow.wander_time_s**2
    return slow.wander_rad * math.sqrt(max(1.0 / math.sqrt(1.0 + (2.0 / 3.0) * half_span_squared), 1.0 / point.count))


@compiled
def _kept_share(slow: Filter, point: Record) -> float:
    """Of the wander, since the last row."""
    elapsed_s, slow.time_s = point.time_s - slow.time_s, point.time_s
    return math.exp(-elapsed_s / slow.wander_time_s)


@compiled
def innovate(work: Workspace, slow: Filter, point: Record) -> float:
    """Make a row's weighted lines independent of the earlier ones. Gives the determinant of their variance."""
    count, covariance, gain, determinant = slow.count, slow.covariance, slow.gain, 1.0
    if slow.wander_rad > 0.0:
        kept = _kept_share(slow, point)
        for axis in range(2):
            save(slow.means[axis], load(slow.means[axis]) * kept)
            for other in range(count):
                covariance[axis, other] *= kept
                covariance[other, axis] *= kept
            covariance[axis, axis] += 1.0 - kept**2
    for axis in range(2):
        line, variance = work.fit.lines[axis], 1.0
        surprise = load(line)
        for row in range(count):
            total = 0.0
            for column in range(count):
                total += covariance[row, column] * line[FIRST_SLOW + column]
            gain[row], variance = total, variance + total * line[FIRST_SLOW + row]
            surprise = surprise + load(slow.means[row]) * -line[FIRST_SLOW + row]
        variance = max(variance, 1.0)  # against rounding, where an unknown dwarfs the noise
        per_sigma = 1.0 / math.sqrt(variance)
        surprise, determinant = surprise * per_sigma, determinant * variance
        for row in range(count):
            gain[row] *= per_sigma
            save(slow.means[row], load(slow.means[row]) + surprise * gain[row])
            for column in range(row + 1):
                covariance[row, column] = covariance[column, row] = covariance[row, column] - gain[row] * gain[column]
        save(line, surprise)
    return determinant


@compiled
def clean_residuals(track: Record, work: Workspace, slow: Filter, first_row: int, end_row: int) -> None:
    """After the last row of an observer's pass: leave in its residuals only what should be white noise.

    The constants come out as estimated. Of the wander, what the earlier rows predict comes out.
    """
    found, lines, first_constant = work.noise.found, work.fit.lines, 2 if slow.wander_rad > 0.0 else 0
    east = north = 0.0
    variance, slow.time_s, noise_variance = 1.0, slow.start_s, work.noise.scale[0] * work.noise.scale[1]
    for index in range(first_row, end_row):
        row, point = row_at(work, index), point_of(track, work, index)
        if math.fabs(point.time_s - work.fit.epoch_s) > work.fit.window_s:
            continue
        if found.event == Fault.BURN and point.time_s > found.event_time_s:
            seek(work.fit.trajectory, point.time_s)
        write_columns(work, slow, row, point)
        east_miss, north_miss = float(row.residual[0]), float(row.residual[1])
        for unknown in range(first_constant, slow.count):
            east_miss -= lines[0, FIRST_SLOW + unknown] * slow.means[unknown, RESIDUAL]
            north_miss -= lines[1, FIRST_SLOW + unknown] * slow.means[unknown, RESIDUAL]
        if first_constant > 0:
            kept, effect = _kept_share(slow, point), lines[0, FIRST_SLOW]
            east, north, variance = kept * east, kept * north, 1.0 + kept**2 * (variance - 1.0)
            east_miss, north_miss = east_miss - effect * east, north_miss - effect * north
            spread = variance * effect**2
            gain = variance * effect * row.trust**2 / (spread * row.trust**2 + noise_variance)
            east, north, variance = east + gain * east_miss, north + gain * north_miss, variance * (1.0 - gain * effect)
            shrink = math.sqrt(noise_variance / (spread + noise_variance))
            east_miss, north_miss = east_miss * shrink, north_miss * shrink
        row.residual[0], row.residual[1] = east_miss, north_miss
    found.event_fitted = 0.0 if first_row == 0 else found.event_fitted
    if found.event != Fault.NONE:
        size = 0.0
        for unknown in range(slow.count - 3, slow.count):
            size += slow.means[unknown, RESIDUAL] ** 2
        found.event_fitted = max(found.event_fitted, found.event_size * math.sqrt(size))
