"""Where a scenario's objects and observers are."""

from dataclasses import astuple
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ground import kepler
from ground.errors import InputError
from ground.formats.tle import Tle
from ground.simulation.dynamics import Floats, Trajectories, node_count, propagate
from ground.simulation.scenario import Catalogue, ElementRanges, Observer, Satellite, Scenario
from onboard.constants import EARTH_RADIUS_KM

LOWEST_PERIAPSIS_KM = EARTH_RADIUS_KM + 100
MOST_DRAWS = 1000
MOST_OBSERVER_NODES = 5_000_000


def draw_population(scenario: Scenario, count: int, seed: int) -> Floats:
    """States (count, 6) at the scenario's epoch, seen or not. A catalogue repeats only once it is used up."""
    rng, population = np.random.default_rng(seed), scenario.population
    if isinstance(population, Catalogue):
        states = population.states(scenario.epoch_s) if scenario.passes else population.sgp4_states(scenario.epoch_s)
        return np.resize(rng.permutation(states), (count, 6))
    return draw_objects(scenario, np.full(count, scenario.epoch_s), rng)[0]


def draw_objects(scenario: Scenario, time_s: Floats, rng: np.random.Generator) -> tuple[Floats, NDArray[np.int64]]:
    """A random object's state at each time, and its index in the catalogue or -1. A decayed object's state is NaN."""
    if isinstance(scenario.population, Catalogue):
        picks = rng.integers(len(scenario.population), size=len(time_s))
        order, states = np.argsort(picks), np.empty((len(time_s), 6))  # SGP4 is quicker on runs of one object
        states[order] = scenario.population.sgp4_states(time_s[order], picks[order])
        return states, picks
    elements = _draw_elements(scenario.population, len(time_s), rng)
    return kepler.to_states(kepler.after(elements, time_s - scenario.epoch_s)), np.full(len(time_s), -1)


def element_limits(population: ElementRanges) -> Floats:
    """(6, 2), in km and radians."""
    return kepler.in_radians(np.array(astuple(population), float))


def _draw_elements(population: ElementRanges, count: int, rng: np.random.Generator) -> Floats:
    low, high = element_limits(population).T
    elements, missing = np.empty((6, count)), np.arange(count)
    for _ in range(MOST_DRAWS):
        elements[:, missing] = rng.uniform(low, high, (len(missing), 6)).T
        missing = missing[elements[0, missing] * (1 - elements[1, missing]) < LOWEST_PERIAPSIS_KM]
        if not len(missing):
            return elements
    raise InputError("nearly all of the population comes within 100 km of the ground. Lower population.eccentricity.")


def observer_trajectories(scenario: Scenario, duration_s: float) -> Trajectories:
    """The true paths of `scenario.observers`, from the scenario's epoch."""
    return _observer_trajectories(scenario.observers, scenario.epoch_s, duration_s)


@lru_cache(maxsize=4)
def _observer_trajectories(observers: tuple[Observer, ...], epoch_s: float, duration_s: float) -> Trajectories:
    start = np.array([_state_at_epoch(observer, epoch_s) for observer in observers])
    times_s = epoch_s + np.linspace(0, duration_s, node_count(start, duration_s))
    if len(times_s) * len(observers) > MOST_OBSERVER_NODES:
        raise InputError(
            f"{len(observers)} observers cannot be followed for {duration_s:,.0f} s: the limit is "
            f"{MOST_OBSERVER_NODES:,} stored states. Use fewer observers, or shorten arcs.start_window_s."
        )
    nodes = np.empty((len(times_s), len(observers), 6))
    flown = np.array([isinstance(observer, Satellite) for observer in observers])
    if flown.any():
        nodes[:, flown] = propagate(start[flown], epoch_s, duration_s).at(times_s[:, None])
    for index, observer in enumerate(observers):
        if not isinstance(observer, Satellite):
            nodes[:, index] = observer.states(times_s)
        if isinstance(observer, Tle) and np.isnan(nodes[:, index]).any():
            raise InputError(f"observer {observer.number} decays during the scenario. Move the epoch nearer its TLE's.")
    return Trajectories.through(nodes, epoch_s, duration_s)


def _state_at_epoch(observer: Observer, epoch_s: float) -> Floats:
    if isinstance(observer, Satellite):
        return kepler.to_states(kepler.in_radians(np.array(observer.elements)))
    return observer.states(epoch_s)
