"""A second orbit that fits nearly as well as the best."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.maths.linear import add_outer, scale_matrix
from onboard.maths.vectors import dot, position_of, velocity_of

RIVAL_COST = 14.0  # in chi-square above the best: odds of less than a thousand to one

_APART = 9.0  # in chi-square


@compiled
def is_apart(work: Record, other: Floats) -> bool:
    """Whether a state lies outside the ellipsoid of the fit in `work`. Leaves the way there in `work.step`."""
    distance = 0.0
    for row in range(6):
        work.step[row] = other[row] - work.state[row]
    for column in range(6):
        whitened = 0.0
        for row in range(column, 6):
            whitened += work.factor[row, column] * work.step[row]
        distance += whitened**2
    return distance >= _APART


@compiled
def cover_rival(work: Record, rival: Floats) -> bool:
    """Stretch the covariance to take in another orbit. False if that lay within it already."""
    if not is_apart(work, rival):
        return False
    # The rival has an ellipsoid of its own, which need not lie along this one.
    scale_matrix(work.covariance, 4.0)
    add_outer(work.covariance, work.step, work.step, 1.0)
    for axis in range(3):
        work.covariance[axis, axis] += 1e-4 * dot(position_of(work.step), position_of(work.step))
        work.covariance[axis + 3, axis + 3] += 1e-2 * dot(velocity_of(work.step), velocity_of(work.step))
    return True
