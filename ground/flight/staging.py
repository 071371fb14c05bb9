"""From a scenario to the sky, the sensor and the flight configuration that suit it."""

import math
from dataclasses import replace

import numpy as np

from firmware_sim.config import FlightConfig
from firmware_sim.sensor import Pointing, SensorSpec, aim_radius_km
from firmware_sim.sky import Sky
from ground.errors import InputError
from ground.frames import Site
from ground.simulation import Scenario, draw_population, observer_trajectories, propagate
from ground.simulation.dynamics import sky as sun_and_moon

_DAY_S = 86400
_ATTITUDE_SHARE = 0.5  # of the scenario's noise, in standard deviation
_BELT_RAD = math.radians(15)  # a population this near the equator is a belt
_HIGH_ORBIT_KM = 20_000  # above the equator, such an orbit is in view from most sites
_RATE_MARGIN = 1.5


def sky_of(scenario: Scenario, duration_s: float, objects: int, seed: int) -> Sky:
    start_s, states = scenario.epoch_s, draw_population(scenario, objects, seed)
    states = states[np.isfinite(states).all(axis=1)]
    if not len(states):
        raise InputError(f"every object of {scenario.name} has decayed by its epoch. Move the epoch nearer the TLEs'.")
    ephemeris = sun_and_moon(math.floor(start_s / _DAY_S), math.floor((start_s + duration_s) / _DAY_S))
    return Sky(
        start_s,
        duration_s,
        propagate(states, start_s, duration_s, scenario.area_to_mass_m2_kg),
        observer_trajectories(scenario, duration_s),
        lambda times_s: ephemeris(times_s)[..., :3],
    )


def sensor_for(scenario: Scenario, sky: Sky) -> SensorSpec:
    """The default star tracker, with the scenario's noise and range. It sweeps a belt, or else looks straight up."""
    sigma_arcsec = math.sqrt(math.prod(scenario.noise.sigma_arcsec))
    positions_km = sky.objects.at(sky.start_s)[:, :3]
    latitudes_rad = np.arcsin(np.abs(positions_km[:, 2]) / np.linalg.norm(positions_km, axis=1))
    sees_equator = isinstance(scenario.observers[0], Site) and aim_radius_km(sky) > _HIGH_ORBIT_KM
    sweeps = sees_equator or np.quantile(latitudes_rad, 0.9) < _BELT_RAD
    return SensorSpec(
        pointing=Pointing.BELT if sweeps else Pointing.ZENITH,
        centroid_arcsec=sigma_arcsec * math.sqrt(1 - _ATTITUDE_SHARE**2),
        attitude_arcsec=sigma_arcsec * _ATTITUDE_SHARE,
        position_sigma_km=scenario.noise.position_sigma_km,
        range_km=scenario.sensor.range_km,
    )


def fitted_to_sky(config: FlightConfig, sensor: SensorSpec, sky: Sky) -> FlightConfig:
    """Tell the computer what its designers would know: the field, the navigation noise, and how fast objects cross."""
    observer, speeds_km_s = sky.observers.at(sky.start_s, 0), np.linalg.norm(sky.objects.at(sky.start_s)[:, 3:], axis=1)
    range_km = aim_radius_km(sky) - np.linalg.norm(observer[:3])
    rate_deg_s = math.degrees(_RATE_MARGIN * (np.median(speeds_km_s) + np.linalg.norm(observer[3:])) / range_km)
    config = replace(config, field_of_view_deg=sensor.field_of_view_deg)
    return config.allowing_for(sensor.position_sigma_km, rate_deg_s)
