"""A Gaussian mixture on a square grid, and its integral squared difference from a density (Psiaki et al. 2015).

Lengths are in cells, and cell (row, column) is centred on (x, y) = (column, row).
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record, layout

GRID = 40
MAX_MIXANDS = 13
CELL_VARIANCE = 1.0 / 12.0  # a cell holds the density's mean over it, which is a blur of this size


# A mixand's parameters. Its covariance is L Lᵀ plus the least variance, with L = [[exp WIDTH, 0], [SHEAR, exp HEIGHT]].
LOG_WEIGHT, X, Y, WIDTH, SHEAR, HEIGHT = range(6)
PARAMETERS = 6 * MAX_MIXANDS
LENGTH = 3.0  # the unit of the parameters that are lengths, which gives all six a like effect
LEAST_VARIANCE = 0.36  # a narrower mixand could hide between the cells' centres
_REACH = 5.0  # sigmas beyond which a mixand is nothing
HISTORY = 6

PLANE_FIT = layout(
    ("density", "f4", (GRID, GRID)),  # sums to 1
    ("weights", "f8", (MAX_MIXANDS,)),
    ("means", "f8", (MAX_MIXANDS, 2)),
    ("covariances", "f8", (MAX_MIXANDS, 3)),  # xx, xy, yy
    ("zero_weight_cost", "f8"),
    ("parameters", "f8", (PARAMETERS,)),
    ("single", "f8", (6,)),  # the parameters of the best single Gaussian
    ("kept", "f8", (PARAMETERS,)),
    ("gradient", "f8", (PARAMETERS,)),
    ("direction", "f8", (PARAMETERS,)),
    ("steps", "f4", (HISTORY, PARAMETERS)),
    ("gradient_changes", "f4", (HISTORY, PARAMETERS)),
    ("inverse_curvatures", "f8", (HISTORY,)),
    ("projections", "f8", (HISTORY,)),
    # The descent, between one evaluation and the next.
    ("cost", "f8"),  # over the zero-weight cost
    ("kept_cost", "f8"),
    ("slope", "f8"),
    ("length", "f8"),  # of the step on trial, along `direction`
    ("scale", "f8"),
    ("iteration", "i8"),
    ("iterations", "i8"),
    ("count", "i8"),
    ("max_mixands", "i8"),
    ("stage", "i8"),
)


@compiled
def mixand_density(fit: Record, index: int, x: float, y: float) -> float:
    """With its weight."""
    xx, xy, yy = fit.covariances[index, 0], fit.covariances[index, 1], fit.covariances[index, 2]
    return fit.weights[index] * _gaussian(x - fit.means[index, 0], y - fit.means[index, 1], xx, xy, yy)


@compiled
def _gaussian(x: float, y: float, xx: float, xy: float, yy: float) -> float:
    determinant = xx * yy - xy * xy
    exponent = (x * x * yy - 2.0 * x * y * xy + y * y * xx) / determinant
    return math.exp(-0.5 * exponent) / (2.0 * math.pi * math.sqrt(determinant))


@compiled
def relative_cost(fit: Record) -> float:
    """Eq. 40 over the zero-weight cost, and its gradient."""
    _unpack(fit)
    cost, mean_slope = fit.zero_weight_cost, 0.0
    for index in range(fit.count):
        overlap, x, y, xx, xy, yy = _overlap_with_density(fit, index)
        weight = fit.weights[index]
        cost -= 0.5 * weight * overlap
        for other in range(fit.count):  # Eq. 43, whose exponent needs the inverse of the summed covariances
            apart_x, apart_y = fit.means[other, 0] - fit.means[index, 0], fit.means[other, 1] - fit.means[index, 1]
            sxx = fit.covariances[index, 0] + fit.covariances[other, 0]
            sxy = fit.covariances[index, 1] + fit.covariances[other, 1]
            syy = fit.covariances[index, 2] + fit.covariances[other, 2]
            mass = fit.weights[other] * _gaussian(apart_x, apart_y, sxx, sxy, syy)
            moments = (
                mass,
                mass * apart_x,
                mass * apart_y,
                mass * apart_x**2,
                mass * apart_x * apart_y,
                mass * apart_y**2,
            )
            slopes = _overlap_slopes(moments, sxx, sxy, syy)
            overlap, x, y = overlap - slopes[0], x - slopes[1], y - slopes[2]
            xx, xy, yy = xx - slopes[3], xy - slopes[4], yy - slopes[5]
        cost -= 0.5 * weight * overlap
        own, gradient = fit.parameters[6 * index :], fit.gradient[6 * index :]
        width, shear, height = math.exp(own[WIDTH]), LENGTH * own[SHEAR], math.exp(own[HEIGHT])
        factor = -weight / fit.zero_weight_cost
        gradient[LOG_WEIGHT], gradient[X], gradient[Y] = factor * overlap, factor * LENGTH * x, factor * LENGTH * y
        gradient[WIDTH] = factor * width * (xx * width + xy * shear)
        gradient[SHEAR] = factor * LENGTH * (xy * width + yy * shear)
        gradient[HEIGHT] = factor * yy * height**2
        mean_slope += factor * overlap
    for index in range(fit.count):
        fit.gradient[6 * index + LOG_WEIGHT] -= fit.weights[index] * mean_slope
    return cost / fit.zero_weight_cost


@compiled
def _unpack(fit: Record) -> None:
    total = 0.0
    for index in range(fit.count):
        own = fit.parameters[6 * index :]
        width, shear, height = math.exp(own[WIDTH]), LENGTH * own[SHEAR], math.exp(own[HEIGHT])
        fit.means[index, 0], fit.means[index, 1] = LENGTH * own[X], LENGTH * own[Y]
        fit.covariances[index, 0], fit.covariances[index, 1] = width**2 + LEAST_VARIANCE, width * shear
        fit.covariances[index, 2] = shear**2 + height**2 + LEAST_VARIANCE
        fit.weights[index] = math.exp(own[LOG_WEIGHT])
        total += fit.weights[index]
    for index in range(fit.count):
        fit.weights[index] /= total


Moments = tuple[float, float, float, float, float, float]  # of 1, x, y, xx, xy and yy


@compiled
def _overlap_with_density(fit: Record, index: int) -> Moments:
    """Eq. 42 and its slopes, as a sum over the cells within reach."""
    xx, xy = fit.covariances[index, 0] - CELL_VARIANCE, fit.covariances[index, 1]
    yy = fit.covariances[index, 2] - CELL_VARIANCE
    row_variance = xx - xy * xy / yy
    reach, decay = _REACH * math.sqrt(row_variance), math.exp(-1.0 / row_variance)
    m = mx = my = mxx = mxy = myy = 0.0
    for row in range(GRID):
        y = row - fit.means[index, 1]
        centre = fit.means[index, 0] + y * xy / yy
        if not (y * y < _REACH**2 * yy and -reach < centre < GRID + reach):
            continue
        first = int(max(centre - reach + 1.0, 0.0))
        x = first - fit.means[index, 0]
        # Along a row each value is the last times a ratio that shrinks steadily, so a cell needs no exponential.
        value, ratio = _gaussian(x, y, xx, xy, yy), math.exp((centre - first - 0.5) / row_variance)
        mass = along = along_squared = 0.0
        for column in range(first, int(min(centre + reach + 1.0, GRID))):
            product = value * fit.density[row, column]
            mass, along, along_squared = mass + product, along + product * x, along_squared + product * x * x
            value, ratio, x = value * ratio, ratio * decay, x + 1.0
        m, mx, my = m + mass, mx + along, my + mass * y
        mxx, mxy, myy = mxx + along_squared, mxy + along * y, myy + mass * y * y
    return _overlap_slopes((m, mx, my, mxx, mxy, myy), xx, xy, yy)


@compiled
def _overlap_slopes(moments: Moments, xx: float, xy: float, yy: float) -> Moments:
    """From a Gaussian-weighted sum's moments: the sum, its slopes in the mean, and twice those in the covariance."""
    m, mx, my, mxx, mxy, myy = moments
    determinant = xx * yy - xy * xy
    a, b, c = yy / determinant, -xy / determinant, xx / determinant
    return (
        m,
        a * mx + b * my,
        b * mx + c * my,
        a * a * mxx + 2.0 * a * b * mxy + b * b * myy - m * a,
        a * b * mxx + (a * c + b * b) * mxy + b * c * myy - m * b,
        b * b * mxx + 2.0 * b * c * mxy + c * c * myy - m * c,
    )
