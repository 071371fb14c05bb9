"""What is left of the noise in observers' positions once they are smoothed.

The slow part is left, and that is the part that moves a fit. It counts as much as the whole noise did, but no longer
shows in the residuals. So it is added to the angles' noise, at the range that a first fit finds.
"""

import numpy as np
from numpy.typing import NDArray

from ground.arcs import Arcs
from ground.solving.paths import states_at
from ground.timescales import Floats
from onboard import Status, Unstated, move_solutions

_WORTH_A_NEW_FIT = 1.2  # growth in variance; below it, scaling the covariance gives the same answer
_UNSURE_OF_RANGE = Status.RANGE_UNOBSERVABLE, Status.NOT_CONVERGED


def widen_for_observer_noise(arcs: Arcs, solutions: NDArray[np.void], sigma_km: Floats) -> NDArray[np.intp]:
    """Scales the solutions' covariances, or else raises the noise of their arcs' samples, in place.

    Gives the arcs of the second kind, which are to be solved again.
    """
    if not sigma_km.any():
        return np.zeros(0, np.intp)
    middle = arcs.samples[(arcs.bounds[:-1] + arcs.bounds[1:]) // 2]
    range_km = np.linalg.norm(
        move_solutions(solutions, middle["time_s"])["state"][:, :3] - middle["observer_km"], axis=1
    )
    scales = np.minimum(solutions["noise_scale_along"], solutions["noise_scale_across"])
    scales[solutions["status"] == Status.POOR_FIT] = 1.0  # this noise may be why it is poor
    scales[solutions["unstated"] & (Unstated.DRIFT | Unstated.WANDER) > 0] = 1.0  # or what was taken for those
    growth = 1.0 + (sigma_km / (range_km * scales * middle["sigma_rad"])) ** 2
    growth[np.isnan(growth) | np.isin(solutions["status"], _UNSURE_OF_RANGE)] = 1.0
    solutions["covariance"] *= np.where(growth < _WORTH_A_NEW_FIT, growth, 1.0)[:, None, None]
    again = np.flatnonzero(growth >= _WORTH_A_NEW_FIT)
    for index in again.tolist():
        samples = arcs[index]
        sight_km = states_at(solutions[index], samples["time_s"])[:, :3] - samples["observer_km"]
        added_rad = np.nan_to_num(sigma_km[index] / np.linalg.norm(sight_km, axis=1))
        samples["sigma_rad"] = np.hypot(scales[index] * samples["sigma_rad"], added_rad)
    return again
