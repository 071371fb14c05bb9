"""From a track to its Gaussian mixture over the admissible region (Psiaki et al. 2015), in short, bounded pieces."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.refinement.noise import is_excessive
from onboard.estimator.refinement.normal import forget_beliefs
from onboard.estimator.refinement.residuals import evaluate
from onboard.maths.linear import copy_six
from onboard.mixture.admissible import DEFAULT_APOAPSIS_MAX_KM, DEFAULT_PERIAPSIS_MIN_KM, log_volume
from onboard.mixture.blur import log_variance
from onboard.mixture.cells import PATCHES, normalise, survey_patch
from onboard.mixture.constrained_fit import choose_best, fit_from_start
from onboard.mixture.lift import clear_sums, lift
from onboard.mixture.plane import MAX_MIXANDS
from onboard.mixture.plane_fit import begin_plane_fit, continue_plane_fit
from onboard.mixture.records import STARTS
from onboard.mixture.weak_plane import fit_grid_to_density, lay_grid, misses_a_rival
from onboard.records import Stage, Status

_FINISHED, _FITTING_STARTS, _SURVEYING, _FITTING_PLANE = range(4)

_PATCHES_A_CALL = 4
_EVALUATIONS_A_CALL = 3
_MAX_SURVEYS = 10


@compiled
def begin_mixture(track: Record, work: Record, solution: Record, space: Record, most: int, mixture: Record) -> None:
    """Start on a mixture of at most `most` mixands, at the solution's epoch, within the radii of `work.settings`.

    Call straight after `solve` at the refined stage and mid-arc: its outliers and noise are taken over from `work`.
    """
    space.periapsis_min_km = work.settings.periapsis_min_km or DEFAULT_PERIAPSIS_MIN_KM
    space.apoapsis_max_km = work.settings.apoapsis_max_km or DEFAULT_APOAPSIS_MAX_KM
    space.phase, space.done, space.surveys = _FINISHED, 0, 0
    space.plane.max_mixands = min(max(most, 1), MAX_MIXANDS)
    mixture.epoch_s, mixture.count, mixture.status = solution.epoch_s, 0, solution.status
    mixture.log_volume = log_volume(space.periapsis_min_km, space.apoapsis_max_km)
    if solution.status == Status.TOO_FEW_POINTS.value or solution.stage != Stage.REFINED.value:
        return
    poor = solution.status == Status.POOR_FIT.value
    space.verdict = Status.POOR_FIT.value if poor else Status.OK.value
    mixture.status = Status.POOR_FIT.value if poor else Status.NOT_ADMISSIBLE.value  # until a mixture is found
    if space.periapsis_min_km < space.apoapsis_max_km:
        forget_beliefs(work)
        work.fit.epoch_s, work.fit.window_s = solution.epoch_s - track.origin_s, math.inf
        copy_six(work.fit.state, solution.state)
        space.free_cost, space.phase = evaluate(track, work, work.fit.state), _FITTING_STARTS
        space.free_log_variance = log_variance(work)


@compiled
def continue_mixture(track: Record, work: Record, space: Record, mixture: Record) -> bool:
    """The next piece of the work. True once `mixture` is whole; until then, leave all four records alone."""
    if space.phase == _FITTING_STARTS:
        fit_from_start(track, work, space, space.done)
        space.done += 1
        if space.done == STARTS:
            _after_starts(track, work, space)
    elif space.phase == _SURVEYING:
        for _ in range(min(_PATCHES_A_CALL, PATCHES - space.done)):
            survey_patch(track, work, space, space.done, mixture)
            space.done += 1
        if space.done == PATCHES:
            _after_survey(space, mixture)
    elif space.phase == _FITTING_PLANE:
        for _ in range(_EVALUATIONS_A_CALL):
            if continue_plane_fit(space.plane):
                clear_sums(space, mixture)
                space.phase = _SURVEYING
                break
    return space.phase == _FINISHED


@compiled
def _after_starts(track: Record, work: Record, space: Record) -> None:
    space.phase, space.done = _FINISHED, 0
    if choose_best(work, space):
        if is_excessive(0.5 * evaluate(track, work, space.best), 2.0 * work.fit.fitted_rows):
            space.verdict = Status.POOR_FIT.value
        space.phase = _SURVEYING
        lay_grid(work, space)


@compiled
def _after_survey(space: Record, mixture: Record) -> None:
    """Surveys repeat until the grid fits the density. One more, after the plane's fit, lifts the mixands."""
    space.done, space.surveys = 0, space.surveys + 1
    if mixture.count > 0:
        lift(space, mixture)
        ambiguous = space.verdict == Status.OK.value and misses_a_rival(space)
        space.phase, mixture.status = _FINISHED, Status.AMBIGUOUS.value if ambiguous else space.verdict
    elif not normalise(space.plane):
        space.phase = _FINISHED
        mixture.status = Status.NOT_CONVERGED.value if space.verdict == Status.OK.value else space.verdict
    else:
        holds = fit_grid_to_density(space, space.surveys < _MAX_SURVEYS)
        if holds or space.surveys == _MAX_SURVEYS:
            begin_plane_fit(space.plane)
            space.phase = _FITTING_PLANE
            if not holds and space.verdict == Status.OK.value:
                space.verdict = Status.NOT_CONVERGED.value
