"""The four kinds of orbit by which figures on the whole sky are given."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ground import kepler
from ground.timescales import Floats

ECCENTRIC_ABOVE = 0.25
LOW_BELOW_KM, GEOSTATIONARY_ABOVE_KM = 8_400, 39_000  # in semi-major axis


class Regime(IntEnum):
    LOW = 0
    MEDIUM = 1
    GEOSTATIONARY = 2
    ECCENTRIC = 3


def regime(states: Floats) -> NDArray[np.int64]:
    """The `Regime` of each state (..., 6), by its osculating elements."""
    axis_km, eccentricity = kepler.from_states(states)[:2]
    tests = [eccentricity > ECCENTRIC_ABOVE, axis_km < LOW_BELOW_KM, axis_km > GEOSTATIONARY_ABOVE_KM]
    return np.select(tests, [Regime.ECCENTRIC, Regime.LOW, Regime.GEOSTATIONARY], Regime.MEDIUM)
