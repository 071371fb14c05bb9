"""What a sky model is trained on: catalogues split by launch, and weighted by what the sensor would see."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ground.console import Progress
from ground.errors import InputError
from ground.parallel import Workers
from ground.simulation import Catalogue, Scenario
from ground.simulation.lighting import STANDARD_RANGE_KM
from ground.training.examples import Examples, Lessons, joined, lessons_from, shuffled, simulated_examples
from ground.training.expansion import blank_model
from ground.training.population import describe_limits
from ground.training.sky_kernels import Kernels, coordinates, fit_kernels
from onboard.compiler.memory import Floats

HELD_OUT_ONE_IN = 5
FEWEST_OBJECTS = 100

_PASSES_AT_A_TIME, _FEWEST_LESSONS = 4000, 100
_UNSEEN_WEIGHT = 0.1  # of an object too faint for this sensor: another may be deeper, or nearer
_FADING_MAGNITUDES = 0.7  # phase and range spread an object's brightness by about this
_ELEVATION_RAD, _NEAREST_KM = np.radians(30.0), 500.0  # of a typical sighting


@dataclass(frozen=True)
class Sky:
    kernels: Kernels
    limits: Floats  # the `TRACK_INPUT`
    objects: int  # that the kernels were fitted to, counted once in each catalogue
    lessons: Lessons
    validation: Examples  # other passes of the objects trained on, to choose a size
    held_out: Examples  # passes of the launches that were not


def gather_sky(
    scenarios: Sequence[Scenario], count: int, kernel_count: int, seed: int, workers: Workers, progress: Progress
) -> Sky:
    """Fit the population, then see what it leaves to learn on `count` passes, shared evenly among the scenarios."""
    if not scenarios or any(scenario.passes is None for scenario in scenarios):
        raise InputError("several scenarios train one model only if each is of natural passes, as sky is.")
    trained, tested = zip(*map(split_by_launch, scenarios), strict=True)
    seeds = iter(np.random.default_rng([seed, 2026]).integers(1 << 40, 1 << 62, 4096).tolist())

    def passes(sources: Sequence[Scenario], total: int) -> Examples:
        return joined([simulated_examples(each, -(-total // len(sources)), next(seeds), workers) for each in sources])

    progress("simulating passes", 0.0)
    validation = passes(trained, min(count, _PASSES_AT_A_TIME))
    observer_km = np.linalg.norm(validation.arcs.samples["observer_km"], axis=1).mean()
    points, weights = weighted_orbits(trained, observer_km)
    kernels = fit_kernels(
        points, weights, kernel_count, seed, lambda done: progress("fitting kernels", 0.1 + 0.1 * done)
    )
    limits, parts = describe_limits(validation), []
    for start in range(0, count, _PASSES_AT_A_TIME):
        progress("simulating passes", 0.2 + 0.5 * start / count)
        parts.append(lessons_from(passes(trained, min(_PASSES_AT_A_TIME, count - start)), blank_model(limits, kernels)))
    lessons = shuffled(parts, seed)
    if len(lessons) < _FEWEST_LESSONS:
        raise InputError(
            f"only {len(lessons)} of {count:,} passes leave anything to learn. Give more, or shorter ones."
        )
    progress("simulating passes", 0.7)
    return Sky(kernels, limits, len(points), lessons, validation, passes(tested, min(count, _PASSES_AT_A_TIME)))


def is_held_out(catalogue: Catalogue) -> NDArray[np.bool_]:
    """One launch in five, the same in every catalogue. Objects of one launch are too alike to test each other."""
    return np.array([zlib.crc32(launch.encode()) % HELD_OUT_ONE_IN == 0 for launch in catalogue.launches.tolist()])


def split_by_launch(scenario: Scenario) -> tuple[Scenario, Scenario]:
    """The same scenario with the objects to train on, and with those held out."""
    catalogue = scenario.catalogue
    held_out = is_held_out(catalogue)
    if np.sum(~held_out) < FEWEST_OBJECTS or not held_out.any():
        raise InputError(
            f"a sky model needs {FEWEST_OBJECTS} objects to train on, and other launches to test on. This catalogue "
            f"has {len(catalogue):,} objects from {len(set(catalogue.launches)):,} launches."
        )
    trained, tested = (
        scenario.with_catalogue(catalogue.select(mask), scenario.epoch_s) for mask in (~held_out, held_out)
    )
    return trained, tested


def weighted_orbits(scenarios: Sequence[Scenario], observer_radius_km: float) -> tuple[Floats, Floats]:
    """Each object's `coordinates`, and its chance of being bright enough when it crosses the field.

    How often it crosses is left out. That depends only on where the object is, which the data say for themselves.
    """
    points, weights = [], []
    for scenario in scenarios:
        assert scenario.passes is not None
        catalogue, alive = scenario.catalogue, scenario.catalogue.in_orbit(scenario.epoch_s)
        states = catalogue.states(scenario.epoch_s)[alive]
        rise_km = observer_radius_km * np.sin(_ELEVATION_RAD)
        beyond_km2 = np.abs(np.vecdot(states[:, :3], states[:, :3]) - observer_radius_km**2)
        range_km = np.maximum(np.sqrt(beyond_km2 + rise_km**2) - rise_km, _NEAREST_KM)
        magnitude = catalogue.magnitudes[alive] + 5 * np.log10(range_km / STANDARD_RANGE_KM)
        points.append(coordinates(states, scenario.epoch_s))
        weights.append(_UNSEEN_WEIGHT + expit((scenario.passes.limiting_magnitude - magnitude) / _FADING_MAGNITUDES))
    return np.concatenate(points), np.concatenate(weights)
