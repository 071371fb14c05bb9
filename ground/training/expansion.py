"""A kernel expansion that corrects the anchor, and its tuning by the likelihood of the true shifts."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from ground.export.artifact import ModelParts, pack
from ground.training.examples import Lessons
from onboard import Model
from onboard.compiler.memory import Floats
from onboard.estimator.population.learned import LOG_SPREAD_LIMITS
from onboard.inference.artifact import InputMap, Kernel, OutputMap
from onboard.inference.training_range import CORRECTION_COUNT, FEATURE_COUNT

_CHUNK = 1024  # lessons at a time, so that their kernel values stay in the cache
_SQUARED_ERROR_WEIGHT = 1.0  # the likelihood alone would neglect the hardest arcs, which set the RMS error
RIDGE = 0.02  # on the sum of squared coefficients, against the loss summed over lessons


@dataclass(frozen=True)
class Expansion:
    kernel: Kernel
    centres: Floats  # (features,)
    weights: Floats  # (features,), the weighting matrix's diagonal
    atoms: Floats  # (atoms, features), in weighted features
    coefficients: Floats  # (atoms + 1, outputs); the last row is the intercept
    facts: dict[str, Any] = field(default_factory=dict)  # for the model's description

    def scaled(self, features: Floats) -> Floats:
        return (features - self.centres) * self.weights

    def design(self, features: Floats) -> Floats:
        """Kernel values (n, atoms + 1), the last column being ones."""
        values = kernel_values(self.kernel, self.scaled(features), self.atoms)
        return np.column_stack([values, np.ones(len(values))])

    def parts(self, population: Floats) -> ModelParts:
        return ModelParts(
            InputMap.TRACK,
            self.kernel,
            OutputMap.CORRECTION,
            self.centres[None],
            self.weights[None],
            self.atoms[None],
            self.coefficients[None, :-1],
            self.coefficients[-1:],
            input_parameters=population,
            real_bytes=4,
            description=self.facts,
        )


def blank_model(population: Floats, kernels: np.ndarray | None = None) -> Model:
    """A model with the population's prior, or its kernels, and no correction: its learned stage is its first."""
    zeros = np.zeros(FEATURE_COUNT)
    parts = Expansion(Kernel.CAUCHY, zeros, zeros, zeros[None], np.zeros((2, CORRECTION_COUNT))).parts(population)
    return pack(parts if kernels is None else replace(parts, kernels=kernels))


def kernel_values(kernel: Kernel, scaled: Floats, atoms: Floats) -> Floats:
    """In the precision of the arguments."""
    ones = np.ones((1, 1), scaled.dtype)
    left = np.hstack([scaled, np.vecdot(scaled, scaled)[:, None], ones.repeat(len(scaled), 0)])
    cauchy = kernel == Kernel.CAUCHY
    right = np.hstack([-2 * atoms, ones.repeat(len(atoms), 0), np.vecdot(atoms, atoms)[:, None] + cauchy])
    if cauchy:
        return np.reciprocal(values := left @ right.T, out=values)
    return np.exp(np.maximum(values := left @ (-0.5 * right.T), -30, out=values), out=values)


def correction_loss(outputs: Floats, fades: Floats, shifts: Floats) -> tuple[float, Floats]:
    """The summed loss of raw outputs (n, 5), as the learned correction applies them, and its gradient."""
    gains = np.column_stack([fades, fades, fades.prod(axis=1)])
    range_shift, rate_shift, range_log, rate_log, shear = (outputs * gains).T
    range_log, rate_log = np.clip(range_log, *LOG_SPREAD_LIMITS), np.clip(rate_log, *LOG_SPREAD_LIMITS)
    per_range, per_rate = np.exp(-range_log), np.exp(-rate_log)
    miss = shifts[:, 0] - range_shift
    first = miss * per_range
    second = (shifts[:, 1] - rate_shift - shear * first) * per_rate
    loss = np.sum(0.5 * (first**2 + second**2 + _SQUARED_ERROR_WEIGHT * miss**2) + range_log + rate_log, dtype=float)
    by_first = first - second * shear * per_rate
    gradient = [
        -by_first * per_range - _SQUARED_ERROR_WEIGHT * miss,
        -second * per_rate,
        1 - by_first * first,
        1 - second**2,
        -second * per_rate * first,
    ]
    return float(loss), np.column_stack(gradient) * gains


def mean_loss(expansion: Expansion, lessons: Lessons) -> float:
    outputs = expansion.design(lessons.features) @ expansion.coefficients
    return correction_loss(outputs, lessons.fades, lessons.shifts)[0] / len(lessons)


def tune(
    expansion: Expansion, lessons: Lessons, iterations: int, on_step: Callable[[], None] = lambda: None
) -> Expansion:
    """Lower the loss over the feature weights, the atoms and the coefficients together."""
    count, width = expansion.atoms.shape
    scaled, fades, shifts = (
        values.astype(np.float32) for values in (expansion.scaled(lessons.features), lessons.fades, lessons.shifts)
    )
    # Neighbouring atoms' kernels are nearly alike, so coefficients are searched in coordinates that whiten them.
    sample = lessons[:8000]
    design = expansion.design(sample.features) * sample.fades[:, :1]
    whitener = cholesky(design.T @ design / len(sample) + (1e-5 + RIDGE / len(lessons)) * np.eye(count + 1))
    weight_unit, atom_unit = 0.3, 0.25 * np.sqrt(count)

    def unpack(packed: Floats) -> tuple[Floats, Floats, Floats]:
        stretch, atoms, whitened = np.split(packed, [width, width + count * width])
        stretch = np.exp(weight_unit * stretch)
        coefficients = solve_triangular(whitener, whitened.reshape(count + 1, -1))
        return stretch, atom_unit * atoms.reshape(count, width) * stretch, coefficients

    def loss_and_gradient(packed: Floats) -> tuple[float, Floats]:
        stretch, atoms, coefficients = unpack(packed)
        total, by_stretch, by_atoms, by_coefficients = _loss_and_slopes(
            expansion.kernel, scaled * stretch.astype(np.float32), fades, shifts, atoms, coefficients
        )
        total += 0.5 * RIDGE * np.sum(coefficients[:-1] ** 2)
        by_coefficients[:-1] += RIDGE * coefficients[:-1]
        gradient = [
            weight_unit * (by_stretch + np.sum(by_atoms * atoms, axis=0)),
            atom_unit * (by_atoms * stretch).ravel(),
            solve_triangular(whitener, by_coefficients, trans="T").ravel(),
        ]
        return total / len(lessons), np.concatenate(gradient) / len(lessons)

    start = [np.zeros(width), expansion.atoms.ravel() / atom_unit, (whitener @ expansion.coefficients).ravel()]
    options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxcor": 20, "ftol": 0.0, "gtol": 0.0}
    found = minimize(
        loss_and_gradient,
        np.concatenate(start),
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: on_step(),
        options=options,
    )
    stretch, atoms, coefficients = unpack(found.x)
    return replace(expansion, weights=expansion.weights * stretch, atoms=atoms, coefficients=coefficients)


def _loss_and_slopes(
    kernel: Kernel, scaled: np.ndarray, fades: np.ndarray, shifts: np.ndarray, atoms: Floats, coefficients: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The loss, and its slopes by the log of each feature's scale, by the atoms and by the coefficients.

    The bulk is in single precision, as the model is stored: that halves the time.
    """
    total, by_stretch = 0.0, np.zeros(atoms.shape[1])
    by_atoms, by_coefficients = np.zeros_like(atoms), np.zeros_like(coefficients)
    atoms, coefficients = atoms.astype(np.float32), coefficients.astype(np.float32)
    padded_atoms = np.column_stack([atoms, np.ones(len(atoms), np.float32)])
    for start in range(0, len(scaled), _CHUNK):
        rows = slice(start, start + _CHUNK)
        points = scaled[rows]
        values = kernel_values(kernel, points, atoms)
        loss, by_outputs = correction_loss(values @ coefficients[:-1] + coefficients[-1], fades[rows], shifts[rows])
        total += loss
        by_coefficients[:-1] += values.T @ by_outputs
        by_coefficients[-1] += by_outputs.sum(axis=0)
        # pull[i, j] × (point i − atom j) is the slope by atom j.
        pull = by_outputs @ (coefficients[:-1].T * (2 if kernel == Kernel.CAUCHY else 1))
        pull *= values
        if kernel == Kernel.CAUCHY:
            pull *= values
        on_atoms = pull.T @ np.column_stack([points, np.ones(len(points), np.float32)])
        by_atoms += on_atoms[:, :-1] - on_atoms[:, -1:] * atoms
        on_points = pull @ padded_atoms
        by_stretch += np.sum((on_points[:, :-1] - on_points[:, -1:] * points) * points, axis=0)
    return total, by_stretch, by_atoms, by_coefficients
