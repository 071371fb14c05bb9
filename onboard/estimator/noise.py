"""What the residuals say of the noise: which rows are outliers, and whether the rest are worse than stated."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.least_squares import MAX_ITERATIONS, minimise
from onboard.estimator.outliers import FEW_ROWS, OUTLIER, blame_one_row
from onboard.estimator.persistence import fit_persistence, is_smooth
from onboard.estimator.residuals import track_direction
from onboard.estimator.rows import point_of, same_observer
from onboard.estimator.whitening import plan_whitening
from onboard.estimator.workspace import WHITENING_DEPTH, row_at
from onboard.tracks.track import JUMP

_SOFT_ROUNDS = 6
_CAUCHY_WIDTH = 6.0  # the squared residual that halves a row's weight
_MEDIAN_OF_ABSOLUTE = 0.6745
_NEGLIGIBLE = 0.02  # a variance, as a share of the stated one

# Past these, the fit is poor rather than noisy.
_MAX_NOISE_SCALE = 12.0
_MAX_JITTER_S = 0.5
_MAX_OUTLIER_SHARE = 1.0 / 3.0
_MAX_NOISY_OUTLIER_SHARE = 0.1  # where the rest scatter across the track as well, as two close objects do
_MAX_RUN_SHARE, _SHORTEST_RUN = 0.1, 6  # outliers in a row are another object, or a manoeuvre
_MAX_CORRELATION = 0.7  # of residuals that are also too large


@compiled
def is_excessive(chi_square: float, freedom: float) -> bool:
    """Whether a chi-square is more than chance would give about once in a thousand."""
    return chi_square > freedom + 3.1 * math.sqrt(2.0 * max(freedom, 0.0)) + 5.5


@compiled
def _split(row: Record) -> tuple[float, float]:
    east, north = track_direction(row)
    return east * row.residual[0] + north * row.residual[1], east * row.residual[1] - north * row.residual[0]


@compiled
def _squared_residual(track: Record, work: Record, index: int) -> float:
    along, aside = _split(row_at(work, index))
    squared = (along / work.noise_scale[0]) ** 2 + (aside / work.noise_scale[1]) ** 2
    # Correlated samples do not average down; this is the cautious limit.
    return squared / point_of(track, work, index).count if work.correlated else squared


@compiled
def settle_noise(track: Record, work: Record, converged: bool) -> bool:
    """After a fit: drop outliers, match the noise to the residuals, and fit again. Gives whether it converged."""
    if work.cost == math.inf:
        return False
    if work.next_pass == 0 and converged and _one_row_may_mislead(work):
        scale = blame_one_row(track, work)
        if scale > 0.0:
            work.noise_scale[0] = work.noise_scale[1] = scale
            work.next_pass = _SOFT_ROUNDS + 2
        converged = minimise(track, work, MAX_ITERATIONS)
    worst = 0.0
    for index in range(work.row_count):
        worst = max(worst, _squared_residual(track, work, index))
    # Each pass ends in a fit: soft weights, then a hard choice of rows, then the noise of those that are left.
    suspect = worst > OUTLIER or work.fitted_rows < work.row_count
    first_pass = 0 if suspect and work.row_count > 3 else _SOFT_ROUNDS + 1
    for number in range(work.next_pass if work.next_pass > 0 else first_pass, _SOFT_ROUNDS + 2):
        if work.evaluations >= work.evaluation_limit:
            return False
        work.next_pass = number + 1
        if number <= _SOFT_ROUNDS:
            _trust_by_residual(track, work, number == _SOFT_ROUNDS)
        elif not _match_noise(track, work):
            break
        if work.correlated:
            plan_whitening(track, work)
        converged = minimise(track, work, 4 if number < _SOFT_ROUNDS else MAX_ITERATIONS)
    return converged


@compiled
def _one_row_may_mislead(work: Record) -> bool:
    affordable = work.evaluations + 2 * work.row_count < work.evaluation_limit
    few = work.fitted_rows > 3 and work.row_count <= FEW_ROWS
    freedom = 2.0 * work.fitted_rows - 6.0
    room_for_outlier = work.misfit > freedom + OUTLIER  # beside the usual noise of the rest
    return few and affordable and not work.correlated and room_for_outlier and is_excessive(work.misfit, freedom)


@compiled
def _match_noise(track: Record, work: Record) -> bool:
    """Set the noise's scale, and its persistence, by the residuals. Gives whether the fit is to be done again."""
    along, along_scatter, _ = _measured_scale(track, work, 0)
    aside, aside_scatter, _ = _measured_scale(track, work, 1)
    changed = along != work.noise_scale[0] or aside != work.noise_scale[1] or work.correlated
    variance = 0.5 * (along_scatter**2 + aside_scatter**2)
    if not work.correlated and (max(along, aside) > 1.0 or (variance > _NEGLIGIBLE and is_smooth(track, variance))):
        changed = True
        # Only a difference as large as jitter makes is kept: slow errors alone make small ones by chance.
        work.noise_scale[0], work.noise_scale[1] = max(along_scatter / max(2.0 * aside_scatter, 1.0), 1.0), 1.0
        if fit_persistence(track, work):
            return True
    work.noise_scale[0], work.noise_scale[1] = along, aside
    return changed


@compiled
def _trust_by_residual(track: Record, work: Record, hard: bool) -> None:
    work.noise_scale[0], work.noise_scale[1] = _median_scale(track, work, 0), _median_scale(track, work, 1)
    for index in range(work.row_count):
        squared = _squared_residual(track, work, index)
        soft = 1.0 / math.sqrt(1.0 + squared / _CAUCHY_WIDTH)
        row_at(work, index).trust = (1.0 if squared <= OUTLIER else 0.0) if hard else soft


@compiled
def _median_scale(track: Record, work: Record, axis: int) -> float:
    """A robust noise scale of at least 1, by bisection: there is no room to sort."""
    low, high = 1.0, 1e6
    for attempt in range(10):
        level = 1.0 if attempt == 0 else math.sqrt(low * high)
        above = 0
        for index in range(work.row_count):
            along, aside = _split(row_at(work, index))
            allowed = point_of(track, work, index).count if work.correlated else 1
            above += (along if axis == 0 else aside) ** 2 > (level * _MEDIAN_OF_ABSOLUTE) ** 2 * allowed
        if 2 * above > work.row_count:
            low = level
        elif attempt == 0:
            return 1.0
        else:
            high = level
    return high


@compiled
def _measured_scale(track: Record, work: Record, axis: int) -> tuple[float, float, float]:
    """Along (0) or across (1) the track: the scale to fit with, the plain scatter, and the serial correlation."""
    squares = products = previous = count = 0.0
    for index in range(work.row_count):
        row = row_at(work, index)
        if row.trust > 0.0:
            value = 0.0
            for lag in range(min(index, WHITENING_DEPTH) + 1 if work.correlated else 1):
                along, aside = _split(row_at(work, index - lag))
                value += (row.whitening[lag] if work.correlated else 1.0) * (along if axis == 0 else aside)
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


@compiled
def count_outliers(track: Record, work: Record) -> tuple[int, int]:
    """The samples that the fit dropped, and the most in two or more rows in a row."""
    dropped = run = longest = 0
    for index in range(work.row_count):
        count = point_of(track, work, index).count
        if row_at(work, index).trust > 0.0:
            run = 0
        else:
            dropped, run = dropped + count, run + count
            longest = max(longest, run) if run > count else longest
    return dropped, longest


@compiled
def too_many_outliers(track: Record, dropped: int) -> bool:
    return track.outliers + dropped > _MAX_OUTLIER_SHARE * (track.outliers + track.accepted)


@compiled
def fit_is_poor(track: Record, work: Record) -> bool:
    """Whether the residuals are those of something other than one noisy orbit."""
    dropped, longest_run = count_outliers(track, work)
    if too_many_outliers(track, dropped) or longest_run >= max(_SHORTEST_RUN, _MAX_RUN_SHARE * track.accepted):
        return True
    if dropped > 0 and work.fitted_rows <= 3:  # any three would fit
        return True
    speed = 0.0
    for index in range(work.row_count):
        rate = row_at(work, index).rate
        speed += math.sqrt(float(rate[0]) ** 2 + float(rate[1]) ** 2) / work.row_count
    variance = 0.0
    for axis in range(2):
        scale, scatter, correlation = _measured_scale(track, work, axis)
        variance += 0.5 * scatter**2
        if scatter > _MAX_NOISE_SCALE + (_MAX_JITTER_S * speed if axis == 0 else 0.0):
            return True
        if scatter > 3.0 and scale > 1.0 and (math.fabs(correlation) > _MAX_CORRELATION or work.fitted_rows < 5):
            return True
    if scatter > 3.0 and track.outliers + dropped > max(_MAX_NOISY_OUTLIER_SHARE * track.accepted, _SHORTEST_RUN):
        return True
    return _hides_jumps(track, work, variance)


@compiled
def _hides_jumps(track: Record, work: Record, variance: float) -> bool:
    """Two objects that take turns merge into one smooth track. Neither its noise nor its curve explains the jumps."""
    if track.jumps < _MAX_OUTLIER_SHARE * track.accepted:
        return False
    curve = -1.0
    for index in range(work.row_count - 1):
        row, point, after = row_at(work, index), point_of(track, work, index), row_at(work, index + 1)
        if point.count > 1 and same_observer(track, work, index, index + 1):
            east = row.rate[0] * row.sigma_rad - after.rate[0] * after.sigma_rad
            north = row.rate[1] * row.sigma_rad - after.rate[1] * after.sigma_rad
            step_s2 = 12.0 * point.time_variance_s2 / (float(point.count) ** 2 - 1.0)
            per_rate = step_s2 / (point_of(track, work, index + 1).time_s - point.time_s)
            curve = max(curve, (east**2 + north**2) * per_rate**2 * point.weight / (12.0 * point.count))
    return curve >= 0.0 and variance + curve < 0.25 * JUMP


@compiled
def misses_smoothly(track: Record, work: Record) -> bool:
    """Whether the residuals are large, and far larger than the samples' own scatter: the orbit is at fault."""
    variance = 0.0
    for index in range(work.row_count):
        row = row_at(work, index)
        if row.trust > 0.0:
            squared = float(row.residual[0]) ** 2 + float(row.residual[1]) ** 2
            variance += squared / (2.0 * work.fitted_rows * point_of(track, work, index).count)
    return variance > 3.0 and track.roughness < 0.3 * variance * track.accepted


@compiled
def residual_rms_rad(track: Record, work: Record) -> float:
    """On each axis, as one sample would have it."""
    squares = 0.0
    for index in range(work.row_count):
        row = row_at(work, index)
        if row.trust > 0.0:
            squared = float(row.residual[0]) ** 2 + float(row.residual[1]) ** 2
            squares += squared * float(row.sigma_rad) ** 2 * point_of(track, work, index).count
    return math.sqrt(squares / (2.0 * max(work.fitted_rows, 1)))
