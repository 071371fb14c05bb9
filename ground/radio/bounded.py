"""Errors that are known to be bounded, by expectation propagation (Cunningham, Hennig and Lacoste-Julien 2011).

Under uniform noise the possible orbits fill a polytope, which is far smaller than the ellipsoid of least squares.
Each bound is replaced by the Gaussian term that has the same effect on the mean and covariance.
"""

import numpy as np
from scipy.special import log_ndtr

from onboard.compiler.memory import Floats

_SWEEPS, _DAMPING = 60, 0.4
_SOFTNESS = 0.01  # of the limit: the edge is blurred by this, so that some orbit always fits


def gaussian_stand_ins(residuals: Floats, jacobian: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """Weights and centres such that Σ (weight × (residual − centre))² stands for |residual| ≤ limit.

    `limits` covers the first residuals. The others are unit Gaussians already, and keep weight 1 and centre 0.
    """
    bounded = slice(len(limits))
    basis = np.linalg.qr(jacobian)[0]
    precisions, pulls = np.ones(len(residuals)), np.zeros(len(residuals))
    for _ in range(_SWEEPS):
        spread = basis @ np.linalg.inv(basis.T @ (precisions[:, None] * basis))
        mean = (residuals + spread @ (basis.T @ (pulls - precisions * residuals)))[bounded]
        variance = np.vecdot(spread, basis)[bounded]
        # What all the other terms say of each residual.
        variance_apart = variance / np.maximum(1 - precisions[bounded] * variance, 1e-9)
        mean_apart = mean + variance_apart * (precisions[bounded] * mean - pulls[bounded])
        slope, curvature = _log_mass_slopes(mean_apart, variance_apart + (_SOFTNESS * limits) ** 2, limits)
        gain = 1 / np.maximum(1 - curvature * variance_apart, 1e-9)
        precisions[bounded] += _DAMPING * (gain * curvature - precisions[bounded])
        pulls[bounded] += _DAMPING * (gain * (slope + mean_apart * curvature) - pulls[bounded])
    return np.sqrt(precisions), pulls / precisions


def _log_mass_slopes(mean: Floats, variance: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """Of the log of a Gaussian's mass within ±limit: the slope by its mean, and minus the second derivative."""
    sigma = np.sqrt(variance)
    low, high = (-limits - np.abs(mean)) / sigma, (limits - np.abs(mean)) / sigma
    log_mass = log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high)))
    at_low, at_high = (np.exp(-0.5 * edge**2 - log_mass) / np.sqrt(2 * np.pi) for edge in (low, high))
    slope = (at_low - at_high) / sigma
    return np.sign(mean) * slope, np.maximum(slope**2 + (high * at_high - low * at_low) / variance, 0.0)
