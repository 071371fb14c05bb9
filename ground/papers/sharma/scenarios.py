"""The five scenarios of Sharma and Cutler (2018), Section 6. docs/papers/sharma.md lists what had to be assumed."""

import math
from dataclasses import dataclass

import erfa
import numpy as np

from ground.frames import Site
from ground.radio.mean_elements import Sgp4
from ground.radio.numerical import Numerical
from ground.radio.priors import Deployment, ElementPrior, Range, Release
from ground.radio.recording import Station
from ground.radio.scenario import Carrier, Noise, RadioScenario, Watch
from ground.timetext import parse_time
from onboard.compiler.memory import Floats
from onboard.constants import EARTH_RADIUS_KM
from onboard.inference.bag import Quantity

HOUR_S = 3600.0
ANN_ARBOR = Station("Ann Arbor", Site(42.29, -83.71, 270.0))
CHICAGO = Station("Chicago", Site(41.88, -87.63, 180.0))
HARTEBEESTHOEK = Station("Hartebeesthoek", Site(-25.89, 27.69, 1400.0))
# From a 185 km orbit at 28.5°, this passes 100 km above the Moon four days later.
INJECTION = (3543.633223, 5312.409140, 1515.169956, -7.615436, 6.382296, -4.566521)
RADAR = (Quantity.AZIMUTH_RAD, Quantity.ELEVATION_RAD, Quantity.RANGE_KM)

_SIGMA_PER_WIDTH = 1 / math.sqrt(12)


def grifex() -> RadioScenario:
    sgp4 = Sgp4(parse_time("2016-02-10T01:00:00Z"))
    prior = ElementPrior(sgp4, _above(525, 555), (0.012, 0.017), (96, 101), (120, 130), (185, 200), (35, 50))
    return _doppler(prior, hours=4.5, interval_s=4.96)  # 1.35 million points in 4,000 orbits


def mcubed() -> RadioScenario:
    sgp4 = Sgp4(parse_time("2016-02-09T23:00:00Z"))
    prior = ElementPrior(sgp4, _above(635, 665), (0.025, 0.03), (117, 122), (200, 205), (65, 70), (223, 233))
    return _doppler(prior, hours=7.0, interval_s=6.22)  # 1.31 million


def deployed_pair() -> RadioScenario:
    release_s = parse_time("2016-01-01T17:30:00Z")
    epoch_s = release_s + 6 * HOUR_S
    deployer = ElementPrior(
        Numerical(release_s), _above(650, 750), (0.03, 0.04), (70, 75), (0, 5), (350, 360), (300, 310)
    )
    releases = Release(release_s, (-0.5, -0.5), (1.25, 1.25)), Release(release_s + 200, (0.5, 0.5), (1.25, 1.25))
    watch = Watch(
        (ANN_ARBOR, CHICAGO), RADAR, epoch_s, epoch_s + 1.5 * HOUR_S, 10.0, whole_passes=True, all_stations=True
    )
    return RadioScenario(Deployment(Numerical(epoch_s), deployer, releases), watch, Noise(angle_deg=0.1, range_km=1.0))


def lunar_transfer() -> RadioScenario:
    epoch_s = parse_time("2016-01-01T18:00:00Z")
    watch = Watch((HARTEBEESTHOEK,), RADAR, epoch_s + 6 * HOUR_S, epoch_s + 16 * HOUR_S, 180.0, whole_passes=True)
    # The paper adds no noise. A fit needs weights, so there is a trace of it.
    return RadioScenario(Injection(Numerical(epoch_s), INJECTION), watch, Noise(angle_deg=1e-5, range_km=1e-3))


def eccentric_orbit() -> RadioScenario:
    epoch_s = parse_time("2016-01-02T00:00:00Z")
    prior = ElementPrior(Numerical(epoch_s), _above(5000, 5400), (0.35, 0.4), (70, 75), (-10, 5), (0, 10), (300, 320))
    watch = Watch((ANN_ARBOR,), RADAR, epoch_s, epoch_s + 2 * HOUR_S, 20.0, whole_passes=True)
    return RadioScenario(
        prior, watch, Noise(angle_deg=0.2 * _SIGMA_PER_WIDTH, range_km=2 * _SIGMA_PER_WIDTH, uniform=True)
    )


@dataclass(frozen=True)
class Injection:
    """The paper's cones about a trans-lunar injection state (Section 6.4.1)."""

    dynamics: Numerical
    state: tuple[float, ...]

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        position = _perturbed(self.state[:3], random.uniform((1.0, -2, -2), (1.05, 2, 2), (count, 3)))
        velocity = _perturbed(self.state[3:], random.uniform((0.98, -1, -1), (1.02, 1, 1), (count, 3)))
        return np.hstack([position, velocity])[:, None]


def _perturbed(vector: tuple[float, ...], changes: Floats) -> Floats:
    """Each row of changes is a factor on the length, then degrees of longitude and of latitude."""
    longitude, latitude, length = erfa.p2s(vector)
    return erfa.s2p(longitude + np.radians(changes[:, 1]), latitude + np.radians(changes[:, 2]), length * changes[:, 0])


def _above(low_km: float, high_km: float) -> Range:
    return EARTH_RADIUS_KM + low_km, EARTH_RADIUS_KM + high_km


def _doppler(prior: ElementPrior, hours: float, interval_s: float) -> RadioScenario:
    epoch_s = prior.dynamics.epoch_s
    watch = Watch(
        (ANN_ARBOR,), (Quantity.FREQUENCY_HZ,), epoch_s, epoch_s + hours * HOUR_S, interval_s, whole_passes=True
    )
    return RadioScenario(
        prior, watch, Noise(frequency_hz=200 * _SIGMA_PER_WIDTH, uniform=True), Carrier(437.485e6, 5e3)
    )
