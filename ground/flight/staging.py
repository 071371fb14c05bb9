"""From a scenario to the sky, the sensor and the flight configuration that suit it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from firmware_sim.config import FlightConfig
from firmware_sim.sensor import Pointing, Sensor, SensorSpec, SlowErrors, aim_radius_km
from firmware_sim.sky import Sky
from firmware_sim.view import View
from ground.errors import InputError
from ground.flight.legs import Legs
from ground.flight.natural import CataloguePaths, NaturalView
from ground.frames import Site
from ground.simulation import Scenario, draw_population, observer_trajectories
from ground.simulation.dynamics import sky as sun_and_moon
from ground.simulation.passes import LOOK_S
from onboard.compiler.memory import Floats

_DAY_S = 86400
_ATTITUDE_SHARE = 0.5  # of the scenario's noise, in standard deviation
_BELT_RAD = math.radians(15)  # a population this near the equator is a belt
_HIGH_ORBIT_KM = 20_000  # above the equator, such an orbit is in view from most sites
_RATE_MARGIN = 1.5
_SCENARIO_S_OWN = {"pointing", "sun_exclusion_deg", "earth_exclusion_deg", "range_km"}


@dataclass(frozen=True)
class Stage:
    sky: Sky
    spec: SensorSpec
    config: FlightConfig
    view: Callable[[int], View | None] = lambda observer: None

    def sensor(self, seed: int, observer: int = 0) -> Sensor:
        return Sensor(self.sky, self.spec, seed, observer, self.view(observer))


def stage_drawn(
    scenario: Scenario, duration_s: float, objects: int, seed: int, sensor: dict[str, Any], config: FlightConfig
) -> Stage:
    """So many objects from the population, under the default star tracker."""
    sky = sky_of(scenario, duration_s, objects, seed)
    spec = replace(sensor_for(scenario, sky), **sensor)
    return Stage(sky, spec, fitted_to_sky(config, spec, sky))


def stage_natural(scenario: Scenario, duration_s: float, sensor: dict[str, Any], config: FlightConfig) -> Stage:
    """The whole catalogue, under the scenario's own sensor."""
    if given := sorted(_SCENARIO_S_OWN.intersection(sensor)):
        raise InputError(f"{scenario.name} aims its own sensor, so leave out {given[0]}, or write a scenario file.")
    rate_hz = 1 / math.sqrt(math.prod(scenario.arcs.cadence_s))
    own: dict[str, Any] = {"field_of_view_deg": scenario.sensor.field_of_view_deg, "frame_rate_hz": rate_hz}
    spec = replace(_noise_of(scenario), **own | sensor)
    start_s, catalogue = scenario.epoch_s, scenario.catalogue
    catalogue = catalogue.select(catalogue.in_orbit(start_s) & catalogue.in_orbit(start_s + duration_s))
    if not len(catalogue):
        raise InputError(f"every object of {scenario.name} decays before the flight ends. Use a later catalogue.")
    cone = replace(scenario.sensor, field_of_view_deg=spec.field_of_view_deg)
    scenario = replace(scenario, population=catalogue, sensor=cone)
    hosts = observer_trajectories(scenario, duration_s + LOOK_S)
    sky = Sky(start_s, duration_s, CataloguePaths(catalogue), hosts, _sun(start_s, duration_s))
    config = replace(config, field_of_view_deg=spec.field_of_view_deg * math.sqrt(math.pi) / 2)  # of the same area
    config = replace(config, settings=spec.slow_errors.declared_in(config.settings))
    return Stage(sky, spec, config.allowing_for(spec.position_sigma_km, 0.0), partial(NaturalView, scenario, hosts))


def sky_of(scenario: Scenario, duration_s: float, objects: int, seed: int) -> Sky:
    start_s, states = scenario.epoch_s, draw_population(scenario, objects, seed)
    states = states[np.isfinite(states).all(axis=1)]
    if not len(states):
        raise InputError(f"every object of {scenario.name} has decayed by its epoch. Move the epoch nearer the TLEs'.")
    paths = Legs(states, start_s, duration_s, scenario.area_to_mass_m2_kg)
    return Sky(start_s, duration_s, paths, observer_trajectories(scenario, duration_s), _sun(start_s, duration_s))


def _sun(start_s: float, duration_s: float) -> Callable[[Floats], Floats]:
    ephemeris = sun_and_moon(math.floor(start_s / _DAY_S), math.floor((start_s + duration_s) / _DAY_S))
    return lambda times_s: ephemeris(times_s)[..., :3]


def sensor_for(scenario: Scenario, sky: Sky) -> SensorSpec:
    """The default star tracker, with the scenario's noise and range. It sweeps a belt, or else looks straight up."""
    positions_km = sky.objects.at(sky.start_s)[:, :3]
    latitudes_rad = np.arcsin(np.abs(positions_km[:, 2]) / np.linalg.norm(positions_km, axis=1))
    sees_equator = isinstance(scenario.observers[0], Site) and aim_radius_km(sky) > _HIGH_ORBIT_KM
    sweeps = sees_equator or np.quantile(latitudes_rad, 0.9) < _BELT_RAD
    pointing = Pointing.BELT if sweeps else Pointing.ZENITH
    return replace(_noise_of(scenario), pointing=pointing, range_km=scenario.sensor.range_km)


def _noise_of(scenario: Scenario) -> SensorSpec:
    sigma_arcsec = math.sqrt(math.prod(scenario.noise.sigma_arcsec))
    return SensorSpec(
        centroid_arcsec=sigma_arcsec * math.sqrt(1 - _ATTITUDE_SHARE**2),
        attitude_arcsec=sigma_arcsec * _ATTITUDE_SHARE,
        position_sigma_km=scenario.noise.position_sigma_km,
        slow_errors=SlowErrors(**{field.name: getattr(scenario.noise, field.name) for field in fields(SlowErrors)}),
    )


def fitted_to_sky(config: FlightConfig, sensor: SensorSpec, sky: Sky) -> FlightConfig:
    """Tell the computer what its designers would know: the field, the error budget, and how fast objects cross."""
    observer, speeds_km_s = sky.observers.at(sky.start_s, 0), np.linalg.norm(sky.objects.at(sky.start_s)[:, 3:], axis=1)
    range_km = aim_radius_km(sky) - np.linalg.norm(observer[:3])
    rate_deg_s = math.degrees(_RATE_MARGIN * (np.median(speeds_km_s) + np.linalg.norm(observer[3:])) / range_km)
    config = replace(config, field_of_view_deg=sensor.field_of_view_deg)
    config = replace(config, settings=sensor.slow_errors.declared_in(config.settings))
    return config.allowing_for(sensor.position_sigma_km, rate_deg_s)
