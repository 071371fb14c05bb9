"""The improved Laplace method: every line of sight L, from any observer R, gives L × (f r + g v) = L × R."""

import numpy as np

from ground.baselines.sightings import Sightings
from onboard.compiler.memory import Floats


def straight_line_state(sightings: Sightings) -> Floats:
    """A start that needs no guess, and is good where several observers give parallax."""
    return _least_squares(sightings, np.ones_like(sightings.time_s), sightings.time_s)


def improve_laplace(sightings: Sightings, state: Floats) -> Floats:
    """One round: the linear solution with the exact f and g of `state`."""
    return _least_squares(sightings, *sightings.emission_coefficients(state))


def _least_squares(sightings: Sightings, f: Floats, g: Floats) -> Floats:
    if not np.isfinite(f + g).all():
        return np.full(6, np.nan)
    crossing = np.cross(sightings.direction[:, None], np.eye(3)).mT
    rows = np.concatenate([f[:, None, None] * crossing, g[:, None, None] * crossing], axis=2).reshape(-1, 6)
    return np.linalg.lstsq(rows, np.cross(sightings.direction, sightings.observer_km).ravel())[0]
