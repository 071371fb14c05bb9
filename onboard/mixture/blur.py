"""Noise in the observer's position blurs the angles of a near object, until any orbit beside the observer fits.

Chi-square alone cannot tell such a fit from a true one. The likelihood's normalising term can, but it also pulls a
true fit outward, so it is used in full only to find the usual blur, and is otherwise charged past an allowance.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.workspace import row_at

_ALLOWANCE = math.log(2.0)  # of the variance


@compiled
def log_variance(work: Record) -> float:
    """Of a row's angles, on average, at the state that was evaluated last."""
    total = 0.0
    for index in range(work.fit.row_count):
        total += float(row_at(work, index).sigma_rad) ** 2
    return math.log(total / work.fit.row_count)


@compiled
def blur_cost(work: Record, rise_in_log_variance: float) -> float:
    return 2.0 * work.fit.fitted_rows * max(rise_in_log_variance - _ALLOWANCE, 0.0)
