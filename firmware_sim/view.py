"""Where a sensor looks, and which objects it could see there."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from onboard.compiler.memory import Floats

_COARSE_MARGIN_RAD = math.radians(2)  # for motion between the coarse search's samples, a second apart


@dataclass(frozen=True)
class Sight:
    """Of some frames, and of the few objects that come near the field in them."""

    boresight: Floats  # (frames, 3)
    objects: NDArray[np.int64]
    directions: Floats  # (frames, objects, 3)
    visible: NDArray[np.bool_]  # (frames, objects)


class View(Protocol):
    def look(self, times_s: Floats, observer_states: Floats) -> Sight:
        """At ten seconds of frames, or fewer. Each call is for later times than the last."""

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Places (count, 2) in the tangent plane, evenly over the field."""


def is_near(sight_km: Floats, boresight: Floats, half_angle_rad: float) -> NDArray[np.bool_]:
    """Whether each line of sight (times, objects, 3) may be inside a cone within half a second of its time."""
    along_km = (sight_km @ boresight[:, :, None])[..., 0]
    range_km = np.sqrt(np.einsum("tni,tni->tn", sight_km, sight_km))
    return along_km > math.cos(half_angle_rad + _COARSE_MARGIN_RAD) * range_km
