"""What the residuals say of the noise: which rows are outliers, and whether the rest are worse than stated."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.refinement.least_squares import minimise
from onboard.estimator.refinement.outliers import blame_one_row
from onboard.estimator.refinement.persistence import fit_persistence, is_smooth
from onboard.estimator.refinement.residuals import track_direction
from onboard.estimator.refinement.rows import point_of, same_observer
from onboard.estimator.refinement.whitening import plan_whitening
from onboard.estimator.thresholds import (
    CAUCHY_WIDTH,
    EXCESS_SIGMAS,
    EXCESS_SKEW,
    FEW_ROWS,
    MAX_ITERATIONS,
    NEGLIGIBLE_VARIANCE,
    OUTLIER,
    SOFT_ROUNDS,
)
from onboard.estimator.workspace import WHITENING_DEPTH, Workspace, row_at

_MEDIAN_OF_ABSOLUTE = 0.6745


@compiled
def is_excessive(chi_square: float, freedom: float) -> bool:
    """Whether a chi-square is more than chance would give about once in a thousand."""
    return chi_square > freedom + EXCESS_SIGMAS * math.sqrt(2.0 * max(freedom, 0.0)) + EXCESS_SKEW


@compiled
def _split(row: Record) -> tuple[float, float]:
    east, north = track_direction(row)
    return east * row.residual[0] + north * row.residual[1], east * row.residual[1] - north * row.residual[0]


@compiled
def _squared_residual(track: Record, work: Workspace, index: int) -> float:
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
        scale = blame_one_row(track, work)
        if scale > 0.0:
            work.noise.scale[0] = work.noise.scale[1] = scale
            work.noise.next_pass = SOFT_ROUNDS + 2
        converged = minimise(track, work, MAX_ITERATIONS)
    worst = 0.0
    for index in range(work.fit.row_count):
        worst = max(worst, _squared_residual(track, work, index))
    # Each pass ends in a fit: soft weights, then a hard choice of rows, then the noise of those that are left.
    suspect = worst > OUTLIER or work.fit.fitted_rows < work.fit.row_count
    first_pass = 0 if suspect and work.fit.row_count > 3 else SOFT_ROUNDS + 1
    for number in range(work.noise.next_pass if work.noise.next_pass > 0 else first_pass, SOFT_ROUNDS + 2):
        if work.budget.spent >= work.budget.limit:
            return False
        work.noise.next_pass = number + 1
        if number <= SOFT_ROUNDS:
            _trust_by_residual(track, work, number == SOFT_ROUNDS)
        elif not _match_noise(track, work):
            break
        if work.noise.correlated:
            plan_whitening(track, work)
        converged = minimise(track, work, 4 if number < SOFT_ROUNDS else MAX_ITERATIONS)
    return converged


@compiled
def _one_row_may_mislead(work: Workspace) -> bool:
    affordable = work.budget.spent + 2 * work.fit.row_count < work.budget.limit
    few = work.fit.fitted_rows > 3 and work.fit.row_count <= FEW_ROWS
    freedom = 2.0 * work.fit.fitted_rows - 6.0
    room_for_outlier = work.fit.misfit > freedom + OUTLIER  # beside the usual noise of the rest
    return (
        few and affordable and not work.noise.correlated and room_for_outlier and is_excessive(work.fit.misfit, freedom)
    )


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
        # Only a difference as large as jitter makes is kept: slow errors alone make small ones by chance.
        work.noise.scale[0], work.noise.scale[1] = max(along_scatter / max(2.0 * aside_scatter, 1.0), 1.0), 1.0
        if fit_persistence(track, work):
            return True
    work.noise.scale[0], work.noise.scale[1] = along, aside
    return changed


@compiled
def _trust_by_residual(track: Record, work: Workspace, hard: bool) -> None:
    work.noise.scale[0], work.noise.scale[1] = _median_scale(track, work, 0), _median_scale(track, work, 1)
    for index in range(work.fit.row_count):
        squared = _squared_residual(track, work, index)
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
