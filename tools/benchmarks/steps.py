"""The steps of a flight loop, apart: one push, and one estimate from a track that is already full."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ground.evaluation.scoring import matching_settings
from ground.simulation import Simulation
from onboard import SAMPLE, SOLUTION, Stage, Tracker, load_model
from onboard.arena import FIT, solve_many
from onboard.compiler.memory import allocate
from tools.benchmarks.timing import best_seconds

REPEATS = 50  # of an estimate in one compiled call, so that Python's share of the time is slight


def push_seconds(simulation: Simulation, model_name: str) -> float:
    """For one sample. The two calls from Python for each arc are counted in."""
    tracker = Tracker(load_model(model_name), matching_settings(simulation.scenario))
    arcs = [simulation.arcs[index] for index in range(len(simulation.arcs))]

    def push_every_arc() -> None:
        for samples in arcs:
            tracker.reset()
            tracker.push_all(samples)

    push_every_arc()
    return best_seconds({"push": push_every_arc})["push"] / len(simulation.arcs.samples)


def estimate_seconds(simulation: Simulation, model_name: str) -> float:
    """For one learned state with its covariance and status."""
    model, settings = load_model(model_name), matching_settings(simulation.scenario)
    no_arcs = np.zeros(0, SAMPLE), np.zeros(0, np.int64)
    answers = np.full(REPEATS, np.nan), np.zeros(REPEATS, SOLUTION), np.zeros(0, FIT)
    calls: list[Callable[[], None]] = []
    for index in range(len(simulation.arcs)):
        arena = allocate(Tracker.arena_bytes(settings))
        Tracker(model, settings, arena).push_all(simulation.arcs[index])
        track = arena, settings.store_capacity, model.data
        calls.append(partial(solve_many, *track, Stage.LEARNED.value, *no_arcs, *answers))
    calls[0]()
    return best_seconds({"estimate": lambda: [call() for call in calls]})["estimate"] / (REPEATS * len(calls))
