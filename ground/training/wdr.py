"""Sparse weighted distribution regression, after Feng et al. (2019).

The features come from the arc's mean embedding. On them: a weighting matrix, the Cauchy kernel, dense ridge
regression, and ROMP down to a tenth of the atoms or fewer. Last, the few atoms left are tuned on the model's own loss.
"""

from dataclasses import replace
from functools import partial
from itertools import count as counter

import numpy as np
from scipy.linalg import solve

from ground.console import Progress
from ground.export.artifact import ModelParts
from ground.parallel import Workers
from ground.training.examples import Lessons
from ground.training.expansion import Expansion, kernel_values, mean_loss, tune
from ground.training.romp import romp
from onboard.compiler.memory import Floats
from onboard.inference.artifact import Kernel
from onboard.inference.training_range import CORRECTION_COUNT, FEATURE_COUNT

MOST_ATOMS = 512

_DENSE_FACTOR = 11  # dense atoms for each one kept
_DENSE_LESSONS, _DENSE_RIDGE = 20_000, 0.01
_SEARCH_WIDTHS = (2.0, 5.0)  # of the kernel, in standard deviations of each feature
_SEARCH_ATOMS, _SEARCH_LESSONS, _SEARCH_ITERATIONS = 32, 12_000, 150
_TUNING_ROUNDS = 3  # each whitens the coefficients afresh


def model_bytes(atom_count: int) -> int:
    """Of the sections whose size depends on the atoms."""
    return 4 * atom_count * (FEATURE_COUNT + CORRECTION_COUNT)


def fit(
    lessons: Lessons, population: Floats, atom_count: int, iterations: int, workers: Workers, progress: Progress
) -> ModelParts:
    """`lessons` are in random order."""
    return sparse_expansion(lessons, Kernel.CAUCHY, atom_count, iterations, workers, progress).parts(population)


def sparse_expansion(
    lessons: Lessons, kernel: Kernel, atom_count: int, iterations: int, workers: Workers, progress: Progress
) -> Expansion:
    progress("searching the weighting matrix", 0.0)
    searched = workers.map(partial(_search_weights, lessons[: 2 * _SEARCH_LESSONS], kernel), _SEARCH_WIDTHS)
    weighted = min(searched, key=lambda found: found[0])[1]
    progress("ridge regression and ROMP", 0.1)
    expansion = _ridge_then_romp(lessons[:_DENSE_LESSONS], weighted, atom_count)
    steps = counter(1)
    for _ in range(_TUNING_ROUNDS):
        expansion = tune(
            expansion,
            lessons,
            iterations // _TUNING_ROUNDS,
            lambda: progress("tuning the atoms", 0.2 + 0.8 * next(steps) / iterations),
        )
    return expansion


def _search_weights(lessons: Lessons, kernel: Kernel, width: float) -> tuple[float, Expansion]:
    """Tune a small model from one kernel width on half the lessons. Gives it with its loss on the other half."""
    tuning, checking = lessons[: len(lessons) // 2], lessons[len(lessons) // 2 :]
    centres, spread = tuning.features.mean(axis=0), tuning.features.std(axis=0)
    weights = 1 / (width * np.where(spread > 0, spread, 1.0))
    atoms = (tuning.features[: min(_SEARCH_ATOMS, 1 + len(tuning) // 100)] - centres) * weights
    start = Expansion(kernel, centres, weights, atoms, np.zeros((len(atoms) + 1, CORRECTION_COUNT)))
    tuned = tune(start, tuning, _SEARCH_ITERATIONS)
    return mean_loss(tuned, checking), tuned


def _ridge_then_romp(lessons: Lessons, weighted: Expansion, atom_count: int) -> Expansion:
    """The shifts are regressed on the truth; the spreads, which have no direct truth, on the small model's."""
    scaled, fades = weighted.scaled(lessons.features), lessons.fades
    landmarks = scaled[: _DENSE_FACTOR * atom_count]
    intercept = weighted.coefficients[-1]
    targets = weighted.design(lessons.features) @ weighted.coefficients
    targets[:, :2] = lessons.shifts / np.maximum(fades, 0.3 * fades[:, :1])
    gram, moments = _DENSE_RIDGE * np.eye(len(landmarks)), np.zeros((len(landmarks), CORRECTION_COUNT))
    for start in range(0, len(lessons), 4000):
        rows = slice(start, start + 4000)
        design = kernel_values(weighted.kernel, scaled[rows], landmarks) * fades[rows, :1]
        gram += design.T @ design
        moments += design.T @ ((targets[rows] - intercept) * fades[rows, :1])
    dense = solve(gram, moments, assume_a="pos")
    support, sparse = romp(gram, gram @ dense, atom_count)
    facts = {"dense_atoms": len(landmarks), "zero_share": round(1 - len(support) / len(landmarks), 4)}
    return replace(weighted, atoms=landmarks[support], coefficients=np.vstack([sparse, intercept]), facts=facts)
