"""Places and optimises the mixands of a mixture on the grid."""

import math

from onboard.jit import compiled
from onboard.linear import copy_six
from onboard.memory import Floats, Record
from onboard.mixture.plane import (
    CELL_VARIANCE,
    GRID,
    HEIGHT,
    HISTORY,
    LEAST_VARIANCE,
    LENGTH,
    LOG_WEIGHT,
    MAX_MIXANDS,
    PARAMETERS,
    SHEAR,
    WIDTH,
    X,
    Y,
    mixand_density,
    relative_cost,
)

_CLOSE_ENOUGH = 0.002  # of the zero-weight cost: no further mixand is added
_ITERATIONS_PER_MIXAND = 10
_TRIAL_ITERATIONS = 40
_FINAL_ITERATIONS = 100
_CENTRE, _INNER_RING, _OUTER_RING = (0.0, 0.6, 0.6, 3.0), (1.0, 0.3, 0.4, 1.0), (1.45, 0.12, 0.4, 0.5)
_HALVINGS = 16


@compiled
def fit_plane(fit: Record, max_mixands: int) -> float:
    """Add mixands, each where most density is missing, until the fit is close. Returns cost / zero-weight cost."""
    fit.count = 0
    cost = 1.0
    while fit.count < max_mixands and cost > _CLOSE_ENOUGH:
        if fit.count == 0:
            _place_first(fit)
        else:
            _place_next(fit)
        fit.count += 1
        cost = _minimise(fit, _TRIAL_ITERATIONS if fit.count == max_mixands else _ITERATIONS_PER_MIXAND)
        if fit.count == 1:
            copy_six(fit.single, fit.parameters)
    if fit.count == MAX_MIXANDS:  # rings suit a plateau better, and one at a time suits a bent or broken shape
        for index in range(PARAMETERS):
            fit.kept[index] = fit.parameters[index]
        _place_rings(fit)
        if not _minimise(fit, _TRIAL_ITERATIONS + 0) < cost:
            for index in range(PARAMETERS):
                fit.parameters[index] = fit.kept[index]
    return _minimise(fit, _FINAL_ITERATIONS if cost > _CLOSE_ENOUGH else _ITERATIONS_PER_MIXAND)


@compiled
def _place_first(fit: Record) -> None:
    x = y = xx = yy = squares = 0.0
    for row in range(GRID):
        for column in range(GRID):
            mass = float(fit.density[row, column])
            x, y, xx, yy = x + mass * column, y + mass * row, xx + mass * column**2, yy + mass * row**2
            rise_x, rise_y = mass - fit.density[row, max(column - 1, 0)], mass - fit.density[max(row - 1, 0), column]
            squares += mass**2 + CELL_VARIANCE * (rise_x**2 + rise_y**2)  # with what the blur took away
    fit.zero_weight_cost = 0.5 * squares
    _place(fit, 1.0, x, y, xx - x * x, yy - y * y)


@compiled
def _place_next(fit: Record) -> None:
    largest, x, y = 1e-12, 0.0, 0.0
    for row in range(GRID):
        for column in range(GRID):
            missing = float(fit.density[row, column])
            for index in range(fit.count):
                if missing > largest:
                    missing -= mixand_density(fit, index, float(column), float(row))
            if missing > largest:
                largest, x, y = missing, float(column), float(row)
    variance = 3.0
    _place(fit, 2.0 * math.pi * variance * largest, x, y, variance, variance)


@compiled
def _place(fit: Record, weight: float, x: float, y: float, xx: float, yy: float) -> None:
    for index in range(fit.count):
        fit.parameters[6 * index + LOG_WEIGHT] = math.log(fit.weights[index])
    new = fit.parameters[6 * fit.count :]
    new[LOG_WEIGHT], new[X], new[Y], new[SHEAR] = math.log(weight), x / LENGTH, y / LENGTH, 0.0
    new[WIDTH] = 0.5 * math.log(max(xx - LEAST_VARIANCE, 0.1))
    new[HEIGHT] = 0.5 * math.log(max(yy - LEAST_VARIANCE, 0.1))


@compiled
def _place_rings(fit: Record) -> None:
    """The paper's arrangement, without its hand: two rings of six round the best single Gaussian."""
    width, shear, height = math.exp(fit.single[WIDTH]), LENGTH * fit.single[SHEAR], math.exp(fit.single[HEIGHT])
    for index in range(MAX_MIXANDS):
        # In the single Gaussian's sigmas: the radius, the sigmas outward and round the ring, and then the weight.
        radius, outward, around, weight = _CENTRE if index == 0 else _INNER_RING if index % 2 else _OUTER_RING
        cosine, sine = math.cos(index * math.pi / 6.0), math.sin(index * math.pi / 6.0)
        out_x, out_y = width * cosine, shear * cosine + height * sine
        round_x, round_y = -width * sine, height * cosine - shear * sine
        own_width = math.sqrt((outward * out_x) ** 2 + (around * round_x) ** 2)
        own = fit.parameters[6 * index :]
        own[LOG_WEIGHT] = math.log(weight)
        own[X], own[Y] = fit.single[X] + radius * out_x / LENGTH, fit.single[Y] + radius * out_y / LENGTH
        own[WIDTH], own[HEIGHT] = math.log(own_width), math.log(outward * around * width * height / own_width)
        own[SHEAR] = (outward**2 * out_x * out_y + around**2 * round_x * round_y) / (own_width * LENGTH)


@compiled
def _minimise(fit: Record, iterations: int) -> float:
    """Limited-memory BFGS: the paper's Newton step would need 48 KiB for its Hessian."""
    size = 6 * fit.count
    fit.inverse_curvatures[:] = 0.0
    fit.steps[:] = 0.0
    fit.gradient_changes[:] = 0.0
    cost, scale = relative_cost(fit), 1.0
    for iteration in range(iterations):
        slot = iteration % HISTORY
        slope = _find_direction(fit, slot, scale)
        if not slope < -1e-9:
            break
        for index in range(size):
            fit.gradient_changes[slot, index] = -fit.gradient[index]
        length, moved, start = min(1.0, 1.0 / math.sqrt(_dot(fit.direction, fit.direction, size))), 0.0, cost
        for _ in range(_HALVINGS):
            for index in range(size):
                fit.parameters[index] += (length - moved) * fit.direction[index]
            moved, cost = length, relative_cost(fit)
            if cost <= start + 1e-4 * length * slope:
                break
            length *= 0.5
        curvature = change = 0.0
        for index in range(size):
            step, turn = moved * fit.direction[index], fit.gradient_changes[slot, index] + fit.gradient[index]
            fit.steps[slot, index], fit.gradient_changes[slot, index] = step, turn
            curvature, change = curvature + step * turn, change + turn * turn
        fit.inverse_curvatures[slot] = 0.0
        if curvature > 1e-18:
            fit.inverse_curvatures[slot], scale = 1.0 / curvature, curvature / change
    return cost


@compiled
def _find_direction(fit: Record, oldest: int, scale: float) -> float:
    """The two-loop recursion. Returns the cost's slope along the direction."""
    size = 6 * fit.count
    for index in range(size):
        fit.direction[index] = -fit.gradient[index]
    for age in range(HISTORY):
        slot = (oldest + HISTORY - 1 - age) % HISTORY
        fit.projections[slot] = fit.inverse_curvatures[slot] * _dot(fit.steps[slot], fit.direction, size)
        for index in range(size):
            fit.direction[index] -= fit.projections[slot] * fit.gradient_changes[slot, index]
    for index in range(size):
        fit.direction[index] *= scale
    for age in range(HISTORY):
        slot = (oldest + age) % HISTORY
        back = fit.inverse_curvatures[slot] * _dot(fit.gradient_changes[slot], fit.direction, size)
        for index in range(size):
            fit.direction[index] += (fit.projections[slot] - back) * fit.steps[slot, index]
    return _dot(fit.gradient, fit.direction, size)


@compiled
def _dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for index in range(size):
        total += a[index] * b[index]
    return total
