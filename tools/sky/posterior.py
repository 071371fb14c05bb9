"""The posterior of one pass under a sky model's population, by importance sampling: the yardstick of its accuracy.

The likelihood is computed here, from every sample, with none of the estimator's code. Half of the draws come from the
mixture over the whole admissible region, which knows no population, and half from the model's own, widened.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import logsumexp

from ground.training.sky_kernels import coordinates, log_kernels
from onboard import Model, Settings
from onboard.compiler.memory import Floats
from onboard.constants import EARTH_RADIUS_KM, J2, LIGHT_SPEED_KM_S, MU_KM3_S2
from onboard.mixture import Mixture, fit_mixture

_NODES = 10  # a polynomial through this many follows any pass to well under the noise
_WIDENING = 2.0  # of the model's own covariances
_EVERY_ORBIT = Settings(periapsis_min_km=EARTH_RADIUS_KM, apoapsis_max_km=200_000.0)


def sampled_posterior(
    samples: np.ndarray, model: Model, rng: np.random.Generator, draws: int = 4000
) -> tuple[Floats, Floats]:
    """States at mid-arc, and their weights. For one observer, whose noise is white and the same throughout."""
    own, flat = fit_mixture(samples, model=model), fit_mixture(samples, _EVERY_ORBIT)
    even = np.full(len(own), 0.5 / max(len(own), 1))  # so that its light modes are tried too
    own = replace(own, weights=0.5 * own.weights + even, covariances=_WIDENING * own.covariances)
    proposals: list[Mixture] = [each for each in (own, flat) if len(each)]
    states = np.concatenate([each.draw(draws // 2, rng) for each in proposals])
    points = coordinates(states, own.epoch_s)
    log_weights = logsumexp(log_kernels(model.kernels, points), axis=1) + 2.5 * np.log(np.maximum(points[:, 0], 0.02))
    log_weights -= logsumexp([each.log_density(states) for each in proposals], axis=0)
    log_weights -= 0.5 * np.nan_to_num(_chi_square(samples, states, own.epoch_s), nan=np.inf)
    return states, np.exp(log_weights - logsumexp(log_weights))


def geometric_median(points: Floats, weights: Floats) -> Floats:
    """The point whose mean distance from the rest is least."""
    centre = weights @ points
    for _ in range(50):
        pull = weights / np.maximum(np.linalg.norm(points - centre, axis=1), 1e-6)
        centre = pull @ points / pull.sum()
    return centre


def _chi_square(samples: np.ndarray, states: Floats, epoch_s: float) -> Floats:
    """Less a constant. Each orbit's directions are found at a few times, and the samples are projected onto those."""
    elapsed_s = samples["time_s"] - epoch_s
    half_s, nodes = np.abs(elapsed_s).max(), chebyshev.chebpts1(min(_NODES, len(samples)))
    between = np.linalg.solve(*(chebyshev.chebvander(x, len(nodes) - 1).T for x in (nodes, elapsed_s / half_s))).T
    measured, observer_km = (np.linalg.lstsq(between, samples[name])[0] for name in ("direction", "observer_km"))
    misses, now_s = [], 0.0
    for node, direction, at_km in zip(nodes, measured, observer_km, strict=True):
        states, now_s = _propagate(states, node * half_s - now_s), node * half_s
        sight = states[:, :3] - at_km
        sight -= states[:, 3:] * np.linalg.norm(sight, axis=1, keepdims=True) / LIGHT_SPEED_KM_S
        misses.append(sight / np.linalg.norm(sight, axis=1, keepdims=True) - direction)
    whitened = np.tensordot(np.linalg.qr(between).R, np.array(misses), 1) / samples["sigma_rad"][0]
    return np.sum(whitened**2, axis=(0, 2))


def _propagate(states: Floats, elapsed_s: float) -> Floats:
    steps = 1 + int(abs(elapsed_s) / 40.0)
    step_s = elapsed_s / steps
    for _ in range(steps):
        first = _slope(states)
        second = _slope(states + 0.5 * step_s * first)
        third = _slope(states + 0.5 * step_s * second)
        states = states + step_s / 6 * (first + 2 * second + 2 * third + _slope(states + step_s * third))
    return states


def _slope(states: Floats) -> Floats:
    position, radius_km = states[:, :3], np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    flattening = 1.5 * J2 * (EARTH_RADIUS_KM / radius_km) ** 2 * ([1, 1, 3] - 5 * (position[:, 2:] / radius_km) ** 2)
    return np.hstack([states[:, 3:], -MU_KM3_S2 * position / radius_km**3 * (1 + flattening)])
