"""Places and optimises the mixands of a mixture on the grid."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.maths.linear import copy_six
from onboard.mixture.descent import begin_descent, descend
from onboard.mixture.plane import (
    CELL_VARIANCE,
    GRID,
    HEIGHT,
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
)

_CLOSE_ENOUGH = 0.002  # of the zero-weight cost: no further mixand is added
_ITERATIONS_PER_MIXAND = 10
_TRIAL_ITERATIONS = 40
_FINAL_ITERATIONS = 100
_CENTRE, _INNER_RING, _OUTER_RING = (0.0, 0.6, 0.6, 3.0), (1.0, 0.3, 0.4, 1.0), (1.45, 0.12, 0.4, 0.5)
_GROWING, _TRYING_RINGS, _POLISHING = range(3)


@compiled
def begin_plane_fit(fit: Record) -> None:
    fit.count, fit.stage = 0, _GROWING
    _place_first(fit)
    begin_descent(fit, _ITERATIONS_PER_MIXAND)


@compiled
def continue_plane_fit(fit: Record) -> bool:
    """One evaluation of the cost. Mixands are added, each where most density is missing, until the fit is close."""
    if not descend(fit):
        return False
    if fit.stage == _POLISHING:
        return True
    if fit.count == 1:
        copy_six(fit.single, fit.parameters)
    if fit.cost > _CLOSE_ENOUGH and fit.count < fit.max_mixands:
        _place_next(fit)
        iterations = _TRIAL_ITERATIONS if fit.count == fit.max_mixands else _ITERATIONS_PER_MIXAND
    elif fit.stage == _GROWING and fit.count == MAX_MIXANDS:
        # Rings suit a plateau better, and one at a time suits a bent or broken shape.
        for index in range(PARAMETERS):
            fit.kept[index] = fit.parameters[index]
        _place_rings(fit)
        fit.stage, fit.kept_cost, iterations = _TRYING_RINGS, fit.cost, _TRIAL_ITERATIONS
    else:
        if fit.stage == _TRYING_RINGS and not fit.cost < fit.kept_cost:
            for index in range(PARAMETERS):
                fit.parameters[index] = fit.kept[index]
        fit.stage, iterations = _POLISHING, _FINAL_ITERATIONS if fit.cost > _CLOSE_ENOUGH else _ITERATIONS_PER_MIXAND
    begin_descent(fit, iterations)
    return False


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
    for row in range(0, GRID, 2):
        for column in range(0, GRID, 2):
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
    fit.count += 1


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
