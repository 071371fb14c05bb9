"""A model as a function from its features to a mean and a covariance, for Python callers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Floats, Record, allocate
from onboard.estimator.population.learned import correct
from onboard.estimator.workspace import WORKSPACE_HEADER_BYTES, workspace_at
from onboard.inference.artifact import InputMap, Section
from onboard.inference.expansion import evaluate_expansion
from onboard.inference.gaussian_process import SHIFT_COUNT, predict
from onboard.inference.moment_matching import MAX_INPUTS, match_mean, match_moments, scratch_bytes
from onboard.inference.training_range import is_track_model
from onboard.model import Model, ModelError

__all__ = ["Prediction", "Regressor"]

_ROUNDING = 1e-9  # of a correlation


class Prediction(NamedTuple):
    mean: Floats  # (outputs,), or (queries, outputs)
    covariance: Floats  # (outputs, outputs), or (queries, outputs, outputs)


class Regressor:
    """Evaluates the model with the flight code. `features` is one query, or one row for each of many.

    A plain model gives its outputs. A track model gives its shift of a fit in range and range rate, in that fit's
    standard deviations. A query that holds NaN gives NaN.

    With `input_covariance`, the covariance of the features' own Gaussian noise, a plain Gaussian process gives the
    moments over that noise.
    """

    def __init__(self, model: Model) -> None:
        header = model.header
        if header["input_map"] == InputMap.BAG_OF_ROWS or header["expansion_count"] != 1:
            raise ModelError(f"{model.name}: not a track model or a plain one. Radio models go to `shortarc identify`.")
        self.model = model
        self._for_tracks = bool(header["input_map"] == InputMap.TRACK)
        self._is_process = len(model.section(Section.VARIANCE)) > 0
        self._inputs = int(header["feature_count"])
        self._outputs = SHIFT_COUNT if self._for_tracks else int(header["output_count"])
        self._room = WORKSPACE_HEADER_BYTES // 8 if self._for_tracks else int(header["atom_count"])

    def predict(self, features: ArrayLike, input_covariance: ArrayLike | None = None) -> Prediction:
        if not (self._is_process or self._for_tracks):
            raise ModelError(f"{self.model.name}: this model has no covariance. Ask for its `mean`.")
        queries, size = self._queries(features), self._outputs
        if queries.ndim == 1 and input_covariance is None:
            mean, covariance = np.empty(size), np.empty((size, size))
            _predict(self.model.data, queries, np.empty(self._room), mean, covariance)
            return Prediction(mean, covariance)
        rows = queries.reshape(-1, self._inputs)
        mean, covariance = np.empty((len(rows), size)), np.empty((len(rows), size, size))
        if input_covariance is None:
            _predict_rows(self.model.data, rows, np.empty(self._room), mean, covariance)
        else:
            _match_rows(self.model.data, rows, self._noise(input_covariance), self._scratch(), mean, covariance)
        return Prediction(mean, covariance) if queries.ndim == 2 else Prediction(mean[0], covariance[0])

    def mean(self, features: ArrayLike, input_covariance: ArrayLike | None = None) -> Floats:
        """The mean alone, whose cost grows with the number of training points and not with its square."""
        if self._for_tracks:
            return self.predict(features, input_covariance).mean
        queries = self._queries(features)
        rows = queries.reshape(-1, self._inputs)
        mean = np.empty((len(rows), self._outputs))
        if input_covariance is None:
            _mean_rows(self.model.data, rows, np.empty(self._room), mean)
        else:
            _match_mean_rows(self.model.data, rows, self._noise(input_covariance), self._scratch(), mean)
        return mean if queries.ndim == 2 else mean[0]

    def _queries(self, features: ArrayLike) -> Floats:
        queries = np.ascontiguousarray(features, np.float64)
        if queries.ndim > 2 or queries.shape[-1] != self._inputs:
            raise ValueError(f"features have shape {queries.shape}; the model takes {self._inputs} for each query.")
        return queries

    def _noise(self, input_covariance: ArrayLike) -> Floats:
        plain_process = self._is_process and not self._for_tracks
        if not plain_process or self._inputs > MAX_INPUTS or self.model.header["real_bytes"] != 8:
            raise ModelError(
                f"{self.model.name}: input noise needs a plain float64 Gaussian process "
                f"of at most {MAX_INPUTS} features."
            )
        noise = np.ascontiguousarray(input_covariance, np.float64)
        if noise.shape != (self._inputs, self._inputs):
            raise ValueError(f"input_covariance has shape {noise.shape}; it must be {self._inputs} by {self._inputs}.")
        if not _is_covariance(noise):
            raise ValueError("input_covariance must be finite, symmetric and positive semi-definite.")
        return noise

    def _scratch(self) -> Bytes:
        return allocate(scratch_bytes(self.model.data))


def _is_covariance(matrix: Floats) -> bool:
    if not np.isfinite(matrix).all():
        return False
    sigmas = np.sqrt(np.abs(np.diag(matrix)))
    sigmas[sigmas == 0.0] = 1.0
    correlation = matrix / np.outer(sigmas, sigmas)
    return np.abs(correlation - correlation.T).max() < _ROUNDING and np.linalg.eigvalsh(correlation)[0] > -_ROUNDING


@compiled
def _predict(model: Bytes, features: Floats, scratch: Floats, mean: Floats, covariance: Floats) -> None:
    if is_track_model(model):
        _predict_shift(model, features, workspace_at(scratch, 0), mean, covariance)
    else:
        predict(model, features, scratch, mean, covariance)


@compiled
def _predict_shift(model: Bytes, features: Floats, work: Record, mean: Floats, covariance: Floats) -> None:
    """Correct a standard fit: zero, with unit variance, whose weak directions are its first two elements."""
    work.fit.state[:], work.fit.covariance[:], work.fit.weak[:] = 0.0, 0.0, 0.0
    for shift in range(SHIFT_COUNT):
        work.fit.covariance[shift, shift] = work.fit.weak[shift, shift] = 1.0
    for feature in range(len(features)):
        work.correction.features[feature] = features[feature]
    correct(work, model)
    for row in range(SHIFT_COUNT):
        mean[row] = work.fit.state[row]
        for column in range(SHIFT_COUNT):
            covariance[row, column] = work.fit.covariance[row, column]


@compiled
def _predict_rows(model: Bytes, rows: Floats, scratch: Floats, mean: Floats, covariance: Floats) -> None:
    for row in range(len(rows)):
        _predict(model, rows[row], scratch, mean[row], covariance[row])


@compiled
def _mean_rows(model: Bytes, rows: Floats, kernels: Floats, mean: Floats) -> None:
    for row in range(len(rows)):
        evaluate_expansion(model, 0, rows[row], kernels, mean[row])


@compiled
def _match_rows(model: Bytes, rows: Floats, noise: Floats, scratch: Bytes, mean: Floats, covariance: Floats) -> None:
    for row in range(len(rows)):
        match_moments(model, rows[row], noise, scratch, mean[row], covariance[row])


@compiled
def _match_mean_rows(model: Bytes, rows: Floats, noise: Floats, scratch: Bytes, mean: Floats) -> None:
    for row in range(len(rows)):
        match_mean(model, rows[row], noise, scratch, mean[row])
