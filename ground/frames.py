"""Reference frames and ground sites, to GCRF, by IAU 2006/2000A with IERS Earth orientation.

Times are TAI seconds of any shape, and vectors have that shape and a last axis of 3. Outside the IERS table its last
values are held, which costs a site some hundreds of metres within a few years.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import erfa
import numpy as np
from numpy.typing import ArrayLike

from ground import iers
from ground.errors import InputError
from ground.timescales import DAY_S, J2000_MJD, Floats, julian_date

__all__ = ["Site", "earth_velocity_km_s", "from_gcrf", "is_known_frame", "states_to_gcrf", "to_gcrf"]

EARTH_RATE_RAD_S = 7.292115146706979e-5

_NODE_SPACING_S = 3 * 3600.0  # interpolating nutation over this is good to 0.1 milliarcsecond
_BLOCK = 1 << 15  # times at once, to keep the matrices in cache


@dataclass(frozen=True)
class Site:
    """A place on the Earth: WGS84 latitude, east longitude and height above the ellipsoid."""

    latitude_deg: float
    longitude_deg: float
    height_m: float = 0.0

    def __post_init__(self) -> None:
        if not (abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 360 and -1e3 <= self.height_m <= 1e5):
            raise InputError(
                f"{self.latitude_deg:g}, {self.longitude_deg:g}, {self.height_m:g} is not a site. Give latitude "
                "(±90°), east longitude (±360°) and height (−1,000 to 100,000 m), in that order."
            )

    @classmethod
    def parse(cls, text: str) -> "Site":
        """From `LAT,LON,METRES`."""
        try:
            values = [float(part) for part in text.replace("−", "-").replace(",", " ").split()]
        except ValueError:
            values = []
        if len(values) == 2:
            raise InputError(f"{text!r} is not a site, as it has no height. Add it in metres: LAT,LON,METRES.")
        if len(values) != 3:
            raise InputError(f"{text!r} is not a site. Write LAT,LON,METRES, such as --site=32.903,-105.530,2225.")
        return cls(*values)

    @property
    def itrf_km(self) -> Floats:
        longitude, latitude = math.radians(self.longitude_deg), math.radians(self.latitude_deg)
        return erfa.gd2gc(erfa.WGS84, longitude, latitude, self.height_m) / 1000.0

    @property
    def east_north_up(self) -> Floats:
        """The local axes in ITRF, one a row."""
        longitude, latitude = math.radians(self.longitude_deg), math.radians(self.latitude_deg)
        east, up = np.array([-math.sin(longitude), math.cos(longitude), 0.0]), erfa.s2c(longitude, latitude)
        return np.array([east, np.cross(up, east), up])

    def positions_km(self, time_s: ArrayLike) -> Floats:
        return to_gcrf("ITRF", time_s, self.itrf_km)

    def states(self, time_s: ArrayLike) -> Floats:
        """GCRF position (km) and velocity (km/s), along a last axis of 6."""
        return states_to_gcrf("ITRF", time_s, np.concatenate([self.itrf_km, np.zeros(3)]))

    def zenith(self, time_s: ArrayLike) -> Floats:
        return to_gcrf("ITRF", time_s, self.east_north_up[2])


def to_gcrf(frame: str, time_s: ArrayLike, vectors: ArrayLike) -> Floats:
    """Turn positions or directions from GCRF, ICRF, EME2000, J2000, MOD, TOD, TEME, ITRF or another of their names."""
    return _rotate(frame, time_s, vectors, "nij,nj->ni")


def from_gcrf(frame: str, time_s: ArrayLike, vectors: ArrayLike) -> Floats:
    return _rotate(frame, time_s, vectors, "nji,nj->ni")


def states_to_gcrf(frame: str, time_s: ArrayLike, states: ArrayLike) -> Floats:
    """As `to_gcrf`, for positions and velocities. The slow turning of the frames of date is left out."""
    states = np.asarray(states, float)
    position_km, velocity_km_s = (to_gcrf(frame, time_s, part) for part in (states[..., :3], states[..., 3:]))
    if is_earth_fixed(frame):
        velocity_km_s += EARTH_RATE_RAD_S * np.cross(to_gcrf("TEME", time_s, [0.0, 0.0, 1.0]), position_km)
    return np.concatenate([position_km, velocity_km_s], axis=-1)


def earth_velocity_km_s(time_s: ArrayLike) -> Floats:
    """About the solar system's barycentre, on GCRF axes."""

    def velocity_km_s(node_s: Floats) -> Floats:
        return erfa.ufunc.epv00(*julian_date(node_s))[1]["v"] * (erfa.DAU / 1000.0 / DAY_S)

    time_s = np.asarray(time_s, float)
    return _interpolated(velocity_km_s, time_s.ravel())(time_s.ravel()).reshape(*time_s.shape, 3)


def is_known_frame(frame: str) -> bool:
    return canonical(frame) in _SLOW_ROTATIONS


def is_earth_fixed(frame: str) -> bool:
    return canonical(frame) in ("ITRF", "TIRS")


def _rotate(frame: str, time_s: ArrayLike, vectors: ArrayLike, product: str) -> Floats:
    name = canonical(frame)
    if name not in _SLOW_ROTATIONS:
        raise InputError(f"the frame {frame!r} is not known. Use one of {', '.join(_SLOW_ROTATIONS)}.")
    shape = np.broadcast_shapes((*np.shape(time_s), 3), np.shape(vectors))
    turned = np.array(np.broadcast_to(np.asarray(vectors, float), shape), order="C").reshape(-1, 3)
    if name == "GCRF":
        return turned.reshape(shape)
    times_s = np.broadcast_to(np.asarray(time_s, float), shape[:-1]).ravel()
    slow_rotation = _interpolated(_SLOW_ROTATIONS[name], times_s)
    for start in range(0, len(times_s), _BLOCK):
        block = slice(start, start + _BLOCK)
        matrices = slow_rotation(times_s[block])
        if is_earth_fixed(name):
            matrices = matrices @ _earth_rotation(times_s[block], polar_motion=name == "ITRF")
        turned[block] = np.einsum(product, matrices, turned[block])
    return turned.reshape(shape)


def _interpolated(function: Callable[[Floats], Floats], times_s: Floats) -> Callable[[Floats], Floats]:
    """A cheap stand-in, near the given times, for a slowly changing function that is dear to evaluate."""
    used = np.unique(np.floor(np.nan_to_num(times_s, posinf=0.0, neginf=0.0) / _NODE_SPACING_S))
    nodes = np.union1d(used, np.concatenate([used + 1, [0.0, 1.0]]))
    values = function(nodes * _NODE_SPACING_S)
    steps = np.diff(values, axis=0)

    def evaluate(time_s: Floats) -> Floats:
        position = time_s / _NODE_SPACING_S
        index = np.clip(np.searchsorted(nodes, position, side="right") - 1, 0, len(steps) - 1)
        return values[index] + steps[index] * (position - nodes[index]).reshape(-1, *[1] * (values.ndim - 1))

    return evaluate


def _earth_rotation(time_s: Floats, polar_motion: bool) -> Floats:
    """From Earth-fixed axes to the celestial intermediate frame."""
    table, mjd = iers.earth_orientation(), time_s / DAY_S + J2000_MJD
    pole = [np.interp(mjd, table.mjd, values) * polar_motion for values in (table.pole_x_rad, table.pole_y_rad)]
    with np.errstate(invalid="ignore"):  # a NaN time gives a NaN matrix
        angle = erfa.era00(*julian_date(time_s, "UT1"))
        return erfa.rz(-angle, erfa.pom00(*pole, 0.0).swapaxes(-1, -2))


def _from_intermediate(time_s: Floats) -> Floats:
    return erfa.c2i06a(*julian_date(time_s)).swapaxes(-1, -2)


def _from_teme(time_s: Floats) -> Floats:
    """TEME is tied to the Earth by the 1982 sidereal time (Vallado et al. 2006)."""
    ut1 = julian_date(time_s, "UT1")
    return _from_intermediate(time_s) @ erfa.rz(erfa.gmst82(*ut1) - erfa.era00(*ut1), np.eye(3))


_SLOW_ROTATIONS: dict[str, Callable[[Floats], Floats]] = {
    "GCRF": lambda time_s: np.broadcast_to(np.eye(3), (len(time_s), 3, 3)),
    "EME2000": lambda time_s: erfa.bp06(*julian_date(time_s))[0].swapaxes(-1, -2),
    "MOD": lambda time_s: erfa.pmat06(*julian_date(time_s)).swapaxes(-1, -2),
    "TOD": lambda time_s: erfa.pnm06a(*julian_date(time_s)).swapaxes(-1, -2),
    "TEME": _from_teme,
    "CIRS": _from_intermediate,
    "TIRS": _from_intermediate,
    "ITRF": _from_intermediate,
}
_OTHER_NAMES = {
    "GCRF": ("GCRS", "ICRF", "ICRS", "ECI"),
    "EME2000": ("J2000", "MEME", "FK5"),
    "MOD": ("MEANOFDATE",),
    "TOD": ("JNOW", "OFDATE", "TRUEOFDATE"),
    "TEME": ("TEMEOFDATE",),
    "TIRS": ("EFG", "PEF", "GTOD", "TDR", "GRC"),
    "ITRF": ("ITRS", "ECEF", "ECF", "WGS84"),
}


def canonical(frame: str) -> str:
    name = frame.strip().upper().replace(" ", "").removesuffix("_EARTH")
    family = next((family for family in ("ITRF", "GCRF", "ICRF") if name.startswith(family)), name)
    return next((known for known, others in _OTHER_NAMES.items() if family in others), family)
