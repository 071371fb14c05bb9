"""What the residuals say of the noise: which rows are outliers, and whether the rest are worse than stated."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.records import Fault
from onboard.estimator.refinement.least_squares import minimise
from onboard.estimator.refinement.outliers import blame_one_row
from onboard.estimator.refinement.persistence import fit_persistence, is_smooth
from onboard.estimator.refinement.residuals import evaluate, track_direction
from onboard.estimator.refinement.rows import point_of, same_observer
from onboard.estimator.refinement.unstated import can_show_burn, find_slow_errors, may_hide_slow_errors, suspect_limit
from onboard.estimator.refinement.whitening import plan_whitening
from onboard.estimator.thresholds import (
    CAUCHY_WIDTH,
    EVALUATIONS_WANTED,
    EXCESS_SIGMAS,
    EXCESS_SKEW,
    FEW_ROWS,
    MAX_ITERATIONS,
    MOST_NOISY_OUTLIER_SHARE,
    NEGLIGIBLE_VARIANCE,
    OUTLIER,
    SHORTEST_RUN,
    SOFT_ROUNDS,
    SUSPECT_FEWEST_ROWS,
)
from onboard.estimator.workspace import WHITENING_DEPTH, Workspace, row_at

_MEDIAN_OF_ABSOLUTE = 0.6745
# Each pass ends in a fit: soft weights, a hard choice of rows, slow errors, two more choices if any were found, and
# last the noise of the rows that are left.
_EXPLAINING, _MATCHING = SOFT_ROUNDS + 1, SOFT_ROUNDS + 4


@compiled
def is_excessive(chi_square: float, freedom: float) -> bool:
    """Whether a chi-square is more than chance would give about once in a thousand."""
    return chi_square > freedom + EXCESS_SIGMAS * math.sqrt(2.0 * max(freedom, 0.0)) + EXCESS_SKEW


@compiled
def _split(row: Record) -> tuple[float, float]:
    east, north = track_direction(row)
    return east * row.residual[0] + north * row.residual[1], east * row.residual[1] - north * row.residual[0]


@compiled
def squared_residual(track: Record, work: Workspace, index: int) -> float:
    along, aside = _split(row_at(work, index))
    squared = (along / work.noise.scale[0]) ** 2 + (aside / work.noise.scale[1]) ** 2
    # Correlated samples do not average down; this is the cautious limit.
    return squared / point_of(track, work, index).count if work.noise.correlated else squared


@compiled
def settle_noise(track: Record, work: Workspace, converged: bool) -> bool:
    """After a fit: drop outliers, match the noise to the residuals, and fit again. Gives whether it converged."""
    if work.fit.cost == math.inf:
        return False
    if work.noise.next_pass == 0 and converged and _one_row_may_mislead(work):
        scale = blame_one_row(track, work, _least_blame(work))
        if scale > 0.0:
            work.noise.scale[0] = work.noise.scale[1] = scale
            work.noise.next_pass = _MATCHING + 1
        converged = minimise(track, work, MAX_ITERATIONS)
        if scale > 1.0 and may_hide_slow_errors(track, work):  # the row may be only the worst of a slow error
            _explain(track, work)
            if not has_found_more(work):
                work.noise.scale[0] = work.noise.scale[1] = scale
            converged = minimise(track, work, MAX_ITERATIONS)
    worst = 0.0
    for index in range(work.fit.row_count):
        worst = max(worst, squared_residual(track, work, index))
    suspect = worst > OUTLIER or work.fit.fitted_rows < work.fit.row_count
    first_pass = 0 if suspect and work.fit.row_count > 3 else _EXPLAINING
    for number in range(work.noise.next_pass if work.noise.next_pass > 0 else first_pass, _MATCHING + 1):
        if work.budget.spent >= work.budget.limit:
            return False
        work.noise.next_pass = number + 1
        if number == _EXPLAINING:
            if not may_hide_slow_errors(track, work):
                continue
            if work.budget.spent > max(work.budget.limit - EVALUATIONS_WANTED, EVALUATIONS_WANTED):
                work.noise.next_pass, work.budget.spent = number, work.budget.limit  # the next slice has more room
                return False
            _explain(track, work)
        elif number == _MATCHING:
            if not _match_noise(track, work):
                break
        elif number < _EXPLAINING or (has_found_more(work) and work.fit.fitted_rows < work.fit.row_count):
            _trust_by_residual(track, work, number >= SOFT_ROUNDS)
        else:
            continue
        if work.noise.correlated:
            plan_whitening(track, work)
        converged = minimise(track, work, 4 if number < SOFT_ROUNDS else MAX_ITERATIONS)
    return converged


@compiled
def has_found_more(work: Workspace) -> bool:
    """Whether the fit allows for slow errors that were neither stated nor known before it began."""
    return work.noise.found.gain > 1.0 or work.noise.found.event == Fault.BURN


@compiled
def _least_blame(work: Workspace) -> float:
    """The misfit that one row must account for, to be dropped."""
    rows = work.fit.fitted_rows
    return suspect_limit(2.0) + 2.0 * math.log(rows) if 0 < rows <= SUSPECT_FEWEST_ROWS else OUTLIER


@compiled
def _one_row_may_mislead(work: Workspace) -> bool:
    affordable = work.budget.spent + 2 * work.fit.row_count < work.budget.limit
    few = work.fit.fitted_rows > 3 and work.fit.row_count <= FEW_ROWS
    freedom = 2.0 * work.fit.fitted_rows - 6.0
    usual = freedom if work.fit.fitted_rows > SUSPECT_FEWEST_ROWS else 0.5 * freedom  # the noise of the rest
    return few and affordable and not work.noise.correlated and work.fit.misfit > usual + _least_blame(work)


@compiled
def _explain(track: Record, work: Workspace) -> None:
    """Look for slow errors. The fit is to be done again, if only to have its own residuals back."""
    along, aside = measured_scale(track, work, 0)[1], measured_scale(track, work, 1)[1]
    work.noise.scale[0], work.noise.scale[1] = _jitter_scale(along, aside), 1.0
    work.noise.found.sample_variance = sample_variance(track, work)
    if can_show_burn(track, work) and _trust_runs_again(track, work):
        find_slow_errors(track, work, False)
        if work.noise.found.event == Fault.BURN:
            return
        evaluate(track, work, work.fit.state)
        _trust_by_residual(track, work, True)
        work.noise.scale[0], work.noise.scale[1] = _jitter_scale(along, aside), 1.0
    # Where even the samples' own noise is smooth, it is no error beside the white: see `fit_persistence`.
    # And where many are outliers, wander could stand in for a changing mix of two objects.
    is_mixed = track.outliers > max(MOST_NOISY_OUTLIER_SHARE * track.accepted, SHORTEST_RUN)
    find_slow_errors(track, work, not (is_smooth(track, 1.0) or is_mixed))


@compiled
def _trust_runs_again(track: Record, work: Workspace) -> bool:
    """What follows a burn looks like outliers, if it is the lesser part. Gives whether there was a run."""
    restored, after_dropped = False, False
    for index in range(0 if work.noise.correlated else work.fit.row_count):
        row = row_at(work, index)
        dropped = row.trust == 0.0
        before_dropped = same_observer(track, work, index, index + 1) and row_at(work, index + 1).trust == 0.0
        if dropped and (after_dropped or before_dropped or point_of(track, work, index).count > 1):
            row.trust, restored = 1.0, True
        after_dropped = dropped
    return restored


@compiled
def _jitter_scale(along_scatter: float, aside_scatter: float) -> float:
    """Only a difference as large as jitter makes is kept: slow errors alone make small ones by chance."""
    return max(along_scatter / max(2.0 * aside_scatter, 1.0), 1.0)


@compiled
def sample_variance(track: Record, work: Workspace) -> float:
    """Of the trusted residuals, as if those of a merged point were all one error."""
    total = 0.0
    for index in range(work.fit.row_count):
        row = row_at(work, index)
        if row.trust > 0.0:
            total += (float(row.residual[0]) ** 2 + float(row.residual[1]) ** 2) / point_of(track, work, index).count
    return total / (2.0 * max(work.fit.fitted_rows, 1))


@compiled
def _match_noise(track: Record, work: Workspace) -> bool:
    """Set the noise's scale, and its persistence, by the residuals. Gives whether the fit is to be done again."""
    along, along_scatter, _ = measured_scale(track, work, 0)
    aside, aside_scatter, _ = measured_scale(track, work, 1)
    changed = along != work.noise.scale[0] or aside != work.noise.scale[1] or work.noise.correlated
    variance = 0.5 * (along_scatter**2 + aside_scatter**2)
    if not work.noise.correlated and (
        max(along, aside) > 1.0 or (variance > NEGLIGIBLE_VARIANCE and is_smooth(track, variance))
    ):
        changed = True
        work.noise.scale[0], work.noise.scale[1] = _jitter_scale(along_scatter, aside_scatter), 1.0
        if fit_persistence(track, work):
            return True
    work.noise.scale[0], work.noise.scale[1] = along, aside
    return changed


@compiled
def _trust_by_residual(track: Record, work: Workspace, hard: bool) -> None:
    work.noise.scale[0], work.noise.scale[1] = _median_scale(track, work, 0), _median_scale(track, work, 1)
    for index in range(work.fit.row_count):
        squared = squared_residual(track, work, index)
        soft = 1.0 / math.sqrt(1.0 + squared / CAUCHY_WIDTH)
        row_at(work, index).trust = (1.0 if squared <= OUTLIER else 0.0) if hard else soft


@compiled
def _median_scale(track: Record, work: Workspace, axis: int) -> float:
    """A robust noise scale of at least 1, by bisection: there is no room to sort."""
    low, high = 1.0, 1e6
    for attempt in range(10):
        level = 1.0 if attempt == 0 else math.sqrt(low * high)
        above = 0
        for index in range(work.fit.row_count):
            along, aside = _split(row_at(work, index))
            allowed = point_of(track, work, index).count if work.noise.correlated else 1
            above += (along if axis == 0 else aside) ** 2 > (level * _MEDIAN_OF_ABSOLUTE) ** 2 * allowed
        if 2 * above > work.fit.row_count:
            low = level
        elif attempt == 0:
            return 1.0
        else:
            high = level
    return high


@compiled
def measured_scale(track: Record, work: Workspace, axis: int) -> tuple[float, float, float]:
    """Along (0) or across (1) the track: the scale to fit with, the plain scatter, and the serial correlation."""
    squares = products = previous = count = 0.0
    for index in range(work.fit.row_count):
        row = row_at(work, index)
        if row.trust > 0.0:
            value = 0.0
            for lag in range(min(index, WHITENING_DEPTH) + 1 if work.noise.correlated else 1):
                along, aside = _split(row_at(work, index - lag))
                value += (row.whitening[lag] if work.noise.correlated else 1.0) * (along if axis == 0 else aside)
            squares, products, previous, count = squares + value**2, products + value * previous, value, count + 1.0
        if not same_observer(track, work, index, index + 1):
            previous = 0.0
    freedom = max(count - 2.5, 0.5)
    variance, correlation = squares / freedom, products / max(squares, 1e-300)
    if math.fabs(correlation) < 3.0 / math.sqrt(max(count, 1.0)):
        correlation = 0.0
    widening = 1.0
    if correlation > 0.0:
        # Errors that persist do not average down. A fit absorbs their slowest part, which hides some of it.
        persistence = min(correlation + (2.0 + 6.0 * correlation) / count, 0.97)
        widening = variance * (1.0 + persistence) / (1.0 - persistence)
    elif is_excessive(squares, freedom):
        widening = variance * (1.0 + 4.0 / freedom)  # a scale from few residuals is itself uncertain
    return math.sqrt(max(widening, 1.0)), math.sqrt(variance), correlation
