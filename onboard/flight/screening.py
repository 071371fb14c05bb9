"""Whether a frame can be believed: its values, its order, and its time."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.flight.codec import NO_VALUE, report
from onboard.flight.events import Event
from onboard.flight.packets import FIRST_APID, SEQUENCE_COUNTS, Kind
from onboard.flight.pool import close_unseen
from onboard.flight.state import CYCLE_S, RECENT_FRAMES
from onboard.maths.vectors import add, add_scaled, norm, store, subtract, vector

FRAME_APID = FIRST_APID + Kind.FRAME
ADOPTION_CYCLES = 100  # a jumped clock that stays this long is followed

_LARGEST_TIME_S = 1e10
_LARGEST_DISTANCE_KM = 1e7
_SIGMA_LIMITS_RAD = (1e-9, 1e-2)
_QUATERNION_TOLERANCE = 1e-3

_TRAPEZOID_ERROR_KM_S3 = 2e-6  # jerk / 12, with a margin, for the lowest orbit
LONGEST_TRAPEZOID_S = 120.0
_CYCLE_SLACK_S = 5.0  # for cycles that a reset or a slow link did not count


@compiled
def admit_frame(computer: Record, frame: Record, sequence: int) -> bool:
    """Report what is wrong with the frame, or else set the clock by it and return True."""
    port, clock = computer.port, computer.durable.clock
    ahead = (sequence - computer.frame_sequence) & (SEQUENCE_COUNTS - 1) if computer.frame_sequence >= 0 else 1
    is_next = 0 < ahead < SEQUENCE_COUNTS // 2
    if is_next:
        computer.frame_sequence = sequence
        if ahead > 1:
            report(port, Event.FRAMES_LOST, ahead - 1)
    if not _is_possible(frame):
        report(port, Event.BAD_VALUE, FRAME_APID)
        return False
    if clock.is_set and not (frame.time_s > clock.time_s and _time_fits_motion(computer, frame)):
        if computer.refusing_since < 0:
            computer.refusing_since = computer.cycle
        if computer.cycle - computer.refusing_since < ADOPTION_CYCLES or frame.time_s == clock.time_s:
            event = Event.CLOCK_JUMP
            if frame.time_s <= clock.time_s and not is_next:
                event = Event.FRAME_REPEATED if frame.time_s == clock.time_s else Event.FRAME_LATE
                if computer.idle_cycles < ADOPTION_CYCLES:  # a straggler says nothing about the clock
                    computer.refusing_since = -1
            report(port, event, sequence)
            return False
        forget_time(computer)
        clock.doubted = 1
        report(port, Event.CLOCK_ADOPTED, NO_VALUE)

    computer.frame_sequence, computer.refusing_since, computer.idle_cycles = sequence, -1, 0
    port.time_s = clock.time_s = frame.time_s
    clock.is_set = 1
    store(clock.observer_km, vector(frame.observer_km))
    store(clock.observer_km_s, vector(frame.observer_km_s))
    return True


@compiled
def forget_time(computer: Record) -> None:
    """Nothing seen so far may be linked with what comes next."""
    close_unseen(computer, math.inf)
    computer.durable.clock.is_set = 0
    computer.frame_sequence = -1
    computer.frame_number += RECENT_FRAMES  # which makes every candidate too old


@compiled
def _is_possible(frame: Record) -> bool:
    """Written so that NaN fails."""
    q = frame.attitude
    return (
        abs(frame.time_s) < _LARGEST_TIME_S
        and norm(vector(frame.observer_km)) + norm(vector(frame.observer_km_s)) < _LARGEST_DISTANCE_KM
        and abs(q[0] ** 2 + q[1] ** 2 + q[2] ** 2 + q[3] ** 2 - 1.0) < _QUATERNION_TOLERANCE
        and _SIGMA_LIMITS_RAD[0] <= frame.sigma_rad <= _SIGMA_LIMITS_RAD[1]
    )


@compiled
def _time_fits_motion(computer: Record, frame: Record) -> bool:
    """The observer is a second clock: since the last frame it must have moved by its velocity times the time."""
    clock = computer.durable.clock
    elapsed_s = frame.time_s - clock.time_s
    moved_km = subtract(vector(frame.observer_km), vector(clock.observer_km))
    slack_km = computer.config.motion_tolerance_km
    if elapsed_s <= LONGEST_TRAPEZOID_S:
        velocities = add(vector(frame.observer_km_s), vector(clock.observer_km_s))
        miss_km = norm(add_scaled(moved_km, velocities, -0.5 * elapsed_s))
        return miss_km <= slack_km + _TRAPEZOID_ERROR_KM_S3 * elapsed_s * elapsed_s * elapsed_s
    # A long gap is real, unless the cycles and the observer both say that little time has passed.
    counted_s = computer.idle_cycles * CYCLE_S + _CYCLE_SLACK_S
    has_moved = norm(moved_km) > slack_km + counted_s * norm(vector(frame.observer_km_s))
    return has_moved or counted_s > LONGEST_TRAPEZOID_S
