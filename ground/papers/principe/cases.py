"""The paper's four observing cases (Table 2), on typical orbits: its Table 1 was not available to us."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from ground.frames import Site
from ground.timetext import parse_time
from onboard.compiler.memory import Floats
from onboard.constants import ARCSEC, MU_KM3_S2
from onboard.records import SAMPLE

TEIDE = Site(28.30, -16.51, 2390.0)


@dataclass(frozen=True)
class Case:
    name: str
    start: str
    interval_s: float
    sigma_arcsec: float
    axis_km: float
    eccentricity: float
    inclination_deg: float
    perigee_deg: float
    anomaly_deg: float  # true, at the first observation
    east_of_site_deg: float  # the object's right ascension less the site's, which sets the node

    def first_state(self) -> Floats:
        anomaly, rectum_km = np.radians(self.anomaly_deg), self.axis_km * (1.0 - self.eccentricity**2)
        cosine, sine = np.cos(anomaly), np.sin(anomaly)
        position = rectum_km / (1.0 + self.eccentricity * cosine) * np.array([cosine, sine, 0.0])
        velocity = np.sqrt(MU_KM3_S2 / rectum_km) * np.array([-sine, self.eccentricity + cosine, 0.0])
        tilted = Rotation.from_euler("XZ", [self.inclination_deg, self.perigee_deg], degrees=True).apply(
            [position, velocity]
        )
        site = TEIDE.positions_km(parse_time(self.start))
        node = np.arctan2(site[1], site[0]) + np.radians(self.east_of_site_deg) - np.arctan2(tilted[0, 1], tilted[0, 0])
        return Rotation.from_euler("Z", node).apply(tilted).ravel()

    def observe(self, count: int) -> tuple[NDArray[np.void], Floats]:
        """Noiseless geometric angles and the true states, by numerical integration of two-body motion."""
        elapsed_s = self.interval_s * np.arange(count)
        states = solve_ivp(
            _two_body, (0.0, elapsed_s[-1]), self.first_state(), "DOP853", elapsed_s, rtol=1e-13, atol=1e-13
        ).y.T
        samples = np.zeros(count, SAMPLE)
        samples["time_s"] = parse_time(self.start) + elapsed_s
        samples["observer_km"] = TEIDE.positions_km(samples["time_s"])
        sight = states[:, :3] - samples["observer_km"]
        samples["direction"] = sight / np.linalg.norm(sight, axis=1, keepdims=True)
        samples["sigma_rad"] = self.sigma_arcsec * ARCSEC
        return samples, states


def _two_body(_: float, state: Floats) -> Floats:
    return np.concatenate([state[3:], -MU_KM3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3])


def with_noise(samples: NDArray[np.void], rng: np.random.Generator) -> NDArray[np.void]:
    noisy = samples.copy()
    moved = samples["direction"] + samples["sigma_rad"][:, None] * rng.standard_normal((len(samples), 3))
    noisy["direction"] = moved / np.linalg.norm(moved, axis=1, keepdims=True)
    return noisy


# The Molniya anomaly gives the arcs that the paper states, 1.93° and 3.96°, to within a few percent.
CASES = (
    Case("LEO", "2015-05-15T22:09:00", 7.0, 5.0, 7350.0, 0.003, 74.0, 0.0, 22.0, 8.0),
    Case("GEO", "2015-05-22T21:20:24", 120.0, 0.5, 42164.0, 0.0003, 0.1, 0.0, 0.0, 20.0),
    Case("GTO", "2015-06-02T05:04:12", 120.0, 0.5, 24400.0, 0.73, 7.0, 180.0, 165.0, 20.0),
    Case("Molniya", "2015-05-22T22:00:00", 120.0, 0.5, 26560.0, 0.72, 63.4, 270.0, 193.0, 20.0),
)
