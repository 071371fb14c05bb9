"""How good an estimator is, against what the data allow."""

from ground.evaluation.bounds import cramer_rao
from ground.evaluation.campaign import Campaign, evaluate
from ground.evaluation.gate import Gate
from ground.evaluation.posterior import Posterior, exact_posterior
from ground.evaluation.stressing.running import StressScore, stress
from ground.evaluation.tally import Estimate, Score

__all__ = [
    "Campaign",
    "Estimate",
    "Gate",
    "Posterior",
    "Score",
    "StressScore",
    "cramer_rao",
    "evaluate",
    "exact_posterior",
    "stress",
]
