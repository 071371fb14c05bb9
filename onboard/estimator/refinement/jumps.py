"""A step in an observer's stated position, which no path through space would take. It needs no orbit to be seen.

What gravity, or the Earth's turning, does to the observer is taken out of a stretch of its positions. The rest is
fitted by a parabola and a step, at each place in turn.
"""

from typing import Annotated

import numpy as np

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.memory import Floats, Record, layout_of, stack_record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.records import Fault
from onboard.estimator.refinement.rows import point_of, same_observer
from onboard.estimator.thresholds import (
    JUMP_LIMITS_KM,
    LEAST_POSITION_SIGMA_KM,
    LONGEST_STRETCH_S,
    SHORTEST_STRETCH,
    SUSPECT_JUMP,
    UNEXPLAINED_NOISE,
    UNEXPLAINED_SHARE,
)
from onboard.estimator.workspace import Workspace, row_at
from onboard.maths.dynamics import acceleration
from onboard.maths.vectors import Vector, add_scaled, dot, norm, scale, subtract, vector

_MOST_ROWS = 64
_PROMISING = 0.5 * SUSPECT_JUMP  # a step inside a merged point shows at least this well from its edge
_EARTH_RATE_RAD_S = 7.292115e-5
_HIGHEST_SITE_KM = EARTH_RADIUS_KM + 50.0


class _Stretch:
    share: Annotated[Floats, np.dtype(("f4", (_MOST_ROWS,)))]  # of the stretch's time
    weight: Annotated[Floats, np.dtype(("f4", (_MOST_ROWS,)))]  # samples
    offset_km: Annotated[Floats, np.dtype(("f4", (_MOST_ROWS, 3)))]


_new_stretch = stack_record(layout_of(_Stretch))


@compiled
def find_jump(track: Record, work: Workspace) -> None:
    """Tell the fit of the step that stands farthest out of the positions' noise, if any is suspect."""
    stretch, first, work.noise.found.event_lead = _new_stretch(), 0, 0.0
    while first < work.fit.row_count:
        count, start_s = 1, point_of(track, work, first).time_s
        while count < _MOST_ROWS and same_observer(track, work, first, first + count):
            if point_of(track, work, first + count).time_s - start_s > LONGEST_STRETCH_S:
                break
            count += 1
        if count >= SHORTEST_STRETCH:
            _take_out_motion(track, work, stretch, first, count)
            _fit_step(track, work, stretch, first, count)
        first += count - count // 4 if same_observer(track, work, first, first + count) else count  # they overlap


@compiled
def _path(point: Record) -> tuple[Vector, Vector, float]:
    """The observer's position at a point's time, its acceleration, and the square of the rate at which that turns."""
    mean = vector(point.observer_km)
    radius_km = norm(mean)
    if radius_km < _HIGHEST_SITE_KM:
        pull, turn_squared = scale((mean[0], mean[1], 0.0), -(_EARTH_RATE_RAD_S**2)), _EARTH_RATE_RAD_S**2
    else:
        pull, turn_squared = acceleration(mean), MU_KM3_S2 / radius_km**3
    sag = 0.5 * point.time_variance_s2  # a mean of positions lies inside their curve, where the pull is stronger
    return add_scaled(mean, pull, -sag), scale(pull, 1.0 - 2.0 * sag * turn_squared), turn_squared


@compiled
def _take_out_motion(track: Record, work: Workspace, stretch: _Stretch, first: int, count: int) -> None:
    start_s = time_s = point_of(track, work, first).time_s
    per_span = 1.0 / (point_of(track, work, first + count - 1).time_s - start_s)
    coasted, last_pull, velocity = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), vector(row_at(work, first).observer_velocity)
    for index in range(count):
        point = point_of(track, work, first + index)
        position, pull, turn_squared = _path(point)
        step_s, time_s = point.time_s - time_s, point.time_s
        gain_s = step_s * (1.0 + turn_squared * step_s**2 / 12.0)  # the pull swings outside its chord
        mean_velocity = add_scaled(velocity, add_scaled(pull, last_pull, 2.0), gain_s / 6.0)
        coasted = add_scaled(coasted, mean_velocity, step_s) if index > 0 else position
        velocity, last_pull = add_scaled(velocity, add_scaled(pull, last_pull, 1.0), 0.5 * gain_s), pull
        stretch.share[index], stretch.weight[index] = (time_s - start_s) * per_span, point.count
        offset = stretch.offset_km[index]
        offset[0], offset[1], offset[2] = subtract(position, coasted)


@compiled
def _row(stretch: _Stretch, index: int) -> tuple[float, float, Vector]:
    x, y, z = vector(stretch.offset_km[index])
    return np.float64(stretch.share[index]), np.float64(stretch.weight[index]), (x, y, z)


@compiled_hot_loop
def _fit_step(track: Record, work: Workspace, stretch: _Stretch, first: int, count: int) -> None:
    # Polynomials orthogonal on these times: 1, x − mean, and (x − mean)² − skew (x − mean) − spread.
    total = mean = spread = skew = 0.0
    for index in range(count):
        x, weight, _ = _row(stretch, index)
        total, mean, spread, skew = total + weight, mean + weight * x, spread + weight * x**2, skew + weight * x**3
    mean, spread = mean / total, spread / total - (mean / total) ** 2
    skew = (skew / total - 3.0 * mean * spread - mean**3) / spread
    level = slope = bend = (0.0, 0.0, 0.0)
    bend_norm = squares = 0.0
    for index in range(count):
        x, weight, offset = _row(stretch, index)
        curve = (x - mean) * (x - mean - skew) - spread
        level, slope = add_scaled(level, offset, weight), add_scaled(slope, offset, weight * (x - mean))
        bend, bend_norm = add_scaled(bend, offset, weight * curve), bend_norm + weight * curve**2
    per_level, per_slope, per_bend = 1.0 / total, 1.0 / (total * spread), 1.0 / bend_norm
    level, slope, bend = scale(level, per_level), scale(slope, per_slope), scale(bend, per_bend)

    sums = missed = (0.0, 0.0, 0.0)  # over the rows before the step: of the polynomials, and of the residuals
    explained, size_km, place = 0.0, 0.0, 0
    stated = max(work.settings.position_sigma_km, LEAST_POSITION_SIGMA_KM) ** 2
    for index in range(count):
        x, weight, offset = _row(stretch, index)
        terms = (1.0, x - mean, (x - mean) * (x - mean - skew) - spread)
        miss = add_scaled(add_scaled(subtract(offset, level), slope, -terms[1]), bend, -terms[2])
        squares += weight * dot(miss, miss)
        for half in range(2 if weight > 1.0 and explained > _PROMISING * stated else 1):  # before this row, or in it
            ones, lines, curves = add_scaled(sums, terms, 0.5 * half * weight)
            along = add_scaled(missed, miss, 0.5 * half * weight)
            own = ones - 0.25 * half * weight - ones**2 * per_level - lines**2 * per_slope - curves**2 * per_bend
            if index > 0 and dot(along, along) > explained * own and own > 1e-9 * total:
                explained, size_km = dot(along, along) / own, norm(along) / own
                place = index if 1.5 < ones < total - 1.5 else -1  # one stray position is an outlier, and no step
        sums, missed = add_scaled(sums, terms, weight), add_scaled(missed, miss, weight)

    found, freedom, left = work.noise.found, 3.0 * (count - 4), squares - explained
    lead = explained / max(stated, left / freedom) - SUSPECT_JUMP
    is_step = place > 0 and left < UNEXPLAINED_SHARE * explained + UNEXPLAINED_NOISE * freedom * stated
    if is_step and lead > found.event_lead and JUMP_LIMITS_KM[0] < size_km < JUMP_LIMITS_KM[1]:
        found.event, found.event_size, found.event_lead = Fault.JUMP.value, size_km, lead
        before, after = point_of(track, work, first + place - 1), point_of(track, work, first + place)
        found.event_time_s = 0.5 * (before.time_s + after.time_s)
