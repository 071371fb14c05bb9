"""Lengths, directions and lines of sight, for vectors along the last axis."""

import numpy as np

from ground.timescales import Floats
from onboard.constants import LIGHT_SPEED_KM_S


def norm(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def unit(vectors: Floats) -> Floats:
    return vectors / norm(vectors)[..., None]


def line_of_sight(object_states: Floats, observer_km: Floats) -> Floats:
    """From the observer at reception to the object at emission, in km. Both are given at reception."""
    sight_km = geometric_km = object_states[..., :3] - observer_km
    for _ in range(2):
        sight_km = geometric_km - object_states[..., 3:] * (norm(sight_km) / LIGHT_SPEED_KM_S)[..., None]
    return sight_km


def sky_axes(direction: Floats) -> Floats:
    """Unit vectors (..., 2, 3) toward growing right ascension and declination."""
    ascension = np.arctan2(direction[..., 1], direction[..., 0])
    east = np.stack([-np.sin(ascension), np.cos(ascension), np.zeros_like(ascension)], axis=-1)
    return np.stack([east, np.cross(direction, east)], axis=-2)
