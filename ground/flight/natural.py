"""A scenario of natural passes as the flight's sensor meets it: a whole catalogue, with no gaps between the looks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from firmware_sim.sky import seen_from
from firmware_sim.view import Sight, is_near
from ground.simulation import Catalogue, Scenario, Trajectories
from ground.simulation.lighting import detectable, sun_and_moon_km
from ground.simulation.passes import LOOK_S, Looks, coast, nearby
from ground.simulation.sensing import boresight
from onboard.compiler.memory import Floats

_PROBES_S = np.arange(LOOK_S + 1)


@dataclass(frozen=True)
class CataloguePaths:
    """SGP4 gives any object at any time, so nothing is stored."""

    catalogue: Catalogue

    def __len__(self) -> int:
        return len(self.catalogue)

    def at(self, time_s: ArrayLike, index: ArrayLike | None = None) -> Floats:
        return self.catalogue.states(time_s, index) if np.size(time_s) else np.empty((0, 6))


class NaturalView:
    """The scenario's own cone, limiting magnitude and exclusions. `hosts` must reach `LOOK_S` beyond the last frame."""

    def __init__(self, scenario: Scenario, hosts: Trajectories, observer: int) -> None:
        self._scenario, self._hosts, self._observer = scenario, hosts, observer
        self._half_angle_rad = math.radians(scenario.sensor.field_of_view_deg / 2)
        self._sieve(scenario.epoch_s)

    def look(self, times_s: Floats, observer_states: Floats) -> Sight:
        if times_s[-1] > self._start_s + LOOK_S:
            self._sieve(float(times_s[0]))
        probes = slice(math.floor(times_s[0] - self._start_s), math.ceil(times_s[-1] - self._start_s) + 1)
        objects, catalogue = self._objects[self._is_near[probes].any(axis=0)], self._scenario.catalogue
        states = catalogue.sgp4_states(times_s, objects[:, None]).swapaxes(0, 1)  # quickest in runs of one object
        (sun_km, moon_km), hosts = sun_and_moon_km(times_s), observer_states[:, None]
        lights = catalogue.magnitudes[objects], sun_km[:, None], moon_km[:, None]
        visible = detectable(self._scenario, self._observer, hosts, states[..., :3], *lights)
        axis = boresight(self._scenario, observer_states, sun_km)
        return Sight(axis, objects, seen_from(hosts[..., :3], states), visible)

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        radius, bearing = math.tan(self._half_angle_rad) * np.sqrt(rng.random(count)), rng.uniform(0, 2 * np.pi, count)
        return np.column_stack([radius * np.cos(bearing), radius * np.sin(bearing)])

    def _sieve(self, start_s: float) -> None:
        """Find the objects that come near the field in each second of the next look."""
        scenario, starts_s, observer = self._scenario, np.array([start_s]), np.array([self._observer])
        sun_km, moon_km = sun_and_moon_km(starts_s)
        looks = Looks(scenario, scenario.catalogue, starts_s, observer, self._hosts, observer, sun_km, moon_km)
        _, self._objects, states = nearby(looks)
        hosts = self._hosts.at(start_s + _PROBES_S, self._observer)
        sight_km = coast(states, _PROBES_S - LOOK_S / 2).swapaxes(0, 1) - hosts[:, None, :3]
        self._is_near = is_near(sight_km, boresight(scenario, hosts, sun_km), self._half_angle_rad)
        self._start_s = start_s
