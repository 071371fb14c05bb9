"""Lines of sight, and two-body motion along them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from onboard.compiler.memory import Floats
from onboard.constants import LIGHT_SPEED_KM_S, MU_KM3_S2

KEPLER_ITERATIONS = 50


@dataclass(frozen=True)
class Sightings:
    time_s: Floats  # of reception, from the epoch of the state that is sought
    direction: Floats
    observer_km: Floats
    delay_s_km: float  # one over the speed of light, or 0 to leave light time out

    @classmethod
    def of(cls, samples: NDArray[np.void], epoch_s: float, light_time: bool) -> "Sightings":
        return cls(
            samples["time_s"] - epoch_s, samples["direction"], samples["observer_km"], light_time / LIGHT_SPEED_KM_S
        )

    def __getitem__(self, rows: NDArray[np.int64]) -> "Sightings":
        return Sightings(self.time_s[rows], self.direction[rows], self.observer_km[rows], self.delay_s_km)

    def emission_coefficients(self, state: Floats) -> tuple[Floats, Floats]:
        """Lagrange's f and g to the times at which the light left the object."""
        f, g = lagrange_coefficients(state, self.time_s)
        if not self.delay_s_km:
            return f, g
        range_km = np.linalg.norm(np.outer(f, state[:3]) + np.outer(g, state[3:]) - self.observer_km, axis=1)
        return lagrange_coefficients(state, self.time_s - self.delay_s_km * range_km)

    def residual_rms_rad(self, state: Floats) -> float:
        """On each axis."""
        f, g = self.emission_coefficients(state)
        sight_km = np.outer(f, state[:3]) + np.outer(g, state[3:]) - self.observer_km
        misses = self.direction - sight_km / np.linalg.norm(sight_km, axis=1, keepdims=True)
        return float(np.sqrt(np.sum(misses**2) / (2 * len(misses))))


def lagrange_coefficients(state: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
    """The position after `elapsed_s` is f r + g v, on any conic. By the universal form of Kepler's equation."""
    radius_km, root_mu = np.linalg.norm(state[:3]), np.sqrt(MU_KM3_S2)
    inverse_axis, outward = 2 / radius_km - state[3:] @ state[3:] / MU_KM3_S2, state[:3] @ state[3:] / root_mu
    anomaly = root_mu * elapsed_s / radius_km
    for _ in range(KEPLER_ITERATIONS):
        second, third = _stumpff_terms(anomaly, inverse_axis)
        first = anomaly - inverse_axis * third
        reached = radius_km * first + outward * second + third
        step = (reached - root_mu * elapsed_s) / (radius_km * (1 - inverse_axis * second) + outward * first + second)
        if not np.any(np.abs(step) > 1e-13 * np.abs(anomaly)):
            break
        anomaly = anomaly - step
    return 1 - second / radius_km, elapsed_s - third / root_mu


def _stumpff_terms(anomaly: Floats, inverse_axis: float) -> tuple[Floats, Floats]:
    """χ² C(z) and χ³ S(z), where z = χ²/a."""
    z = inverse_axis * anomaly**2
    c, s = 1 / 2 - z / 24 * (1 - z / 30 * (1 - z / 56)), 1 / 6 - z / 120 * (1 - z / 42 * (1 - z / 72))
    far = np.abs(z) > 0.02  # nearer zero the closed forms lose their digits
    if far.any():
        root = np.sqrt(z[far].astype(complex))
        c[far], s[far] = (1 - np.cos(root)).real / z[far], ((root - np.sin(root)) / root**3).real
    return anomaly**2 * c, anomaly**3 * s
