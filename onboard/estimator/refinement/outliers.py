"""Outliers that pull a fit so far that its residuals no longer point to them: wild rows, and any row among few."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.estimator.records import ROOT_COST
from onboard.estimator.refinement.normal import solve_step
from onboard.estimator.refinement.residuals import evaluate
from onboard.estimator.refinement.rows import point_of, same_observer
from onboard.estimator.thresholds import CLEAR_LEAD, RIVAL_COST, WILD
from onboard.estimator.workspace import Workspace, row_at, search_of
from onboard.maths.linear import copy_six
from onboard.maths.vectors import add_scaled, norm, unit, vector


@compiled
def _third_difference(track: Record, work: Workspace, first: int, skipped: int) -> tuple[float, float]:
    """Of the directions of the five rows from `first`, less one: its size, and the sigma that noise gives it."""
    total, variance = (0.0, 0.0, 0.0), 0.0
    for index in range(first, first + 5):
        point, divisor = point_of(track, work, index), 1.0
        for other in range(first, first + 5):
            if other != index and other != skipped:
                divisor *= point.time_s - point_of(track, work, other).time_s
        if index != skipped:
            total = add_scaled(total, unit(vector(point.direction)), 1.0 / divisor)
            variance += 1.0 / (point.weight * divisor**2)
    return norm(total), math.sqrt(variance)


@compiled
def set_wild_rows_aside(track: Record, work: Workspace) -> None:
    """Distrust each row that is far off the curve through its neighbours. The fit's residuals judge it again."""
    first = 0
    for index in range(work.fit.row_count):
        if not same_observer(track, work, index, first):
            first = index
        elif index - first > 2 and same_observer(track, work, index, first + 5):
            first += 1
        if same_observer(track, work, index, first + 4):
            usual, usual_sigma = _third_difference(track, work, first, index)
            own, own_sigma = _third_difference(track, work, first, first + 4 if index - first <= 2 else first)
            if own > WILD * (usual + usual_sigma + own_sigma):
                row_at(work, index).trust = 0.0


@compiled
def _take_step(work: Workspace, result: Floats) -> None:
    for element in range(6):
        result[element] = work.fit.state[element] + work.fit.step[element]


@compiled
def blame_one_row(track: Record, work: Workspace, least_blame: float) -> float:
    """For a fit whose misfit is too large: leave each row out in turn, and distrust the one that best explains it.

    Gives the noise scale to go on with: 1 if that row is clearly the cause, more if larger noise might be, and 0 if
    no row is to blame. If another row could be the cause, the orbit without it is left at
    `search_of(work).without_a_row[0]`.
    """
    misfit, rows, prior_cost = work.fit.misfit, work.fit.fitted_rows, work.fit.cost - work.fit.misfit
    rival, candidate = search_of(work).without_a_row[0], search_of(work).without_a_row[1]
    culprit, least, second = -1, math.inf, math.inf
    for index in range(work.fit.row_count):
        row = row_at(work, index)
        if row.trust > 0.0:
            row.trust = 0.0
            left = evaluate(track, work, work.fit.state) - solve_step(work, 0.0, 0.0) - prior_cost
            row.trust = 1.0
            if left < least:
                copy_six(rival, candidate)
                culprit, least, second = index, left, least
                _take_step(work, candidate)
            elif left < second:
                second = left
                _take_step(work, rival)

    # −2 log likelihood of each cause, at its likeliest size.
    freedom = 2.0 * rows - 6.0
    as_noise = freedom * (1.0 + math.log(misfit / freedom))
    as_outlier = least + 2.0 * (1.0 + math.log(rows * max(0.5 * (misfit - least), 1.0)))
    if not (culprit >= 0 and as_outlier < as_noise + CLEAR_LEAD and misfit - least > least_blame):
        return 0.0
    row_at(work, culprit).trust = 0.0
    rival[ROOT_COST] = second if second < least + RIVAL_COST else math.inf
    return 1.0 if as_outlier < as_noise - CLEAR_LEAD else math.sqrt(misfit / freedom)
