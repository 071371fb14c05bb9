"""Limited-memory BFGS on the mixands' parameters, one evaluation at a time.

Psiaki et al. take Newton steps, whose Hessian would need 48 KiB.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.mixture.plane import HISTORY, relative_cost

_SHORTEST_STEP = 1e-5


@compiled
def begin_descent(fit: Record, iterations: int) -> None:
    fit.inverse_curvatures[:] = 0.0
    fit.steps[:] = 0.0
    fit.gradient_changes[:] = 0.0
    fit.iteration, fit.iterations, fit.scale = -1, iterations, 1.0


@compiled
def descend(fit: Record) -> bool:
    """Judge the step on trial, then shorten it or try the next. True when the descent is over."""
    size, cost = 6 * fit.count, relative_cost(fit)
    if fit.iteration >= 0:
        if not cost <= fit.cost + 1e-4 * fit.length * fit.slope and fit.length > _SHORTEST_STEP:
            fit.length *= 0.5
            _move(fit, -fit.length)
            return False
        _remember_step(fit)
    fit.cost, fit.iteration = cost, fit.iteration + 1
    slot = fit.iteration % HISTORY
    fit.slope = _find_direction(fit, slot, fit.scale)
    if fit.iteration == fit.iterations or not fit.slope < -1e-9:
        return True
    for index in range(size):
        fit.gradient_changes[slot, index] = -fit.gradient[index]
    fit.length = min(1.0, 1.0 / math.sqrt(_dot(fit.direction, fit.direction, size)))
    _move(fit, fit.length)
    return False


@compiled
def _move(fit: Record, length: float) -> None:
    for index in range(6 * fit.count):
        fit.parameters[index] += length * fit.direction[index]


@compiled
def _remember_step(fit: Record) -> None:
    slot = fit.iteration % HISTORY
    curvature = change = 0.0
    for index in range(6 * fit.count):
        step, turn = fit.length * fit.direction[index], fit.gradient_changes[slot, index] + fit.gradient[index]
        fit.steps[slot, index], fit.gradient_changes[slot, index] = step, turn
        curvature, change = curvature + step * turn, change + turn * turn
    fit.inverse_curvatures[slot] = 0.0
    if curvature > 1e-18:
        fit.inverse_curvatures[slot], fit.scale = 1.0 / curvature, curvature / change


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
