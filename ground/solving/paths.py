"""An orbit at many times, and the times that users ask for."""

import re
import time

import numpy as np
from numpy.typing import ArrayLike

from ground import timescales
from ground.errors import InputError
from ground.timescales import DAY_S, Floats
from ground.timetext import parse_times
from onboard.dynamics import FINE_STEP_RAD, STATE, TRAJECTORY, position_at, seek, start_trajectory, velocity_at

MAX_TIMES = 100_000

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
