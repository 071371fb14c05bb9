"""Refraction by tracing rays through a layered atmosphere. It shares no formula with the readers' correction."""

import numpy as np

from ground.geometry import norm, unit
from ground.timescales import Floats

SEA_RADIUS_KM, TROPOPAUSE_KM, TOP_KM = 6371.0, 11.0, 90.0
LAPSE_K_KM = 6.5
HYDROSTATIC_K_KM = 34.163  # gravity over the gas constant of air
REFRACTIVITY_K_HPA = 78.9e-6  # n − 1 is this times pressure over temperature, in green light

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_ITERATIONS = 6


def mean_weather(height_km: Floats) -> tuple[Floats, Floats]:
    """Pressure in hPa and temperature in kelvin."""
    return _aloft(height_km, np.zeros(1), np.full(1, 1013.25), np.full(1, 288.15))


def refracted(sight_km: Floats, zenith: Floats, height_km: Floats, pressure_hpa: Floats, kelvin: Floats) -> Floats:
    """The directions (n, 3) in which sites see objects above the air. The weather is that at each site."""
    rise_km = np.vecdot(sight_km, zenith)
    level_km = sight_km - rise_km[:, None] * zenith
    object_radius_km = np.hypot(SEA_RADIUS_KM + height_km + rise_km, norm(level_km))
    observed = true = np.arctan2(norm(level_km), rise_km)
    for _ in range(_ITERATIONS):
        swept = _swept_rad(observed, object_radius_km, height_km, pressure_hpa, kelvin)
        reached = np.arctan2(np.sin(swept), np.cos(swept) - (SEA_RADIUS_KM + height_km) / object_radius_km)
        observed = observed + true - reached
    return np.cos(observed)[:, None] * zenith + np.sin(observed)[:, None] * unit(level_km)


def _swept_rad(observed: Floats, radius_km: Floats, site_km: Floats, pressure_hpa: Floats, kelvin: Floats) -> Floats:
    """The angle at the Earth's centre that a ray covers out to a radius. Along it, n r sin z is constant."""
    invariant_km = (1 + REFRACTIVITY_K_HPA * pressure_hpa / kelvin) * (SEA_RADIUS_KM + site_km) * np.sin(observed)
    swept = np.arccos(invariant_km / radius_km) - np.arccos(invariant_km / (SEA_RADIUS_KM + TOP_KM))
    for low_km, high_km in ((site_km, TROPOPAUSE_KM), (TROPOPAUSE_KM, TOP_KM)):
        height_km = low_km + (high_km - low_km) * (_NODES[:, None] + 1) / 2
        index = 1 + REFRACTIVITY_K_HPA * np.divide(*_aloft(height_km, site_km, pressure_hpa, kelvin))
        at_km = SEA_RADIUS_KM + height_km
        swept += (
            (high_km - low_km)
            / 2
            * (_WEIGHTS @ (invariant_km / at_km / np.sqrt((index * at_km) ** 2 - invariant_km**2)))
        )
    return swept


def _aloft(height_km: Floats, site_km: Floats, pressure_hpa: Floats, kelvin: Floats) -> tuple[Floats, Floats]:
    there = kelvin - LAPSE_K_KM * (np.minimum(height_km, TROPOPAUSE_KM) - site_km)
    thinning = np.exp(-HYDROSTATIC_K_KM * np.maximum(height_km - TROPOPAUSE_KM, 0) / there)
    return pressure_hpa * (there / kelvin) ** (HYDROSTATIC_K_KM / LAPSE_K_KM) * thinning, there
