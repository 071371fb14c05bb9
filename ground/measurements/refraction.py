"""Takes optical refraction out of the angles of ground sites, and says how much of it may be left."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import erfa
import numpy as np
from numpy.typing import NDArray

from ground import frames
from ground.formats.options import ReadOptions
from ground.geometry import norm, sky_axes, unit
from ground.timescales import Floats
from onboard import ARCSEC, Settings

HIGHEST_SITE_KM = 6390.0  # a radius
LOWEST_ELEVATION_DEG = 5.0  # as observed. Below it, ERFA's two terms in tan z soon fail by arcminutes.
LOW_ELEVATION_DEG = 30.0  # where refraction passes 100″

_HUMIDITY, _WAVELENGTH_UM = 0.5, 0.55
_RADIUS_KM = 6371.0
# 1σ, as shares of the refraction: the weather where it is not given, and the object's colour and the humidity.
_UNKNOWN_PRESSURE, _UNKNOWN_TEMPERATURE, _ALWAYS_UNKNOWN = 0.01, 0.035, 0.005
_NEXT_TERM_RAD = 1.5e-4 * ARCSEC  # times tan⁵ z: what the two terms leave out, by a ray trace
_NEW_WEATHER_S = 3600.0  # after such a gap, the error is taken as another
_BIAS_STEPS_AN_OCTAVE = 4


@dataclass(frozen=True)
class Horizons:
    """Of some samples that were taken from the ground."""

    rows: NDArray[np.intp]
    zenith: Floats  # GCRF
    height_m: Floats
    elevation_deg: Floats  # of the directions as they are


def horizons(samples: NDArray[np.void]) -> Horizons:
    with np.errstate(invalid="ignore", over="ignore"):
        rows = np.flatnonzero((norm(samples["observer_km"]) < HIGHEST_SITE_KM) & np.isfinite(samples["time_s"]))
    if not len(rows):  # spares files from orbit the tables of the Earth's orientation
        return Horizons(rows, np.zeros((0, 3)), np.zeros(0), np.zeros(0))
    time_s = samples["time_s"][rows]
    fixed_m = 1000.0 * frames.from_gcrf("ITRF", time_s, samples["observer_km"][rows])
    longitude, latitude, height_m = erfa.gc2gd(erfa.WGS84, fixed_m)
    zenith = frames.to_gcrf("ITRF", time_s, erfa.s2c(longitude, latitude))
    rise = np.clip(np.vecdot(zenith, samples["direction"][rows]), -1, 1)
    return Horizons(rows, zenith, height_m, np.degrees(np.arcsin(rise)))


def remove_refraction(
    samples: NDArray[np.void], bounds: NDArray[np.intp], options: ReadOptions
) -> tuple[Floats, Floats]:
    """Corrects directions and widens sigmas, in place. Gives each arc's added bias, and each observer's lift in km.

    The straight part of a ray passes above the site, by tens of metres at 10°. Lifting the observer there makes the
    correction right for an object at any range, where the stars' own would be arcseconds too large for a low one.
    """
    site, lift_km = horizons(samples), np.zeros((len(samples), 3))
    observed, direction = np.radians(90.0 - site.elevation_deg), samples["direction"][site.rows]
    first, third = erfa.refco(*_weather(site.height_m, options), _HUMIDITY, _WAVELENGTH_UM)
    tangent = np.tan(observed)
    bending_rad = first * tangent + third * tangent**3
    # The zenith's part across the line of sight is sin z long, so this needs no division at the zenith.
    upward_rad = (site.zenith - np.cos(observed)[:, None] * direction) * (
        (first + third * tangent**2) / np.cos(observed)
    )[:, None]
    samples["direction"][site.rows] = unit(direction - upward_rad)
    lift_km[site.rows] = site.zenith * _lift_km(-third, observed)[:, None]

    share = np.linalg.norm(
        [
            _ALWAYS_UNKNOWN,
            _UNKNOWN_PRESSURE * (options.pressure_hpa is None),
            _UNKNOWN_TEMPERATURE * (options.temperature_c is None),
        ]
    )
    sigma_rad = np.hypot(share * bending_rad, _NEXT_TERM_RAD * tangent**5)
    upward = unit(np.einsum("nai,ni->na", sky_axes(direction), site.zenith) + 1e-30)  # on the axes of a bias
    errors_rad = upward * sigma_rad[:, None]
    return _allow_for(errors_rad, site.rows, samples, bounds), lift_km


def by_added_bias(settings: Settings, added_rad: Floats) -> Iterator[tuple[NDArray[np.intp], Settings]]:
    """Groups of arcs that can be solved together, each with the settings that include its added bias."""
    for bias_rad in np.unique(added_rad):
        yield np.flatnonzero(added_rad == bias_rad), with_added_bias(settings, bias_rad)


def with_added_bias(settings: Settings, added_rad: float) -> Settings:
    return replace(settings, bias_rad=float(np.hypot(settings.bias_rad, added_rad)))


def _weather(height_m: Floats, options: ReadOptions) -> tuple[Floats | float, Floats | float]:
    """As given, else the standard atmosphere's pressure and temperature at these heights."""
    cooling = 0.0065 * np.minimum(height_m, 11_000.0)
    pressure_hpa = 1013.25 * (1 - cooling / 288.15) ** 5.256 * np.exp(-np.maximum(height_m - 11_000.0, 0) / 6342.0)
    return (
        pressure_hpa if options.pressure_hpa is None else options.pressure_hpa,
        15.0 - cooling if options.temperature_c is None else options.temperature_c,
    )


def _lift_km(third_rad: Floats, zenith_distance: Floats) -> Floats:
    """Over flat ground it is (n − 1) H sec² z, for air H thick. ERFA's second constant is nearly (n − 1) H / R."""
    return 1.12 * _RADIUS_KM * third_rad / (np.cos(zenith_distance) ** 2 + 0.003)


def _allow_for(
    errors_rad: Floats, rows: NDArray[np.intp], samples: NDArray[np.void], bounds: NDArray[np.intp]
) -> Floats:
    """The errors of one pass are these vectors times one unknown of unit variance, so averaging does not help.

    Their mean is a bias, where the observer has only that pass in the arc. The rest joins the noise, with its variance
    times the pass's count of samples: that is at least its covariance in every direction.
    """
    arc, biases_rad = np.searchsorted(bounds, rows, side="right") - 1, np.zeros(len(bounds) - 1)
    if not len(rows):
        return biases_rad
    order = np.lexsort((samples["observer"][rows], arc))
    rows, arc, errors_rad = rows[order], arc[order], errors_rad[order]
    new_series = (np.diff(arc, prepend=-1) != 0) | (np.diff(samples["observer"][rows], prepend=-1) != 0)
    new_pass = new_series | (np.diff(samples["time_s"][rows], prepend=0) > _NEW_WEATHER_S)
    starts, owner = np.flatnonzero(new_pass), np.cumsum(new_pass) - 1
    counts, alone = np.bincount(owner), new_series[starts] & np.append(new_series[starts[1:]], True)
    means_rad = np.add.reduceat(errors_rad, starts) * (alone / counts)[:, None]
    rest_rad = norm(errors_rad - means_rad[owner]) * np.sqrt(counts[owner])
    samples["sigma_rad"][rows] = np.hypot(samples["sigma_rad"][rows], rest_rad)
    np.maximum.at(biases_rad, arc[starts], norm(means_rad))
    with np.errstate(divide="ignore"):  # rounded up to a few values, so that many arcs share their settings
        return 2 ** (np.ceil(_BIAS_STEPS_AN_OCTAVE * np.log2(biases_rad)) / _BIAS_STEPS_AN_OCTAVE)
