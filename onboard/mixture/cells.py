"""The constrained likelihood, cell by cell over the weak plane.

Psiaki et al. linearise once and hold the four strong directions at their estimates. Here each cell is a Gaussian in
all six: the fit is linearised afresh for each patch of cells, so it follows a bent valley, and each constraint cuts
the cell's Gaussian, so noise in the strong directions softens the region's edge.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.records import RESIDUAL
from onboard.estimator.refinement.normal import solve_step
from onboard.estimator.refinement.residuals import evaluate
from onboard.maths.linear import add_outer, copy_six, dot_six, invert
from onboard.mixture.admissible import CONSTRAINTS, violation_km
from onboard.mixture.blur import blur_cost, log_variance
from onboard.mixture.constrained_fit import add_line
from onboard.mixture.plane import CELL_VARIANCE, GRID, mixand_density
from onboard.mixture.weak_plane import place_of

_PATCH = 4  # cells on a side
_ACROSS = GRID // _PATCH
PATCHES = _ACROSS**2

_CELL_WEIGHT = 1.0 / CELL_VARIANCE
_PATCH_ITERATIONS = 6
_CONVERGED, _NEARLY_CONVERGED = 0.05, 2.0  # a fall in chi-square
_CLEAR_SIGMAS = 5.0
_NOTHING = -1e30  # the logarithm of no mass


@compiled
def survey_patch(track: Record, work: Record, space: Record, number: int, mixture: Record) -> None:
    """Write a patch's log masses in the grid or, once there are mixands, share its cells among them.

    Patches come in order, since each starts from the fit of the one before.
    """
    density = space.plane.density
    first_row, first_column = _PATCH * (number // _ACROSS), _PATCH * (number % _ACROSS)
    if first_column == 0 or not space.on_valley:
        copy_six(work.fit.trial, space.best)
    x, y = first_column + 0.5 * (_PATCH - 1), first_row + 0.5 * (_PATCH - 1)
    log_peak = _fit_patch(track, work, space, x, y)
    fitted, blur = log_peak > _NOTHING, blur_cost(work, log_variance(work) - space.log_variance)
    log_peak, space.on_valley = log_peak - 0.5 * blur, fitted and blur == 0.0
    for row in range(first_row, first_row + _PATCH):
        for column in range(first_column, first_column + _PATCH):
            log_mass = log_peak + _find_cell(work, space, column - x, row - y) if fitted else _NOTHING
            if mixture.count == 0:
                density[row, column] = log_mass
            elif density[row, column] > 0.0:
                _share_cell(space, mixture, row, column)


@compiled
def normalise(plane: Record) -> bool:
    """From the survey's log masses to a density that sums to 1. False if the grid holds nothing."""
    density = plane.density
    peak, total = _NOTHING, 0.0
    for row in range(GRID):
        for column in range(GRID):
            peak = max(peak, density[row, column])
    for row in range(GRID):
        for column in range(GRID):
            density[row, column] = math.exp(density[row, column] - peak)
            total += density[row, column]
    for row in range(GRID):
        for column in range(GRID):
            density[row, column] /= total
    return peak > 0.5 * _NOTHING and total > 0.0


@compiled
def _fit_patch(track: Record, work: Record, space: Record, x: float, y: float) -> float:
    """Move the trial to the valley's floor at a place. Gives the log of the mass of a cell there, unconstrained."""
    for iteration in range(_PATCH_ITERATIONS):
        if evaluate(track, work, work.fit.trial) == math.inf:
            break
        at_x, at_y = place_of(space, work.fit.trial)
        add_line(work, space.to_plane[0], x - at_x, _CELL_WEIGHT)
        add_line(work, space.to_plane[1], y - at_y, _CELL_WEIGHT)
        fall = solve_step(work, 0.0, 0.0)
        if math.isnan(fall):
            break
        for element in range(6):
            work.fit.trial[element] += work.fit.step[element]
        if fall < (_CONVERGED if iteration < _PATCH_ITERATIONS - 1 else _NEARLY_CONVERGED):
            invert(work.fit.factor, work.fit.covariance, 6)
            at_x, at_y = place_of(space, work.fit.trial)
            space.patch_misfit[0], space.patch_misfit[1] = x - at_x, y - at_y
            root_determinant = 1.0
            for element in range(6):
                root_determinant *= work.fit.factor[element, element]
            return -0.5 * (work.fit.gram[RESIDUAL, RESIDUAL] - fall + work.fit.log_spread) - math.log(root_determinant)
    return _NOTHING


@compiled
def _find_cell(work: Record, space: Record, right: float, up: float) -> float:
    """The Gaussian of the cell at this offset from the patch's centre. Gives its log mass over that of the centre."""
    mean, covariance, line, gain = space.cell_mean, space.cell_covariance, space.line, space.gain[0]
    for element in range(6):
        line[element] = _CELL_WEIGHT * (right * space.to_plane[0, element] + up * space.to_plane[1, element])
    # Each cell's centre is a measurement of the place, so moving it changes the cost as a residual would.
    cost = _CELL_WEIGHT * (right * (right + 2.0 * space.patch_misfit[0]) + up * (up + 2.0 * space.patch_misfit[1]))
    for row in range(6):
        shift = dot_six(work.fit.covariance[row], line)
        mean[row], cost = work.fit.trial[row] + shift, cost - shift * line[row]
        copy_six(covariance[row], work.fit.covariance[row])
    log_mass = -0.5 * cost
    for index in range(CONSTRAINTS):
        excess_km = violation_km(mean, index, space.periapsis_min_km, space.apoapsis_max_km, line)
        for row in range(6):
            gain[row] = dot_six(covariance[row], line)
        sigma_km = math.sqrt(dot_six(gain, line))
        inside = -excess_km / sigma_km
        if not inside > -2.0 * _CLEAR_SIGMAS:
            return _NOTHING
        if inside < _CLEAR_SIGMAS:  # the moments of a truncated Gaussian
            share = 0.5 * math.erfc(-inside / math.sqrt(2.0))
            hazard = math.exp(-0.5 * inside**2) / (math.sqrt(2.0 * math.pi) * share)
            for row in range(6):
                mean[row] -= gain[row] * hazard / sigma_km
            add_outer(covariance, gain, gain, -hazard * (hazard + inside) / sigma_km**2)
            log_mass += math.log(share)
    return log_mass


@compiled
def _share_cell(space: Record, mixture: Record, row: int, column: int) -> None:
    """Add the cell to each mixand's sums, in proportion to the mixand's density there."""
    plane, offset = space.plane, space.cell_mean
    total = 1e-300
    for index in range(mixture.count):
        space.shares[index] = mixand_density(plane, index, float(column), float(row))
        total += space.shares[index]
    for element in range(6):
        offset[element] -= space.best[element]
    add_outer(space.cell_covariance, offset, offset, 1.0)
    for index in range(mixture.count):
        mass = plane.density[row, column] * space.shares[index] / total
        mixture.weights[index] += mass
        for i in range(6):
            mixture.states[index, i] += mass * offset[i]
            for j in range(6):
                mixture.covariances[index, i, j] += mass * space.cell_covariance[i, j]
