"""The search for objects, times and observers such that each observer sees its object for the whole arc."""

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError
from ground.simulation.dynamics import Floats, Trajectories, propagate
from ground.simulation.scenario import FEWEST_FRAMES, Range, Scenario
from ground.simulation.sensing import visible
from ground.simulation.sources import draw_objects
from onboard.records import MAX_OBSERVERS

ENCOUNTER = np.dtype(
    [
        ("start_s", "f8"),
        ("cadence_s", "f8"),
        ("frames", "i8"),
        ("observer_count", "i8"),
        ("observers", "i8", (MAX_OBSERVERS,)),  # indices into the scenario's; the first `observer_count` take part
        ("state", "f8", (6,)),  # at the start
        ("object", "i8"),  # its index in the catalogue, if there is one
    ]
)
Encounters = NDArray[np.void]

PROBES = 9  # times along a candidate at which it must be visible
TRIES_IN_A_ROUND = 50_000
TRIES_FOR_A_SHAPE = 2_000  # after which a length and observer count that the geometry seldom allows are drawn anew
MOST_TRIES_FOR_AN_ARC = 200_000
TRIES_BEFORE_GIVING_UP = 1_000_000


def find_encounters(scenario: Scenario, observers: Trajectories, count: int, rng: np.random.Generator) -> Encounters:
    found = _draw_shapes(scenario, count, rng)
    pending, failures = np.arange(count), np.zeros(count, int)
    tries, total = 1, 0
    while len(pending):
        slots = np.repeat(pending, tries)
        candidates = _place(scenario, found[slots], rng)
        seen = np.flatnonzero(_seen_throughout(scenario, observers, candidates))
        filled, first = np.unique(slots[seen], return_index=True)
        found[filled] = candidates[seen[first]]
        pending = np.setdiff1d(pending, filled)
        failures[pending] += tries
        stuck = pending[failures[pending] >= TRIES_FOR_A_SHAPE]
        found[stuck], failures[stuck] = _draw_shapes(scenario, len(stuck), rng), 0
        total += len(slots)
        if total > TRIES_BEFORE_GIVING_UP + MOST_TRIES_FOR_AN_ARC * (count - len(pending)):
            raise InputError(
                f"scenario {scenario.name}: only {count - len(pending)} of {total:,} random objects stayed in view for "
                "a whole arc. Shorten arcs.duration_s, or widen sensor.field_of_view_deg or sensor.range_km."
            )
        tries = max(1, min(2 * tries, TRIES_IN_A_ROUND // max(len(pending), 1)))
    return found


def durations_s(encounters: Encounters) -> Floats:
    return (encounters["frames"] - 1) * encounters["cadence_s"]


def taking_part(encounters: Encounters) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """One entry for each observer of each encounter: the encounter's index, and the observer's."""
    encounter, seat = np.nonzero(np.arange(MAX_OBSERVERS) < encounters["observer_count"][:, None])
    return encounter, encounters["observers"][encounter, seat]


def log_uniform(limits: Range, count: int, rng: np.random.Generator) -> Floats:
    return limits.low * (limits.high / limits.low) ** rng.random(count)


def _draw_shapes(scenario: Scenario, count: int, rng: np.random.Generator) -> Encounters:
    plan, shapes = scenario.arcs, np.zeros(count, ENCOUNTER)
    # Whole milliseconds, so that a file holds the times exactly.
    shapes["cadence_s"] = cadence_s = log_uniform(plan.cadence_s, count, rng).round(3)
    steps = np.round(log_uniform(plan.duration_s, count, rng) / cadence_s)
    steps = np.clip(steps, np.ceil(plan.duration_s.low / cadence_s), np.floor(plan.duration_s.high / cadence_s))
    shapes["frames"] = np.maximum(steps + 1, FEWEST_FRAMES)
    weights = np.array(plan.observer_weights)
    shapes["observer_count"] = 1 + rng.choice(len(weights), count, p=weights / weights.sum())
    return shapes


def _place(scenario: Scenario, shapes: Encounters, rng: np.random.Generator) -> Encounters:
    shapes["start_s"] = scenario.epoch_s + rng.uniform(0, scenario.arcs.start_window_s, len(shapes)).round(3)
    shapes["state"], shapes["object"] = draw_objects(scenario, shapes["start_s"], rng)
    chosen = shapes["observers"]
    for seat in range(shapes["observer_count"].max()):  # without replacement: step over those already taken
        pick = rng.integers(len(scenario.observers) - seat, size=len(shapes))
        for taken in np.sort(chosen[:, :seat], axis=1).T:
            pick += pick >= taken
        chosen[:, seat] = pick
    return shapes


def _seen_throughout(scenario: Scenario, observers: Trajectories, candidates: Encounters) -> NDArray[np.bool_]:
    """The start is tried first, since it needs no propagation and turns most candidates away."""
    seen = np.ones(len(candidates), bool)
    owner, observer = taking_part(candidates)
    observer_states = observers.at(candidates["start_s"][owner], observer)
    seen[owner[~visible(scenario, observer, observer_states, candidates["state"][owner, :3])]] = False
    if not seen.any():
        return seen
    hopeful = candidates[seen]
    paths = propagate(hopeful["state"], hopeful["start_s"], durations_s(hopeful), scenario.area_to_mass_m2_kg)
    times_s = paths.start_s + np.linspace(0, 1, PROBES)[1:, None] * paths.duration_s
    owner, observer = taking_part(hopeful)
    in_view = visible(scenario, observer, observers.at(times_s[:, owner], observer), paths.at(times_s)[:, owner, :3])
    seen[np.flatnonzero(seen)[owner[~in_view.all(axis=0)]]] = False
    return seen
