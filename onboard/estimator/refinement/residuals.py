"""The measurement model: a state's residuals on a track's rows, and their normal equations."""

import math

import numpy as np

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.lanes import LANES, save
from onboard.compiler.memory import Floats, Record, layout, stack_record
from onboard.constants import MU_KM3_S2
from onboard.estimator.records import EVALUATION_UNITS, FIRST_SLOW, LINE_WIDTH, POINT_UNITS, RESIDUAL, Belief
from onboard.estimator.refinement.normal import add_line, add_priors
from onboard.estimator.refinement.rows import gap_after_s, point_of, same_observer
from onboard.estimator.refinement.slow_errors import (
    clean_residuals,
    innovate,
    new_filter,
    open_filter,
    start_observer,
    start_pass,
    stray_cost,
    write_columns,
)
from onboard.estimator.refinement.stray import dives_within
from onboard.estimator.thresholds import BESIDE, PASS_GAP_S
from onboard.estimator.workspace import WHITENING_DEPTH, Workspace, row_at
from onboard.maths.dynamics import (
    FIT_STEP_RAD,
    STATE,
    pole_tilt_rad,
    position_at,
    position_slopes,
    seek,
    start_trajectory,
    steps_taken,
    velocity_at,
)
from onboard.maths.vectors import across, add_scaled, cross, dot, norm, scale, subtract, unit, vector

# An orbit that dives or races takes many steps to follow, which count as further evaluations. The most is more than a
# track of minutes comes to. Across a gap they all count, which bounds the time of a search.
_STEPS_AN_EVALUATION, _MOST_FOR_STEPS = 10, 9
_UNKNOWNS_A_UNIT = 2.5  # of slow errors, that cost as much on each row as the row itself
_LARGEST_PRODUCT = 1e100  # of variances, before it goes into their logarithm

_new_history = stack_record(layout(("ring", "f8", (2 * LINE_WIDTH * WHITENING_DEPTH,))))  # of the latest lines


@compiled
def evaluate(track: Record, work: Workspace, state: Floats) -> float:
    """The cost of a state at `work.fit.epoch_s`, prior included; infinite if the orbit cannot be followed.

    Fills `work.fit.gram`, `work.fit.misfit` and the residuals of the rows in the window.
    """
    work.budget.spent += 1
    work.fit.fitted_rows, work.fit.log_spread = 0, 0.0
    for row_index in range(LANES):
        for column in range(LANES):
            work.fit.gram[row_index, column] = 0.0
    start_trajectory(work.fit.trajectory, state, work.fit.epoch_s, FIT_STEP_RAD)
    if work.fit.window_s > work.fit.gap_s:  # within a pass, the pole's turn since 2000 does not show
        work.fit.trajectory.tilt_rad = pole_tilt_rad(track.origin_s)
        if dives_within(state, min(work.fit.window_s, track.last_time_s - track.first_time_s)):
            return math.inf
    history, slow, chain_start, chain_length, spread = _new_history().ring, new_filter(), 0, 0, 1.0
    pass_start, in_pass, straying, work.fit.strays, work.fit.stray_cost = 0, False, False, 0, 0.0
    open_filter(work, slow)
    work.budget.spent += slow_evaluations(work, slow.count)
    for index in range(work.fit.row_count):
        row, point = row_at(work, index), point_of(track, work, index)
        if slow.count > 0 and index == chain_start:
            start_observer(slow, point)
        if math.fabs(point.time_s - work.fit.epoch_s) <= work.fit.window_s:
            if not seek(work.fit.trajectory, point.time_s):
                _count_steps(work)
                return math.inf
            if slow.first_stray >= 0 and not in_pass:
                in_pass, straying = True, start_pass(track, work, slow, index)
            _measure(track, work, row, point, straying)
            if slow.count > 0:
                write_columns(work, slow, row, point)
            _weigh(work, row, history, chain_length, FIRST_SLOW + slow.count)
            if slow.count > 0:
                spread *= innovate(work, slow, point)
                if spread > _LARGEST_PRODUCT or index + 1 == work.fit.row_count:
                    work.fit.log_spread, spread = work.fit.log_spread + math.log(spread), 1.0
            _accumulate(work)
            work.fit.fitted_rows += row.trust > 0.0
            chain_length += 1
        ends_chain = not same_observer(track, work, index, index + 1)
        if slow.count > 0 and (ends_chain or (in_pass and gap_after_s(track, work, index) >= PASS_GAP_S)):
            if not work.noise.on_trial:
                clean_residuals(track, work, slow, pass_start, index + 1)
            work.fit.stray_cost += stray_cost(slow) if in_pass else 0.0
            pass_start, in_pass = index + 1, False
        if ends_chain:
            chain_start, chain_length = index + 1, 0
    _count_steps(work)
    work.fit.misfit = work.fit.gram[RESIDUAL, RESIDUAL]
    add_priors(work, state)
    return work.fit.gram[RESIDUAL, RESIDUAL] if work.fit.gram[RESIDUAL, RESIDUAL] < math.inf else math.inf


@compiled
def slow_evaluations(work: Workspace, unknowns: int) -> int:
    """What this many slow errors add to the work of an evaluation, in evaluations."""
    units = work.fit.row_count * unknowns / _UNKNOWNS_A_UNIT
    return int(np.int32(units / (EVALUATION_UNITS + POINT_UNITS * work.fit.row_count) + 0.7))


@compiled
def _count_steps(work: Workspace) -> None:
    worth = steps_taken(work.fit.trajectory) // _STEPS_AN_EVALUATION
    work.budget.spent += worth if work.fit.window_s > work.fit.gap_s else min(worth, _MOST_FOR_STEPS)


@compiled_hot_loop
def _measure(track: Record, work: Workspace, row: Record, point: Record, straying: bool) -> None:
    """Write a row's east and north lines, in units of its stated noise."""
    position, velocity = position_at(work.fit.trajectory, STATE), velocity_at(work.fit.trajectory, STATE)
    observer = vector(point.observer_km)
    sight = subtract(position, observer)
    sight = add_scaled(sight, velocity, -norm(sight) * track.embedding.light_time_s_km)
    relative_velocity = subtract(velocity, vector(row.observer_velocity))
    inverse_square = 1.0 / dot(sight, sight)
    model_variance = 0.0
    if point.count > 1:
        # A mean of directions points at the mean position, less the covariance of range and direction.
        spread_s2 = float(point.time_variance_s2)
        sweep = add_scaled(relative_velocity, sight, -dot(relative_velocity, sight) * inverse_square)
        skew = scale(sweep, spread_s2 * dot(relative_velocity, sight) * inverse_square)
        radius_km = norm(position)
        sight = subtract(add_scaled(sight, position, -0.5 * spread_s2 * MU_KM3_S2 / radius_km**3), skew)
        # The next term of that series, which matters only when the store is too small for the arc.
        turn_rate2 = dot(relative_velocity, relative_velocity) * inverse_square
        turn_rate2 += norm(vector(row.observer_velocity)) ** 2 / max(dot(observer, observer), 1.0)
        model_variance = dot(skew, skew) * inverse_square * (2.0 * spread_s2 * turn_rate2) ** 2
        swept_rad2 = 1.0 - dot(vector(point.direction), vector(point.direction))  # large only on a very close pass
        model_variance += (3.0 * swept_rad2**2) ** 2
        inverse_square = 1.0 / dot(sight, sight)
    # At no range the observer's position noise would explain any angle, so a fit may not gain by closing in.
    noise_km2 = track.embedding.position_variance_km2 / point.count
    nearest_km = 0.5 * work.prior.mean[Belief.RANGE.value]
    if work.prior.weight[Belief.VOLUME.value] == 0.0:  # with no model, the range that it started from may be far out
        nearest_km = min(nearest_km, BESIDE * work.settings.position_sigma_km)
    clear = inverse_square * nearest_km**2 < 1.0
    if work.noise.blur_range_km > 0.0:
        clear, nearest_km = False, work.noise.blur_range_km
    position_variance = noise_km2 * (inverse_square if clear else 1.0 / nearest_km**2)
    inverse_variance = 1.0 / (1.0 / point.weight + position_variance + model_variance)
    per_sigma, per_range = math.sqrt(inverse_variance), math.sqrt(inverse_square)
    row.sigma_rad = 1.0 / per_sigma
    row.white_share = (position_variance + model_variance) * inverse_variance

    predicted, measured = scale(sight, per_range), unit(vector(point.direction))
    east = (row.east[0], row.east[1], 0.0)
    north = cross(measured, east)
    # The stereographic stretch keeps the opposite direction from fitting.
    gain = per_sigma * 2.0 / max(1.0 + dot(predicted, measured), 1e-9)
    east_miss, north_miss = dot(east, predicted), dot(north, predicted)
    # Noise in the observer's position shrinks with range; leaving that out of the slope would push the range out.
    angular_share = 1.0 - position_variance * inverse_variance if clear else 1.0
    if straying:  # the miss is a stray in km, whose columns shrink with range just as it does
        angular_share = 0.0
    by_east = scale(add_scaled(east, predicted, -east_miss * angular_share), gain * per_range)
    by_north = scale(add_scaled(north, predicted, -north_miss * angular_share), gain * per_range)
    lines = work.fit.lines
    x, y, z = (
        position_slopes(work.fit.trajectory, 0),
        position_slopes(work.fit.trajectory, 1),
        position_slopes(work.fit.trajectory, 2),
    )
    save(lines[0], x * by_east[0] + y * by_east[1] + z * by_east[2])
    save(lines[1], x * by_north[0] + y * by_north[1] + z * by_north[2])
    lines[0, RESIDUAL], lines[1, RESIDUAL] = -gain * east_miss, -gain * north_miss
    row.residual[0], row.residual[1] = lines[0, RESIDUAL], lines[1, RESIDUAL]
    sweep = across(relative_velocity, predicted)
    row.rate[0], row.rate[1] = dot(by_east, sweep), dot(by_north, sweep)
    row.range_km = per_range * dot(sight, sight)


@compiled
def track_direction(row: Record) -> tuple[float, float]:
    """The east and north parts of the unit vector along the track."""
    speed = math.sqrt(float(row.rate[0]) ** 2 + float(row.rate[1]) ** 2)
    return (row.rate[0] / speed, row.rate[1] / speed) if speed > 0.0 else (1.0, 0.0)


@compiled
def _weigh(work: Workspace, row: Record, history: Floats, chain_length: int, width: int) -> None:
    """Apply the measured noise along and across the track, then the row's trust or its whitening."""
    lines = work.fit.lines
    if work.noise.scale[0] != 1.0 or work.noise.scale[1] != 1.0:
        east, north = track_direction(row)
        along_gain, across_gain = 1.0 / work.noise.scale[0], 1.0 / work.noise.scale[1]
        for column in range(width):  # and back to east and north, in which the noise is correlated
            along = (east * lines[0, column] + north * lines[1, column]) * along_gain
            aside = (east * lines[1, column] - north * lines[0, column]) * across_gain
            lines[0, column], lines[1, column] = east * along - north * aside, north * along + east * aside
    if work.noise.correlated:
        for axis in range(2):
            for column in range(width):
                slot, whitened = (axis * LINE_WIDTH + column) * WHITENING_DEPTH, row.whitening[0] * lines[axis, column]
                for lag in range(1, min(chain_length, WHITENING_DEPTH) + 1):
                    whitened += row.whitening[lag] * history[slot + (chain_length - lag) % WHITENING_DEPTH]
                history[slot + chain_length % WHITENING_DEPTH] = lines[axis, column]
                lines[axis, column] = whitened if row.trust > 0.0 else 0.0
    elif row.trust != 1.0:
        for axis in range(2):
            for column in range(width):
                lines[axis, column] *= row.trust


@compiled_hot_loop
def _accumulate(work: Workspace) -> None:
    add_line(work, work.fit.lines[0])
    add_line(work, work.fit.lines[1])
