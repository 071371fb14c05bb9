"""Whitening of ARMA noise between normal points.

Each point's noise is predicted from the few before it (Vecchia 1988), with the exact covariance of the means of their
samples, and what is left is independent.
"""

import math

import numpy as np

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record, layout, stack_record
from onboard.estimator.refinement.rows import noise_is_correlated, point_of, same_observer
from onboard.estimator.workspace import WHITENING_DEPTH, Workspace, row_at
from onboard.maths.linear import cholesky, solve_upper
from onboard.records import ARMA_ORDER

PLAN_EVALUATIONS = 6  # a plan costs as much as this many evaluations of the residuals, and counts as them

_LAGS = 192
_IMPULSE_STEPS = 1024
_LEAST_TRUST = 1e-3

_new_table = stack_record(layout(("variances", "f8", (_LAGS,))))


@compiled
def plan_whitening(track: Record, work: Workspace) -> None:
    """Fill each row's `whitening`, for the trust that it now has. A distrusted row gets that much more white noise."""
    work.budget.spent += PLAN_EVALUATIONS
    table, matrix = _new_table().variances, work.fit.factor
    _tabulate_sum_variance(work.settings, work.noise.persistence, table)
    for index in range(work.fit.row_count):
        depth = 0
        while depth < WHITENING_DEPTH and same_observer(track, work, index, index - depth - 1):
            depth += 1
        for i in range(depth + 1):
            row, point = row_at(work, index - depth + i), point_of(track, work, index - depth + i)
            for j in range(i):
                shares = (1.0 - row.white_share) * (1.0 - row_at(work, index - depth + j).white_share)
                earlier = point_of(track, work, index - depth + j)
                matrix[i, j] = math.sqrt(shares) * _covariance(table, earlier, point, track.cadence_s)
            own = _sum_variance(table, float(point.count)) / point.count
            matrix[i, i] = (own + row.white_share * (1.0 - own)) / max(row.trust, _LEAST_TRUST) ** 2
            work.fit.step[i] = 1.0 if i == depth else 0.0
        if cholesky(matrix, depth + 1):
            solve_upper(matrix, work.fit.step, depth + 1)  # the last row of L⁻¹
        for lag in range(WHITENING_DEPTH + 1):
            row_at(work, index).whitening[lag] = work.fit.step[depth - lag] if lag <= depth else 0.0


@compiled
def _covariance(table: Floats, earlier: Record, later: Record, cadence_s: float) -> float:
    """Of two points' noise, each in units of what it would have if its samples were independent."""
    a, b = float(earlier.count), float(later.count)
    gap = max((later.time_s - earlier.time_s) / cadence_s - 0.5 * (a + b), 0.0)
    both = _sum_variance(table, gap + a + b) + _sum_variance(table, gap)
    return 0.5 * (both - _sum_variance(table, gap + a) - _sum_variance(table, gap + b)) / math.sqrt(a * b)


@compiled
def _sum_variance(table: Floats, count: float) -> float:
    """The variance of a sum of consecutive samples. Past the table, correlation is taken to have died."""
    index = np.int32(min(count, _LAGS - 2.0))  # a 32-bit processor converts to 64 bits in software
    return table[index] + (count - index) * (table[index + 1] - table[index])


@compiled
def _tabulate_sum_variance(settings: Record, persistence: float, table: Floats) -> None:
    if not noise_is_correlated(settings):
        table[0] = 1.0
        for lag in range(1, _LAGS):
            table[lag] = persistence * table[lag - 1]
    else:
        _tabulate_autocovariance(settings, table)
    unit_variance, variance, growth = table[0], 0.0, -1.0
    for count in range(_LAGS):
        growth += 2.0 * table[count] / unit_variance
        table[count] = variance
        variance += growth


@compiled
def _tabulate_autocovariance(settings: Record, table: Floats) -> None:
    # The first few come from the impulse response, whose latest values pass through the table's far end.
    recent = _LAGS - ARMA_ORDER - 1
    for index in range(_LAGS):
        table[index] = 0.0
    for step in range(_IMPULSE_STEPS):
        response = 1.0 if step == 0 else settings.moving_average[step - 1] if step <= ARMA_ORDER else 0.0
        for lag in range(ARMA_ORDER, 0, -1):
            table[recent + lag] = table[recent + lag - 1]
            response += settings.autoregressive[lag - 1] * table[recent + lag]
        table[recent] = response
        for lag in range(ARMA_ORDER + 1):
            table[lag] += response * table[recent + lag]
    for lag in range(ARMA_ORDER + 1, _LAGS):  # Yule–Walker
        table[lag] = 0.0
        for back in range(ARMA_ORDER):
            table[lag] += settings.autoregressive[back] * table[lag - back - 1]
