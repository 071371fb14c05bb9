"""To six dimensions: a mixand keeps its fitted shape in the plane, and takes the rest from its share of the cells."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.maths.linear import add_outer, dot_six
from onboard.mixture.weak_plane import place_of

_LEAST_WEIGHT = 1e-9


@compiled
def clear_sums(space: Record, mixture: Record) -> None:
    """The next survey gathers each mixand's moments in the mixture's own arrays."""
    mixture.count = space.plane.count
    mixture.weights[:] = 0.0
    mixture.states[:] = 0.0
    mixture.covariances[:] = 0.0


@compiled
def lift(space: Record, mixture: Record) -> None:
    mixture.count, total = 0, 0.0
    for index in range(space.plane.count):
        mass = mixture.weights[index]
        if mass > _LEAST_WEIGHT:
            mean, covariance = mixture.states[mixture.count], mixture.covariances[mixture.count]
            for row in range(6):
                mean[row] = mixture.states[index, row] / mass
                for column in range(6):
                    covariance[row, column] = mixture.covariances[index, row, column] / mass
            add_outer(covariance, mean, mean, -1.0)
            for row in range(6):
                mean[row] += space.best[row]
            _reshape_in_plane(space, index, mixture)
            mixture.weights[mixture.count] = space.plane.weights[index]
            mixture.count, total = mixture.count + 1, total + space.plane.weights[index]
    for index in range(mixture.count):
        mixture.weights[index] /= total


@compiled
def _reshape_in_plane(space: Record, index: int, mixture: Record) -> None:
    """Give the next mixand the fitted one's mean and covariance in the plane. The rest follows by regression."""
    mean, covariance = mixture.states[mixture.count], mixture.covariances[mixture.count]
    by_x, by_y = space.gain[0], space.gain[1]
    for row in range(6):
        by_x[row], by_y[row] = dot_six(covariance[row], space.to_plane[0]), dot_six(covariance[row], space.to_plane[1])
    xx, xy, yy = dot_six(by_x, space.to_plane[0]), dot_six(by_x, space.to_plane[1]), dot_six(by_y, space.to_plane[1])
    determinant = xx * yy - xy * xy
    x, y = place_of(space, mean)
    right, up = space.plane.means[index, 0] - x, space.plane.means[index, 1] - y
    for row in range(6):
        with_x, with_y = by_x[row], by_y[row]
        by_x[row], by_y[row] = (yy * with_x - xy * with_y) / determinant, (xx * with_y - xy * with_x) / determinant
        mean[row] += right * by_x[row] + up * by_y[row]
    fitted = space.plane.covariances[index]
    add_outer(covariance, by_x, by_x, fitted[0] - xx)
    add_outer(covariance, by_x, by_y, fitted[1] - xy)
    add_outer(covariance, by_y, by_x, fitted[1] - xy)
    add_outer(covariance, by_y, by_y, fitted[2] - yy)
    for row in range(6):
        for column in range(row):
            covariance[column, row] = covariance[row, column]
