"""SciPy's `least_squares` from a circular GEO guess: two-body motion with light time, vectorised over the samples."""

import numpy as np
from scipy.optimize import least_squares

from onboard.compiler.memory import Floats
from onboard.constants import LIGHT_SPEED_KM_S, MU_KM3_S2
from tools.benchmarks.peer_input import DIRECTION, GEO_RADIUS_KM, OBSERVER, RANGE_GUESS, SIGMA, TIME

SCALES = np.array([1.0] * 3 + [1e-3] * 3)  # km and km/s
MOST_EVALUATIONS = 50
MOST_NEWTON_STEPS = 20


def fit(arc: Floats) -> Floats:
    """The state at mid-arc."""
    middle = arc[len(arc) // 2]
    position = middle[OBSERVER] + middle[RANGE_GUESS] * middle[DIRECTION]
    east = np.cross([0, 0, 1], position)
    guess = np.concatenate([position, np.sqrt(MU_KM3_S2 / GEO_RADIUS_KM) * east / np.linalg.norm(east)])
    with np.errstate(invalid="ignore"):  # an unbound trial gives NaN, from which the solver steps back
        try:
            return least_squares(_residuals, guess, x_scale=SCALES, max_nfev=MOST_EVALUATIONS, args=(arc,)).x
        except ValueError:  # the Jacobian's differences reached an unbound orbit
            return np.full(6, np.nan)


def _residuals(state: Floats, arc: Floats) -> Floats:
    range_km = np.linalg.norm(_positions(state, arc[:, TIME]) - arc[:, OBSERVER], axis=1)
    sight = _positions(state, arc[:, TIME] - range_km / LIGHT_SPEED_KM_S) - arc[:, OBSERVER]
    return ((sight / np.linalg.norm(sight, axis=1, keepdims=True) - arc[:, DIRECTION]) / arc[:, [SIGMA]]).ravel()


def _positions(state: Floats, time_s: Floats) -> Floats:
    """Kepler's equation in the change of eccentric anomaly, then the f and g functions."""
    position, velocity = state[:3], state[3:]
    radius_km = np.linalg.norm(position)
    axis_km = 1 / (2 / radius_km - velocity @ velocity / MU_KM3_S2)
    motion = np.sqrt(MU_KM3_S2 / axis_km**3)
    e_cos, e_sin = 1 - radius_km / axis_km, position @ velocity / (motion * axis_km**2)
    change = mean = motion * time_s
    for _ in range(MOST_NEWTON_STEPS):
        sin, cos = np.sin(change), np.cos(change)
        step = (change - e_cos * sin + e_sin * (1 - cos) - mean) / (1 - e_cos * cos + e_sin * sin)
        if not np.abs(step).max() > 1e-14:
            break
        change = change - step
    f, g = 1 - axis_km / radius_km * (1 - cos), time_s - (change - sin) / motion
    return np.outer(f, position) + np.outer(g, velocity)
