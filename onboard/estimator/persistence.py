"""Noise that persists from sample to sample, where nobody said that it would.

It does not average down, so taking it for white gives far too small a covariance. It is fitted here as first-order
autoregression, by restricted maximum likelihood over a few coefficients, and then whitened like noise that was stated.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.normal import solve_step
from onboard.estimator.residuals import evaluate
from onboard.estimator.whitening import PLAN_EVALUATIONS, plan_whitening
from onboard.estimator.workspace import row_at

_TRIALS, _FEW_TRIALS = 7, 3  # 0, 1/2, 3/4 ... 63/64; or 0, 7/8, 63/64 where evaluations are short
_FEWEST_SAMPLES, _FEWEST_ROWS = 24, 10
_SMOOTH = 0.4  # of the roughness that white noise of the same size would have
_AS_LIKELY = 1.0  # in chi-square. Of coefficients that the data cannot tell apart, the largest is the safe one.
_LARGEST_SCALE = 3.0  # a slow error larger than this is a poor fit, not noise


@compiled
def is_smooth(track: Record, variance: float) -> bool:
    """Whether neighbouring samples differ too little for white noise of this variance, in units of the stated one."""
    return track.accepted >= _FEWEST_SAMPLES and track.roughness < _SMOOTH * variance * track.accepted


@compiled
def fit_persistence(track: Record, work: Record) -> bool:
    """If the fit's residuals persist enough to matter, set `work` up to whiten them. The fit is to be done again."""
    affordable = (work.evaluation_limit - work.evaluations) // (PLAN_EVALUATIONS + 1) - 2  # the fit is to follow
    if work.fitted_rows < _FEWEST_ROWS or affordable < _FEW_TRIALS:
        return False
    trials, narrowing = (_TRIALS, 0.5) if affordable >= _TRIALS else (_FEW_TRIALS, 0.125)
    work.correlated = True
    least, chosen, variance, gap = math.inf, 0.0, 1.0, 1.0
    for _ in range(trials):
        work.persistence = 1.0 - gap
        score, fitted_variance = _score(track, work)
        least = min(least, score)
        if score < least + _AS_LIKELY:
            chosen, variance = work.persistence, fitted_variance
        gap *= narrowing
    work.persistence = chosen
    if chosen > 0.0 and variance * persistence_gain(work) ** 2 > 1.0 and variance < _LARGEST_SCALE**2:
        # One arc says little of a slow error's size, so the stated one stands unless it is far off.
        scale = max(math.sqrt(variance), min(2.0 * math.sqrt(variance), 1.0))
        work.noise_scale[0], work.noise_scale[1] = work.noise_scale[0] * scale, work.noise_scale[1] * scale
        return True
    work.persistence, work.correlated = 0.0, False
    return False


@compiled
def persistence_gain(work: Record) -> float:
    """How much larger the error of a long mean is than white noise would leave."""
    return math.sqrt((1.0 + work.persistence) / (1.0 - work.persistence))


@compiled
def _score(track: Record, work: Record) -> tuple[float, float]:
    """−2 log likelihood, with the state and the size of the noise left free; and the variance that is likeliest."""
    plan_whitening(track, work)
    cost = evaluate(track, work, work.state)
    fall = solve_step(work, 0.0, 0.0)
    if not cost - fall < math.inf:
        return math.inf, 1.0
    freedom = 2.0 * work.fitted_rows - 6.0
    variance = max(work.misfit - fall, 1e-3 * work.misfit, 1e-12) / freedom
    score = freedom * math.log(variance)
    for index in range(6):
        score += 2.0 * math.log(work.factor[index, index])
    for index in range(work.row_count):
        row = row_at(work, index)
        score -= 4.0 * math.log(float(row.whitening[0])) if row.trust > 0.0 else 0.0
    return score, variance
