"""A classical method's orbit as a `SOLUTION`, with a covariance and a status."""

import numpy as np
from numpy.typing import NDArray

from ground.baselines.candidates import Method, candidate_states, could_exist
from ground.baselines.sightings import Sightings
from onboard import SOLUTION, Settings, Stage, Status, move_solutions, solve_arcs
from onboard.tracker import DEFAULT_SETTINGS


def solve_classical(
    samples: NDArray[np.void], method: Method | str, settings: Settings = DEFAULT_SETTINGS, epoch_s: float | None = None
) -> np.void:
    """The best of `candidate_states` for one arc of `SAMPLE`, at mid-arc unless an epoch is given.

    These methods have no error model of their own. The covariance is the mean square of the truth about their state,
    as the least-squares fit of all the samples sees it: that fit's covariance, widened by the gap between the two.
    The status and the counts are also that fit's, unless the method itself failed. The residual is the method's.
    """
    solution = solve_arcs(samples, [0, len(samples)], None, Stage.REFINED, settings, epoch_s)[0]
    usable = samples[np.isfinite(samples["time_s"] + np.sum(samples["direction"] + samples["observer_km"], axis=1))]
    found_at_s, states = candidate_states(usable, method, settings.light_time)
    if not len(states):
        solution["state"] = solution["covariance"] = solution["residual_rms_rad"] = np.nan
        return _doubted(solution, Status.NOT_CONVERGED)

    classical = np.zeros(1, SOLUTION)
    classical["epoch_s"], classical["state"], classical["covariance"] = found_at_s, states[0], np.eye(6)
    classical = move_solutions(classical, solution["epoch_s"])[0]
    gap = classical["state"] - solution["state"]
    solution["state"] = classical["state"]
    solution["covariance"] += np.outer(gap, gap)
    solution["residual_rms_rad"] = Sightings.of(usable, found_at_s, settings.light_time).residual_rms_rad(states[0])
    if not could_exist(states[0]):
        return _doubted(solution, Status.NOT_BOUND)
    return solution if np.isfinite(gap).all() else _doubted(solution, Status.PROPAGATION_FAILED)


def _doubted(solution: np.void, reason: Status) -> np.void:
    if solution["status"] == Status.OK:
        solution["status"] = reason
    return solution
