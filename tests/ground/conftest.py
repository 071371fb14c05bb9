"""Small observation files with known orbits, from the truth simulator's dynamics."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from ground import kepler
from ground.formats.sightings import sky_angles_deg
from ground.frames import Site
from ground.geometry import unit
from ground.simulation import line_of_sight, propagate
from ground.simulation.sensing import displaced
from ground.timetext import format_times, parse_time
from onboard import ARCSEC


@cache
def _path(elements, start_s, duration_s):
    """Elements are a in km, e, and then inclination, node, periapsis and anomaly in degrees."""
    return propagate(kepler.to_states(kepler.in_radians(np.array(elements)))[None], start_s, duration_s)


@dataclass(frozen=True)
class Sighted:
    """One object as one observer sees it. By default a high orbit from a low one, for ten minutes."""

    target: tuple = (42164.0, 0.01, 5.0, 40.0, 0.0, 10.0)
    observer: tuple | Site = (7078.0, 0.0, 98.0, 70.0, 0.0, -10.0)
    start: str = "2020-09-17T07:00:00"
    elapsed_s: tuple = tuple(range(0, 601, 10))
    sigma_arcsec: float = 1.0
    seed: int = 0

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def time_s(self):
        return parse_time(self.start) + np.array(self.elapsed_s, float)

    def states(self, time_s, elements=None):
        start_s, time_s = parse_time(self.start), np.atleast_1d(time_s)
        path = _path(elements or self.target, start_s, time_s.max() - start_s + 1.0)
        return path.at(time_s, np.zeros(len(time_s), int))

    def observer_states(self, time_s):
        return self.observer.states(time_s) if isinstance(self.observer, Site) else self.states(time_s, self.observer)

    @property
    def observer_km(self):
        return self.observer_states(self.time_s)[:, :3]

    @property
    def directions(self):
        noise = np.random.default_rng(self.seed).normal(0.0, self.sigma_arcsec * ARCSEC, (len(self.elapsed_s), 2))
        return displaced(unit(line_of_sight(self.states(self.time_s), self.observer_km)), noise)

    def rows(self, track="one", scale="UTC", directions=None):
        """The cells of each row of the native CSV."""
        angles = sky_angles_deg(self.directions if directions is None else directions)
        numbers = np.column_stack([*angles, self.observer_km]).tolist()
        times = format_times(self.time_s, scale)
        return [[track, time, *map(repr, row)] for time, row in zip(times, numbers, strict=True)]

    def error(self, record):
        """One of `solve`'s JSON records against the truth: km, and chi-square."""
        miss = record["state"] - self.states(parse_time(record["epoch"]))[0]
        return np.linalg.norm(miss[:3]), miss @ np.linalg.solve(record["covariance"], miss)


@pytest.fixture(scope="session")
def sighted():
    return Sighted()


@pytest.fixture
def table_file(tmp_path):
    """Writes rows of cells under a header, by default the native one."""

    def write(rows, header="track,time,ra_deg,dec_deg,obs_x_km,obs_y_km,obs_z_km", name="track.csv"):
        path = tmp_path / name
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n", "utf-8")
        return path

    return write
