"""Weighted distribution regression as Feng et al. state it: raw rows, a Cauchy kernel and a linear outer kernel.

The exact Gram matrix of their 14,520 bags takes some 10¹³ kernel values, so the embeddings are projected on landmark
rows (Nyström). With every row as a landmark this is their Eq. 9 exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import erfa
import numpy as np
from numpy.typing import NDArray

from ground.arcs import Arcs
from ground.export.artifact import ModelParts, pack
from ground.parallel import Workers
from onboard.compiler.memory import Floats
from onboard.inference.artifact import InputMap, Kernel, OutputMap
from onboard.model import Model

Indices = NDArray[np.int64]

FOLDS = 5
ANGLE_WEIGHTS = (1, 5, 10, 15, 20, 25)  # over the range of their Figure 3, which suits degrees beside kilometres
WIDTHS = (1_000, 3_000, 10_000, 30_000)  # of the kernel, which they do not give
RIDGES = 10.0 ** np.arange(-16, 0)
SMALLEST_EIGENVALUE = 1e-13  # of the largest; below it lies rounding
ROWS_AT_ONCE = 128


@dataclass(frozen=True)
class Bags:
    """A row is one observer's right ascension and declination (degrees) and position (km). It holds no time."""

    rows: Floats
    owner: Indices  # each row's bag, in order

    @classmethod
    def of(cls, arcs: Arcs, frames: int | None = None) -> "Bags":
        """With `frames`, only about that many evenly spaced times of each arc are kept."""
        samples, owner = arcs.samples, np.repeat(np.arange(len(arcs)), np.diff(arcs.bounds))
        if frames is not None:
            frame = np.cumsum(np.diff(samples["time_s"], prepend=np.nan) != 0)
            first, last = frame[arcs.bounds[:-1]][owner], frame[arcs.bounds[1:] - 1][owner]
            step = np.maximum((last - first) / (frames - 1), 1)
            keep = np.round(np.round((frame - first) / step) * step) == frame - first
            samples, owner = samples[keep], owner[keep]
        ascension, declination = np.degrees(erfa.c2s(samples["direction"]))
        return cls(np.column_stack([ascension % 360, declination, samples["observer_km"]]), owner)


@dataclass(frozen=True)
class Embedding:
    angle_weight: float  # ω_a of Eq. 10, with ω_p = 1
    width: float
    landmarks: Floats  # rows

    @property
    def scale(self) -> Floats:
        return np.array([self.angle_weight] * 2 + [1] * 3) / self.width

    def kernel(self, rows: Floats) -> Floats:
        """Between rows and the landmarks."""
        left, right = rows * self.scale, self.landmarks * self.scale
        values = left @ (-2 * right.T)
        values += 1 + np.vecdot(right, right)
        values += np.vecdot(left, left)[:, None]
        return np.reciprocal(values, out=values)

    def means(self, bags: Bags) -> Floats:
        """Each bag's mean embedding (Eq. 2) at the landmarks."""
        sizes = np.bincount(bags.owner)
        sums = np.zeros((len(sizes), len(self.landmarks)))
        for start in range(0, len(bags.rows), ROWS_AT_ONCE):
            owner = bags.owner[start : start + ROWS_AT_ONCE]
            members = np.arange(owner[0], owner[-1] + 1)[:, None] == owner
            sums[owner[0] : owner[-1] + 1] += members @ self.kernel(bags.rows[start : start + ROWS_AT_ONCE])
        return sums / sizes[:, None]


@dataclass(frozen=True)
class PlainModel:
    embedding: Embedding
    coefficients: Floats  # (landmarks, 6)
    intercepts: Floats

    def predict(self, means: Floats) -> Floats:
        """GCRF states at the first sample, from `embedding.means`."""
        return self.intercepts + means @ self.coefficients

    def artifact(self) -> Model:
        """For `onboard`. The outer kernel is linear, so a bag's state is the mean of its rows' outputs."""
        used, scale = self.coefficients.any(axis=1), self.embedding.scale
        arrays = 0 * scale, scale, self.embedding.landmarks[used] * scale, self.coefficients[used], self.intercepts
        centres, weights, atoms, coefficients, intercepts = (array[None] for array in arrays)
        kind = InputMap.ANGLE_PAIRS, Kernel.CAUCHY, OutputMap.DIRECT
        description = {"method": "wdr-plain", "inputs": ["ra_deg", "dec_deg", "obs_x_km", "obs_y_km", "obs_z_km"]}
        return pack(ModelParts(*kind, centres, weights, atoms, coefficients, intercepts, description=description))


@dataclass(frozen=True)
class Fold:
    training: Indices
    validation: Indices
    test: Indices


def folds(count: int) -> list[Fold]:
    """Their 80, 10 and 10 per cent, five times. No bag that chooses a hyperparameter is ever a test bag."""
    tenth = np.arange(count) % (2 * FOLDS)
    masks = ((tenth // 2 != fold, tenth == 2 * fold, tenth == 2 * fold + 1) for fold in range(FOLDS))
    return [Fold(*map(np.flatnonzero, three)) for three in masks]


def fit_folds(embedding: Embedding, means: Floats, states: Floats) -> list[PlainModel]:
    """Ridge regression (Eq. 8) on each fold, with the ridge that does best on its validation bags."""
    values, vectors = np.linalg.eigh(embedding.kernel(embedding.landmarks))
    kept = values > SMALLEST_EIGENVALUE * values[-1]
    orthonormal = vectors[:, kept] / np.sqrt(values[kept])
    features, models = means @ orthonormal, []
    for fold in folds(len(states)):
        weights, intercepts = _ridge(features, states, fold)
        models.append(PlainModel(embedding, orthonormal @ weights, intercepts))
    return models


def _ridge(features: Floats, states: Floats, fold: Fold) -> tuple[Floats, Floats]:
    centre, mean = features[fold.training].mean(axis=0), states[fold.training].mean(axis=0)
    training, validation = features[fold.training] - centre, features[fold.validation] - centre
    values, vectors = np.linalg.eigh(training.T @ training / len(training))
    projected = vectors.T @ (training.T @ (states[fold.training] - mean)) / len(training)
    trials = (vectors @ (projected / (np.abs(values) + ridge)[:, None]) for ridge in RIDGES)
    weights = min(trials, key=lambda each: position_rmse_km(mean + validation @ each - states[fold.validation]))
    return weights, mean - centre @ weights


def position_rmse_km(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.sum(errors[:, :3] ** 2, axis=1))))


def search(bags: Bags, states: Floats, landmarks: Floats, workers: Workers) -> dict[tuple[float, float], float]:
    """The validation error in km for each angle weight and kernel width: their Section VII-A."""
    grid: Sequence[tuple[float, float]] = list(product(ANGLE_WEIGHTS, WIDTHS))
    trials = [Embedding(*pair, landmarks) for pair in grid]
    return dict(zip(grid, workers.map(partial(_validation_error_km, bags, states), trials), strict=True))


def _validation_error_km(bags: Bags, states: Floats, embedding: Embedding) -> float:
    means = embedding.means(bags)
    pairs = zip(fit_folds(embedding, means, states), folds(len(states)), strict=True)
    errors = [model.predict(means[fold.validation]) - states[fold.validation] for model, fold in pairs]
    return position_rmse_km(np.concatenate(errors))
