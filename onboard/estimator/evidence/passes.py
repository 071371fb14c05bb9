"""Whether one orbit, with one count of revolutions, joins a track's passes."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.records import Fit
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import dot_six
from onboard.maths.secular import mean_inverse_axis
from onboard.maths.vectors import norm, position_of, scale, store_state, velocity_of


@compiled
def measure_passes(work: Workspace) -> None:
    """Of the state that was evaluated last."""
    fit, evidence = work.fit, work.evidence
    evidence.between_passes, evidence.strays, evidence.spare_rows = fit.stray_cost, fit.strays, fit.fitted_rows - 3


@compiled
def phase_sigma_rad(track: Record, fit: Fit) -> float:
    """What the uncertainty of the mean motion comes to over the track."""
    position, velocity = position_of(fit.state), velocity_of(fit.state)
    store_state(fit.step, scale(position, 2.0 / norm(position) ** 2 / norm(position)), scale(velocity, 2.0 / MU_KM3_S2))
    variance = 0.0
    for row in range(6):
        variance += fit.step[row] * dot_six(fit.covariance[row], fit.step)
    motion_sigma = 1.5 * math.sqrt(MU_KM3_S2 * max(variance * mean_inverse_axis(position, velocity), 0.0))
    return motion_sigma * (track.last_time_s - track.first_time_s)
