"""Small symmetric systems, solved in place. Only the lower triangle of a matrix is read."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats


@compiled
def cholesky(matrix: Floats, size: int) -> bool:
    """Replace the leading block with L, where L Lᵀ is the block. False if it is not positive definite."""
    for column in range(size):
        pivot = matrix[column, column]
        for k in range(column):
            pivot -= matrix[column, k] ** 2
        if not pivot > 0.0:
            return False
        matrix[column, column] = math.sqrt(pivot)
        inverse = 1.0 / matrix[column, column]
        for row in range(column + 1, size):
            value = matrix[row, column]
            for k in range(column):
                value -= matrix[row, k] * matrix[column, k]
            matrix[row, column] = value * inverse
    return True


@compiled
def solve_lower(factor: Floats, values: Floats, size: int) -> None:
    """values ← L⁻¹ values."""
    for row in range(size):
        value = values[row]
        for k in range(row):
            value -= factor[row, k] * values[k]
        values[row] = value * (1.0 / factor[row, row])  # the division need not wait for `value`


@compiled
def solve_upper(factor: Floats, values: Floats, size: int) -> None:
    """values ← L⁻ᵀ values."""
    for row in range(size - 1, -1, -1):
        value = values[row]
        for k in range(row + 1, size):
            value -= factor[k, row] * values[k]
        values[row] = value * (1.0 / factor[row, row])


@compiled
def invert(factor: Floats, inverse: Floats, size: int) -> None:
    """The whole of (L Lᵀ)⁻¹."""
    for row in range(size - 1, -1, -1):
        reciprocal = 1.0 / factor[row, row]
        for column in range(size - 1, row - 1, -1):
            value = reciprocal if column == row else 0.0
            for k in range(row + 1, size):
                value -= factor[k, row] * inverse[k, column]
            inverse[row, column] = inverse[column, row] = value * reciprocal


@compiled
def copy_six(target: Floats, source: Floats) -> None:
    for index in range(6):
        target[index] = source[index]


@compiled
def dot_six(a: Floats, b: Floats) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@compiled
def add_outer(matrix: Floats, a: Floats, b: Floats, factor: float) -> None:
    """The 6×6 matrix gains factor a bᵀ."""
    for row in range(6):
        for column in range(6):
            matrix[row, column] += factor * (a[row] * b[column])


@compiled
def scale_matrix(matrix: Floats, factor: float) -> None:
    """The whole of a 6×6 matrix."""
    for row in range(6):
        for column in range(6):
            matrix[row, column] *= factor
