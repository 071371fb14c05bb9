"""Smoothing observers' positions, and measuring their noise.

Noise in an observer's position looks like parallax, and pulls a weakly observed range outward. Each stretch of one
observer's positions is fitted with a polynomial of the least degree that follows any orbit of that radius to a metre.
All stretches are fitted at once, by Forsythe's recurrence for polynomials orthogonal on the samples' times.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ground.frames import EARTH_RATE_RAD_S
from ground.timescales import Floats
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2

_LONGEST_STRETCH_S = 1200.0
_GROUND_RADIUS_KM = EARTH_RADIUS_KM + 10.0
_TOLERANCE_KM = 1e-3
_RATE_MARGIN = 1.5  # for eccentricity and the Earth's flattening
_MAX_DEGREE = 10
_NOISE_LIMITS_KM = (0.005, 5.0)  # below is rounding; above is no one observer's path
_WHITE_CORRELATION = 0.5  # residuals more alike than this from one sample to the next are real motion
_BLOCK_ROWS = 1 << 14


@dataclass(frozen=True)
class Smoothed:
    position_km: Floats  # as given, in stretches that are not noisy or are too short to tell
    velocity_km_s: Floats | None
    variance_km2: Floats  # of each row's noise on each axis; NaN where it is too short to tell


def smooth(time_s: Floats, position_km: Floats, new_series: NDArray[np.bool_], with_velocity: bool) -> Smoothed:
    """For rows in time order within each series; `new_series` marks the first row of each."""
    starts = _stretch_starts(time_s, new_series)
    bounds = np.append(starts, len(time_s))
    result = Smoothed(position_km.copy(), np.zeros_like(position_km) if with_velocity else None, np.empty(len(time_s)))
    edges = np.unique(np.searchsorted(bounds, [*range(0, len(time_s), _BLOCK_ROWS), len(time_s)]))
    for first, last in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
        rows = slice(bounds[first], bounds[last])
        _smooth_block(time_s[rows], np.diff(bounds[first : last + 1]), result, rows)
    return result


def _stretch_starts(time_s: Floats, new_series: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Series are cut at long gaps, and then into equal stretches."""
    new = new_series | (np.diff(time_s, prepend=np.inf) > _LONGEST_STRETCH_S / 2)
    starts = np.flatnonzero(new)
    counts = np.diff(starts, append=len(time_s))
    spans_s = time_s[starts + counts - 1] - time_s[starts] + 1e-3
    lengths_s = spans_s / np.ceil(spans_s / _LONGEST_STRETCH_S)
    piece = np.floor((time_s - np.repeat(time_s[starts], counts)) / np.repeat(lengths_s, counts))
    return np.flatnonzero(new | (np.diff(piece, prepend=0) != 0))


def _degrees(radius_km: Floats, half_span_s: Floats) -> NDArray[np.int64]:
    """From the error of Chebyshev's approximation to circular motion."""
    orbital_rate = np.sqrt(MU_KM3_S2 / radius_km**3)
    angle = _RATE_MARGIN * half_span_s * np.where(radius_km < _GROUND_RADIUS_KM, EARTH_RATE_RAD_S, orbital_rate)
    errors_km = [radius_km * angle ** (d + 1) / (2**d * math.factorial(d + 1)) for d in range(1, _MAX_DEGREE)]
    return 1 + (np.array(errors_km) > _TOLERANCE_KM).sum(axis=0)


def _smooth_block(time_s: Floats, counts: NDArray[np.intp], result: Smoothed, rows: slice) -> None:
    starts = np.cumsum(counts) - counts

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=-1)

    def spread(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, counts, axis=-1)

    residual_km = result.position_km[rows].T.copy()
    half_span_s = np.maximum((time_s[starts + counts - 1] - time_s[starts]) / 2, 1e-6)
    degrees = _degrees(np.linalg.norm(residual_km[:, starts], axis=0), half_span_s)
    x = (time_s - spread(time_s[starts])) / spread(half_span_s) - 1.0
    basis, previous, slope, previous_slope = np.ones_like(x), np.zeros_like(x), np.zeros_like(x), np.zeros_like(x)
    previous_norm = np.ones(len(counts))
    for degree in range(int(degrees.max()) + 1):
        norm = total(basis * basis)
        wanted = (degree <= degrees) & (norm > 1e-12)  # the norm vanishes once the distinct times run out
        norm = np.where(wanted, norm, 1.0)
        coefficients = spread(total(residual_km * basis) * (wanted / norm))
        residual_km -= coefficients * basis
        shifted, ratio = x - spread(total(x * basis * basis) / norm), spread(wanted * norm / previous_norm)
        if result.velocity_km_s is not None:
            result.velocity_km_s[rows] += (coefficients * (slope / spread(half_span_s))).T
            slope, previous_slope = basis + shifted * slope - ratio * previous_slope, slope
        basis, previous, previous_norm = shifted * basis - ratio * previous, basis, norm

    squares = total(np.einsum("ij,ij->j", residual_km, residual_km))
    products = np.einsum("ij,ij->j", residual_km, np.roll(residual_km, 1, axis=1))
    products[starts] = 0.0
    freedom = counts - degrees - 1
    variance_km2 = squares / (3 * np.maximum(freedom, 1))
    noisy = (variance_km2 > _NOISE_LIMITS_KM[0] ** 2) & (variance_km2 < _NOISE_LIMITS_KM[1] ** 2)
    noisy &= (freedom >= 2) & (total(products) < _WHITE_CORRELATION * squares)
    result.position_km[rows] -= (residual_km * spread(noisy)).T
    result.variance_km2[rows] = spread(np.where(freedom >= 2, variance_km2 * noisy, np.nan))
