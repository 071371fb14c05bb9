"""Every orbit that a classical method finds for an arc."""

from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import root

from ground.baselines.gauss import gauss_states, improve_gauss
from ground.baselines.laplace import improve_laplace, straight_line_state
from ground.baselines.sightings import Sightings
from onboard.compiler.memory import Floats
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2

STATE_SCALE = np.array([1e4] * 3 + [1.0] * 3)  # km and km/s
SETTLED = 1e-6  # of STATE_SCALE
SAME_ORBIT = 1e-4
MOST_ROUNDS = 100


class Method(StrEnum):
    GAUSS = "gauss"
    GAUSS_ITERATED = "gauss-iterated"
    LAPLACE = "laplace"


def candidate_states(samples: NDArray[np.void], method: Method | str, light_time: bool = True) -> tuple[float, Floats]:
    """The time of the middle sample, and the states (roots, 6) then. There may be none.

    Orbits that could exist come first, and among them the one that best fits all the samples.
    """
    method, times_s = Method(method), samples["time_s"]
    if len(np.unique(times_s)) < 3:
        return float(times_s.mean()) if len(times_s) else np.nan, np.empty((0, 6))
    three = _first_middle_last(times_s)
    epoch_s = float(times_s[three[1]])
    sightings = Sightings.of(samples, epoch_s, light_time)
    distinct: list[Floats] = []
    with np.errstate(all="ignore"):  # a spurious root may overflow; it is dropped below
        for state in _states(sightings, three, method):
            is_new = all(np.abs((state - other) / STATE_SCALE).max() > SAME_ORBIT for other in distinct)
            if is_new and np.isfinite(sightings.residual_rms_rad(state)):
                distinct.append(state)
        distinct.sort(key=lambda state: (not could_exist(state), sightings.residual_rms_rad(state)))
    return epoch_s, np.reshape(distinct, (-1, 6))


def could_exist(state: Floats) -> bool:
    """Whether the orbit is closed and clears the ground."""
    inverse_axis = 2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / MU_KM3_S2
    parameter_km = np.sum(np.cross(state[:3], state[3:]) ** 2) / MU_KM3_S2
    eccentricity = np.sqrt(max(1 - parameter_km * inverse_axis, 0))
    return bool(inverse_axis > 0 and parameter_km / (1 + eccentricity) > EARTH_RADIUS_KM)


def _first_middle_last(times_s: Floats) -> NDArray[np.int64]:
    """Where observers share a time, the ends are taken from different ones."""
    first, last = np.argmin(times_s), len(times_s) - 1 - np.argmax(times_s[::-1])
    return np.array([first, np.argmin(np.abs(times_s - (times_s[first] + times_s[last]) / 2)), last])


def _states(sightings: Sightings, three: NDArray[np.int64], method: Method) -> list[Floats]:
    starts: list[Floats] = []
    with suppress(np.linalg.LinAlgError):  # three lines of sight in one plane
        starts = gauss_states(sightings[three])
    if method is Method.GAUSS:
        return starts
    if method is Method.GAUSS_ITERATED:
        return [_fixed_point(partial(improve_gauss, sightings[three]), start) for start in starts]
    return [
        _fixed_point(partial(improve_laplace, sightings), start) for start in [*starts, straight_line_state(sightings)]
    ]


def _fixed_point(improve: Callable[[Floats], Floats], start: Floats) -> Floats:
    """NaN if there is none nearby. Plain repetition of `improve` can diverge, so a root finder drives it."""

    def change(scaled: Floats) -> Floats:
        return improve(scaled * STATE_SCALE) / STATE_SCALE - scaled

    result = root(change, start / STATE_SCALE, options={"eps": 1e-10, "maxfev": MOST_ROUNDS})
    return result.x * STATE_SCALE if np.abs(result.fun).max() < SETTLED else np.full(6, np.nan)
