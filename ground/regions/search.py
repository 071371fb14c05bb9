"""Where on the sky to look for an object whose orbit is a mixture."""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from numpy.typing import ArrayLike
from scipy import ndimage

from ground.errors import InputError
from ground.geometry import line_of_sight, sky_axes, unit
from onboard.compiler.memory import Floats
from onboard.mixture import Mixture

__all__ = ["SearchRegion", "search_region"]

_DRAWS = 8000
_PIXELS = 160
_BLUR_PIXELS = 4.0


@dataclass(frozen=True, eq=False)
class SearchRegion:
    ra_deg: float  # of its densest part
    dec_deg: float
    area_deg2: float
    outlines: list[Floats]  # closed polygons (n, 2) of right ascension and declination; one inside another is a hole


def search_region(
    mixture: Mixture,
    time_s: float,
    observer_km: ArrayLike,
    level: float = 0.95,
    light_time: bool = True,
    seed: int = 0,
) -> SearchRegion:
    """The densest part of the sky that holds the object with this probability.

    Orbits are drawn from the mixture and each is propagated, so the region bends and splits as it should. Right
    ascensions are continuous round the region's middle, and may pass 0° or 360°.
    """
    if not 0.0 < level < 1.0:
        raise InputError(f"the level must be between 0 and 1, not {level}")
    if not len(mixture):
        raise InputError(f"there is no orbit to predict from ({mixture.status.label})")
    states = mixture.draw(_DRAWS, np.random.default_rng(seed), time_s)
    states = states[np.isfinite(states[:, 0])]
    if len(states) < _DRAWS // 2:
        raise InputError("the orbit cannot be followed to that time. Choose one nearer to the observations.")
    observer_km = np.asarray(observer_km, float)
    directions = unit(line_of_sight(states, observer_km) if light_time else states[:, :3] - observer_km)

    middle = unit(directions.mean(axis=0))
    frame = np.vstack([sky_axes(middle), middle])
    places = _flattened(directions @ frame.T)
    axes = np.linalg.eigh(np.cov(places.T))[1]
    # A region is often a thousand times longer than wide, and bent: the pixels follow its spine.
    along, aside = (places @ axes).T[::-1]
    spine = np.polynomial.Polynomial.fit(along, aside, 3)
    points = np.column_stack([along, aside - spine(along)])
    low, high = np.quantile(points, [0.0005, 0.9995], axis=0)
    pixel = 1.3 * (high - low) / _PIXELS
    corner = 0.5 * (low + high - _PIXELS * pixel)
    density, threshold = _density_and_threshold((points - corner) / pixel, level)

    def on_sky(pixels: Floats) -> Floats:
        along, aside = (corner + pixels * pixel).T
        return _ra_dec_deg(_on_sphere(np.column_stack([aside + spine(along), along]) @ axes.T) @ frame, middle)

    outlines = contour_generator(z=density.T, line_type="Separate").lines(threshold)
    ra_deg, dec_deg = on_sky(np.array([np.unravel_index(density.argmax(), density.shape)]))[0]
    area_deg2 = np.count_nonzero(density >= threshold) * np.prod(np.degrees(pixel))
    return SearchRegion(ra_deg % 360.0, dec_deg, float(area_deg2), [on_sky(np.asarray(line)) for line in outlines])


def _density_and_threshold(pixels: Floats, level: float) -> tuple[Floats, float]:
    """A smoothed histogram of half the draws. The other half sets its level, which the first would flatter."""
    edges = np.arange(_PIXELS + 1) - 0.5
    density = ndimage.gaussian_filter(np.histogramdd(pixels[::2], (edges, edges))[0], _BLUR_PIXELS)
    density[[0, -1]] = density[:, [0, -1]] = 0.0  # so that every outline closes
    threshold = np.quantile(ndimage.map_coordinates(density, pixels[1::2].T, order=1), 1.0 - level)
    return density, max(float(threshold), 1e-9)


def _flattened(directions: Floats) -> Floats:
    """Lambert's equal-area projection about the z axis."""
    return directions[:, :2] * np.sqrt(2.0 / np.maximum(1.0 + directions[:, 2:], 1e-12))


def _on_sphere(places: Floats) -> Floats:
    squared = np.minimum(np.sum(places**2, axis=1, keepdims=True), 4.0)
    return np.hstack([places * np.sqrt(1.0 - 0.25 * squared), 1.0 - 0.5 * squared])


def _ra_dec_deg(directions: Floats, middle: Floats) -> Floats:
    middle_deg = np.degrees(np.arctan2(middle[1], middle[0])) % 360.0
    ra_deg = np.degrees(np.arctan2(directions[:, 1], directions[:, 0]))
    dec_deg = np.degrees(np.arctan2(directions[:, 2], np.hypot(directions[:, 0], directions[:, 1])))
    return np.column_stack([middle_deg + (ra_deg - middle_deg + 180.0) % 360.0 - 180.0, dec_deg])
