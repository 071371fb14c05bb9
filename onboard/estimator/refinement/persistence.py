"""Noise that persists from sample to sample, where nobody said that it would.

It does not average down, so taking it for white gives far too small a covariance. It is fitted here as first-order
autoregression, by restricted maximum likelihood over a few coefficients, and then whitened like noise that was stated.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.refinement.normal import solve_step
from onboard.estimator.refinement.residuals import evaluate
from onboard.estimator.refinement.whitening import PLAN_EVALUATIONS, plan_whitening
from onboard.estimator.thresholds import (
    AS_LIKELY,
    LARGEST_SLOW_SCALE,
    PERSISTENCE_FEWEST_ROWS,
    SMOOTH_FEWEST_SAMPLES,
    SMOOTH_ROUGHNESS,
)
from onboard.estimator.workspace import Workspace, row_at

_TRIALS, _FEW_TRIALS = 7, 3  # 0, 1/2, 3/4 ... 63/64; or 0, 7/8, 63/64 where evaluations are short


@compiled
def is_smooth(track: Record, variance: float) -> bool:
    """Whether neighbouring samples differ too little for white noise of this variance, in units of the stated one."""
    return track.accepted >= SMOOTH_FEWEST_SAMPLES and track.roughness < SMOOTH_ROUGHNESS * variance * track.accepted


@compiled
def fit_persistence(track: Record, work: Workspace) -> bool:
    """If the fit's residuals persist enough to matter, set `work` up to whiten them. The fit is to be done again."""
    affordable = (work.budget.limit - work.budget.spent) // (PLAN_EVALUATIONS + 1) - 2  # the fit is to follow
    if work.fit.fitted_rows < PERSISTENCE_FEWEST_ROWS or affordable < _FEW_TRIALS:
        return False
    trials, narrowing = (_TRIALS, 0.5) if affordable >= _TRIALS else (_FEW_TRIALS, 0.125)
    work.noise.correlated = True
    least, chosen, variance, gap = math.inf, 0.0, 1.0, 1.0
    for _ in range(trials):
        work.noise.persistence = 1.0 - gap
        score, fitted_variance = _score(track, work)
        least = min(least, score)
        if score < least + AS_LIKELY:
            chosen, variance = work.noise.persistence, fitted_variance
        gap *= narrowing
    work.noise.persistence = chosen
    if chosen > 0.0 and variance * persistence_gain(work) ** 2 > 1.0 and variance < LARGEST_SLOW_SCALE**2:
        # One arc says little of a slow error's size, so the stated one stands unless it is far off.
        scale = max(math.sqrt(variance), min(2.0 * math.sqrt(variance), 1.0))
        work.noise.scale[0], work.noise.scale[1] = work.noise.scale[0] * scale, work.noise.scale[1] * scale
        return True
    work.noise.persistence, work.noise.correlated = 0.0, False
    return False


@compiled
def persistence_gain(work: Workspace) -> float:
    """How much larger the error of a long mean is than white noise would leave."""
    return math.sqrt((1.0 + work.noise.persistence) / (1.0 - work.noise.persistence))


@compiled
def _score(track: Record, work: Workspace) -> tuple[float, float]:
    """−2 log likelihood, with the state and the size of the noise left free; and the variance that is likeliest."""
    plan_whitening(track, work)
    cost = evaluate(track, work, work.fit.state)
    fall = solve_step(work, 0.0, 0.0)
    if not cost - fall < math.inf:
        return math.inf, 1.0
    freedom = 2.0 * work.fit.fitted_rows - 6.0
    variance = max(work.fit.misfit - fall, 1e-3 * work.fit.misfit, 1e-12) / freedom
    score = freedom * math.log(variance) + work.fit.log_spread
    for index in range(6):
        score += 2.0 * math.log(work.fit.factor[index, index])
    for index in range(work.fit.row_count):
        row = row_at(work, index)
        score -= 4.0 * math.log(float(row.whitening[0])) if row.trust > 0.0 else 0.0
    return score, variance
