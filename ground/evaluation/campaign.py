"""The Monte Carlo campaign that qualifies a model: simulate, solve and score, a batch at a time."""

import warnings
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ground.console import Progress, no_progress
from ground.evaluation import checkpoint
from ground.evaluation.bounds import cramer_rao
from ground.evaluation.scoring import matching_settings, solve_simulation
from ground.evaluation.tally import TALLY_LENGTH, Score, Sum, score, tally
from ground.parallel import ONE_CORE, Workers
from ground.simulation import Regime, Scenario, Simulation, regime, sensing
from ground.simulation.dynamics import Floats
from ground.simulation.simulator import batches, simulate_batch
from onboard import Model, Stage, Tracker

DURATION_MARKS_S = (5, 10, 20, 60, 120, 300, 600, 1800, 3600, 21600)
ELEVATION_MARKS_DEG = (0, 30, 60)
ELEVATIONS = ("below its horizon", "0-30° high", "30-60° high", "60-90° high")
SEVERAL_OBSERVERS = len(ELEVATIONS)
GEOMETRIES = SEVERAL_OBSERVERS + 1
# Added to the seed, so that a campaign's arcs are never those that a model was trained on with the same seed.
CAMPAIGN_STREAM = 0xCA << 64


@dataclass(frozen=True)
class Campaign:
    model: Model | None
    scenario: Scenario
    arcs: int
    stage: Stage = Stage.REFINED
    seed: int = 0

    @property
    def fingerprint(self) -> str:
        terms = self.scenario, self.arcs, int(self.stage), self.seed
        return checkpoint.fingerprint_of(terms, b"" if self.model is None else bytes(self.model))

    @property
    def duration_edges_s(self) -> list[float]:
        low, high = self.scenario.arcs.duration_s
        return [low, *(float(mark) for mark in DURATION_MARKS_S if low < mark < high), high]

    @property
    def tally_shape(self) -> tuple[int, int, int]:
        """By geometry and arc length. Natural passes are then tallied once more, by regime and arc length."""
        return (
            GEOMETRIES + len(Regime) * (self.scenario.passes is not None),
            len(self.duration_edges_s) - 1,
            TALLY_LENGTH,
        )


def evaluate(
    campaign: Campaign,
    checkpoint_path: str | Path | None = None,
    workers: Workers = ONE_CORE,
    progress: Progress = no_progress,
) -> list[Score]:
    """Scores by arc length, then by geometry, then (for natural passes) by regime, and last of all the arcs together.

    With a checkpoint, progress is saved after each batch and taken up again from there. Batches are added in order, so
    the result is the same however the work was spread or interrupted.
    """
    Tracker(campaign.model, matching_settings(campaign.scenario))  # refuses a wrong kind of model before work starts
    path = None if checkpoint_path is None else Path(checkpoint_path)
    tallies, mixed = np.zeros(campaign.tally_shape), False
    fingerprint = "" if path is None else campaign.fingerprint  # once, since it spells out a whole catalogue
    if path is not None:
        tallies, mixed = checkpoint.load(path, fingerprint, campaign.tally_shape)
    done = int(tallies[:GEOMETRIES, :, Sum.ARCS].sum())
    remaining = [batch for batch in batches(campaign.scenario, campaign.arcs) if batch.start >= done]
    activity = f"Evaluating, resumed after {done:,} arcs" if done else "Evaluating"
    if mixed:
        warnings.warn(f"{path} has arcs that another release solved, so these figures mix the two.", stacklevel=2)
    progress(activity, done / campaign.arcs)
    for batch_tallies in workers.map(partial(_tally_batch, campaign), remaining):
        tallies += batch_tallies
        if path is not None:
            checkpoint.save(path, fingerprint, tallies, mixed)
        progress(activity, tallies[:GEOMETRIES, :, Sum.ARCS].sum() / campaign.arcs)
    return _scores(tallies, campaign.duration_edges_s)


def _tally_batch(campaign: Campaign, batch: range) -> Floats:
    simulation = simulate_batch(campaign.scenario, CAMPAIGN_STREAM + campaign.seed, batch)
    solutions, bounds = solve_simulation(simulation, campaign.model, campaign.stage), cramer_rao(simulation)
    duration_s = (simulation.arcs.last_time_s - simulation.arcs.first_time_s).round(3)
    lengths, geometries = np.searchsorted(campaign.duration_edges_s[1:-1], duration_s), _geometries(simulation)
    tallies = np.zeros(campaign.tally_shape)
    regimes = GEOMETRIES + regime(simulation.state_middle)
    for row, length in np.ndindex(tallies.shape[:2]):
        group = ((geometries == row) | (regimes == row)) & (lengths == length)
        tallies[row, length] = tally(solutions[group], simulation.state_middle[group], bounds[group])
    return tallies


def _geometries(simulation: Simulation) -> NDArray[np.int64]:
    """For one observer, the object's elevation: near the zenith, the observer's own fall says little about range."""
    arcs = simulation.arcs
    middle = arcs.samples[(arcs.bounds[:-1] + arcs.bounds[1:]) // 2]
    rise = np.vecdot(middle["direction"], sensing.unit(middle["observer_km"]))
    band = np.searchsorted(np.sin(np.radians(ELEVATION_MARKS_DEG)), rise)
    return np.where(simulation.observer_count > 1, SEVERAL_OBSERVERS, band)


def _scores(tallies: Floats, edges_s: list[float]) -> list[Score]:
    spans_s, whole_s = list(pairwise(edges_s)), (edges_s[0], edges_s[-1])
    alone, several = tallies[:SEVERAL_OBSERVERS], tallies[SEVERAL_OBSERVERS]
    groups = [
        *((sums, "one observer", span) for sums, span in zip(alone.sum(axis=0), spans_s, strict=True)),
        *((sums, "several observers", span) for sums, span in zip(several, spans_s, strict=True)),
        *((sums, f"one, object {name}", whole_s) for sums, name in zip(alone.sum(axis=1), ELEVATIONS, strict=True)),
    ]
    scores = [score(*group) for group in groups]
    by_regime = tallies[GEOMETRIES:].sum(axis=1)
    scores += [score(sums, "any", whole_s, Regime(row).name.lower()) for row, sums in enumerate(by_regime)]
    return [each for each in (*scores, score(tallies[:GEOMETRIES].sum(axis=(0, 1)), "all", whole_s)) if each.arcs]
