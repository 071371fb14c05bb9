"""From a track to an orbit with a status: the anchor, learned and refined stages in turn."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.anchor import RIVAL, find_anchor
from onboard.estimator.learned import arc_in_range, correct, find_features, is_familiar, orbit_in_range
from onboard.estimator.least_squares import MAX_ITERATIONS, minimise
from onboard.estimator.noise import (
    count_outliers,
    fit_is_poor,
    is_excessive,
    misses_smoothly,
    residual_rms_rad,
    settle_noise,
    too_many_outliers,
)
from onboard.estimator.normal import find_covariance, line_of_sight, range_of, solve_step
from onboard.estimator.observability import judge_ellipsoid
from onboard.estimator.outliers import set_wild_rows_aside
from onboard.estimator.persistence import is_smooth, persistence_gain
from onboard.estimator.rivals import cover_rival
from onboard.estimator.rows import lay_out_rows, noise_is_correlated
from onboard.estimator.scan import scan_ranges
from onboard.estimator.search import fit_from_seeds
from onboard.estimator.transport import allow_for_forces, move
from onboard.estimator.whitening import plan_whitening
from onboard.estimator.workspace import ROOT_COST
from onboard.inference.training_range import is_track_model, track_input
from onboard.maths.linear import copy_six
from onboard.maths.vectors import dot, norm, position_of, vector, velocity_of
from onboard.records import Stage, Status
from onboard.tracks.embedding import RANGE_SQUARED

MAX_EVALUATIONS = 200_000  # of the residuals, or their worth in other work: more than any solve has needed

_MOST_TRAVEL = 0.6  # of object and observer together during the arc, as a share of the range
_LOOSE, _TOO_LOOSE = 0.03, 0.15  # the range's sigma over itself, past which the anchor is doubted, and then the fit


@compiled
def solve(
    track: Record, work: Record, model: Bytes, stage: int, epoch_s: float, evaluations: int, solution: Record
) -> None:
    """Fill `solution` at an epoch (NaN: mid-arc), evaluating the residuals at most `evaluations` times.

    `model` is valid, or no bytes. `stage` is the value of a `Stage`. The first two stages read only the embedding, in
    constant time. Where that cannot be trusted (outliers got in, the noise is not white or not as stated) they go on
    to the fit and say so in `solution.stage`; with `evaluations` 0 they report NOT_CONVERGED instead.

    To spread a refinement over several calls, call `resume_from` before each, while the status is NOT_CONVERGED.
    """
    _describe_track(track, solution)
    work.evaluations, work.evaluation_limit = 0, evaluations
    solution.stage = stage
    modelled = is_track_model(model)
    if track.accepted < 3 or track.last_time_s == track.first_time_s:
        status = Status.TOO_FEW_POINTS
    elif not modelled and stage != Stage.REFINED.value:
        status = Status.NO_MODEL
    else:
        status = _solve_with_model(track, work, model, solution) if modelled else Status.NO_MODEL
        if status == Status.NO_MODEL:
            status = _solve_without_model(track, work, solution)
            work.next_pass = 0
            if modelled and status != Status.POOR_FIT and status != Status.NOT_CONVERGED:
                usual = status == Status.OK and arc_in_range(track_input(model), track)
                usual = usual and orbit_in_range(track_input(model), work)
                status = status if usual else Status.OUTSIDE_TRAINING_RANGE
    solution.status, solution.iterations = status.value, work.evaluations
    work.resuming = 0
    middle_s = 0.5 * (solution.first_time_s + solution.last_time_s)
    move(work, solution, middle_s if math.isnan(epoch_s) else epoch_s)
    allow_for_forces(solution, solution.last_time_s - middle_s)


@compiled
def resume_from(work: Record, solution: Record) -> None:
    """Make the next `solve` with a model go on from this solution, the last that `work` gave, of the same track."""
    work.resuming = not math.isnan(solution.state[0])
    copy_six(work.resumed_state, solution.state)
    work.resumed_epoch_s = solution.epoch_s


@compiled
def _describe_track(track: Record, solution: Record) -> None:
    solution.first_time_s = track.origin_s + track.first_time_s
    solution.last_time_s = track.origin_s + track.last_time_s
    solution.epoch_s = 0.5 * (solution.first_time_s + solution.last_time_s)
    solution.used, solution.outliers, solution.refused = track.accepted, track.outliers, track.refused
    solution.observers = track.observer_count
    solution.residual_rms_rad = math.nan
    solution.noise_scale_along = solution.noise_scale_across = 1.0
    for row in range(6):
        solution.state[row] = math.nan
        for column in range(6):
            solution.covariance[row, column] = math.nan


@compiled
def _publish(track: Record, work: Record, solution: Record) -> None:
    solution.epoch_s = track.origin_s + work.epoch_s
    copy_six(solution.state, work.state)
    for row in range(6):
        copy_six(solution.covariance[row], work.covariance[row])


@compiled
def _start_fit(track: Record, work: Record, solution: Record) -> None:
    solution.stage, work.cost = Stage.REFINED.value, math.inf
    lay_out_rows(track, work)
    if track.jumps > 0:
        set_wild_rows_aside(track, work)
    if work.correlated:
        plan_whitening(track, work)


@compiled
def _finish_fit(track: Record, work: Record, solution: Record, converged: bool) -> Status:
    """Deal with outliers and excess noise, then record the fit and its covariance."""
    without_another_row = work.roots[1, 0]
    if work.next_pass == 0:
        without_another_row[ROOT_COST] = math.inf
    converged = settle_noise(track, work, converged)
    if work.cost == math.inf or (not converged and math.isnan(solve_step(work, 1e-12, 1e-4))):
        return Status.NOT_CONVERGED
    find_covariance(work)
    ambiguous = without_another_row[ROOT_COST] < math.inf and cover_rival(work, without_another_row)
    _publish(track, work, solution)
    dropped = count_outliers(track, work)[0]
    solution.used, solution.outliers = track.accepted - dropped, track.outliers + dropped
    solution.residual_rms_rad = residual_rms_rad(track, work)
    solution.noise_scale_along = work.noise_scale[0] * persistence_gain(work)
    solution.noise_scale_across = work.noise_scale[1] * persistence_gain(work)
    if work.evaluations >= work.evaluation_limit and not converged:
        return Status.NOT_CONVERGED
    if fit_is_poor(track, work):
        return Status.POOR_FIT
    return Status.NOT_CONVERGED if not converged else Status.AMBIGUOUS if ambiguous else Status.OK


@compiled
def _range_is_loose(work: Record, population: Record, share: float) -> bool:
    """From among its population, an observer can find the range barely fixed, and its density far from Gaussian."""
    sigma_km = dot(position_of(work.weak[0]), line_of_sight(work))
    return population.nominal_radius_km == 0.0 and sigma_km > share * range_of(work)


@compiled
def _embedding_suffices(track: Record, work: Record, population: Record) -> bool:
    """It knows only white noise as stated, and weighs each sample by its nominal range."""
    settings = work.settings
    if settings.bias_rad > 0.0 or settings.clock_sigma_s > 0.0 or noise_is_correlated(settings):
        return False
    if population.nominal_radius_km == 0.0:  # one nominal range for all, which the true one must stay near
        speed = norm(velocity_of(work.state)) + math.sqrt(MU_KM3_S2 / max(norm(vector(work.observer_km)), 1.0))
        travel_km = speed * (track.last_time_s - track.first_time_s)
        if travel_km > _MOST_TRAVEL * range_of(work) or _range_is_loose(work, population, _LOOSE):
            return False
    freedom = 2.0 * track.accepted - 4.0
    return not (is_excessive(work.misfit, freedom) or is_smooth(track, work.misfit / freedom))


@compiled
def _solve_with_model(track: Record, work: Record, model: Bytes, solution: Record) -> Status:
    """Gives NO_MODEL where the model does not explain the arc, and the search with none should try."""
    population, asked = track_input(model), solution.stage
    if not find_anchor(track, work, population):
        return Status.NO_MODEL
    _publish(track, work, solution)
    if asked != Stage.REFINED.value and _embedding_suffices(track, work, population):
        solution.residual_rms_rad = math.sqrt(0.5 * work.misfit / track.embedding.means[RANGE_SQUARED])
        status = Status.POOR_FIT if too_many_outliers(track, 0) else Status.OK
    else:
        if work.resuming and math.fabs(work.resumed_epoch_s - solution.epoch_s) < 1e-3:
            copy_six(work.state, work.resumed_state)
        if work.resuming and work.next_pass > 0:  # the rows keep their trust and noise
            solution.stage = Stage.REFINED.value
        else:
            _start_fit(track, work, solution)
        status = _finish_fit(track, work, solution, minimise(track, work, MAX_ITERATIONS))
        if status != Status.OK or misses_smoothly(track, work):
            return Status.NOT_CONVERGED if work.evaluations >= work.evaluation_limit else Status.NO_MODEL

    find_features(work)
    familiar = is_familiar(work)
    if status == Status.OK and _range_is_loose(work, population, _TOO_LOOSE):
        status = Status.RANGE_UNOBSERVABLE
    copy_six(work.uncorrected, work.state)
    if asked != Stage.ANCHOR.value and familiar:
        correct(work, model)
    if work.roots[0, RIVAL, ROOT_COST] < math.inf and cover_rival(work, work.roots[0, RIVAL]) and status == Status.OK:
        status = Status.AMBIGUOUS
    _publish(track, work, solution)
    if not familiar and asked == Stage.REFINED.value:
        return Status.NO_MODEL
    usual = familiar and arc_in_range(population, track) and orbit_in_range(population, work)
    return Status.OUTSIDE_TRAINING_RANGE if status == Status.OK and not usual else status


@compiled
def _solve_without_model(track: Record, work: Record, solution: Record) -> Status:
    _start_fit(track, work, solution)
    nearest_km, farthest_km = scan_ranges(track, work)
    converged, rival = fit_from_seeds(track, work)
    status = _finish_fit(track, work, solution, converged)
    if math.isnan(solution.state[0]) or work.cost == math.inf or status == Status.POOR_FIT:
        return status
    verdict = judge_ellipsoid(track, work, nearest_km, farthest_km)
    if rival >= 0 and cover_rival(work, work.roots[0, rival]) and verdict != Status.RANGE_UNOBSERVABLE:
        verdict = Status.AMBIGUOUS
    _publish(track, work, solution)
    return verdict if status == Status.OK or verdict == Status.RANGE_UNOBSERVABLE else status
