"""From a track to its Gaussian mixture over the admissible region (Psiaki et al. 2015)."""

import math

from onboard.jit import compiled
from onboard.linear import add_outer, copy_six, dot_six
from onboard.memory import Record
from onboard.mixture.admissible import DEFAULT_APOAPSIS_MAX_KM, DEFAULT_PERIAPSIS_MIN_KM, log_volume
from onboard.mixture.cells import survey
from onboard.mixture.constrained_fit import fit_within_region
from onboard.mixture.plane import GRID, MAX_MIXANDS
from onboard.mixture.plane_fit import fit_plane
from onboard.mixture.records import STARTS
from onboard.mixture.weak_plane import RIVAL_COST, fit_grid_to_density, lay_grid, place_of
from onboard.noise import is_excessive
from onboard.normal import forget_beliefs
from onboard.records import Stage, Status
from onboard.residuals import evaluate
from onboard.vectors import norm, position_of, subtract, vector

_GRID_PASSES = 10
_INADMISSIBLE_COST = 25.0  # the rise in chi-square that the radii may cause
_LEAST_WEIGHT = 1e-9


@compiled
def build_mixture(track: Record, work: Record, solution: Record, space: Record, most: int, mixture: Record) -> None:
    """Fill `mixture` with at most `most` mixands, at the solution's epoch, within the radii of `work.settings`.

    Call straight after `solve` at the refined stage and mid-arc: its outliers and noise are taken over from `work`.
    """
    space.periapsis_min_km = work.settings.periapsis_min_km or DEFAULT_PERIAPSIS_MIN_KM
    space.apoapsis_max_km = work.settings.apoapsis_max_km or DEFAULT_APOAPSIS_MAX_KM
    mixture.epoch_s, mixture.count, mixture.status = solution.epoch_s, 0, solution.status
    mixture.log_volume = log_volume(space.periapsis_min_km + 0.0, space.apoapsis_max_km + 0.0)
    if solution.status == Status.TOO_FEW_POINTS.value or solution.stage != Stage.REFINED.value:
        return
    poor = solution.status == Status.POOR_FIT.value
    mixture.status = Status.POOR_FIT.value if poor else Status.NOT_BOUND.value
    if not space.periapsis_min_km < space.apoapsis_max_km:
        return
    forget_beliefs(work)
    work.epoch_s, work.window_s = solution.epoch_s - track.origin_s, math.inf
    copy_six(work.state, solution.state)
    free_cost = evaluate(track, work, work.state)
    least_cost = fit_within_region(track, work, space)
    if not least_cost < free_cost + _INADMISSIBLE_COST:
        return
    evaluate(track, work, space.best)
    lay_grid(work, space, least_cost)
    holds = False
    for number in range(_GRID_PASSES):
        if not survey(track, work, space, mixture):
            return
        holds = fit_grid_to_density(space, number < _GRID_PASSES - 1)
        if holds:
            break
    fit_plane(space.plane, min(max(most, 1), MAX_MIXANDS))
    _lift(track, work, space, mixture)
    if poor or is_excessive(0.5 * least_cost, 2.0 * work.fitted_rows):
        mixture.status = Status.POOR_FIT.value
    elif not holds:
        mixture.status = Status.NOT_CONVERGED.value
    else:
        mixture.status = Status.AMBIGUOUS.value if _misses_a_rival(work, space, least_cost) else Status.OK.value


@compiled
def _lift(track: Record, work: Record, space: Record, mixture: Record) -> None:
    """To six dimensions: a mixand keeps its fitted shape in the plane, and takes the rest from its share of cells."""
    mixture.count = space.plane.count
    mixture.weights[:] = 0.0
    mixture.states[:] = 0.0
    mixture.covariances[:] = 0.0
    survey(track, work, space, mixture)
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
            _reshape_in_plane(space, index + 0, mixture)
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


@compiled
def _misses_a_rival(work: Record, space: Record, least_cost: float) -> bool:
    """Whether a fit that is as probable as the best lies well off the grid."""
    observer_km = vector(work.observer_km)
    best_range_km = norm(subtract(position_of(space.best), observer_km))
    for start in range(STARTS):
        state = space.fits[start]
        # The four measured directions enclose a volume that grows as the fourth power of range.
        volume_gain = 8.0 * math.log(norm(subtract(position_of(state), observer_km)) / best_range_km)
        if space.fit_costs[start] - min(volume_gain, 0.0) < least_cost + RIVAL_COST:
            x, y = place_of(space, state)
            if max(math.fabs(x - 0.5 * GRID), math.fabs(y - 0.5 * GRID)) > GRID:
                return True
    return False
