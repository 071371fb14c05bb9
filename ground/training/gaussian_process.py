"""Exact Gaussian process regression with several outputs: ind-GPR and MV-GPR of Schwab et al. (2022).

The signal variance is folded into the output covariance B, and B has a closed-form best value for any kernel. The
search is therefore over the length scales and the noise alone, and is as small for MV-GPR as for ind-GPR.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from ground.errors import InputError
from onboard.compiler.memory import Floats
from onboard.inference.artifact import MAX_FEATURES, MAX_OUTPUTS

__all__ = ["GaussianProcess", "fit_gaussian_process"]

MIN_POINTS = 8
MAX_POINTS = 4096
SEARCH_POINTS = 300  # restarts run on this many points; the best is then polished on all of them
LOG_LENGTH_BOUNDS = (np.log(0.02), np.log(1e3))  # in standard deviations of the input
LOG_NOISE_BOUNDS = (np.log(1e-11), np.log(1e2))  # the lower one keeps the kernel matrix positive in float64
OUTPUT_JITTER = 1e-10  # keeps B invertible when an output is constant, or a sum of others


@dataclass(frozen=True)
class GaussianProcess:
    """With k = exp(-|(x - inputs) / length_scales|² / 2), the output at x is Gaussian with

    mean = output_mean + k @ coefficients
    covariance = (1 + noise - |variance_factor @ k|²) output_covariance.
    """

    inputs: Floats  # (points, inputs)
    length_scales: Floats  # (inputs,)
    noise: float  # a variance, as a share of the signal's
    output_mean: Floats  # (outputs,)
    output_covariance: Floats  # (outputs, outputs): B
    coefficients: Floats  # (points, outputs)
    variance_factor: Floats  # (points, points), lower triangular


def squared_exponential(left: Floats, right: Floats) -> Floats:
    """The kernel between rows that are already divided by the length scales (Eq. 8)."""
    exponent = cdist(left, right, "sqeuclidean")
    exponent *= -0.5
    return np.exp(exponent, out=exponent)


def fit_gaussian_process(
    inputs: ArrayLike,
    outputs: ArrayLike,
    *,
    correlated: bool = True,
    restarts: int = 3,
    polish_steps: int = 30,
    seed: int = 0,
) -> GaussianProcess:
    """Fit MV-GPR, or ind-GPR if not `correlated`, to one row of inputs and of outputs for each point."""
    x, y = _checked(inputs, outputs)
    if restarts < 1:
        raise InputError(f"restarts is {restarts}; it must be at least 1.")
    scores, targets = (x - x.mean(axis=0)) / _spread(x), (y - y.mean(axis=0)) / _spread(y)
    random = np.random.default_rng(seed)
    few = random.permutation(len(x))[:SEARCH_POINTS]
    starts = [np.r_[random.uniform(0.0, 2.0, x.shape[1]), random.uniform(-12.0, -4.0)] for _ in range(restarts)]
    best = min((_descend(start, scores[few], targets[few], correlated, 100) for start in starts), key=lambda r: r.fun)
    if len(few) < len(x) and polish_steps > 0:
        best = _descend(best.x, scores, targets, correlated, polish_steps)
    return condition(x, y, np.exp(best.x[:-1]) * _spread(x), float(np.exp(best.x[-1])), correlated)


def condition(
    inputs: Floats, outputs: Floats, length_scales: Floats, noise: float, correlated: bool
) -> GaussianProcess:
    """The posterior for given hyperparameters (Eq. 17)."""
    scaled = (inputs - inputs.mean(axis=0)) / length_scales
    mean, spread = outputs.mean(axis=0), _spread(outputs)
    root = _noisy_root(squared_exponential(scaled, scaled), noise)
    targets = (outputs - mean) / spread
    weights = linalg.cho_solve((root, True), targets)
    covariance = _best_output_covariance(targets, weights, correlated) * np.outer(spread, spread)
    factor = linalg.lapack.dtrtri(root, lower=True)[0]
    return GaussianProcess(inputs, length_scales, noise, mean, covariance, weights * spread, factor)


def negative_log_likelihood(
    log_parameters: Floats, inputs: Floats, targets: Floats, correlated: bool
) -> tuple[float, Floats]:
    """Eq. 21 or 22 at the best B, for each target value, and its gradient in the log length scales and log noise."""
    points, outputs = targets.shape
    scaled, noise = inputs * np.exp(-log_parameters[:-1]), np.exp(log_parameters[-1])
    kernel = squared_exponential(scaled, scaled)
    root = _noisy_root(kernel, noise)
    weights = linalg.cho_solve((root, True), targets, check_finite=False)
    output_root = np.linalg.cholesky(_best_output_covariance(targets, weights, correlated))
    value = np.log(np.diag(root)).mean() + np.log(np.diag(output_root)).mean() + 0.5 * np.log(2 * np.pi * np.e)

    # d value = tr(slope dK) / (2 points), with slope = K⁻¹ - weights B⁻¹ weightsᵀ / outputs. One triangle is enough.
    whitened = linalg.solve_triangular(output_root, weights.T, lower=True).T
    slope = linalg.lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    slope = linalg.blas.dsyrk(-1.0 / outputs, whitened, beta=1.0, c=slope, lower=True, overwrite_c=True)
    by_noise = 0.5 * noise * np.trace(slope)
    np.fill_diagonal(slope, 0.0)
    slope *= kernel.T
    by_length = (slope.sum(axis=0) + slope.sum(axis=1)) @ scaled**2 - 2 * np.sum(scaled * (slope @ scaled), axis=0)
    return float(value), np.r_[by_length, by_noise] / points


def _descend(start: Floats, inputs: Floats, targets: Floats, correlated: bool, steps: int) -> optimize.OptimizeResult:
    return optimize.minimize(
        negative_log_likelihood,
        start,
        args=(inputs, targets, correlated),
        jac=True,
        method="L-BFGS-B",
        bounds=[LOG_LENGTH_BOUNDS] * inputs.shape[1] + [LOG_NOISE_BOUNDS],
        options={"maxfun": steps, "ftol": 1e-5},
    )


def _noisy_root(kernel: Floats, noise: float) -> Floats:
    noisy = kernel.copy().T  # Fortran order, which LAPACK factors in place
    np.fill_diagonal(noisy, 1.0 + noise)
    return linalg.cholesky(noisy, lower=True, overwrite_a=True, check_finite=False)


def _best_output_covariance(targets: Floats, weights: Floats, correlated: bool) -> Floats:
    scatter = targets.T @ weights / len(targets)
    identity, variance = np.eye(len(scatter)), np.trace(scatter) / len(scatter)
    jitter = OUTPUT_JITTER * max(variance, 1.0) * identity
    return (0.5 * (scatter + scatter.T) if correlated else variance * identity) + jitter


def _spread(columns: Floats) -> Floats:
    return np.where(np.ptp(columns, axis=0) > 0.0, columns.std(axis=0), 1.0)


def _checked(inputs: ArrayLike, outputs: ArrayLike) -> tuple[Floats, Floats]:
    x, y = np.array(inputs, dtype=float, ndmin=1), np.array(outputs, dtype=float, ndmin=1)
    x, y = (rows[:, None] if rows.ndim == 1 else rows for rows in (x, y))
    if x.ndim != 2 or y.ndim != 2 or len(x) != len(y):
        raise InputError(f"inputs {x.shape} and outputs {y.shape} must each have one row for each point.")
    if not MIN_POINTS <= len(x) <= MAX_POINTS:
        raise InputError(f"an exact Gaussian process takes {MIN_POINTS} to {MAX_POINTS} points, not {len(x)}.")
    if not (1 <= x.shape[1] <= MAX_FEATURES and 1 <= y.shape[1] <= MAX_OUTPUTS):
        raise InputError(
            f"a model has 1 to {MAX_FEATURES} inputs and 1 to {MAX_OUTPUTS} outputs, not {x.shape[1]} and {y.shape[1]}."
        )
    finite = np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1)
    if not finite.all():
        raise InputError(f"point {np.argmin(finite)} holds NaN or infinity. Remove it.")
    return x, y
