"""The orbits and sightings of Schwab et al. (2022), Section 7.1: two-body motion seen from one site on the equator."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from onboard.compiler.memory import Floats
from onboard.constants import MU_KM3_S2
from onboard.records import SAMPLE

SITE_RADIUS_KM = 6400.0
EARTH_SPIN_RAD_S = 7.292115e-5
ANOMALY_STEP_DEG = (8.0, 15.0)
NOISE_RAD = np.radians(0.05)
INPUT_SIGMAS = np.array([NOISE_RAD] * 6 + [0.0] * 2)  # Eq. 32

# Table 1: semi-major axis (km), eccentricity, then inclination, node, argument of periapsis and true anomaly (degrees).
CASES = {
    "A": ((10000, 16000), (0.1, 0.3), (35, 45), (305, 315), (15, 20), (50, 58)),
    "B": ((6800, 40000), (0.1, 0.3), (35, 45), (305, 315), (15, 20), (50, 58)),
    "C": ((6800, 40000), (0.05, 0.85), (35, 45), (305, 315), (15, 20), (50, 58)),
    "D": ((6800, 40000), (0.05, 0.85), (20, 60), (305, 315), (15, 20), (50, 58)),
    "E": ((6800, 40000), (0.05, 0.85), (20, 60), (295, 325), (15, 20), (50, 58)),
    "F": ((6800, 40000), (0.05, 0.85), (20, 60), (295, 325), (10, 30), (50, 58)),
    "G": ((10000, 16000), (0.1, 0.3), (35, 45), (-5, 5), (15, 20), (50, 58)),
}


@dataclass(frozen=True)
class Sightings:
    inputs: Floats  # (orbits, 8), Eq. 30: three right ascensions, three declinations, two times of flight
    states: Floats  # (orbits, 6), at the second sighting

    def first(self, count: int) -> "Sightings":
        return Sightings(self.inputs[:count], self.states[:count])

    def samples(self) -> NDArray[np.void]:
        """(orbits, 3) of `SAMPLE`, timed from each orbit's first sighting."""
        ra, dec = self.inputs[:, 0:3], self.inputs[:, 3:6]
        samples = np.zeros(ra.shape, SAMPLE)
        samples["time_s"][:, 1:] = np.cumsum(self.inputs[:, 6:], axis=1)
        samples["direction"] = np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)
        samples["observer_km"], samples["sigma_rad"] = site_km(samples["time_s"]), NOISE_RAD
        return samples

    def with_noise(self, random: np.random.Generator, repeats: int = 1) -> "Sightings":
        inputs, states = np.repeat(self.inputs, repeats, axis=0), np.repeat(self.states, repeats, axis=0)
        return replace(self, inputs=inputs + INPUT_SIGMAS * random.standard_normal(inputs.shape), states=states)


def draw(case: str, count: int, random: np.random.Generator) -> Sightings:
    axis_km, eccentricity, *angles_deg = _draw_elements(case, count, random).T
    inclination, node, periapsis, anomaly = np.radians(angles_deg)
    before, after = np.radians(random.uniform(*ANOMALY_STEP_DEG, (2, count)))
    anomalies = np.stack([anomaly - before, anomaly, anomaly + after])
    plane = Rotation.from_euler("ZXZ", np.column_stack([node, inclination, periapsis]))
    states = np.stack([_state(axis_km, eccentricity, plane, each) for each in anomalies])
    times_s = _time_from_periapsis_s(axis_km, eccentricity, anomalies)
    x, y, z = np.moveaxis(states[..., :3] - site_km(times_s - times_s[0]), -1, 0)
    inputs = np.vstack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), np.diff(times_s, axis=0)])
    return Sightings(np.ascontiguousarray(inputs.T), states[1])


def site_km(since_first_s: Floats) -> Floats:
    turn = EARTH_SPIN_RAD_S * since_first_s
    return SITE_RADIUS_KM * np.stack([np.cos(turn), np.sin(turn), np.zeros_like(turn)], axis=-1)


def _draw_elements(case: str, count: int, random: np.random.Generator) -> Floats:
    """Orbits that dip into the Earth are drawn again. The paper does not say so, but only then do its tables follow."""
    low, high = np.array(CASES[case], dtype=float).T
    elements = random.uniform(low, high, (count, 6))
    while (buried := elements[:, 0] * (1 - elements[:, 1]) < SITE_RADIUS_KM).any():
        elements[buried] = random.uniform(low, high, (buried.sum(), 6))
    return elements


def _state(axis_km: Floats, eccentricity: Floats, plane: Rotation, anomaly: Floats) -> Floats:
    latus_km = axis_km * (1 - eccentricity**2)
    cos, sin, zero = np.cos(anomaly), np.sin(anomaly), np.zeros_like(anomaly)
    position = latus_km / (1 + eccentricity * cos) * np.stack([cos, sin, zero])
    velocity = np.sqrt(MU_KM3_S2 / latus_km) * np.stack([-sin, eccentricity + cos, zero])
    return np.hstack([plane.apply(position.T), plane.apply(velocity.T)])


def _time_from_periapsis_s(axis_km: Floats, eccentricity: Floats, anomaly: Floats) -> Floats:
    eccentric = 2 * np.arctan(np.sqrt((1 - eccentricity) / (1 + eccentricity)) * np.tan(anomaly / 2))
    return (eccentric - eccentricity * np.sin(eccentric)) * np.sqrt(axis_km**3 / MU_KM3_S2)
