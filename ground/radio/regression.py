"""The outer kernel: a squared exponential on the embedding, its widths and ridge chosen by cross-validation."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from ground.training.expansion import Expansion, kernel_values
from onboard.compiler.memory import Floats
from onboard.inference.artifact import Kernel

KERNEL = Kernel.SQUARED_EXPONENTIAL

_FOLDS = 5
_RIDGES = 10.0 ** np.arange(-11.0, 1.5, 0.5)
_JITTER = 1e-11
_SEARCH_ATOMS, _SEARCH_TRIALS = 300, 16

# From a few numbers near zero, each feature's weight in the kernel's distance.
Weighing = Callable[[Floats], Floats]


def regress(features: Floats, targets: Floats, weighing: Weighing, settings: int, atom_count: int) -> Expansion:
    """Kernel ridge regression on the first `atom_count` rows as atoms. The rows must be in random order."""
    centres, intercepts = features.mean(axis=0), targets.mean(axis=0)
    features, targets = features - centres, targets - intercepts

    def loss(setting: Floats) -> float:
        scaled = features * weighing(setting)
        return _cross_validate(_nystrom(scaled, min(_SEARCH_ATOMS, atom_count))[0], targets)[0]

    simplex = np.vstack([np.zeros(settings), np.eye(settings)])
    options = {"initial_simplex": simplex, "maxfev": _SEARCH_TRIALS}
    weights = weighing(minimize(loss, simplex[0], method="Nelder-Mead", options=options).x)
    design, factor = _nystrom(features * weights, atom_count)
    ridge = _cross_validate(design, targets)[1]
    solution = _ridge_path(design.T @ design, design.T @ targets, [ridge])[0]
    coefficients = solve_triangular(factor, solution, lower=True, trans="T")
    return Expansion(KERNEL, centres, weights, features[:atom_count] * weights, np.vstack([coefficients, intercepts]))


def balanced(features: Floats, emphasis: Floats) -> Floats:
    """Weights in proportion to `emphasis` that give the features a total variance of one."""
    spread = np.sqrt(np.sum(features.var(axis=0) * emphasis**2))
    return emphasis / spread if spread > 0 else np.zeros_like(emphasis)


def _nystrom(rows: Floats, atom_count: int) -> tuple[Floats, Floats]:
    """Columns in which the kernel's norm is the plain one, and the factor that turns them back into atoms."""
    kernels = kernel_values(KERNEL, rows, rows[:atom_count])
    factor = cholesky(kernels[:atom_count] + _JITTER * np.eye(atom_count), lower=True)
    return solve_triangular(factor, kernels.T, lower=True).T, factor


def _ridge_path(gram: Floats, moments: Floats, ridges: Sequence[float] | Floats) -> Floats:
    values, vectors = np.linalg.eigh(gram)
    shrink = 1 / (np.maximum(values, 0) + np.asarray(ridges)[:, None])
    return vectors @ (shrink[..., None] * (vectors.T @ moments))


def _cross_validate(design: Floats, targets: Floats) -> tuple[float, float]:
    """The least loss and its ridge. The loss sums the logarithms of the outputs' errors, so units do not matter."""
    targets = targets[:, targets.std(axis=0) > 0]
    folds = list(zip(np.array_split(design, _FOLDS), np.array_split(targets, _FOLDS), strict=True))
    grams, moments = [rows.T @ rows for rows, _ in folds], [rows.T @ wanted for rows, wanted in folds]
    errors = np.zeros((len(_RIDGES), targets.shape[1]))
    for (rows, wanted), gram, moment in zip(folds, grams, moments, strict=True):
        solutions = _ridge_path(sum(grams) - gram, sum(moments) - moment, _RIDGES)
        errors += np.sum((np.tensordot(rows, solutions, (1, 1)) - wanted[:, None]) ** 2, axis=0)
    losses = np.log(errors).sum(axis=1)
    return float(losses.min()), float(_RIDGES[losses.argmin()])
