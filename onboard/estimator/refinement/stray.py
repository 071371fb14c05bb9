"""How far a real object strays from the fitted orbit by another pass, under the forces that the dynamics leave out.

Each pass but the epoch's gets six unknowns in the filter of slow errors: an offset and its rate, on each axis of the
orbit. They take up the misfit between passes, so that it cannot pass for noise, and their size is the evidence of it.
"""

import math
from typing import Annotated

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.refinement.rows import gap_after_s, point_of
from onboard.estimator.thresholds import (
    DEEPEST_DIVE,
    DRAG_HEIGHT_KM,
    DRAG_KM_S2,
    DRAG_SCALE_KM,
    FIRST_TRUE_DATE_S,
    PASS_GAP_S,
    STRAY_ACROSS,
    STRAY_ACROSS_TIDES,
    STRAY_ALONG,
    STRAY_SWING,
    STRAY_UP,
)
from onboard.estimator.transport import missing_pulls_km_s2
from onboard.estimator.workspace import Workspace
from onboard.maths.dynamics import STATE, position_at, velocity_at
from onboard.maths.elements import apsides_km, inverse_axis
from onboard.maths.secular import mean_motion
from onboard.maths.vectors import Vector, add_scaled, cross, norm, position_of, scale, store, unit, vector, velocity_of

STRAY_COUNT = 6


class Stray:
    """1σ of one pass's offsets, in km."""

    offsets: Annotated[Floats, STRAY_COUNT // 2, 3]  # up, across the plane, and along the path
    ahead: Annotated[Floats, 3]  # along the path, and as large as the offset up
    lag: Annotated[Floats, 3]  # how the offset along the path turns with a radian of the orbit
    start_s: float
    turn_rad_s: float


@compiled
def end_of_pass(track: Record, work: Workspace, index: int, way: int, reach_s: float) -> int:
    """The last row of a row's pass (`way` 1) or its first (−1), going no further than this time from it."""
    end, time_s = index, point_of(track, work, index).time_s
    while gap_after_s(track, work, min(end, end + way)) < PASS_GAP_S:
        if math.fabs(point_of(track, work, end + way).time_s - time_s) > reach_s:
            break
        end += way
    return end


@compiled
def dives_within(state: Floats, span_s: float) -> bool:
    """Whether an orbit goes deep into the Earth in this time. It joins no passes, and is very slow to follow."""
    position, velocity = position_of(state), velocity_of(state)
    goes_round = mean_motion(inverse_axis(position, velocity)) * span_s > 2.0 * math.pi
    return goes_round and apsides_km(position, velocity)[0] < DEEPEST_DIVE * EARTH_RADIUS_KM


@compiled
def size_stray(track: Record, work: Workspace, first: int, placed_km: float, stray: Stray) -> bool:
    """For the pass that starts at this row, to which the trajectory has come. False for the epoch's own pass.

    `placed_km` is an error in the observer's position, which the same unknowns stand for.
    """
    fit, stray.start_s = work.fit, point_of(track, work, first).time_s
    end_s = point_of(track, work, end_of_pass(track, work, first, 1, math.inf)).time_s
    elapsed_s = max(stray.start_s - fit.epoch_s, fit.epoch_s - end_s, 0.0)
    position, velocity = position_at(fit.trajectory, STATE), velocity_at(fit.trajectory, STATE)
    radius_km, (lowest_km, highest_km) = norm(position), apsides_km(position, velocity)
    lowest_km, highest_km = (
        max(lowest_km, EARTH_RADIUS_KM + 150.0),
        min(max(highest_km, radius_km), 3.0 * radius_km + 5e4),
    )
    axis_km = 0.5 * (lowest_km + highest_km)
    motion = math.sqrt(MU_KM3_S2 / axis_km) / axis_km
    # How far a steady pull moves an orbit: the tides act at apoapsis, the harmonics for the short time at periapsis.
    tide_km = missing_pulls_km_s2(highest_km)[0] / motion**2
    field_km = missing_pulls_km_s2(lowest_km)[1] * lowest_km / (axis_km * motion**2)
    turned_rad, reach_km = motion * elapsed_s, tide_km + field_km
    tilting = STRAY_ACROSS if track.origin_s > FIRST_TRUE_DATE_S else STRAY_ACROSS_TIDES
    swing = min(0.5 * turned_rad**2, STRAY_SWING)
    drag_km_s2 = DRAG_KM_S2 * math.exp((EARTH_RADIUS_KM + DRAG_HEIGHT_KM - lowest_km) / DRAG_SCALE_KM)
    along_km = reach_km * (swing + STRAY_ALONG * turned_rad) + 1.5 * drag_km_s2 * elapsed_s**2
    up_km, up, normal = reach_km * (swing + STRAY_UP * turned_rad), unit(position), unit(cross(position, velocity))
    across_km = reach_km * swing + (STRAY_ACROSS_TIDES * tide_km + tilting * field_km) * turned_rad
    store(stray.offsets[0], scale(up, up_km + placed_km))
    store(stray.offsets[1], scale(normal, across_km + placed_km))
    store(stray.offsets[2], scale(unit(velocity), along_km + placed_km))
    store(stray.ahead, scale(cross(normal, up), up_km))
    stray.turn_rad_s = math.sqrt(MU_KM3_S2 / radius_km) / radius_km
    store(stray.lag, scale(up, -along_km * stray.turn_rad_s * radius_km / norm(velocity)))
    return elapsed_s > 0.0


@compiled
def stray_km(stray: Stray, unknown: int, time_s: float) -> Vector:
    """What 1σ of one unknown moves the object by."""
    turned_rad = min(stray.turn_rad_s * (time_s - stray.start_s), 1.0)
    if unknown == 2:  # a lag in time, which follows the path round
        along = scale(vector(stray.offsets[2]), 1.0 - 0.5 * turned_rad**2)
        return add_scaled(along, vector(stray.lag), turned_rad)
    offset = vector(stray.ahead) if unknown == 5 else vector(stray.offsets[unknown % 3])
    return offset if unknown < 3 else scale(offset, turned_rad)
