"""From a track to an orbit with a status: candidates, refinement, evidence, and one verdict."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record
from onboard.compiler.parts import has_sky
from onboard.estimator.candidates.anchor import RIVAL, embedding_suffices, find_anchor
from onboard.estimator.candidates.scan import scan_ranges
from onboard.estimator.evidence.faults import clear_faults, measure_faults, unvouched_by_rows, unvouched_variance
from onboard.estimator.evidence.passes import measure_passes, phase_sigma_rad
from onboard.estimator.evidence.scatter import count_samples, measure_scatter
from onboard.estimator.evidence.shape import clear_shape, measure_shape, probe_cost
from onboard.estimator.population.learned import correct, find_features
from onboard.estimator.population.regime import arc_in_range, foreignness, orbit_in_range
from onboard.estimator.population.ridge import begin_walk
from onboard.estimator.population.roots import mix_roots
from onboard.estimator.population.sky import weigh_by_population
from onboard.estimator.records import ROOT_COST, Progress
from onboard.estimator.refinement.jumps import find_jump
from onboard.estimator.refinement.least_squares import minimise
from onboard.estimator.refinement.noise import settle_noise
from onboard.estimator.refinement.normal import find_covariance, range_of, range_sigma_km, solve_step
from onboard.estimator.refinement.outliers import set_wild_rows_aside
from onboard.estimator.refinement.rows import lay_out_rows
from onboard.estimator.refinement.search import fit_from_seeds
from onboard.estimator.refinement.whitening import plan_whitening
from onboard.estimator.region import cover_noise, cover_rival, cover_valley, keep_plain_fit
from onboard.estimator.solution import describe_track, publish_orbit, publish_residuals
from onboard.estimator.thresholds import MAX_ITERATIONS
from onboard.estimator.transport import allow_for_forces, move
from onboard.estimator.verdict import is_familiar, is_poor, misses_smoothly, verdict
from onboard.estimator.workspace import Workspace, search_of
from onboard.inference.sky_layout import is_regime_model, kernel_count
from onboard.inference.training_range import is_track_model, track_input
from onboard.maths.linear import copy_six
from onboard.records import Stage, Status, Unstated
from onboard.tracks.embedding import RANGE_SQUARED

MAX_EVALUATIONS = 2_000_000  # of the residuals, or their worth in other work: some seconds on a desktop


@compiled
def solve(
    track: Record, work: Workspace, model: Bytes, stage: int, epoch_s: float, evaluations: int, solution: Record
) -> None:
    """Fill `solution` at an epoch (NaN: mid-arc), evaluating the residuals at most `evaluations` times.

    `model` is valid, or no bytes. `stage` is the value of a `Stage`. The first two stages read only the embedding, in
    constant time. Where that cannot be trusted (outliers got in, the noise is not white or not as stated) they go on
    to the fit and say so in `solution.stage`; with `evaluations` 0 they report NOT_CONVERGED instead.

    A sky model has no embedding: every stage is a fit, and the first leaves out only the learned correction.

    To spread a refinement over several calls, call `resume_from` before each, while the status is NOT_CONVERGED.
    """
    describe_track(track, solution)
    work.budget.spent, work.budget.limit, solution.stage = 0, evaluations, stage
    evidence, anchored = work.evidence, is_regime_model(model)
    if anchored or not work.budget.resuming:
        work.budget.progress = Progress.DONE.value
    if work.budget.progress != Progress.WALKING:
        _forget(track, work)
    evidence.enough_points = track.accepted >= 3 and track.last_time_s != track.first_time_s
    evidence.can_start = is_track_model(model) or stage == Stage.REFINED.value
    if evidence.enough_points and evidence.can_start and not (anchored and _from_anchor(track, work, model, solution)):
        _from_scan(track, work, model, solution)
        if anchored:
            evidence.model_set_aside, work.noise.next_pass = True, 0
            _compare_with_training(track, work, model)
    evidence.phase_sigma_rad = phase_sigma_rad(track, work.fit) if evidence.strays > 0 else 0.0
    solution.status, solution.iterations = verdict(evidence).value, work.budget.spent
    if has_sky() and solution.status == Status.AMBIGUOUS and evidence.strays > 0 and work.posterior.count == 0:
        mix_roots(track, work)
    work.budget.resuming = False
    middle_s = 0.5 * (solution.first_time_s + solution.last_time_s)
    if work.budget.progress != Progress.WALKING:  # or the fit holds a cell that is still to be weighed
        move(work, solution, middle_s if math.isnan(epoch_s) else epoch_s)
    allow_for_forces(solution, solution.last_time_s - middle_s)


@compiled
def resume_from(work: Workspace, solution: Record) -> None:
    """Make the next `solve` go on from this solution, the last that `work` gave, of the same track and model."""
    work.budget.resuming = work.budget.progress != Progress.DONE or not math.isnan(solution.state[0])
    copy_six(work.budget.resumed_state, solution.state)
    work.budget.resumed_epoch_s = solution.epoch_s


@compiled
def _forget(track: Record, work: Workspace) -> None:
    evidence, work.posterior.count = work.evidence, 0
    count_samples(track, evidence.scatter)
    clear_faults(evidence.faults)
    clear_shape(evidence.shape)
    evidence.rival_distance = evidence.separate_weight = evidence.strange_weight = evidence.foreignness = 0.0
    evidence.found = evidence.converged = evidence.ran_out = evidence.model_set_aside = False
    evidence.in_training_range, evidence.unlisted_lead = True, math.inf
    evidence.between_passes, evidence.phase_sigma_rad, evidence.strays = 0.0, 0.0, 0


@compiled
def _from_anchor(track: Record, work: Workspace, model: Bytes, solution: Record) -> bool:
    """A regime model's own candidate. False where the model does not explain the arc, and the scan should try."""
    fit, evidence, budget, population, asked = work.fit, work.evidence, work.budget, track_input(model), solution.stage
    if not find_anchor(track, work, population):
        return False
    publish_orbit(track, fit, solution)
    if asked != Stage.REFINED.value and embedding_suffices(track, work, population):
        solution.residual_rms_rad = math.sqrt(0.5 * fit.misfit / track.embedding.means[RANGE_SQUARED])
        evidence.found = evidence.converged = True
        doubt = unvouched_variance(work, fit.misfit, track.accepted)
    else:
        if budget.resuming and math.fabs(budget.resumed_epoch_s - solution.epoch_s) < 1e-3:
            copy_six(fit.state, budget.resumed_state)
        solution.stage = Stage.REFINED.value
        if not (budget.resuming and work.noise.next_pass > 0):  # or else the rows keep their trust and noise
            _start_fit(track, work)
        _finish_fit(track, work, solution, minimise(track, work, MAX_ITERATIONS))
        if evidence.strays > 0:  # the anchor is one count of revolutions, and the scan tries them all
            return False
        if verdict(evidence) != Status.OK or misses_smoothly(evidence.scatter):
            evidence.converged, evidence.ran_out = False, budget.spent >= budget.limit
            return evidence.ran_out
        doubt = unvouched_by_rows(work) / min(work.noise.scale[0], work.noise.scale[1]) ** 2
    if doubt > 1.0:
        cover_noise(work, doubt)
        solution.unstated |= Unstated.FEW_SAMPLES.value
    if solution.stage == Stage.REFINED.value:  # after `cover_noise`, which needs the covariance of the fit itself
        keep_plain_fit(work)

    find_features(work)
    evidence.foreignness = foreignness(work.prior)
    if population.nominal_radius_km == 0.0:  # from among its population, an observer can find the range barely fixed
        evidence.shape.range_share = range_sigma_km(work) / range_of(work)
    copy_six(work.correction.uncorrected, fit.state)
    if asked != Stage.ANCHOR.value and is_familiar(evidence):
        correct(work, model)
    cover_rival(work, work.candidates.by_range[RIVAL])
    publish_orbit(track, fit, solution)
    _compare_with_training(track, work, model)
    return is_familiar(evidence) or asked != Stage.REFINED.value


@compiled
def _from_scan(track: Record, work: Workspace, model: Bytes, solution: Record) -> None:
    """Candidates at every range, for any orbit. The population is flat unless the model has kernels."""
    budget, corrected, solution.stage = work.budget, solution.stage != Stage.ANCHOR.value, Stage.REFINED.value
    if budget.progress == Progress.DONE:
        _forget(track, work)
        _start_fit(track, work)
        scan_ranges(track, work)
    if budget.progress != Progress.WALKING:
        _finish_fit(track, work, solution, fit_from_seeds(track, work))
        if work.evidence.converged and not is_poor(work.evidence):
            _fit_again_in_doubt(track, work, solution)
        budget.progress = Progress.SEARCHING.value if work.evidence.ran_out else Progress.DONE.value
        if not work.evidence.found or is_poor(work.evidence):
            return
        if has_sky() and kernel_count(model) > 0 and not work.evidence.ran_out:
            budget.progress = Progress.WALKING.value
            begin_walk(track, work)
        else:
            _cover_flat(track, work, solution)
    if has_sky() and budget.progress == Progress.WALKING:
        if weigh_by_population(track, work, model, corrected):
            publish_orbit(track, work.fit, solution)
            publish_residuals(track, work, solution)
        budget.progress = Progress.WALKING.value if work.evidence.ran_out else Progress.DONE.value


@compiled
def _cover_flat(track: Record, work: Workspace, solution: Record) -> None:
    measure_shape(track, work)
    probe_cost(track, work)
    cover_valley(track, work)
    keep_plain_fit(work)
    if work.candidates.rival >= 0:
        cover_rival(work, work.candidates.by_range[work.candidates.rival])
    publish_orbit(track, work.fit, solution)


@compiled
def _start_fit(track: Record, work: Workspace) -> None:
    work.fit.cost = math.inf
    lay_out_rows(track, work)
    find_jump(track, work)
    if track.jumps > 0:
        set_wild_rows_aside(track, work)
    if work.noise.correlated:
        plan_whitening(track, work)


@compiled
def _finish_fit(track: Record, work: Workspace, solution: Record, converged: bool) -> None:
    """Deal with outliers and excess noise, then measure the residuals and publish the fit."""
    if work.noise.next_pass == 0:
        search_of(work).without_a_row[0, ROOT_COST] = math.inf
    converged = settle_noise(track, work, converged)
    work.noise.shown[0], work.noise.shown[1] = work.noise.scale[0], work.noise.scale[1]
    _measure_fit(track, work, solution, converged)


@compiled
def _fit_again_in_doubt(track: Record, work: Workspace, solution: Record) -> None:
    """Few rows cannot vouch for their noise. With more of it the range is looser, and the shape must show that."""
    scale, doubt = work.noise.scale, math.sqrt(unvouched_by_rows(work))
    if doubt > min(scale[0], scale[1]):
        scale[0], scale[1], work.evidence.rival_distance = max(scale[0], doubt), max(scale[1], doubt), 0.0
        _measure_fit(track, work, solution, minimise(track, work, MAX_ITERATIONS))


@compiled
def _measure_fit(track: Record, work: Workspace, solution: Record, converged: bool) -> None:
    evidence, without_another_row = work.evidence, search_of(work).without_a_row[0]
    evidence.converged = converged
    evidence.ran_out = work.budget.spent >= work.budget.limit and not converged
    evidence.found = work.fit.cost < math.inf and (converged or not math.isnan(solve_step(work, 1e-12, 1e-4)))
    if evidence.found:
        find_covariance(work)
        cover_rival(work, without_another_row)
        measure_scatter(track, work)
        measure_faults(track, work)
        measure_passes(work)
        publish_orbit(track, work.fit, solution)
        publish_residuals(track, work, solution)


@compiled
def _compare_with_training(track: Record, work: Workspace, model: Bytes) -> None:
    population = track_input(model)
    work.evidence.in_training_range = arc_in_range(population, track) and orbit_in_range(population, work)
