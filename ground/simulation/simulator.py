"""Arcs of noisy angles, with their truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground import geometry
from ground.arcs import Arcs
from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.parallel import ONE_CORE, Workers
from ground.simulation import sensing
from ground.simulation.dynamics import Floats, Trajectories, advance, propagate
from ground.simulation.encounters import (
    Encounters,
    durations_s,
    find_encounters,
    log_uniform,
    taking_part,
)
from ground.simulation.error_budget import add_errors
from ground.simulation.passes import find_passes
from ground.simulation.scenario import FEWEST_FRAMES, ArcPlan, Catalogue, Scenario
from ground.simulation.sources import observer_trajectories
from onboard.constants import ARCSEC
from onboard.records import SAMPLE

# Each batch has its own random stream, so the result does not depend on who computes which.
ARCS_IN_A_BATCH = 2000
SAMPLES_IN_A_BATCH = 2_200_000  # fewer arcs make a batch where they could hold more than this
MOST_ARCS = 1_000_000_000


@dataclass(frozen=True)
class Simulation:
    """A sample's `observer` indexes `scenario.observers`, and its `sigma_rad` is the noise of the angles alone."""

    scenario: Scenario
    arcs: Arcs
    state_first: Floats  # (n, 6), the truth at `arcs.first_time_s`
    state_middle: Floats  # and at `arcs.middle_time_s`
    observer_count: NDArray[np.int64]
    object_index: NDArray[np.int64] | None = None  # of each arc's object in `scenario.catalogue`, if there is one

    def state_at(self, time_s: ArrayLike) -> Floats:
        """The truth (n, 6) at one time for all arcs, or at one time each."""
        if self.scenario.passes is not None:
            return self.scenario.catalogue.states(time_s, self.object_index)
        return advance(self.state_first, self.arcs.first_time_s, time_s, self.scenario.area_to_mass_m2_kg)

    def select(self, which: ArrayLike) -> "Simulation":
        """Some of the arcs, by their indices or by a mask."""
        chosen = np.arange(len(self.arcs))[np.asarray(which)]
        lengths = np.diff(self.arcs.bounds)[chosen]
        bounds = np.concatenate([[0], np.cumsum(lengths)])
        rows = np.arange(bounds[-1]) + np.repeat(self.arcs.bounds[chosen] - bounds[:-1], lengths)
        arcs = Arcs(self.arcs.samples[rows], bounds, [self.arcs.names[index] for index in chosen])
        truth = self.state_first[chosen], self.state_middle[chosen]
        objects = None if self.object_index is None else self.object_index[chosen]
        return Simulation(self.scenario, arcs, *truth, self.observer_count[chosen], objects)

    def pieces(self, samples_each: int) -> list["Simulation"]:
        """Consecutive runs of whole arcs, to bound the memory of a computation."""
        cuts = np.flatnonzero(np.diff(self.arcs.bounds[:-1] // samples_each)) + 1
        return [self.select(run) for run in np.split(np.arange(len(self.arcs)), cuts)]


def simulate(
    scenario: Scenario,
    count: int,
    seed: int,
    *,
    duration_s: tuple[float, float] | None = None,
    observer_count: tuple[int, int] | None = None,
    noiseless: bool = False,
    workers: Workers = ONE_CORE,
    progress: Progress = no_progress,
) -> Simulation:
    """`count` arcs, each of an object drawn for it, or the natural passes of a scenario that has `passes`.

    `duration_s` and `observer_count` narrow the scenario to (low, high). `noiseless` gives the same arcs as the same
    seed otherwise would, exact but still stating the scenario's noise.
    """
    scenario = scenario.narrowed(duration_s, observer_count)
    work, parts = batches(scenario, count), []
    progress("Simulating", 0.0)
    for part in workers.map(partial(simulate_batch, scenario, seed, noiseless=noiseless), work):
        parts.append(part)
        progress("Simulating", len(parts) / len(work))
    return _joined(parts)


def batches(scenario: Scenario, count: int) -> list[range]:
    """The arcs' numbers, batch by batch."""
    if not 1 <= count <= MOST_ARCS:
        raise InputError(f"the number of arcs must be from 1 to {MOST_ARCS:,}, not {count:,}")
    size = _batch_size(scenario.arcs)
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def _batch_size(plan: ArcPlan) -> int:
    observers = np.average(np.arange(len(plan.observer_weights)) + 1, weights=plan.observer_weights)
    return min(ARCS_IN_A_BATCH, int(SAMPLES_IN_A_BATCH / (observers * plan.duration_s.high / plan.cadence_s.low)))


def observers_over_all_arcs(scenario: Scenario) -> Trajectories:
    plan = scenario.arcs
    longest_s = max(plan.duration_s.high, FEWEST_FRAMES * plan.cadence_s.high)
    return observer_trajectories(scenario, plan.start_window_s + longest_s)


def simulate_batch(scenario: Scenario, seed: int, batch: range, noiseless: bool = False) -> Simulation:
    rng, size = np.random.default_rng([seed, batch.start // _batch_size(scenario.arcs)]), len(batch)
    names = [str(index + 1) for index in batch]
    if scenario.passes is not None:
        return _natural_passes(scenario, names, noiseless, rng)
    observers = observers_over_all_arcs(scenario)
    encounters = find_encounters(scenario, observers, size, rng)
    paths = propagate(encounters["state"], encounters["start_s"], durations_s(encounters), scenario.area_to_mass_m2_kg)
    samples, arc, in_view = _exact_samples(scenario, encounters, observers, paths)
    samples["sigma_rad"] = ARCSEC * log_uniform(scenario.noise.sigma_arcsec, size, rng)[arc]
    if not noiseless:
        add_errors(samples, scenario.noise, np.repeat(encounters["frames"], encounters["observer_count"]), rng)

    order = np.lexsort((samples["time_s"], arc))
    order = order[in_view[order]]  # the Earth's limb can hide a few samples between the search's probes
    arcs = Arcs(samples[order], np.searchsorted(arc[order], np.arange(size + 1)), names)
    truth = paths.at(arcs.first_time_s), paths.at(arcs.middle_time_s)
    objects = encounters["object"].copy() if isinstance(scenario.population, Catalogue) else None
    return Simulation(scenario, arcs, *truth, encounters["observer_count"].copy(), objects)


def _natural_passes(scenario: Scenario, names: list[str], noiseless: bool, rng: np.random.Generator) -> Simulation:
    passes = find_passes(scenario, len(names), rng)
    samples, lengths = passes.samples, passes.lengths
    samples["sigma_rad"] = np.repeat(ARCSEC * log_uniform(scenario.noise.sigma_arcsec, len(names), rng), lengths)
    if not noiseless:
        add_errors(samples, scenario.noise, lengths, rng)
    arcs = Arcs(samples, np.concatenate([[0], np.cumsum(lengths)]), names)
    first, middle = scenario.catalogue.states([arcs.first_time_s, arcs.middle_time_s], passes.objects)
    return Simulation(scenario, arcs, first, middle, np.ones(len(names), np.int64), passes.objects)


def _exact_samples(
    scenario: Scenario, encounters: Encounters, observers: Trajectories, paths: Trajectories
) -> tuple[NDArray[np.void], NDArray[np.int64], NDArray[np.bool_]]:
    """Each observer's series of each arc, end to end; with each sample's arc, and whether it is in view."""
    owner, observer = taking_part(encounters)
    lengths = encounters["frames"][owner]
    arc = np.repeat(owner, lengths)
    frame = np.arange(len(arc)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    samples = np.zeros(len(arc), SAMPLE)
    samples["time_s"] = encounters["start_s"][arc] + frame * encounters["cadence_s"][arc]
    samples["observer"] = np.repeat(observer, lengths)
    observer_states, states = observers.at(samples["time_s"], samples["observer"]), paths.at(samples["time_s"], arc)
    samples["observer_km"] = observer_states[:, :3]
    samples["direction"] = geometry.unit(geometry.line_of_sight(states, observer_states[:, :3]))
    return samples, arc, sensing.visible(scenario, samples["observer"], observer_states, states[:, :3])


def _joined(parts: Sequence[Simulation]) -> Simulation:
    lengths = np.concatenate([[0], *(np.diff(part.arcs.bounds) for part in parts)])
    names = [name for part in parts for name in part.arcs.names]
    objects = [part.object_index for part in parts if part.object_index is not None]
    return Simulation(
        parts[0].scenario,
        Arcs(np.concatenate([part.arcs.samples for part in parts]), np.cumsum(lengths), names),
        np.concatenate([part.state_first for part in parts]),
        np.concatenate([part.state_middle for part in parts]),
        np.concatenate([part.observer_count for part in parts]),
        np.concatenate(objects) if objects else None,
    )
