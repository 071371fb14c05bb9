"""Orbits that the arc allows: its solutions under fresh noise, which follow the valley where rays cannot."""

import numpy as np

from ground.regions.penalty import Expansion
from ground.regions.polynomials import Polynomials
from onboard.compiler.memory import Floats

_STAGES = 4  # in which the noise is raised
_POLYNOMIAL_STEPS, _EXACT_STEPS = 8, 4
_TOLERANCE = 0.05  # in sigma
_AT_ONCE = 250
_FARTHEST = 1e9


def draw_points(expansion: Expansion, count: int, cost: float, rng: np.random.Generator) -> Floats:
    """Points (at most count, 6), without those that are not found. The noise's scale is drawn as the F-test has it."""
    freedom = len(expansion.angles) - 6
    noise = rng.standard_normal((count, 6)) * np.sqrt(cost / rng.chisquare(freedom, (count, 1)))
    basis = expansion.residuals.jacobian(np.zeros(6))  # orthonormal, as points are in sigma units
    coefficients = expansion.residuals.coefficients @ basis
    centre, coefficients[0] = coefficients[0].copy(), 0.0
    projected = Polynomials(expansion.residuals.order, coefficients)

    def solve(targets: Floats) -> Floats:
        points = np.zeros_like(targets)
        for step in range(_POLYNOMIAL_STEPS + _EXACT_STEPS):
            exact = step >= _POLYNOMIAL_STEPS
            reached = expansion.exact_residuals(points) @ basis - centre if exact else projected(points)
            misfit = min((step + 1) / _STAGES, 1.0) * targets - reached
            steps = np.linalg.pinv(projected.jacobian(points)) @ misfit[..., None]
            points = np.clip(points + np.nan_to_num(steps[..., 0]), -_FARTHEST, _FARTHEST)
        misfit = targets - (expansion.exact_residuals(points) @ basis - centre)
        return points[np.linalg.norm(misfit, axis=1) < _TOLERANCE * np.sqrt(cost / freedom)]

    with np.errstate(all="ignore"):
        return np.vstack([solve(noise[start : start + _AT_ONCE]) for start in range(0, count, _AT_ONCE)])
