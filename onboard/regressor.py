"""A plain Gaussian process model, such as three angle pairs to a state, for Python callers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onboard.artifact import OutputMap, Section
from onboard.expansion import evaluate_expansion
from onboard.gaussian_process import predict
from onboard.jit import compiled
from onboard.memory import Bytes, Floats, allocate
from onboard.model import Model, ModelError
from onboard.moment_matching import MAX_INPUTS, match_mean, match_moments, scratch_bytes

__all__ = ["Prediction", "Regressor"]

_ROUNDING = 1e-9  # of a correlation


class Prediction(NamedTuple):
    mean: Floats  # (outputs,), or (queries, outputs)
    covariance: Floats  # (outputs, outputs), or (queries, outputs, outputs)


class Regressor:
    """Evaluates the model with the flight code. `features` is one query, or one row for each of many.

    With `input_covariance`, the covariance of the features' own Gaussian noise, the answers are the moments over that
    noise. A query that holds NaN gives NaN.
    """

    def __init__(self, model: Model) -> None:
        if model.header["output_map"] != OutputMap.DIRECT or not len(model.section(Section.VARIANCE)):
            raise ModelError(f"{model.name}: not a plain Gaussian process. Track models go to a Tracker.")
        self.model = model
        self._inputs = int(model.header["feature_count"])
        self._outputs = int(model.header["output_count"])
        self._atoms = int(model.header["atom_count"])

    def predict(self, features: ArrayLike, input_covariance: ArrayLike | None = None) -> Prediction:
        queries, size = self._queries(features), self._outputs
        if queries.ndim == 1 and input_covariance is None:
            mean, covariance = np.empty(size), np.empty((size, size))
            predict(self.model.data, queries, np.empty(self._atoms), mean, covariance)
            return Prediction(mean, covariance)
        rows = queries.reshape(-1, self._inputs)
        mean, covariance = np.empty((len(rows), size)), np.empty((len(rows), size, size))
        if input_covariance is None:
            _predict_rows(self.model.data, rows, np.empty(self._atoms), mean, covariance)
        else:
            _match_rows(self.model.data, rows, self._noise(input_covariance), self._scratch(), mean, covariance)
        return Prediction(mean, covariance) if queries.ndim == 2 else Prediction(mean[0], covariance[0])

    def mean(self, features: ArrayLike, input_covariance: ArrayLike | None = None) -> Floats:
        """The mean alone, whose cost grows with the number of training points and not with its square."""
        queries = self._queries(features)
        rows = queries.reshape(-1, self._inputs)
        mean = np.empty((len(rows), self._outputs))
        if input_covariance is None:
            _mean_rows(self.model.data, rows, np.empty(self._atoms), mean)
        else:
            _match_mean_rows(self.model.data, rows, self._noise(input_covariance), self._scratch(), mean)
        return mean if queries.ndim == 2 else mean[0]

    def _queries(self, features: ArrayLike) -> Floats:
        queries = np.ascontiguousarray(features, np.float64)
        if queries.ndim > 2 or queries.shape[-1] != self._inputs:
            raise ValueError(f"features have shape {queries.shape}; the model takes {self._inputs} for each query.")
        return queries

    def _noise(self, input_covariance: ArrayLike) -> Floats:
        if self._inputs > MAX_INPUTS or self.model.header["real_bytes"] != 8:
            raise ModelError(f"{self.model.name}: input noise needs a float64 model of at most {MAX_INPUTS} features.")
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
def _predict_rows(model: Bytes, rows: Floats, kernels: Floats, mean: Floats, covariance: Floats) -> None:
    for row in range(len(rows)):
        predict(model, rows[row], kernels, mean[row], covariance[row])


@compiled
def _mean_rows(model: Bytes, rows: Floats, kernels: Floats, mean: Floats) -> None:
    for row in range(len(rows)):
        evaluate_expansion(model, np.intp(0), rows[row], kernels, mean[row])


@compiled
def _match_rows(model: Bytes, rows: Floats, noise: Floats, scratch: Bytes, mean: Floats, covariance: Floats) -> None:
    for row in range(len(rows)):
        match_moments(model, rows[row], noise, scratch, mean[row], covariance[row])


@compiled
def _match_mean_rows(model: Bytes, rows: Floats, noise: Floats, scratch: Bytes, mean: Floats) -> None:
    for row in range(len(rows)):
        match_mean(model, rows[row], noise, scratch, mean[row])
