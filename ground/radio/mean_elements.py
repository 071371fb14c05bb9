"""Orbits as SGP4's mean elements, from which a TLE follows with no loss.

An orbit is seven numbers: mean motion (rad/s), the eccentricity vector (2), the inclination vector (2), the mean
longitude, and the drag term B*. The first six are equinoctial, so circular and equatorial orbits are ordinary.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from ground import frames, kepler, timescales
from ground.formats.tle import Tle
from onboard.compiler.memory import Floats
from onboard.constants import MU_KM3_S2

MEAN_MOTION, MEAN_LONGITUDE, DRAG = 0, 5, 6
UNCATALOGUED = 99999

_SGP4_ORIGIN_MJD = 33281.0  # 1949-12-31
_MINUTE_S = 60.0
_FAR_KM = 1e6  # the miss counted where SGP4 fails, which turns an optimiser back


@dataclass(frozen=True)
class Sgp4:
    epoch_s: float

    name: ClassVar[str] = "sgp4"
    frame: ClassVar[str] = "TEME"
    steps: ClassVar[Floats] = np.array([1e-11, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7])  # for differences: about a metre
    unmodelled_km: ClassVar[float] = 0.5  # on each axis: how far real orbits stray from SGP4, however well it is fitted

    def states(self, orbits: Floats, time_s: ArrayLike) -> Floats:
        """(orbits, times, 6) at times (times,) or (orbits, times). NaN where SGP4 fails."""
        elapsed_s = np.broadcast_to(np.asarray(time_s) - self.epoch_s, (len(orbits), np.shape(time_s)[-1]))
        return np.array([_teme_states(self._satellite(o), t) for o, t in zip(orbits, elapsed_s, strict=True)])

    def from_elements(self, elements: Floats) -> Floats:
        """From (6, n): a, e, i, node, argument of periapsis and mean anomaly."""
        axis_km, eccentricity, inclination, node, argument, anomaly = elements
        shape, tilt = eccentricity * np.exp(1j * (node + argument)), np.tan(inclination / 2) * np.exp(1j * node)
        columns = np.sqrt(MU_KM3_S2 / axis_km**3), shape.real, shape.imag, tilt.real, tilt.imag
        return np.stack([*columns, node + argument + anomaly, np.zeros_like(node)], axis=-1)

    def matching(self, time_s: Floats, states_gcrf: Floats, drag: float = 0.0) -> tuple[Floats, float]:
        """The orbit that follows a bound path whose first state is at the epoch, and its RMS miss in km."""
        path = frames.from_gcrf(self.frame, time_s[:, None], states_gcrf.reshape(-1, 2, 3)).reshape(-1, 6)
        osculating = kepler.from_states(path[0])
        eccentricity, anomaly = osculating[1], osculating[5]
        eccentric = np.arctan2(np.sqrt(1 - eccentricity**2) * np.sin(anomaly), eccentricity + np.cos(anomaly))
        start = self.from_elements(np.append(osculating[:5], eccentric - eccentricity * np.sin(eccentric)))[:DRAG]
        steps = self.steps[:DRAG]

        def misses_km(change: Floats) -> Floats:
            followed = self.states(np.append(start + change * steps, drag)[None], time_s)[0]
            return np.nan_to_num(followed[:, :3] - path[:, :3], nan=_FAR_KM).ravel()

        # Starting from one, not zero, makes the relative difference step a whole step.
        found = least_squares(misses_km, np.ones(DRAG), diff_step=1e-2, method="lm")
        return np.append(start + found.x * steps, drag), float(np.sqrt(2 * found.cost / len(time_s)))

    def tle(self, orbit: Floats, number: int = UNCATALOGUED, name: str = "") -> Tle:
        written = np.append(orbit[:DRAG], round(orbit[DRAG], 9))  # the format has one digit for the exponent
        line_1, line_2 = export_tle(self._satellite(written, number))
        return Tle(line_1, line_2, name)

    @cached_property
    def _epoch_days(self) -> float:
        return float(timescales.to_mjd(self.epoch_s)) - _SGP4_ORIGIN_MJD

    def _satellite(self, orbit: Floats, number: int = UNCATALOGUED) -> Satrec:
        motion, shape_x, shape_y, tilt_x, tilt_y, longitude, drag = orbit
        periapsis, node = np.arctan2(shape_y, shape_x), np.arctan2(tilt_y, tilt_x)
        argument, anomaly, node = np.mod([periapsis - node, longitude - periapsis, node], 2 * np.pi)
        eccentricity, inclination = np.hypot(shape_x, shape_y), 2 * np.arctan(np.hypot(tilt_x, tilt_y))
        satellite = Satrec()
        elements = eccentricity, argument, inclination, anomaly, motion * _MINUTE_S, node
        satellite.sgp4init(WGS72, "i", number, self._epoch_days, drag, 0.0, 0.0, *elements)
        return satellite


def _teme_states(satellite: Satrec, elapsed_s: Floats) -> Floats:
    """At times since the satellite's epoch. NaN where SGP4 fails."""
    whole_days = np.full(len(elapsed_s), satellite.jdsatepoch)
    errors, position, velocity = satellite.sgp4_array(whole_days, satellite.jdsatepochF + elapsed_s / timescales.DAY_S)
    return np.where(errors[:, None] == 0, np.hstack([position, velocity]), np.nan)
