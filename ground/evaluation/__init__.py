"""How good an estimator is, against what the data allow."""

from ground.evaluation.bounds import cramer_rao
from ground.evaluation.posterior import Posterior, exact_posterior

__all__ = ["Posterior", "cramer_rao", "exact_posterior"]
