"""Fits a sky model's population to catalogued orbits: a weighted mixture of kernels, by expectation–maximisation.

Four wider layers lie under the fitted kernels, so that an object unlike the catalogue is never impossible.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans2
from scipy.special import ndtr

from onboard.compiler.memory import Floats
from onboard.constants import EARTH_RADIUS_KM
from onboard.estimator.population.coordinates import (
    COORDINATE_COUNT,
    ECCENTRICITY,
    SIZE,
    TILT,
    VALUE,
    pole_of_date,
    write_coordinates,
)
from onboard.inference.sky_layout import KERNEL

Kernels = NDArray[np.void]

# The weights of the wider layers: the neighbourhoods of the shells, where the next launch goes; the whole catalogue
# blurred; near-circles at any height and tilt; and any orbit at all.
NEIGHBOUR_SHARE, BLURRED_SHARE, CIRCULAR_SHARE, ANY_SHARE = 0.15, 0.03, 0.03, 0.005
NEIGHBOUR_KERNELS, BLURRED_KERNELS, BLUR = 96, 24, 2.0
_CIRCULAR_HEIGHTS_KM = np.geomspace(400.0, 50_000.0, 7)
_CIRCULAR_ECCENTRICITIES = 0.0005, 0.005
_ANY_SIZES, _ANY_ECCENTRICITIES = (0.05, 0.2, 0.45, 0.8), (0.05, 0.45)
_ANY_TILT = 1e3  # a width that is flat over the whole plane, whose area is 4π
WIDE_KERNELS = NEIGHBOUR_KERNELS + BLURRED_KERNELS + 2 * len(_CIRCULAR_HEIGHTS_KM) + 2 * len(_ANY_SIZES)
FEWEST_KERNELS, MOST_KERNELS = WIDE_KERNELS + 16, 512  # more gain nothing on launches that were held out


class _LeastWidths(NamedTuple):
    axis_km: float
    axis_share: float
    disc: float  # of eccentricity
    ring: float
    tilt: float


_SHELL = _LeastWidths(0.5, 4e-5, 1e-4, 0.004, 5e-4)  # what the forces beyond J2, and station keeping, move an orbit by
_NEIGHBOURHOOD = _LeastWidths(
    15.0, 3e-3, 8e-4, 0.01, 1.5e-3
)  # as launches settle, and as satellites move along the belt
_GROUPS_A_KERNEL = 3  # at the start; most merge or empty
_LEAST_RING_ECCENTRICITY = 0.12  # a smaller ring would curve within one cell of the estimator's walk
_RING_WIDTHS = 2.5  # from the centre, within which a ring is a disc
_FEW_OBJECTS = 12.0  # a kernel of this many has its variance doubled, since the next object will differ
_FEWEST_OBJECTS = 3.0
_ROUNDS = 40
_CHUNK = 2048


def coordinates(states: Floats, time_s: float) -> Floats:
    """(n, 3): size, and the lengths of the eccentricity and tilt vectors, as the estimator takes them."""
    lines, pole = np.zeros((len(states), COORDINATE_COUNT, 8)), pole_of_date(float(time_s))
    for state, result in zip(np.ascontiguousarray(states), lines, strict=True):
        write_coordinates(state, pole, result)
    values = lines[..., VALUE]
    lengths = (np.hypot(values[:, first], values[:, first + 1]) for first in (ECCENTRICITY, TILT))
    return np.column_stack([values[:, SIZE], *lengths])


def log_kernels(kernels: Kernels, points: np.ndarray) -> Floats:
    """(n, kernels), in the precision of the points. The exponentials of a row sum to the density."""
    size, eccentricity, tilt = points.T[..., None]
    offset = size - kernels["size"]
    distance = (offset / kernels["size_width"]) ** 2 + ((tilt - kernels["tilt"]) / kernels["tilt_width"]) ** 2
    distance += (
        (eccentricity - kernels["eccentricity"] - kernels["shear"] * offset) / kernels["eccentricity_width"]
    ) ** 2
    return kernels["log_height"] - 0.5 * distance


def fit_kernels(
    points: Floats, weights: Floats, count: int, seed: int, on_round: Callable[[float], None] = lambda _: None
) -> Kernels:
    """At most `count` kernels, the wider layers included. `points` are `coordinates`, one for each object."""
    fitted = _fit(points, weights, count - WIDE_KERNELS, _SHELL, seed, on_round)
    fitted["log_height"] += np.log(1.0 - NEIGHBOUR_SHARE - BLURRED_SHARE - CIRCULAR_SHARE - ANY_SHARE)
    neighbours = _fit(points, weights, NEIGHBOUR_KERNELS, _NEIGHBOURHOOD, seed, lambda _: None)
    neighbours["log_height"] += np.log(NEIGHBOUR_SHARE)
    blurred = _fit(points, weights, BLURRED_KERNELS, _NEIGHBOURHOOD, seed, lambda _: None)
    shares = np.exp(blurred["log_height"] + _log_volumes(blurred))
    for name in ("size_width", "eccentricity_width", "tilt_width"):
        blurred[name] *= BLUR
    sizes = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + _CIRCULAR_HEIGHTS_KM)
    circular = _any_tilt(sizes, _CIRCULAR_ECCENTRICITIES, CIRCULAR_SHARE)
    anything = _any_tilt(np.array(_ANY_SIZES), _ANY_ECCENTRICITIES, ANY_SHARE)
    return np.concatenate([fitted, neighbours, _with_weights(blurred, BLURRED_SHARE * shares), circular, anything])


def _any_tilt(sizes: Floats, eccentricities: tuple[float, ...], share: float) -> Kernels:
    kernels = np.zeros((len(eccentricities), len(sizes)), KERNEL)
    kernels["size"], kernels["size_width"] = sizes, 0.6 * np.abs(np.gradient(sizes))
    kernels["eccentricity_width"], kernels["tilt_width"] = np.array(eccentricities)[:, None], _ANY_TILT
    return _with_weights(kernels.ravel(), np.full(kernels.size, share / kernels.size))


def _with_weights(kernels: Kernels, weights: Floats) -> Kernels:
    kernels["log_height"] = np.log(weights) - _log_volumes(kernels)
    return kernels


def _log_volumes(kernels: Kernels) -> Floats:
    def area(mean: Floats, width: Floats) -> Floats:
        reach = mean / width
        return 2 * np.pi * width * (np.sqrt(2 * np.pi) * mean * ndtr(reach) + width * np.exp(-0.5 * reach**2))

    tilt_area = np.minimum(area(kernels["tilt"], kernels["tilt_width"]), 4 * np.pi)
    eccentricity_area = area(kernels["eccentricity"], kernels["eccentricity_width"])
    return np.log(np.sqrt(2 * np.pi) * kernels["size_width"] * eccentricity_area * tilt_area)


def _fit(
    points: Floats, weights: Floats, count: int, least: _LeastWidths, seed: int, on_round: Callable[[float], None]
) -> Kernels:
    size, eccentricity = points[:, 0], points[:, 1]
    terms = np.column_stack([np.ones(len(points)), points, points**2, size * eccentricity])
    terms = np.hstack([terms * weights[:, None], terms[:, :1]])
    labels = _first_groups(points, weights, _GROUPS_A_KERNEL * count, np.random.default_rng(seed))
    sums = np.array([np.bincount(labels, term) for term in terms.T], float).T
    single = points.astype(np.float32)
    for number in range(_ROUNDS):
        # The lightest go a few at a time, so that their neighbours can take their objects over.
        kept = int(count * _GROUPS_A_KERNEL ** max(1.0 - 2.0 * number / _ROUNDS, 0.0))
        sums = sums[sums[:, -1] >= min(_FEWEST_OBJECTS, sums[:, -1].max())]
        kernels = _from_sums(sums[np.argsort(-sums[:, 0])[:kept]], least)
        sums = np.zeros((len(kernels), terms.shape[1]))
        for start in range(0, len(points), _CHUNK):
            shares = log_kernels(kernels, single[start : start + _CHUNK])
            shares = np.exp(np.maximum(shares - shares.max(axis=1, keepdims=True), -60.0))
            sums += shares.T.astype(float) @ (terms[start : start + _CHUNK] / shares.sum(axis=1, dtype=float)[:, None])
        on_round((number + 1) / _ROUNDS)
    return kernels


def _first_groups(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> NDArray[np.int32]:
    """By k-means, in units that make a shell's neighbours about equally far in each direction."""
    size, eccentricity, tilt = points.T
    height = np.log(np.maximum(1.0 / size - 1.0, 0.01))
    off_belt = np.arcsinh((EARTH_RADIUS_KM / size - 42_164.0) / 5.0)  # the belt is a thousand times thinner than high
    spaced = np.column_stack(
        [
            height / 0.1,
            off_belt,
            np.log(eccentricity + 1e-4) / 0.8,
            eccentricity / 0.04,
            tilt / 0.015,
            np.log(tilt + 1e-3),
        ]
    )
    starts = rng.choice(len(points), min(count, len(points)), replace=False, p=weights / weights.sum())
    with warnings.catch_warnings(action="ignore"):  # of empty groups, which are dropped
        return kmeans2(spaced, spaced[starts], minit="matrix")[1]


def _from_sums(sums: Floats, least: _LeastWidths) -> Kernels:
    weight, objects = sums[:, 0], sums[:, -1]
    size, eccentricity, tilt, size2, eccentricity2, tilt2, both = (sums[:, 1:-1] / weight[:, None]).T
    doubt, kernels = 1.0 + _FEW_OBJECTS / objects, np.zeros(len(sums), KERNEL)

    def width(variance: Floats, floor: float | Floats) -> Floats:
        return np.sqrt(doubt * (np.maximum(variance, 0.0) + floor**2))

    least_size = np.maximum(least.axis_km * size**2 / EARTH_RADIUS_KM, least.axis_share * size)
    kernels["size"], kernels["size_width"] = size, width(size2 - size**2, least_size)

    shear = (both - size * eccentricity) / (size2 - size**2 + (2e-3 * size) ** 2)
    spread = eccentricity2 - eccentricity**2
    ring_width = width(spread - shear * (both - size * eccentricity), least.ring)
    ring = eccentricity > np.maximum(_LEAST_RING_ECCENTRICITY, _RING_WIDTHS * np.sqrt(np.maximum(spread, 0.0)))
    kernels["eccentricity"], kernels["shear"] = eccentricity * ring, shear * ring
    kernels["eccentricity_width"] = np.where(ring, ring_width, width(eccentricity2 / 2, least.disc))

    ring_width = width(tilt2 - tilt**2, least.tilt)
    ring = tilt > np.minimum(_RING_WIDTHS * ring_width, 0.3)
    kernels["tilt"], kernels["tilt_width"] = tilt * ring, np.where(ring, ring_width, width(tilt2 / 2, least.tilt / 2))
    return _with_weights(kernels, weight / weight.sum())
