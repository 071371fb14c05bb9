"""Tells observers apart by their positions, in tracks whose rows do not name them."""

import math

import numpy as np
from numpy.typing import NDArray

from onboard.records import MAX_OBSERVERS

_FASTEST_KM_S = 12.0  # above the speed of escape
_LEEWAY_KM = 5.0  # for noise in the positions


def tell_observers_apart(samples: NDArray[np.void], bounds: NDArray[np.intp], unnamed: int, first_free: int) -> int:
    """Where observer `unnamed` jumps as no one could, renumbers its rows from `first_free`. Gives the most found."""
    steps_km, anonymous = np.diff(samples["observer_km"], axis=0), samples["observer"] == unnamed
    jumps = np.einsum("ij,ij->i", steps_km, steps_km) > (_FASTEST_KM_S * np.diff(samples["time_s"]) + _LEEWAY_KM) ** 2
    jumps &= anonymous[1:] & anonymous[:-1]
    jumps[bounds[1:-1] - 1] = False
    most = 0
    for arc in np.unique(np.searchsorted(bounds, np.flatnonzero(jumps), side="right") - 1):
        rows = bounds[arc] + np.flatnonzero(anonymous[bounds[arc] : bounds[arc + 1]])
        if numbers := _follow(samples["time_s"][rows].tolist(), samples["observer_km"][rows].tolist()):
            samples["observer"][rows] = first_free + np.array(numbers)
            most = max(most, max(numbers) + 1)
    return most


def _follow(times_s: list[float], positions_km: list[list[float]]) -> list[int]:
    """Each row goes to the nearest observer that could have got there. Empty if that takes too many."""
    latest: dict[int, tuple[float, list[float]]] = {}
    numbers = []
    for time_s, position_km in zip(times_s, positions_km, strict=True):
        number, nearest_km = len(latest), math.inf
        for known, (then_s, there_km) in latest.items():
            distance_km = math.dist(position_km, there_km)
            if distance_km <= min(nearest_km, _FASTEST_KM_S * (time_s - then_s) + _LEEWAY_KM):
                number, nearest_km = known, distance_km
        if number == MAX_OBSERVERS:
            return []
        latest[number] = time_s, position_km
        numbers.append(number)
    return numbers
