"""Regularised orthogonal matching pursuit (Needell and Vershynin 2009), with one support for all outputs.

A support for each output would save no kernel evaluation, since an atom costs the same however many outputs use it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from onboard.compiler.memory import Floats


def comparable_group(strengths: Floats, step: int) -> NDArray[np.intp]:
    """Of the `step` strongest atoms, the group within a factor of two of each other that has the most energy."""
    strongest = np.argsort(strengths)[::-1][:step]
    values = strengths[strongest]
    groups = (values <= values[:, None]) & (2 * values >= values[:, None])
    return strongest[groups[np.argmax(groups @ values**2)]]


def romp(gram: Floats, correlations: Floats, count: int, step: int = 4) -> tuple[NDArray[np.intp], Floats]:
    """Choose up to `count` atoms of a dictionary D to explain a signal Y. Gives the support and its coefficients.

    `gram` is Dᵀ D with any ridge added, and `correlations` is Dᵀ Y. Kernel atoms overlap heavily, so each is ranked by
    the part of it that the support does not already span.
    """
    support = np.zeros(0, np.intp)
    residual, unexplained = correlations, np.diag(gram).copy()
    coefficients = np.zeros((0, correlations.shape[1]))
    while len(support) < min(count, len(gram)):
        strengths = np.linalg.norm(residual, axis=1) / np.sqrt(np.maximum(unexplained, 1e-12 * np.diag(gram)))
        strengths[support] = 0.0
        if not strengths.max() > 0.0:
            break
        support = np.concatenate([support, comparable_group(strengths, min(step, count - len(support)))])
        factor = cho_factor(gram[np.ix_(support, support)])
        coefficients = cho_solve(factor, correlations[support])
        residual = correlations - gram[:, support] @ coefficients
        unexplained = np.diag(gram) - np.einsum("ij,ij->j", gram[support], cho_solve(factor, gram[support]))
    return support, coefficients
