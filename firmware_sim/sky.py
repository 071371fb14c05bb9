"""The truth that the sensor looks at. The flight code never sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from onboard.compiler.memory import Floats
from onboard.constants import LIGHT_SPEED_KM_S


class Paths(Protocol):
    def __len__(self) -> int: ...

    def at(self, time_s: ArrayLike, index: ArrayLike | None = None) -> Floats:
        """GCRF states (..., 6) of the bodies `index` (default: all). The two arguments broadcast."""


@dataclass(frozen=True)
class Sky:
    start_s: float
    duration_s: float
    objects: Paths
    observers: Paths  # the first carries the flight computer
    sun_km: Callable[[Floats], Floats]  # positions (..., 3) at times


def unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(np.vecdot(vectors, vectors))[..., None]


def seen_from(observer_km: Floats, object_states: Floats) -> Floats:
    """Unit vectors from the observer at reception to the object at emission."""
    sight_km = object_states[..., :3] - observer_km
    light_time_s = np.sqrt(np.vecdot(sight_km, sight_km)) / LIGHT_SPEED_KM_S
    return unit(sight_km - object_states[..., 3:] * light_time_s[..., None])
