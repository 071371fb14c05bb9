"""The velocity at the middle one of three positions."""

import numpy as np
from numpy.typing import ArrayLike

from onboard.compiler.memory import Floats
from onboard.constants import MU_KM3_S2

HERRICK_BELOW_RAD = np.radians(10)  # of orbit swept in all; below it Gibbs magnifies noise, above it Herrick truncates


def gibbs(positions_km: ArrayLike) -> Floats:
    """From geometry alone, for widely spaced positions (..., 3, 3). NaN if no conic passes through them."""
    positions = np.asarray(positions_km, float)
    following, preceding = np.roll(positions, -1, axis=-2), np.roll(positions, 1, axis=-2)
    radii = np.linalg.norm(positions, axis=-1, keepdims=True)
    areas = np.cross(following, preceding)
    d, n, s = areas.sum(axis=-2), (radii * areas).sum(axis=-2), (radii * (preceding - following)).sum(axis=-2)
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = np.sqrt(MU_KM3_S2 / np.vecdot(n, d))[..., None]
        return scale * (np.cross(d, positions[..., 1, :] / radii[..., 1, :]) + s)


def herrick_gibbs(times_s: ArrayLike, positions_km: ArrayLike) -> Floats:
    """From a Taylor series in time (..., 3), for closely spaced positions (..., 3, 3)."""
    positions = np.asarray(positions_km, float)
    before, after = np.moveaxis(np.diff(np.asarray(times_s, float)), -1, 0)
    whole = before + after
    steps = np.stack([-after, after - before, before], axis=-1)
    products = np.stack([before * whole, before * after, after * whole], axis=-1)
    weights = steps * (1 / products + MU_KM3_S2 / (12 * np.linalg.norm(positions, axis=-1) ** 3))
    return np.sum(weights[..., None] * positions, axis=-2)


def middle_velocity(times_s: Floats, positions_km: Floats) -> Floats:
    """By whichever of the two suits the spacing."""
    directions = positions_km / np.linalg.norm(positions_km, axis=1, keepdims=True)
    swept_rad = np.arccos(np.clip(np.vecdot(directions[:-1], directions[1:]), -1, 1)).sum()
    return herrick_gibbs(times_s, positions_km) if swept_rad < HERRICK_BELOW_RAD else gibbs(positions_km)
