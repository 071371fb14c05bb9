"""How good an estimator is, against what the data allow."""

from ground.evaluation.bounds import cramer_rao
from ground.evaluation.campaign import Campaign, evaluate
from ground.evaluation.posterior import Posterior, exact_posterior
from ground.evaluation.tally import Estimate, Score

__all__ = ["Campaign", "Estimate", "Posterior", "Score", "cramer_rao", "evaluate", "exact_posterior"]
