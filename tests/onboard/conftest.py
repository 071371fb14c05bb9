"""A plain numpy world for checking the compiled estimator: SciPy's integrator, two-body motion with J2, light time."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from onboard import ARCSEC, SAMPLE

MU, EARTH_KM, J2, LIGHT_KM_S = 398600.4418, 6378.137, 1.08262668e-3, 299792.458


def slope(_, state):
    position, radius = state[:3], np.linalg.norm(state[:3])
    flattening = 1.5 * J2 * (EARTH_KM / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (position[2] / radius) ** 2)
    return np.concatenate([state[3:], -MU * position / radius**3 * (1 + flattening)])


@dataclass
class Plain:
    """Times count from the epoch of the states."""

    @staticmethod
    def path(state, times_s):
        times_s, states = np.atleast_1d(times_s).astype(float), np.empty((np.size(times_s), 6))
        for side in (times_s < 0, times_s >= 0):
            if side.any():
                end_s = times_s[side][np.argmax(abs(times_s[side]))] or 1.0
                found = solve_ivp(slope, (0, end_s), state, "DOP853", dense_output=True, rtol=1e-12, atol=1e-12)
                states[side] = found.sol(times_s[side]).T
        return states

    @staticmethod
    def orbit(radius_km, inclination_deg=0.0, phase_deg=0.0, speed_over_circular=1.0, node_deg=0.0):
        tilt, phase, node = np.radians([inclination_deg, phase_deg, node_deg])
        first = np.array([np.cos(node), np.sin(node), 0])
        second = np.array([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
        speed = speed_over_circular * np.sqrt(MU / radius_km)
        up, ahead = np.cos(phase) * first + np.sin(phase) * second, np.cos(phase) * second - np.sin(phase) * first
        return np.concatenate([radius_km * up, speed * ahead])

    def directions(self, state, times_s, observer_km):
        states = self.path(state, times_s)
        sight = states[:, :3] - observer_km
        sight -= states[:, 3:] * np.linalg.norm(sight, axis=1, keepdims=True) / LIGHT_KM_S
        return sight / np.linalg.norm(sight, axis=1, keepdims=True)

    def samples(self, state, observer_state, times_s, sigma_arcsec=2.0, seed=None, observer=0):
        """Exact unless a seed is given."""
        samples = np.zeros(len(times_s), SAMPLE)
        samples["time_s"], samples["sigma_rad"], samples["observer"] = times_s, sigma_arcsec * ARCSEC, observer
        samples["observer_km"] = self.path(observer_state, times_s)[:, :3]
        directions = self.directions(state, times_s, samples["observer_km"])
        if seed is not None:
            directions += np.random.default_rng(seed).normal(0, sigma_arcsec * ARCSEC, directions.shape)
        samples["direction"] = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return samples

    @staticmethod
    def chi_square(orbit, truth):
        error, sigmas = orbit.state - truth, np.sqrt(np.diag(orbit.covariance))
        return (error / sigmas) @ np.linalg.solve(orbit.covariance / np.outer(sigmas, sigmas), error / sigmas)

    def __post_init__(self):
        self.geo = self.orbit(42164, 4, 25, 1.01)
        self.watcher = self.orbit(7078, 98, 10)
        self.long_s = np.arange(-400.0, 401.0, 5.0)


@pytest.fixture(scope="session")
def plain():
    return Plain()
