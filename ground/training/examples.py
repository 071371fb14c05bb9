"""Arcs with known orbits, and what a model is to learn from them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ground.arcs import Arcs
from ground.evaluation.scoring import matching_settings
from ground.parallel import Workers
from ground.simulation import Scenario, simulate
from onboard import Model, Settings, Stage
from onboard.compiler.memory import Floats
from onboard.estimator.population.learned import RANGE_FADE, RATE_FADE
from onboard.tracker import fit_arcs

SHORT_SHARE = 0.7  # of simulated arcs that are short and have one observer: the others leave little to learn
_LEAST_FADE = 0.01
_WILDEST_SHIFT = 12.0  # standard deviations: a fit this far out is on the wrong root, which no smooth shift mends
_WILDEST_SKY_SHIFT = 4.0  # spreads of the posterior's core: beyond lies another mode, which the region already covers


@dataclass(frozen=True)
class Examples:
    arcs: Arcs
    states: Floats  # (n, 6), the truth at mid-arc
    settings: Settings

    def __len__(self) -> int:
        return len(self.arcs)

    def select(self, indices: ArrayLike) -> "Examples":
        return replace(self, arcs=self.arcs.select(indices), states=self.states[np.asarray(indices)])


@dataclass(frozen=True)
class Lessons:
    """For each arc, the model's input and how far the truth lay from the fit."""

    features: Floats  # (n, features)
    shifts: Floats  # (n, 2): in range and range rate, in the fit's standard deviations

    def __len__(self) -> int:
        return len(self.shifts)

    def __getitem__(self, which: slice) -> "Lessons":
        return Lessons(self.features[which], self.shifts[which])

    @property
    def fades(self) -> Floats:
        return self.features[:, [RANGE_FADE, RATE_FADE]]


def simulated_examples(scenario: Scenario, count: int, seed: int, workers: Workers, short: bool = False) -> Examples:
    """Arcs as the scenario draws them, or only its shorter half with the fewest observers."""
    if short:
        low_s, high_s = scenario.arcs.duration_s
        fewest = 1 + int(np.flatnonzero(scenario.arcs.observer_weights)[0])
        scenario = scenario.narrowed((low_s, float(np.sqrt(low_s * high_s))), (fewest, fewest))
    simulation = simulate(scenario, count, seed, workers=workers)
    return Examples(simulation.arcs, simulation.state_middle, matching_settings(scenario))


def joined(parts: list[Examples]) -> Examples:
    bounds = np.r_[0, np.cumsum(np.concatenate([np.diff(part.arcs.bounds) for part in parts]))]
    names = [name for part in parts for name in part.arcs.names]
    arcs = Arcs(np.concatenate([part.arcs.samples for part in parts]), bounds, names)
    return Examples(arcs, np.concatenate([part.states for part in parts]), parts[0].settings)


def lessons_from(examples: Examples, blank: Model) -> Lessons:
    """Run `onboard` with a model that has the population's prior and no correction, and see what it gets wrong."""
    arcs = examples.arcs
    solutions, fits = fit_arcs(arcs.samples, arcs.bounds, blank, Stage.ANCHOR, examples.settings)
    useful = np.isfinite(fits["features"]).all(axis=1) & (fits["features"][:, RANGE_FADE] > _LEAST_FADE)
    useful &= np.isfinite(solutions["covariance"]).all(axis=(1, 2))
    fits, errors = fits[useful], (examples.states - fits["state"])[useful]
    # Each weak direction is the covariance times a gradient, and the shift is that gradient on the error.
    gradients = np.linalg.solve(solutions["covariance"][useful], fits["weak"].swapaxes(1, 2))
    shifts = np.einsum("ni,nik->nk", errors, gradients) / np.einsum("nki,nik->nk", fits["weak"], gradients)
    tame = np.abs(shifts).max(axis=1, initial=0.0) < (_WILDEST_SKY_SHIFT if len(blank.kernels) else _WILDEST_SHIFT)
    return Lessons(fits["features"][tame], shifts[tame])


def shuffled(parts: list[Lessons], seed: int) -> Lessons:
    order = np.random.default_rng(seed).permutation(sum(map(len, parts)))
    features, shifts = np.concatenate([p.features for p in parts]), np.concatenate([p.shifts for p in parts])
    return Lessons(features[order], shifts[order])
