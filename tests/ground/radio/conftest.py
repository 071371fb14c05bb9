from dataclasses import dataclass

import numpy as np
import pytest

from ground.formats.tle import Tle
from ground.frames import Site
from ground.kepler import in_radians
from ground.radio import Recording, Station
from ground.radio.mean_elements import Sgp4
from ground.simulation.dynamics import propagate
from ground.timetext import format_times, parse_time

LIGHT_KM_S = 299792.458


@dataclass
class Mission:
    """A made-up CubeSat. Its truth is integrated, and its signal computed here, with none of the radio code."""

    epoch_s = parse_time("2026-03-01T12:00:00Z")
    carrier_hz = 437.5e6 + 2345
    stations = Station("delft", Site(52.0, 4.37, 0.0)), Station("madrid", Site(40.4, -3.7, 650.0))

    def __post_init__(self):
        self.path = propagate(self.tle().states([self.epoch_s]), self.epoch_s, 86400.0)

    def tle(self, ahead_deg=0.0, number=70000, node_deg=150.0) -> Tle:
        sgp4 = Sgp4(self.epoch_s)
        orbit = sgp4.from_elements(in_radians(np.array([6900, 0.002, 97.5, node_deg, 90, 10 + ahead_deg])))
        return sgp4.tle(orbit, number, f"OBJECT {number}")

    def state(self, time_s):
        return self.path.at(time_s, 0)

    def columns(self, station, step_s=20.0):
        time_s = self.epoch_s + np.arange(10, 86000, step_s)
        apart = self.state(time_s) - station.site.states(time_s)
        range_km = np.linalg.norm(apart[:, :3], axis=1)
        up = np.vecdot(apart[:, :3], station.site.zenith(time_s)) / range_km > 0.1
        rate_km_s = np.vecdot(apart[:, :3], apart[:, 3:]) / range_km
        return time_s[up], self.carrier_hz * (1 - rate_km_s[up] / LIGHT_KM_S), rate_km_s[up], range_km[up]

    def recording(self, offsets_hz=(0, 0), noise_hz=30, seed=0):
        random, parts = np.random.default_rng(seed), []
        for station, offset_hz in zip(self.stations, offsets_hz, strict=False):
            time_s, frequency_hz, _, _ = self.columns(station)
            heard_hz = frequency_hz + random.normal(offset_hz, noise_hz, len(time_s))
            parts.append(Recording.of(station, time_s, frequency_hz=heard_hz))
        return Recording.joined(parts)

    def write_table(self, path):
        points = self.recording(offsets_hz=(0,)).points
        rows = zip(format_times(points["time_s"]), points["values"][:, 0], strict=True)
        path.write_text("time,frequency_hz\n" + "".join(f"{time},{value}\n" for time, value in rows))
        return path

    def write_tles(self, path, *tles):
        path.write_text("".join(f"{tle.name}\n{tle.line_1}\n{tle.line_2}\n" for tle in tles))
        return path

    def chi_square(self, state, covariance, time_s):
        error = state - self.state(time_s)
        return error @ np.linalg.solve(covariance, error)


@pytest.fixture(scope="session")
def mission():
    return Mission()
