"""What an observer can see, and with what noise."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.frames import Site
from ground.geometry import norm, sky_axes, unit
from ground.simulation.dynamics import Floats
from ground.simulation.scenario import Noise, Scenario
from onboard.constants import ARCSEC, EARTH_RADIUS_KM

FORGOTTEN = 1e-5  # the share of a shock that is left when an ARMA process counts as having forgotten it


def visible(
    scenario: Scenario, observer: ArrayLike, observer_states: Floats, object_km: Floats, sun_km: Floats | None = None
) -> NDArray[np.bool_]:
    """Whether each object is in range, in the field of view and clear of the Earth. `observer` is an index."""
    sensor, observer_km = scenario.sensor, observer_states[..., :3]
    range_km, radius_km = norm(object_km - observer_km), norm(observer_km)
    direction, up = (object_km - observer_km) / range_km[..., None], observer_km / radius_km[..., None]
    rise = np.vecdot(direction, up)
    to_lowest_km = np.clip(-rise * radius_km, 0, range_km)
    lowest_squared = radius_km**2 + to_lowest_km * (to_lowest_km + 2 * rise * radius_km)
    clear = np.where(
        np.array([isinstance(each, Site) for each in scenario.observers])[np.asarray(observer)],
        rise >= math.sin(math.radians(sensor.elevation_mask_deg)),
        lowest_squared >= (EARTH_RADIUS_KM + sensor.limb_height_km) ** 2,
    )
    if sensor.field_of_view_deg < 360:
        axis = boresight(scenario, observer_states, sun_km)
        clear &= np.vecdot(direction, axis) >= math.cos(math.radians(sensor.field_of_view_deg / 2))
    return clear & (range_km >= sensor.range_km.low) & (range_km <= sensor.range_km.high)


def boresight(scenario: Scenario, observer_states: Floats, sun_km: Floats | None = None) -> Floats:
    """The axis of the field of view. The Sun is needed only by a sensor that looks away from it."""
    up = unit(observer_states[..., :3])
    across = unit(np.cross(up, observer_states[..., 3:]))
    along, (rise, forward, sideways) = np.cross(across, up), scenario.sensor.boresight
    if scenario.passes is not None and scenario.passes.away_from_sun:
        if sun_km is None:
            raise ValueError(f"the sensor of {scenario.name} looks away from the Sun, so give `sun_km`")
        across, sideways = np.where(np.vecdot(across, sun_km)[..., None] > 0, -across, across), abs(sideways)
    return unit(rise * up + forward * along + sideways * across)


def displaced(direction: Floats, offset_rad: Floats) -> Floats:
    """Directions moved by offsets (..., 2) along `sky_axes`."""
    return unit(direction + np.einsum("...a,...ai->...i", offset_rad, sky_axes(direction)))


def slowest_pole(autoregressive: tuple[float, ...]) -> float:
    return float(np.abs(np.roots([1, *(-each for each in autoregressive)])).max(initial=0))


@lru_cache(maxsize=8)
def _impulse_response(noise: Noise) -> Floats:
    """Of the ARMA filter, scaled so that its output has unit variance."""
    from scipy.signal import lfilter  # slow to import, and most scenarios are white

    memory = math.log(FORGOTTEN) / math.log(max(slowest_pole(noise.autoregressive), 0.5))
    impulse = np.eye(1, math.ceil(memory) + len(noise.moving_average))[0]
    response = lfilter([1, *noise.moving_average], [1, *(-each for each in noise.autoregressive)], impulse)
    return response / np.linalg.norm(response)


def is_white(noise: Noise) -> bool:
    return not (noise.autoregressive or noise.moving_average)


def autocorrelation(noise: Noise, count: int) -> Floats:
    """Of one observer's angle noise, at lags of 0 to count − 1 samples."""
    response = np.ones(1) if is_white(noise) else _impulse_response(noise)
    return np.correlate(np.pad(response, (0, count - 1)), response, "valid")


def unit_noise(noise: Noise, lengths: NDArray[np.int64], rng: np.random.Generator) -> Floats:
    """Independent, stationary series of the given lengths, end to end: (sum of lengths, 2), with unit variance."""
    if is_white(noise):
        return rng.standard_normal((lengths.sum(), 2))
    from scipy.signal import oaconvolve

    response = _impulse_response(noise)[:, None]
    shocks = (rng.standard_normal((length + len(response) - 1, 2)) for length in lengths)
    return np.concatenate([oaconvolve(each, response, "valid", axes=0) for each in shocks])


def outlier_offsets_rad(noise: Noise, count: int, rng: np.random.Generator) -> Floats:
    bearing = rng.uniform(0, 2 * np.pi, count)
    size_rad = noise.outlier_arcsec * ARCSEC * (rng.random(count) < noise.outlier_share)
    return np.column_stack([size_rad * np.cos(bearing), size_rad * np.sin(bearing)])
