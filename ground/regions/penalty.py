"""The penalty δJ, the rise of the cost above its minimum, expanded in modified equinoctial elements."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ground.region_options import Expanded
from ground.regions.algebra import elements_from_state, state_from_elements
from ground.regions.least_squares import Angles, variables
from ground.regions.polynomials import Polynomials
from onboard.compiler.memory import Floats


@dataclass(frozen=True)
class Penalty:
    """δJ as a function of a point in sigma units along the ellipsoid's axes, the weakest first."""

    polynomials: Polynomials
    expanded: Expanded

    def __call__(self, points: Floats) -> Floats:
        values, centre = self.polynomials(points), self.polynomials.coefficients[0]
        return np.sum(values - centre if self.expanded == Expanded.COST else values**2 - centre**2, axis=-1)

    def quadratic(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The value, the gradient g and the normal matrix C of the state-dependent quadratic (Eq. 22)."""
        values, gradients, hessians = self.polynomials.local(point)
        if self.expanded == Expanded.COST:
            return float(self(point)), gradients[0], 0.5 * hessians[0]
        normal = gradients.T @ gradients + np.tensordot(values, hessians, 1)
        return float(self(point)), 2.0 * values @ gradients, normal

    def along(self, direction: Floats) -> Floats:
        """The coefficients of rising powers of α in δJ(α direction)."""
        columns = self.polynomials.along(direction).T
        if self.expanded == Expanded.COST:
            coefficients = columns[0]
        else:
            coefficients = np.sum([np.convolve(column, column) for column in columns], axis=0)
        return polynomial.polysub(coefficients, coefficients[:1])


@dataclass(frozen=True)
class Expansion:
    """An arc's residuals about their least-squares solution."""

    angles: Angles
    centre: Floats  # p, f, g, h, k, L
    axes: Floats  # columns: one sigma along each axis of the ellipsoid, in those elements
    sigmas: Floats  # the lengths of those axes in scaled elements, where p is in units of itself
    residuals: Polynomials

    @classmethod
    def about(cls, angles: Angles, state: Floats, order: int) -> "Expansion":
        centre = elements_from_state(state)
        scales = np.diag([centre[0], 1.0, 1.0, 1.0, 1.0, 1.0])
        design = angles.expand(state_from_elements(variables(centre, scales, 1))).jacobian(np.zeros(6))
        _, singular, right = np.linalg.svd(design, full_matrices=False)
        sigmas, directions = 1.0 / singular[::-1], right[::-1].T
        directions = directions * np.where(directions[0] < 0.0, -1.0, 1.0)  # each points toward greater p
        axes = scales @ directions * sigmas
        return cls(angles, centre, axes, sigmas, angles.expand(state_from_elements(variables(centre, axes, order))))

    def penalty(self, expanded: Expanded, order: int | None = None) -> Penalty:
        residuals = self.residuals.truncated(order or self.residuals.order)
        return Penalty(residuals.sum_of_squares() if expanded == Expanded.COST else residuals, expanded)

    def covariance(self) -> Floats:
        """Of the elements, at second order and the stated noise."""
        return self.axes @ np.linalg.solve(self.penalty(Expanded.COST, 2).quadratic(np.zeros(6))[2], self.axes.T)

    def exact_residuals(self, points: Floats) -> Floats:
        """With no expansion. NaN where the elements are no orbit."""
        return self.angles.residuals(self.states(points))

    def exact_penalty(self, points: Floats) -> Floats:
        return np.sum(self.exact_residuals(points) ** 2 - self.residuals.coefficients[0] ** 2, axis=-1)

    def elements(self, points: Floats) -> Floats:
        return self.centre + points @ self.axes.T

    def states(self, points: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.stack(state_from_elements(list(np.moveaxis(self.elements(points), -1, 0))), axis=-1)

    def point_of(self, state: Floats) -> Floats:
        offset = elements_from_state(state) - self.centre
        offset[5] = (offset[5] + np.pi) % (2.0 * np.pi) - np.pi
        return np.linalg.solve(self.axes, offset)
