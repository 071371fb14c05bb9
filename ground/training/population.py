"""Sums a population up as the anchor's prior, its starting ranges, and the range that the model is trained for."""

import numpy as np

from ground.kepler import from_states
from ground.training.examples import Examples
from onboard.compiler.memory import Floats
from onboard.inference.training_range import MAX_STARTS, TRACK_INPUT

_ONE_START_SPREAD = 1.3  # of the true range over the range to the nominal sphere
_SIGMA_MARGIN = 5.0  # the model sees noise only through the fit's covariance, so it carries well to other sensors


def describe_population(examples: Examples) -> Floats:
    """The `TRACK_INPUT` of a model trained on these examples, as the numbers of its section."""
    record = np.zeros(1, TRACK_INPUT)
    positions, velocities = examples.states[:, :3], examples.states[:, 3:]
    radius_km = np.linalg.norm(positions, axis=1)
    axis_km = from_states(examples.states)[0]
    # The floors keep a population of identical circles from giving a prior with no width.
    record["radial_speed_km_s"] = _mean_and_sigma(np.vecdot(positions, velocities) / radius_km, 0.003)
    record["inverse_axis_per_km"] = _mean_and_sigma(1 / axis_km, 5e-3 / axis_km.mean())
    record["radius_over_axis"] = _mean_and_sigma(radius_km / axis_km, 0.002)
    _choose_starts(record, *_middles(examples), radius_km.mean())
    return _with_limits(record, examples)


def describe_limits(examples: Examples) -> Floats:
    """The `TRACK_INPUT` of a sky model, which has no anchor."""
    return _with_limits(np.zeros(1, TRACK_INPUT), examples)


def _with_limits(record: np.ndarray, examples: Examples) -> Floats:
    arcs, range_km = examples.arcs, _middles(examples)[1]
    axis_km, eccentricity, inclination = from_states(examples.states)[:3]
    record["range_km"] = 0.7 * range_km.min(), 1.3 * range_km.max()
    duration_s, sigma_rad = arcs.last_time_s - arcs.first_time_s, arcs.samples["sigma_rad"]
    record["duration_s"] = 0.7 * duration_s.min(), 1.1 * duration_s.max()
    record["sigma_rad"] = sigma_rad.min() / _SIGMA_MARGIN, sigma_rad.max() * _SIGMA_MARGIN
    observer_km = np.linalg.norm(arcs.samples["observer_km"], axis=1)
    record["observer_radius_km"] = _padded(observer_km, 0.05 * observer_km.mean())
    record["semi_major_axis_km"] = np.maximum(_padded(axis_km, 0.01 * axis_km.mean()), 1.0)
    record["eccentricity"] = _padded(eccentricity, 0.015)
    record["inclination_rad"] = _padded(inclination, np.radians(1.0))
    return record.view(np.float64)


def _middles(examples: Examples) -> tuple[np.ndarray, Floats]:
    """Each arc's middle sample, and the range then."""
    middle = examples.arcs.samples[(examples.arcs.bounds[:-1] + examples.arcs.bounds[1:]) // 2]
    return middle, np.linalg.norm(examples.states[:, :3] - middle["observer_km"], axis=1)


def _mean_and_sigma(values: Floats, least_sigma: float) -> tuple[float, float]:
    return float(values.mean()), max(float(values.std()), least_sigma)


def _padded(values: Floats, least_margin: float) -> tuple[float, float]:
    """The values' range, and a margin for the error of an estimate."""
    margin = max(0.15 * float(np.ptp(values)), least_margin)
    return max(float(values.min()) - margin, 0.0), float(values.max()) + margin


def _choose_starts(record: np.ndarray, middle: np.ndarray, range_km: Floats, radius_km: float) -> None:
    """Seen from well inside, a population's sphere gives the range. From among it, several ranges must be tried."""
    along_km = np.vecdot(middle["observer_km"], middle["direction"])
    beyond = along_km**2 - np.vecdot(middle["observer_km"], middle["observer_km"]) + radius_km**2
    ratio = (np.sqrt(np.maximum(beyond, 0.0)) - along_km) / range_km
    record["start_scales"] = 1.0
    if np.mean((ratio < _ONE_START_SPREAD) & (ratio > 1 / _ONE_START_SPREAD)) > 0.98:
        record["nominal_radius_km"], record["least_range_km"], record["start_count"] = radius_km, range_km.min() / 2, 1
        return
    typical_km, count = np.median(range_km), MAX_STARTS
    record["least_range_km"], record["start_count"] = typical_km, count
    nearest_km, farthest_km = np.quantile(range_km, [0.005, 0.995])
    record["start_scales"][0, :count] = np.geomspace(nearest_km, farthest_km, count) / typical_km
