"""The classical two-body methods, to compare with. They run on the ground only."""

from ground.baselines.candidates import Method, candidate_states
from ground.baselines.gibbs import gibbs, herrick_gibbs
from ground.baselines.solutions import solve_classical

__all__ = ["Method", "candidate_states", "gibbs", "herrick_gibbs", "solve_classical"]
