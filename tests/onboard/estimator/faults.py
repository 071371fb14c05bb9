"""Simulated tracks with errors put into them, and how the answers fare."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ground.evaluation.scoring import matching_settings
from ground.simulation import load_scenario, simulate
from ground.simulation.sensing import displaced
from onboard import ARCSEC, Stage, Status, load_model, solve_arcs

WRONG, REGION_95 = 60.0, 12.59


@dataclass(frozen=True)
class Tracks:
    samples: np.ndarray
    bounds: np.ndarray
    truth: np.ndarray  # at each track's first sample
    settings: object

    def __len__(self):
        return len(self.truth)

    def series(self):
        """The rows of each observer of each track."""
        for start, stop in zip(self.bounds[:-1], self.bounds[1:], strict=True):
            observers = self.samples["observer"][start:stop]
            yield from (start + np.flatnonzero(observers == each) for each in np.unique(observers))

    def with_angles(self, error_of, seed=0):
        """`error_of(elapsed_s, rng)` gives one observer's errors east and north, in arcseconds."""
        samples, errors, rng = self.samples.copy(), np.zeros((len(self.samples), 2)), np.random.default_rng(seed)
        for rows in self.series():
            errors[rows] = error_of(samples["time_s"][rows] - samples["time_s"][rows[0]], rng)
        samples["direction"] = displaced(samples["direction"], errors * ARCSEC)
        return replace(self, samples=samples)

    def with_positions(self, error_of, seed=0):
        samples, rng = self.samples.copy(), np.random.default_rng(seed)
        for rows in self.series():
            samples["observer_km"][rows] += error_of(samples["time_s"][rows] - samples["time_s"][rows[0]], rng)
        return replace(self, samples=samples)

    def thinned(self, count):
        """This many samples of each track's first observer, evenly spread."""
        kept = []
        for start, stop in zip(self.bounds[:-1], self.bounds[1:], strict=True):
            rows = start + np.flatnonzero(self.samples["observer"][start:stop] == self.samples["observer"][start])
            kept.append(rows[np.linspace(0, len(rows) - 1, count).round().astype(int)])
        return replace(self, samples=self.samples[np.concatenate(kept)], bounds=np.arange(len(self) + 1) * count)

    def solved(self, model=None, stage=Stage.REFINED, **declared):
        epochs_s, settings = self.samples["time_s"][self.bounds[:-1]], replace(self.settings, **declared)
        solutions = solve_arcs(self.samples, self.bounds, model and load_model(model), stage, settings, epochs_s)
        return Outcome(solutions, chi_squares(solutions, self.truth))


@dataclass(frozen=True)
class Outcome:
    solutions: np.ndarray
    chi_squares: np.ndarray

    @property
    def ok(self):
        return self.solutions["status"] == Status.OK

    @property
    def wrong(self):
        return self.ok & ~(self.chi_squares <= WRONG)

    @property
    def coverage(self):
        return np.mean(self.chi_squares[self.ok] < REGION_95)


def chi_squares(solutions, truth):
    result, has_orbit = np.full(len(truth), np.nan), np.isfinite(solutions["covariance"]).all(axis=(1, 2))
    covariances = solutions["covariance"][has_orbit]
    sigmas = np.sqrt(np.abs(np.einsum("nii->ni", covariances)))
    errors = ((solutions["state"] - truth)[has_orbit] / sigmas)[..., None]
    correlations = covariances / sigmas[:, :, None] / sigmas[:, None, :]
    result[has_orbit] = np.sum(errors * np.linalg.solve(correlations, errors), axis=(1, 2))
    return result


@cache
def clean(scenario, count, seed=1, duration_s=None):
    simulation = simulate(load_scenario(scenario), count, seed, duration_s=duration_s)
    arcs = simulation.arcs
    return Tracks(arcs.samples, arcs.bounds, simulation.state_first, matching_settings(simulation.scenario))


def drift(arcsec_s):
    return lambda elapsed_s, rng: np.outer(elapsed_s, rng.normal(0, arcsec_s, 2))


def wander(arcsec, time_s):
    def errors(elapsed_s, rng):
        kept = np.exp(-np.diff(elapsed_s, prepend=-np.inf) / time_s)
        result = rng.normal(0, arcsec, (len(elapsed_s), 2)) * np.sqrt(1 - kept**2)[:, None]
        for index in range(1, len(result)):
            result[index] += kept[index] * result[index - 1]
        return result

    return errors


def constant(size, axes):
    return lambda _, rng: rng.normal(0, size, axes)
