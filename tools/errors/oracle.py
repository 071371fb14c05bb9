"""Tests that are told the kind of fault, at 1% false alarms. What they miss is hidden in the data.

They share nothing with the estimator: each works on the angles' residuals about the true orbit, less what any change of
orbit could absorb, with dense matrices.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, stats

from ground.geometry import line_of_sight, sky_axes, unit
from ground.simulation.dynamics import Floats, propagate
from tools.errors.tracks import Tracks

FALSE_ALARMS = 0.01

_STEPS = np.repeat([1e-2, 1e-5], 3)  # km and km/s
_NULL_DRAWS = 1000
_EVENT_TIMES = 24
_MOST_SAMPLES = 125


@dataclass(frozen=True)
class Linear:
    """One track. Its 2n lines are east and north of each sample in turn, in units of the stated noise.

    In a long track, each stands for the mean of a few neighbours.
    """

    every_sample: NDArray[np.void]
    samples: NDArray[np.void]
    sigmas_rad: Floats  # (2n,)
    design: Floats  # (2n, 6)
    transitions: Floats  # (n, 6, 6), from the first sample
    residuals: Floats  # (2n,)
    position_sigma_km: float

    @property
    def elapsed_s(self) -> Floats:
        return self.samples["time_s"] - self.every_sample["time_s"][0]

    def unabsorbed(self, columns: Floats) -> Floats:
        basis = linalg.orth(self.design / np.linalg.norm(self.design, axis=0), rcond=1e-14)
        return columns - basis @ (basis.T @ columns)

    def shows_any(self, patterns: Sequence[NDArray[Any]]) -> bool:
        """Whether the best of several sets of columns explains more of the residuals than it would of noise."""
        draws = np.random.default_rng(0).normal(size=(len(self.residuals), _NULL_DRAWS))
        bases = [linalg.orth(self.unabsorbed(each), rcond=1e-10) for each in patterns]
        left = self.unabsorbed(np.c_[self.residuals, draws])
        return _beats_noise([np.sum((basis.T @ left) ** 2, axis=0) for basis in bases])


Test = Callable[[Linear], bool]


def revealed(tracks: Tracks, test: Test, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Of the chosen tracks; False for the rest."""
    result = np.zeros(len(tracks), bool)
    result[chosen] = [test(track) for track in _linearised(tracks, np.flatnonzero(chosen))]
    return result


def more_noise(track: Linear) -> bool:
    return bool(np.sum(track.unabsorbed(track.residuals) ** 2) > stats.chi2.isf(FALSE_ALARMS, len(track.residuals) - 6))


def an_outlier(track: Linear) -> bool:
    return track.shows_any(np.split(np.eye(len(track.residuals)), len(track.samples), axis=1))


def a_drift(track: Linear) -> bool:
    observers = track.samples["observer"][:, None] == np.unique(track.samples["observer"])
    return track.shows_any([np.kron(observers * track.elapsed_s[:, None], np.eye(2)) / track.sigmas_rad[:, None]])


def a_wander(size_rad: float, time_s: float) -> Test:
    """The likelihood ratio, told the size and the time constant too."""

    def test(track: Linear) -> bool:
        observers, elapsed_s = track.samples["observer"], track.elapsed_s
        shared = (observers[:, None] == observers) * np.exp(-np.abs(elapsed_s[:, None] - elapsed_s) / time_s)
        covariance = size_rad**2 * np.kron(shared, np.eye(2)) / np.outer(track.sigmas_rad, track.sigmas_rad)
        variances, axes = np.linalg.eigh(track.unabsorbed(track.unabsorbed(covariance).T))
        draws = np.random.default_rng(0).normal(size=(len(variances), _NULL_DRAWS))
        return _beats_noise([variances / (1 + variances) @ np.c_[axes.T @ track.residuals, draws] ** 2])

    return test


def a_burn(track: Linear) -> bool:
    rows = np.unique(np.linspace(1, len(track.samples) - 3, _EVENT_TIMES).astype(int))
    after = [np.repeat(track.elapsed_s > track.elapsed_s[row], 2)[:, None] for row in rows]
    kicks = [np.linalg.inv(track.transitions[row])[:, 3:] for row in rows]
    return track.shows_any([later * (track.design @ kick) for later, kick in zip(after, kicks, strict=True)])


def a_step(track: Linear) -> bool:
    """In the positions themselves, about the orbit that fits them best. Exact positions show any step."""
    if track.position_sigma_km == 0.0:
        return True
    samples = track.every_sample[track.every_sample["observer"] == track.every_sample["observer"][0]]
    times_s, positions_km, count = samples["time_s"], samples["observer_km"], len(samples)
    state = np.r_[positions_km[0], (positions_km[1] - positions_km[0]) / (times_s[1] - times_s[0])]
    for _ in range(4):
        path, transitions = _follow(state, times_s)
        design, residuals = transitions[:, :3].reshape(-1, 6), (positions_km - path[:, :3]).ravel()
        state = state + np.linalg.lstsq(design, residuals)[0]
    own = Linear(samples, samples, np.ones(0), design, transitions, residuals / track.position_sigma_km, 0.0)
    return own.shows_any([np.kron((np.arange(count) >= row)[:, None], np.eye(3)) for row in range(1, count)])


def _beats_noise(statistics: list[Floats]) -> bool:
    """Each array is a statistic of the residuals, then of draws of noise."""
    observed, *null = np.max(statistics, axis=0)
    return bool(observed > np.quantile(null, 1 - FALSE_ALARMS))


def _copies(state: Floats, times_s: Floats) -> Floats:
    """The path (7, n, 6) of a state at the first time, and of six beside it."""
    paths = propagate(state + np.vstack([np.zeros(6), np.diag(_STEPS)]), times_s[0], times_s[-1] - times_s[0], 0.0)
    return paths.at(np.tile(times_s, 7), np.repeat(np.arange(7), len(times_s))).reshape(7, -1, 6)


def _follow(state: Floats, times_s: Floats) -> tuple[Floats, Floats]:
    copies = _copies(state, times_s)
    return copies[0], np.moveaxis(copies[1:] - copies[0], 0, -1) / _STEPS


def _linearised(tracks: Tracks, indices: NDArray[np.intp]) -> Iterator[Linear]:
    for index in indices:
        samples = tracks.samples[tracks.bounds[index] : tracks.bounds[index + 1]]
        copies, noise_km = _copies(tracks.truth[index], samples["time_s"]), tracks.settings.position_sigma_km
        sight = line_of_sight(copies[0], samples["observer_km"])
        sigmas_rad = np.repeat(np.hypot(samples["sigma_rad"], noise_km / np.linalg.norm(sight, axis=1)), 2)
        residuals = np.einsum("nai,ni->na", sky_axes(unit(sight)), samples["direction"]).ravel() / sigmas_rad
        observer_km = _smoothed(samples) if noise_km > 0 else samples["observer_km"]  # or the design holds noise too
        sights = unit(np.array([line_of_sight(copy, observer_km) for copy in copies]))
        angles = np.einsum("nai,cni->cna", sky_axes(sights[0]), sights).reshape(7, -1) / sigmas_rad
        transitions = np.moveaxis(copies[1:] - copies[0], 0, -1) / _STEPS
        middles, means = _bins(samples)
        lines = np.kron(means, np.eye(2))
        design, binned_sigmas_rad = lines @ (angles[1:] - angles[0]).T / _STEPS, 1 / (lines @ (1 / sigmas_rad))
        yield Linear(
            samples, samples[middles], binned_sigmas_rad, design, transitions[middles], lines @ residuals, noise_km
        )


def _bins(samples: NDArray[np.void]) -> tuple[list[int], Floats]:
    """Each bin's middle sample, and the matrix that sums the samples into bins with unit variance."""
    size, bins = -(-len(samples) // _MOST_SAMPLES), []
    for observer in np.unique(samples["observer"]):
        rows = np.flatnonzero(samples["observer"] == observer)
        bins += np.array_split(rows, -(-len(rows) // size))
    bins.sort(key=lambda rows: rows[0])
    means = np.zeros((len(bins), len(samples)))
    for index, rows in enumerate(bins):
        means[index, rows] = 1 / np.sqrt(len(rows))
    return [rows[len(rows) // 2] for rows in bins], means


def _smoothed(samples: NDArray[np.void]) -> Floats:
    result = samples["observer_km"].copy()
    for observer in np.unique(samples["observer"]):
        own = samples["observer"] == observer
        elapsed_s = samples["time_s"][own] - samples["time_s"][0]
        degree = min(3 + int(elapsed_s[-1] / 250), len(elapsed_s) - 1)
        terms = np.polynomial.chebyshev.chebvander(2 * elapsed_s / max(elapsed_s[-1], 1.0) - 1, degree)
        result[own] = terms @ np.linalg.lstsq(terms, result[own])[0]
    return result
