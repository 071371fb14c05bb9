"""RIP-based ROMP (Feng et al., Table 1): the restricted isometry property sets how many atoms a round may take."""

from dataclasses import replace

import numpy as np

from ground.papers.feng.plain import Indices, PlainModel
from ground.training.romp import comparable_group
from onboard.compiler.memory import Floats

ISOMETRY_CONSTANT = 0.5  # their δ, which they do not give
SPANNED = 1e-9  # an atom with less than this share of its length outside the support adds only rounding


def rip_romp(dictionary: Floats, signal: Floats, expected_residual: float) -> tuple[Indices, list[int]]:
    """Columns of the dictionary that explain the signal to within that norm, and each round's step t.

    The step grows while the atoms just taken are nearly an isometry, and shrinks otherwise. Their other test, Eq. 19,
    bounds t from below by a number under 1, so it always holds.
    """
    lengths = np.linalg.norm(dictionary, axis=0)
    atoms, residual = dictionary / np.where(lengths > 0, lengths, 1), signal
    support, steps = np.zeros(0, np.int64), [1]
    while np.linalg.norm(residual) > expected_residual:
        left = np.linalg.norm(atoms, axis=0)
        strengths = np.abs(residual @ atoms) / np.where(left > SPANNED, left, np.inf)
        if not strengths.any():
            break
        group = comparable_group(strengths, steps[-1])
        basis, singular, _ = np.linalg.svd(atoms[:, group] / left[group], full_matrices=False)
        steps.append(steps[-1] + 1 if np.abs(singular**2 - 1).max() <= ISOMETRY_CONSTANT else max(steps[-1] - 1, 1))
        support, basis = np.concatenate([support, group]), basis[:, singular > SPANNED]
        atoms, residual = (each - basis @ (basis.T @ each) for each in (atoms, residual))
    return support, steps[:-1]


def sparsified(model: PlainModel, means: Floats, tolerances: Floats) -> PlainModel:
    """Each output from few landmarks, within an RMS tolerance of the dense model on these training bags."""
    centre = means.mean(axis=0)
    dictionary = np.linalg.qr(means - centre, mode="r") / np.sqrt(len(means))  # the same RMS, from fewer rows
    coefficients = np.zeros_like(model.coefficients)
    for output, signal in enumerate((dictionary @ model.coefficients).T):
        support, _ = rip_romp(dictionary, signal, tolerances[output])
        coefficients[support, output] = np.linalg.lstsq(dictionary[:, support], signal)[0]
    return replace(model, coefficients=coefficients, intercepts=model.predict(centre) - centre @ coefficients)
