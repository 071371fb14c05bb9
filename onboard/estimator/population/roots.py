"""The mixture of a track whose passes allow several counts of revolutions, under a flat population."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.population.mixands import add_mixand, clear_posterior, normalise
from onboard.estimator.records import MAX_ROOTS, ROOT_COST
from onboard.estimator.refinement.choice import believe_little
from onboard.estimator.refinement.normal import find_covariance, line_of_sight, solve_step
from onboard.estimator.refinement.residuals import evaluate
from onboard.estimator.thresholds import RIVAL_COST
from onboard.estimator.workspace import Workspace


@compiled
def mix_roots(track: Record, work: Workspace) -> None:
    """One Gaussian for each root that is a rival, weighted by its cost. The fit is left at the last."""
    fit, roots, half_span_s = work.fit, work.candidates.by_range, 0.5 * (track.last_time_s - track.first_time_s)
    clear_posterior(work.posterior, line_of_sight(work), track.origin_s + fit.epoch_s, half_span_s)
    for place in range(MAX_ROOTS):
        cost = roots[place, ROOT_COST]
        if cost < roots[work.candidates.best, ROOT_COST] + RIVAL_COST:
            believe_little(work, roots[place])
            if evaluate(track, work, fit.state) < math.inf and solve_step(work, 0.0, 0.0) >= 0.0:
                find_covariance(work)
                add_mixand(work.posterior, -0.5 * cost, fit.state, fit.covariance, False)
    normalise(work.posterior)
