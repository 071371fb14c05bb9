"""A sparse Gaussian process on the track features, with inducing points (Titsias 2009) and MV-GPR's covariance B.

The two shifts are the process. The other three outputs give its noise, which differs from arc to arc. The inducing
points, the length scales and the mean are tuned on the likelihood of the true shifts, as a WDR model's are. B and the
variance about that mean then maximise the variational bound on the marginal likelihood.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ground.console import Progress
from ground.export.artifact import ModelParts
from ground.export.gaussian_process import to_bands
from ground.parallel import Workers
from ground.training import wdr
from ground.training.examples import Lessons
from ground.training.expansion import Expansion
from ground.training.gaussian_process import squared_exponential
from onboard.compiler.memory import Floats
from onboard.estimator.population.learned import LOG_SPREAD_LIMITS
from onboard.inference.artifact import Kernel
from onboard.inference.gaussian_process import MAX_TRACK_ATOMS, SHIFT_COUNT, factor_length

MOST_ATOMS = MAX_TRACK_ATOMS

JITTER = 1e-4  # on the inducing points' kernel matrix: it keeps the variance factor small enough for float32
_LEAST_SIGNAL = 1e-9  # keeps B positive when a shift is constant
_ROUNDS = 20
_CHUNK = 4096


def model_bytes(atom_count: int) -> int:
    """Of the sections that a blank model lacks, or whose size depends on the atoms."""
    return wdr.model_bytes(atom_count) + 4 * factor_length(atom_count) + 8 * (1 + SHIFT_COUNT**2)


def fit(
    lessons: Lessons, population: Floats, atom_count: int, iterations: int, workers: Workers, progress: Progress
) -> ModelParts:
    """`lessons` are in random order."""
    mean = wdr.sparse_expansion(lessons, Kernel.SQUARED_EXPONENTIAL, atom_count, iterations, workers, progress)
    factor, output_covariance = posterior_variance(mean, lessons)
    return replace(
        mean.parts(population),
        output_parameters=np.r_[0.0, np.linalg.cholesky(output_covariance).ravel()],  # the noise is in the outputs
        variance=to_bands(factor),
    )


def posterior_variance(mean: Expansion, lessons: Lessons) -> tuple[Floats, Floats]:
    """The lower-triangular W and the B for which the shifts' own covariance is (1 − |W k|²) B.

    With the inducing values whitened, their posterior has the covariance S ⊗ B. The best S for a given B, and the best
    B for a given S, are both in closed form, so the two are found in turn.
    """
    identity = np.eye(len(mean.atoms))
    root = linalg.cholesky(squared_exponential(mean.atoms, mean.atoms) + JITTER * identity, lower=True)
    whitener = linalg.solve_triangular(root, identity, lower=True)
    inducing = root.T @ mean.coefficients[:-1, :SHIFT_COUNT]
    signal = inducing.T @ inducing + _LEAST_SIGNAL * np.eye(SHIFT_COUNT)
    total_precision, information = _evidence(mean, lessons, whitener)

    output_covariance = signal / len(identity)
    for _ in range(_ROUNDS):
        spread = np.linalg.inv(identity + np.tensordot(output_covariance, information) / SHIFT_COUNT)
        unexplained = total_precision - np.tensordot(information, identity - spread)
        output_covariance = _balance(unexplained, signal)

    # Wᵀ W = whitenerᵀ (I − S) whitener. A QL factorisation of its root is triangular, and squares no small number.
    shares, axes = np.linalg.eigh(identity - spread)
    square_root = (axes * np.sqrt(np.maximum(shares, 0.0))).T @ whitener
    return np.flip(np.linalg.qr(np.fliplr(square_root)).R), output_covariance


def noise_precisions(outputs: Floats, fades: Floats) -> Floats:
    """(n, 2, 2): what each lesson says of the unfaded shifts, given raw outputs as `onboard` applies them."""
    per_range, per_rate = np.exp(-np.clip(outputs[:, 2:4] * fades, *LOG_SPREAD_LIMITS)).T
    shear = outputs[:, 4] * fades.prod(axis=1)
    inverse_root = np.array([[per_range, np.zeros_like(shear)], [-shear * per_range * per_rate, per_rate]]) * fades.T
    return np.einsum("kin,kjn->nij", inverse_root, inverse_root)


def _evidence(mean: Expansion, lessons: Lessons, whitener: Floats) -> tuple[Floats, Floats]:
    """Σ Λ and Σ Λ ⊗ φ φᵀ over the lessons, with Λ the noise's precision and φ the whitened kernel values."""
    total, information = np.zeros((SHIFT_COUNT, SHIFT_COUNT)), np.zeros((SHIFT_COUNT, SHIFT_COUNT, *whitener.shape))
    for start in range(0, len(lessons), _CHUNK):
        chunk = lessons[start : start + _CHUNK]
        design = mean.design(chunk.features)
        precisions, basis = noise_precisions(design @ mean.coefficients, chunk.fades), design[:, :-1] @ whitener.T
        total += precisions.sum(axis=0)
        for entry in np.ndindex(total.shape):
            information[entry] += (basis.T * precisions[:, *entry]) @ basis
    return total, information


def _balance(unexplained: Floats, signal: Floats) -> Floats:
    """The B that minimises tr(unexplained B) + tr(signal B⁻¹), which solves B unexplained B = signal."""
    values, axes = linalg.eigh(signal, np.linalg.inv(unexplained))
    inverse_axes = np.linalg.inv(axes)
    return (inverse_axes.T * np.sqrt(values)) @ inverse_axes
