"""How far samples lie from an orbit."""

import numpy as np
from numpy.typing import NDArray

from ground.geometry import line_of_sight, sky_axes, unit
from ground.solving.paths import states_at
from ground.timescales import Floats


def residuals_rad(samples: NDArray[np.void], solution: np.void, light_time: bool) -> Floats:
    """Observed minus computed, east and north, for each sample."""
    states, observer_km = states_at(solution, samples["time_s"]), samples["observer_km"]
    predicted = unit(line_of_sight(states, observer_km) if light_time else states[:, :3] - observer_km)
    return np.einsum("nai,ni->na", sky_axes(samples["direction"]), samples["direction"] - predicted)


def residual_rms_rad(samples: NDArray[np.void], solution: np.void, light_time: bool) -> float:
    """On each axis, without as many of the worst samples as the solution has outliers."""
    squares = np.sort(np.mean(residuals_rad(samples, solution, light_time) ** 2, axis=1))
    return float(np.sqrt(squares[: solution["used"]].mean()))
