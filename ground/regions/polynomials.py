"""Taylor polynomials in six variables as plain arrays, which evaluate in bulk and outlive `daceypy`'s global state."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from daceypy import DA
from numpy.typing import NDArray

from onboard.compiler.memory import Floats


@dataclass(frozen=True)
class Polynomials:
    order: int
    coefficients: Floats  # (monomials, polynomials), monomials by rising degree

    @classmethod
    def from_algebra(cls, expansions: Sequence[DA]) -> "Polynomials":
        order = DA.getMaxOrder()
        monomials = _exponents(order).tolist()
        return cls(order, np.array([[one.getCoefficient(powers) for one in expansions] for powers in monomials]))

    def __call__(self, points: Floats) -> Floats:
        """Shape (..., polynomials) for points (..., 6)."""
        return _monomials(points, self.order) @ self.coefficients

    def jacobian(self, points: Floats) -> Floats:
        """Shape (..., polynomials, 6)."""
        return np.moveaxis(np.tensordot(_monomials(points, self.order), self._slopes, (-1, 1)), -2, -1)

    def local(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The values, gradients and Hessians at one point."""
        monomials = _monomials(point, self.order)
        slopes = monomials @ _derivatives(self.order)
        hessians = np.einsum("im,jmp->pij", slopes, self._slopes)
        return monomials @ self.coefficients, (slopes @ self.coefficients).T, hessians

    def along(self, direction: Floats) -> Floats:
        """The coefficients of rising powers of α at `α direction`: shape (order + 1, polynomials)."""
        of_degree = _exponents(self.order).sum(axis=1) == np.arange(self.order + 1)[:, None]
        return (of_degree * _monomials(direction, self.order)) @ self.coefficients

    def truncated(self, order: int) -> "Polynomials":
        return Polynomials(order, self.coefficients[: len(_exponents(order))])

    def sum_of_squares(self) -> "Polynomials":
        """One polynomial, cut off at the same order."""
        first, second, product = _products(self.order)
        terms = (self.coefficients @ self.coefficients.T)[first, second]
        return Polynomials(self.order, np.bincount(product, terms).astype(float)[:, None])

    @functools.cached_property
    def _slopes(self) -> Floats:
        return _derivatives(self.order) @ self.coefficients


def _monomials(points: Floats, order: int) -> Floats:
    powers = points[..., None] ** np.arange(order + 1)
    return np.prod(powers[..., np.arange(6), _exponents(order)], axis=-1)


@functools.cache
def _exponents(order: int) -> NDArray[np.int64]:
    factors = (itertools.combinations_with_replacement(range(6), degree) for degree in range(order + 1))
    return np.array([[chosen.count(variable) for variable in range(6)] for chosen in itertools.chain(*factors)])


@functools.cache
def _products(order: int) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The pairs of monomials whose product is within the order, and that product."""
    exponents = _exponents(order)
    degrees = exponents.sum(axis=1)
    index = {tuple(powers): place for place, powers in enumerate(exponents.tolist())}
    first, second = np.nonzero(degrees[:, None] + degrees <= order)
    return first, second, np.array([index[tuple(powers)] for powers in (exponents[first] + exponents[second]).tolist()])


@functools.cache
def _derivatives(order: int) -> Floats:
    """For each variable, the matrix that takes coefficients to those of the derivative."""
    exponents = _exponents(order)
    first, second, product = _products(order)
    matrices = np.zeros((6, len(exponents), len(exponents)))
    for variable in range(6):
        chosen = first == variable + 1
        matrices[variable, second[chosen], product[chosen]] = exponents[product[chosen], variable]
    return matrices
