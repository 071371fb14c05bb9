"""Slow errors that nobody stated: drift, wander, and a burn.

A fit absorbs most of such an error, so what is left in the residuals is small beside the harm. Each kind is therefore
tested by itself, at about 1% false alarms, and any that passes joins the error budget for this fit.
"""

import math

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.memory import Record, layout, stack_record
from onboard.estimator.records import Fault
from onboard.estimator.refinement.normal import solve_step
from onboard.estimator.refinement.residuals import evaluate
from onboard.estimator.refinement.rows import point_of, same_observer
from onboard.estimator.thresholds import (
    BURN_KM_S,
    BURN_LENIENCE,
    BURN_TIMES,
    DRIFT_REACH,
    EVALUATIONS_KEPT,
    KINDS_APART,
    LEAST_WATCHED_SHARE,
    LONGEST_WATCH_S,
    MOST_DOUBLINGS,
    SCALE_COST,
    SHORTER_WANDER_COST,
    SHORTEST_BURN_TRACK_S,
    SLOW_FEWEST_ROWS,
    SUSPECT_SIGMAS,
    SUSPECT_SKEW,
    WANDER_COST,
    WANDER_MARGIN,
    WANDER_TIME_RATIO,
    WANDER_TIME_S,
    WAVE_SIGMAS,
)
from onboard.estimator.workspace import Workspace, row_at
from onboard.maths.linear import copy_six
from onboard.maths.secular import sine_and_cosine

_LEAST_GAIN = 1.001  # so that a gain above 1 always means that something was found
_WAVES = 24
_new_series = stack_record(
    layout(("turn", "f8", (_WAVES,)), ("last", "f8", (2, _WAVES)), ("before", "f8", (2, _WAVES)))
)


@compiled
def suspect_limit(freedom: float) -> float:
    """The chi-square that chance passes about once in a hundred."""
    return freedom + SUSPECT_SIGMAS * math.sqrt(2.0 * freedom) + SUSPECT_SKEW


@compiled
def is_one_watch(track: Record, work: Workspace) -> bool:
    """Whether the object was followed for most of the track. Between passes far apart, misfit is no slow error."""
    span_s, watched_s = track.last_time_s - track.first_time_s, 0.0
    if span_s < SHORTEST_BURN_TRACK_S:
        return True
    for index in range(work.fit.row_count - 1):
        step_s = point_of(track, work, index + 1).time_s - point_of(track, work, index).time_s
        watched_s += step_s if same_observer(track, work, index, index + 1) and 3.0 * step_s < span_s else 0.0
    return span_s < LONGEST_WATCH_S and watched_s > LEAST_WATCHED_SHARE * span_s


@compiled
def can_show_burn(track: Record, work: Workspace) -> bool:
    return track.last_time_s - track.first_time_s >= SHORTEST_BURN_TRACK_S and work.noise.found.event == Fault.NONE


@compiled
def may_hide_slow_errors(track: Record, work: Workspace) -> bool:
    """A quick look, which spares most clean tracks the tests."""
    if work.fit.fitted_rows < SLOW_FEWEST_ROWS or not is_one_watch(track, work):
        return False
    return can_show_burn(track, work) or _has_long_waves(work)


@compiled_hot_loop
def _has_long_waves(work: Workspace) -> bool:
    """Whether the first 4, 7, 12 or 24 terms of the residuals' cosine series hold more than white noise would."""
    series, rows = _new_series(), work.fit.row_count
    turn, earlier = 2.0, 2.0 * sine_and_cosine(math.pi / rows)[1]
    first_turn, waves = earlier, min(_WAVES, rows)
    for term in range(waves):
        series.turn[term], turn, earlier = turn, first_turn * turn - earlier, turn
        for axis in range(2):
            series.last[axis, term] = series.before[axis, term] = 0.0
    for index in range(rows):  # Goertzel's recurrence, for all terms at once
        row = row_at(work, index)
        for axis in range(2):
            value = float(row.residual[axis] * row.trust)
            for term in range(waves):
                latest = value + series.turn[term] * series.last[axis, term] - series.before[axis, term]
                series.last[axis, term], series.before[axis, term] = latest, series.last[axis, term]
    power = 0.0
    for term in range(waves):
        terms = term + 1
        for axis in range(2):
            difference = series.last[axis, term] - series.before[axis, term]
            power += difference**2 * (2.0 + series.turn[term]) * min(terms, 2) / (4.0 * rows)
        freedom = 2.0 * terms - 5.0  # the fit has taken about five
        if terms in (4, 7, 12, waves) and power > freedom + WAVE_SIGMAS * math.sqrt(2.0 * freedom):
            return True
    return False


@compiled
def find_slow_errors(track: Record, work: Workspace, sensor_may_be_at_fault: bool) -> None:
    """Test each kind at the fit's state, and set `work.noise.found`."""
    found, span_s, weight, samples = work.noise.found, track.last_time_s - track.first_time_s, 0.0, 0
    for index in range(work.fit.row_count):
        weight += 1.0 / (float(row_at(work, index).sigma_rad) * work.noise.scale[1]) ** 2
        samples += point_of(track, work, index).count
    copy_six(found.plain_state, work.fit.state)
    plain_score, plain_misfit = _score(track, work)
    if plain_score == math.inf:
        return
    plain_log_root = _log_root_determinant(work)

    drift_rad_s = found.drift_rad_s = DRIFT_REACH * math.sqrt(samples / weight) / span_s
    drift_gain = plain_misfit - _score(track, work)[1] - suspect_limit(2.0 * track.observer_count)
    found.drift_rad_s = 0.0
    score, wander_rad, wander_time_s = _best_wander(track, work, plain_score, weight / track.observer_count)
    wander_gain, burn_gain, found.wander_rad = plain_score - score - WANDER_COST, -math.inf, 0.0
    if can_show_burn(track, work):
        suspect_misfit = plain_misfit - suspect_limit(3.0 * track.observer_count) + BURN_LENIENCE
        burn_gain = suspect_misfit - _best_burn(track, work, suspect_misfit)

    least_gain = max(max(drift_gain, wander_gain, burn_gain) - KINDS_APART, 0.0)
    if burn_gain > least_gain:
        found.event, found.event_lead = Fault.BURN.value, burn_gain - max(drift_gain, wander_gain, 0.0)
    found.slow_lead = max(drift_gain, wander_gain) - SCALE_COST
    if sensor_may_be_at_fault and drift_gain > least_gain:
        found.drift_rad_s = drift_rad_s
    if sensor_may_be_at_fault and wander_gain > least_gain:
        found.wander_rad, found.wander_time_s = WANDER_MARGIN * wander_rad, wander_time_s
    if found.drift_rad_s > 0.0 or found.wander_rad > 0.0:
        _score(track, work)
        found.gain = max(math.exp((plain_log_root - _log_root_determinant(work)) / 6.0), _LEAST_GAIN)


@compiled
def _best_wander(track: Record, work: Workspace, plain_score: float, weight: float) -> tuple[float, float, float]:
    """Its score, size and time constant. A short arc cannot tell how far wander goes, so a long one is preferred."""
    found, span_s = work.noise.found, track.last_time_s - track.first_time_s
    found.wander_time_s = max(span_s, WANDER_TIME_S)
    best = plain_score, 0.0, found.wander_time_s
    for shortening in range(3):
        # Start where, over an eighth of the track, it is as large as the white noise's mean.
        ratio, last_score = found.wander_time_s / span_s, plain_score
        found.wander_rad = max(math.sqrt((32.0 * ratio + 0.5 / ratio) / weight), 1.01 * work.settings.wander_rad)
        for _ in range(MOST_DOUBLINGS):
            score, misfit = _score(track, work)
            if not (score < last_score or suspect_limit(2.0 * work.fit.fitted_rows - 6.0) < misfit < math.inf):
                break
            if score + shortening * SHORTER_WANDER_COST < best[0]:
                best = score + shortening * SHORTER_WANDER_COST, found.wander_rad, found.wander_time_s
            last_score, found.wander_rad = score, 2.0 * found.wander_rad
        found.wander_time_s /= WANDER_TIME_RATIO
        is_white = found.wander_time_s * work.fit.row_count < span_s * track.observer_count  # from row to row
        if is_white or (last_score == plain_score and shortening > 0):
            break
    return best


@compiled
def _best_burn(track: Record, work: Workspace, promising_misfit: float) -> float:
    """The least misfit with a burn. Its time is left in `work.noise.found`."""
    found, step_s = work.noise.found, (track.last_time_s - track.first_time_s) / BURN_TIMES
    found.event, found.event_size = Fault.BURN.value, BURN_KM_S
    least, best_s = math.inf, track.first_time_s
    for trial in range(BURN_TIMES + 8):  # evenly, and then to each side of the best by halves
        if trial < BURN_TIMES:
            found.event_time_s = track.first_time_s + (trial + 0.5) * step_s
        elif least > promising_misfit:
            break
        else:
            step_s *= -1.0 if (trial - BURN_TIMES) % 2 else -0.5
            found.event_time_s = best_s + step_s
        misfit = _score(track, work)[1]
        if misfit < least:
            least, best_s = misfit, found.event_time_s
    found.event, found.event_time_s = Fault.NONE.value, best_s
    return least


@compiled
def _score(track: Record, work: Workspace) -> tuple[float, float]:
    """−2 log likelihood with the state left free, and the misfit's part of it. Infinite once the budget runs short."""
    if work.budget.spent + EVALUATIONS_KEPT > work.budget.limit:
        return math.inf, math.inf
    work.noise.on_trial = True
    cost, work.noise.on_trial = evaluate(track, work, work.fit.state), False
    fall = solve_step(work, 0.0, 0.0)
    if not cost - fall < math.inf:
        return math.inf, math.inf
    misfit, freedom = max(work.fit.misfit - fall, 0.0), 2.0 * work.fit.fitted_rows - 6.0
    if misfit > freedom:  # the white noise may be understated too
        misfit = min(misfit, freedom * (1.0 + math.log(misfit / freedom)) + SCALE_COST)
    return misfit + work.fit.log_spread + 2.0 * _log_root_determinant(work), misfit


@compiled
def _log_root_determinant(work: Workspace) -> float:
    """Of the normal matrix that was factored last."""
    product = 1.0
    for index in range(6):
        product *= work.fit.factor[index, index]
    return math.log(product)
