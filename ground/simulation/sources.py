"""Where a scenario's objects and observers are."""

from dataclasses import astuple
from functools import lru_cache

import numpy as np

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
        states = np.array([tle.states(scenario.epoch_s) for tle in population.objects])
        return np.resize(rng.permutation(states), (count, 6))
    return draw_states(scenario, np.full(count, scenario.epoch_s), rng)


def draw_states(scenario: Scenario, time_s: Floats, rng: np.random.Generator) -> Floats:
    """A random object's state at each time. It is NaN for a catalogue object that has decayed by then."""
    if isinstance(scenario.population, Catalogue):
        return _catalogue_states(scenario.population, time_s, rng)
    elements = _draw_elements(scenario.population, len(time_s), rng)
    return kepler.to_states(kepler.after(elements, time_s - scenario.epoch_s))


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


def _catalogue_states(catalogue: Catalogue, time_s: Floats, rng: np.random.Generator) -> Floats:
    picks = rng.integers(len(catalogue.objects), size=len(time_s))
    order, states = np.argsort(picks), np.empty((len(time_s), 6))
    picked, first = np.unique(picks[order], return_index=True)
    for pick, rows in zip(picked, np.split(order, first[1:]), strict=True):
        states[rows] = catalogue.objects[pick].states(time_s[rows])
    return states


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
