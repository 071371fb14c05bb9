"""The Cramér–Rao bound of a radio orbit, for Gaussian noise of the same variance and with the prior's information."""

import numpy as np

from ground.radio.model import Setup
from ground.radio.priors import gcrf_states
from ground.radio.problem import Problem
from ground.radio.simulation import Case

_NUDGE = 1e-3  # of a sigma: small enough to be linear
_DRAWS = 2000


def bound_km(setup: Setup, case: Case) -> float:
    """The mean position error of an estimator that attains the bound, at the true orbit."""
    problem = Problem(case.recording, setup, 0)
    truth = problem.unknowns(case.orbits[0])
    _, strengths, directions = np.linalg.svd(problem.linearised(truth)[1], full_matrices=False)
    nudged = truth + _NUDGE * directions / strengths[:, None]
    positions_km = gcrf_states(setup.dynamics, problem.orbits(np.vstack([truth, nudged])))[:, :3]
    root_km = (positions_km[1:] - positions_km[0]) / _NUDGE
    errors_km = np.random.default_rng(0).standard_normal((_DRAWS, len(root_km))) @ root_km
    return float(np.linalg.norm(errors_km, axis=1).mean())
