"""Simulated tracks with errors put into them, and how the answers fare."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_sim.scoring import WRONG_CHI_SQUARE, chi_square
from ground.evaluation.scoring import matching_settings
from ground.evaluation.tally import REGION_CHI_SQUARE
from ground.geometry import line_of_sight, unit
from ground.simulation import load_scenario, simulate
from ground.simulation.dynamics import Floats, propagate
from ground.simulation.error_budget import unit_wander
from ground.simulation.sensing import displaced
from onboard import ARCSEC, SAMPLE, Settings, Stage, Status, load_model, solve_arcs

Errors = Callable[[Floats, np.random.Generator], Floats]  # of one observer, from the times since its first sample


@dataclass(frozen=True)
class Tracks:
    samples: NDArray[np.void]
    bounds: NDArray[np.int64]
    truth: Floats  # at each track's first sample
    settings: Settings

    def __len__(self) -> int:
        return len(self.truth)

    def series(self) -> Iterator[NDArray[np.intp]]:
        """The rows of each observer of each track."""
        for start, stop in zip(self.bounds[:-1], self.bounds[1:], strict=True):
            observers = self.samples["observer"][start:stop]
            yield from (start + np.flatnonzero(observers == each) for each in np.unique(observers))

    def with_angles(self, error_of: Errors, seed: int = 0) -> "Tracks":
        """The errors are east and north, in arcseconds."""
        samples, errors, rng = self.samples.copy(), np.zeros((len(self.samples), 2)), np.random.default_rng(seed)
        for rows in self.series():
            errors[rows] = error_of(samples["time_s"][rows] - samples["time_s"][rows[0]], rng)
        samples["direction"] = displaced(samples["direction"], errors * ARCSEC)
        return replace(self, samples=samples)

    def with_positions(self, error_of: Errors, seed: int = 0) -> "Tracks":
        samples, rng = self.samples.copy(), np.random.default_rng(seed)
        for rows in self.series():
            samples["observer_km"][rows] += error_of(samples["time_s"][rows] - samples["time_s"][rows[0]], rng)
        return replace(self, samples=samples)

    def thinned(self, count: int) -> "Tracks":
        """Up to this many samples of each track's first observer, evenly spread."""
        kept = []
        for start, stop in zip(self.bounds[:-1], self.bounds[1:], strict=True):
            rows = start + np.flatnonzero(self.samples["observer"][start:stop] == self.samples["observer"][start])
            kept.append(rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)])
        return replace(self, samples=self.samples[np.concatenate(kept)], bounds=np.cumsum([0, *map(len, kept)]))

    def solved(self, model: str | None = None, stage: Stage = Stage.REFINED, **declared: Any) -> "Outcome":
        epochs_s, settings = self.samples["time_s"][self.bounds[:-1]], replace(self.settings, **declared)
        solutions = solve_arcs(
            self.samples, self.bounds, load_model(model) if model else None, stage, settings, epochs_s
        )
        return Outcome(solutions, chi_square(solutions["state"] - self.truth, solutions["covariance"]))


@dataclass(frozen=True)
class Outcome:
    solutions: NDArray[np.void]
    chi_squares: Floats

    @property
    def ok(self) -> NDArray[np.bool_]:
        return self.solutions["status"] == Status.OK

    @property
    def wrong(self) -> NDArray[np.bool_]:
        return self.ok & ~(self.chi_squares <= WRONG_CHI_SQUARE)

    @property
    def coverage(self) -> float:
        return float(np.mean(self.chi_squares[self.ok] < REGION_CHI_SQUARE))


@cache
def clean(scenario: str, count: int, seed: int = 1, duration_s: tuple[float, float] | None = None) -> Tracks:
    simulation = simulate(load_scenario(scenario), count, seed, duration_s=duration_s)
    arcs = simulation.arcs
    return Tracks(arcs.samples, arcs.bounds, simulation.state_first, matching_settings(simulation.scenario))


def drift(arcsec_s: float) -> Errors:
    return lambda elapsed_s, rng: np.outer(elapsed_s, rng.normal(0, arcsec_s, 2))


def wander(arcsec: float, time_s: float) -> Errors:
    return lambda elapsed_s, rng: arcsec * unit_wander(elapsed_s, np.array([len(elapsed_s)]), time_s, rng)


def constant(size: float, axes: int) -> Errors:
    return lambda _, rng: rng.normal(0, size, axes)


def any_direction(rng: np.random.Generator, axes: int) -> Floats:
    vector = rng.normal(size=axes)
    return vector / np.linalg.norm(vector)


def white(arcsec: float) -> Errors:
    return lambda elapsed_s, rng: rng.normal(0, arcsec, (len(elapsed_s), 2))


def one_outlier(least_arcsec: float, most_arcsec: float) -> Errors:
    def errors(elapsed_s: Floats, rng: np.random.Generator) -> Floats:
        size = least_arcsec * (most_arcsec / least_arcsec) ** rng.random()
        return np.outer(np.arange(len(elapsed_s)) == rng.integers(len(elapsed_s)), size * any_direction(rng, 2))

    return errors


def step(least_km: float, most_km: float) -> Errors:
    def errors(elapsed_s: Floats, rng: np.random.Generator) -> Floats:
        after = elapsed_s > rng.uniform(0.25, 0.75) * elapsed_s[-1]
        return np.outer(after, rng.uniform(least_km, most_km) * any_direction(rng, 3))

    return errors


def burning(count: int, metres_per_s: float, seed: int = 1) -> tuple[Tracks, Floats]:
    """Geosynchronous objects followed for 4 hours from a low orbit, every 2 minutes where the Earth allows.

    Gives the tracks, and the time of each one's burn.
    """
    rng, scenario = np.random.default_rng(seed), load_scenario("geo")
    simulation = simulate(scenario, count, seed, duration_s=(20, 20), observer_count=(1, 1))
    start_s, span_s = simulation.arcs.first_time_s, 14_400.0
    burn_s = start_s + rng.uniform(0.25, 0.75, count) * span_s
    before = propagate(simulation.state_first, start_s, span_s, 0.0)
    kicked = before.at(burn_s)
    kicked[:, 3:] += [1e-3 * metres_per_s * any_direction(rng, 3) for _ in range(count)]
    after = propagate(kicked, burn_s, span_s, 0.0)
    host = propagate(np.tile([0.0, 0.0, 6928.0, 7.585, 0.0, 0.0], (count, 1)), start_s, span_s, 0.0)

    track = np.repeat(np.arange(count), 121)
    samples = np.zeros(len(track), SAMPLE)
    times_s = samples["time_s"] = start_s[track] + np.tile(np.linspace(0, span_s, 121), count)
    burnt = (times_s > burn_s[track])[:, None]
    states = np.where(burnt, after.at(np.maximum(times_s, burn_s[track]), track), before.at(times_s, track))
    samples["observer_km"], samples["sigma_rad"] = host.at(times_s, track)[:, :3], 5 * ARCSEC
    samples["direction"] = unit(line_of_sight(states, samples["observer_km"]))
    seen = np.einsum("ni,ni->n", samples["direction"], unit(samples["observer_km"])) > -0.35
    bounds = np.searchsorted(track[seen], np.arange(count + 1))
    truth = before.at(times_s[seen][bounds[:-1]])
    return Tracks(samples[seen], bounds, truth, Settings()).with_angles(white(5), seed), burn_s
