"""What a sky model is trained on: catalogues split by launch, and weighted by what the sensor would see."""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ground.errors import InputError
from ground.simulation import Catalogue, Scenario
from ground.simulation.lighting import STANDARD_RANGE_KM
from ground.training.sky_kernels import coordinates
from onboard.compiler.memory import Floats

HELD_OUT_ONE_IN = 5
FEWEST_OBJECTS = 100

_UNSEEN_WEIGHT = 0.1  # of an object too faint for this sensor: another may be deeper, or nearer
_FADING_MAGNITUDES = 0.7  # phase and range spread an object's brightness by about this
_ELEVATION_RAD, _NEAREST_KM = np.radians(30.0), 500.0  # of a typical sighting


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
