"""The plane of the two weakest directions, and the grid that is laid on it (Psiaki et al. 2015, Eqs. 17–25)."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.constants import MU_KM3_S2
from onboard.maths.elements import inverse_axis
from onboard.maths.vectors import norm, position_of, subtract, vector, velocity_of
from onboard.mixture.plane import GRID
from onboard.mixture.records import STARTS

_RIVAL_COST = 9.0  # a fit within this chi-square of the best may be the true one
_EQUAL_COST = 4.0
_MUCH_NEARER = 4.0 * math.log(3.0)  # the log of the volume lost at a third of the range

_SWEEPS = 8
_REACH_SIGMAS = 4.5
_FARTHEST_RIVAL_SIGMAS = 20.0  # a grid wide enough for more would resolve neither fit
_NEGLIGIBLE = 2e-4  # of the greatest density
_MARGIN_CELLS = 1.25
_WELL_FILLED = 0.88


@compiled
def place_of(space: Record, state: Floats) -> tuple[float, float]:
    x, y = space.best_place[0], space.best_place[1]
    for element in range(6):
        offset = state[element] - space.best[element]
        x, y = x + space.to_plane[0, element] * offset, y + space.to_plane[1, element] * offset
    return x, y


@compiled
def lay_grid(work: Record, space: Record) -> None:
    """A first grid round the best fit and its rivals. The Gram matrix is the data's, at the best fit."""
    position, velocity = position_of(space.best), velocity_of(space.best)
    binding = max(inverse_axis(position, velocity), 1.0 / space.apoapsis_max_km)
    mean_motion = binding * math.sqrt(MU_KM3_S2 * binding)
    information, directions = work.fit.factor, space.cell_covariance
    for row in range(6):
        for column in range(row + 1):
            units = (mean_motion if row > 2 else 1.0) * (mean_motion if column > 2 else 1.0)
            information[row, column] = information[column, row] = units * work.fit.gram[row, column]
    _diagonalise(information, directions)
    range_km = norm(subtract(position, vector(work.fit.observer_km)))
    for axis in range(2):
        weakest = 0
        for index in range(6):
            if information[index, index] < information[weakest, weakest]:
                weakest = index
        sigma_km = 1.0 / math.sqrt(max(information[weakest, weakest], 1e-30))
        information[weakest, weakest] = math.inf
        space.best_place[axis] = 0.0
        for element in range(6):
            space.to_plane[axis, element] = directions[weakest, element] / (mean_motion if element > 2 else 1.0)
        reach_km = min(_REACH_SIGMAS * sigma_km, 0.3 * range_km)
        low, high = -reach_km, reach_km
        for start in range(STARTS):
            x, y = place_of(space, space.fits[start])
            place = y if axis else x
            is_rival = space.fit_costs[start] < space.fit_costs[space.best_start] + _RIVAL_COST
            if is_rival and abs(place) < _FARTHEST_RIVAL_SIGMAS * sigma_km:
                low, high = min(low, place - reach_km), max(high, place + reach_km)
        _span(space, axis, low, high)


@compiled
def _diagonalise(matrix: Floats, directions: Floats) -> None:
    """Jacobi rotations. The rows of `directions` become the right singular vectors of the matrix's square root."""
    for row in range(6):
        for column in range(6):
            directions[row, column] = 1.0 if row == column else 0.0
    for _ in range(_SWEEPS):
        for p in range(6):
            for q in range(p):
                angle = 0.5 * math.atan2(2.0 * matrix[p, q], matrix[p, p] - matrix[q, q])
                cosine, sine = math.cos(angle), math.sin(angle)
                for k in range(6):
                    a, b = matrix[p, k], matrix[q, k]
                    matrix[p, k], matrix[q, k] = cosine * a + sine * b, cosine * b - sine * a
                    a, b = directions[p, k], directions[q, k]
                    directions[p, k], directions[q, k] = cosine * a + sine * b, cosine * b - sine * a
                for k in range(6):
                    a, b = matrix[k, p], matrix[k, q]
                    matrix[k, p], matrix[k, q] = cosine * a + sine * b, cosine * b - sine * a


@compiled
def _span(space: Record, axis: int, low: float, high: float) -> None:
    """Stretch one axis so that the grid runs from what is now `low` to what is now `high`."""
    zoom = GRID / (high - low)
    space.best_place[axis] = (space.best_place[axis] - low) * zoom - 0.5
    for element in range(6):
        space.to_plane[axis, element] *= zoom


@compiled
def fit_grid_to_density(space: Record, may_move: bool) -> bool:
    """Whether the grid holds the density snugly. If not, it is sheared, shrunk or grown round it.

    On the last pass, when it may not move, it is enough that it holds the density.
    """
    density = space.plane.density
    peak = x = y = xx = xy = 0.0
    for row in range(GRID):
        for column in range(GRID):
            mass = float(density[row, column])
            peak, x, y = max(peak, mass), x + mass * column, y + mass * row
            xx, xy = xx + mass * column * column, xy + mass * column * row
    shear = (xy - x * y) / (xx - x * x + 0.5)
    left = bottom = math.inf
    right = top = -math.inf
    spills = False
    for row in range(GRID):
        for column in range(GRID):
            if density[row, column] > _NEGLIGIBLE * peak:
                at_side, at_end = column == 0 or column == GRID - 1, row == 0 or row == GRID - 1
                spills |= (at_side or at_end) and density[row, column] > 10.0 * _NEGLIGIBLE * peak
                # A cell at an edge may hide more beyond it, so it counts as lying farther out.
                growth = min(0.5, 0.02 * math.log(density[row, column] / (_NEGLIGIBLE * peak)) ** 2)
                far_x = column + (growth * (2 * column - GRID) if at_side else 0.0)
                far_y = row + (growth * (2 * row - GRID) if at_end else 0.0) - shear * column
                left, right, bottom, top = min(left, far_x), max(right, far_x), min(bottom, far_y), max(top, far_y)
    if not may_move or (not spills and min(right - left, top - bottom) + 2.0 * _MARGIN_CELLS > _WELL_FILLED * GRID):
        return not spills
    space.best_place[1] -= shear * space.best_place[0]
    for element in range(6):
        space.to_plane[1, element] -= shear * space.to_plane[0, element]
    for axis in range(2):
        low, high = (bottom, top) if axis else (left, right)
        margin = _MARGIN_CELLS + 0.5 * axis * abs(shear)
        _span(space, axis, low - margin, high + margin)
    return False


@compiled
def misses_a_rival(space: Record) -> bool:
    """Whether a fit about as probable as the best lies well off the grid, or a much nearer one fits as well.

    An even prior gives near orbits next to no mass, yet they are the ones that a sensor sees most easily.
    """
    for start in range(STARTS):
        x, y = place_of(space, space.fits[start])
        rise = space.fit_costs[start] - space.fit_costs[space.best_start]
        if rise < _RIVAL_COST and max(math.fabs(x - 0.5 * GRID), math.fabs(y - 0.5 * GRID)) > GRID:
            return True
        shrinkage = space.fit_log_volumes[space.best_start] - space.fit_log_volumes[start]
        if shrinkage > _MUCH_NEARER and rise - 2.0 * shrinkage < _EQUAL_COST:
            return True
    return False
