"""An orbit at many times, and the times that users ask for."""

import re
import time

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground import timescales
from ground.errors import InputError
from ground.timescales import DAY_S, Floats
from ground.timetext import parse_times
from onboard import Status, move_solutions
from onboard.maths.dynamics import FINE_STEP_RAD, STATE, TRAJECTORY, position_at, seek, start_trajectory, velocity_at

MAX_TIMES = 100_000

_JUST_BEYOND = 1.02
_UNIT_S = {"": 1.0, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": DAY_S}
_ELAPSED = re.compile(r"([-+]\d{1,9}(?:\.\d*)?) ?(|s|m|min|h|d)")


def states_at(solution: np.void, time_s: ArrayLike) -> Floats:
    """A `SOLUTION`'s states at a row of times, in one pass each way. NaN where it cannot be followed."""
    elapsed_s = np.asarray(time_s, float) - solution["epoch_s"]
    states, trajectory = np.full((len(elapsed_s), 6), np.nan), np.zeros(1, TRAJECTORY)[0]
    outward = np.argsort(np.abs(elapsed_s))
    for rows in (outward[elapsed_s[outward] < 0], outward[elapsed_s[outward] >= 0]):
        start_trajectory(trajectory, solution["state"].copy(), 0.0, FINE_STEP_RAD)
        for row in rows:
            if not seek(trajectory, elapsed_s[row]):
                break
            states[row] = position_at(trajectory, STATE) + velocity_at(trajectory, STATE)
    return states


def solutions_at(solution: np.void, time_s: Floats) -> NDArray[np.void]:
    """A `SOLUTION` moved to each time. One that cannot be keeps its epoch, and its status says so.

    Moving from the epoch costs as much as it is far, so a time just beyond the last is reached from that one.
    """
    moved, states = np.array([solution] * len(time_s)), states_at(solution, time_s)
    elapsed_s, reached = time_s - solution["epoch_s"], np.isfinite(states[:, 0])
    moved["status"][~reached] = Status.PROPAGATION_FAILED
    outward = np.argsort(np.abs(elapsed_s))
    for side in (elapsed_s < 0, elapsed_s >= 0):
        direct_s = -1.0
        for row in outward[(side & reached)[outward]]:
            if abs(elapsed_s[row]) > _JUST_BEYOND * direct_s:
                latest, direct_s = np.array([solution]), abs(elapsed_s[row])
            latest = move_solutions(latest, time_s[row])
            latest["state"] = states[row]  # free of the small error that each new start brings
            moved[row] = latest[0]
    return moved


def moment_s(moment: str | float, last_time_s: float) -> float:
    """From a time, `now`, a span after a track's last sample such as `+90m`, or TAI seconds."""
    if not isinstance(moment, str):
        time_s = moment
    elif moment.lower() == "now":
        time_s = timescales.from_unix(round(time.time())).item()
    elif elapsed := _ELAPSED.fullmatch(moment.strip().lower()):
        time_s = last_time_s + float(elapsed[1]) * _UNIT_S[elapsed[2]]
    else:
        time_s = parse_times([moment]).item()
    if not np.isfinite(time_s):
        raise InputError(f"{moment!r} is not a time. Write 2020-09-17T08:00:00Z, now, or +90m after the last sample.")
    return time_s


def steps_s(start_s: float, stop_s: float, step_s: float) -> Floats:
    """From the start, as far as the stop."""
    if not 1e-3 <= step_s <= 1e9:
        raise InputError(f"--step cannot be {step_s:g}. Give 0.001 seconds or more.")
    if stop_s < start_s:
        raise InputError("--until comes before the start. Give a later time.")
    count = int((stop_s - start_s + 1e-6) / step_s) + 1
    if count > MAX_TIMES:
        raise InputError(f"that is {count:,} times, and the limit is {MAX_TIMES:,}. Give a longer --step.")
    return start_s + step_s * np.arange(count)
