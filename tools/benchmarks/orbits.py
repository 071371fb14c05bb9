"""Whole arcs, from samples to a state: shortarc and the peers on the same arcs."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ground.evaluation import cramer_rao
from ground.evaluation.scoring import matching_settings, solve_simulation
from ground.simulation import Simulation
from onboard import Model, Stage, load_model, solve_arcs
from onboard.compiler.memory import Floats
from tools.benchmarks import orekit_peer, scipy_peer
from tools.benchmarks.peer_input import peer_arcs
from tools.benchmarks.timing import best_seconds

LEARNED, REFINED, NO_MODEL = "`geo-wdr`, learned", "`geo-wdr`, refined", "no model, refined"
OREKIT, SCIPY = "Orekit, Gooding and batch fit", "SciPy `least_squares`"
FAILURE_KM = 1000.0
TWO_CORE_ROUNDS = 150  # a round is brief, and both cores must be left alone in it


@dataclass(frozen=True)
class Result:
    seconds_an_arc: float
    median_km: float  # an arc with no answer counts as the worst
    error_over_bound: float  # RMS over the arcs with an answer
    failed_share: float  # with no answer, or beyond FAILURE_KM


def compare(simulation: Simulation) -> dict[str, Result]:
    model, arcs = load_model("geo-wdr"), peer_arcs(simulation)
    ours = {LEARNED: (model, Stage.LEARNED), REFINED: (model, Stage.REFINED), NO_MODEL: (None, Stage.REFINED)}
    calls: dict[str, Callable[[], Floats]] = {name: partial(_states, simulation, *how) for name, how in ours.items()}
    calls[OREKIT] = orekit_peer.fitter(arcs)
    calls[SCIPY] = lambda: np.array([scipy_peer.fit(arc) for arc in arcs])

    bound_km = np.sqrt(np.trace(cramer_rao(simulation)[:, :3, :3], axis1=1, axis2=2))
    errors_km = {
        name: np.linalg.norm((call() - simulation.state_middle)[:, :3], axis=1) for name, call in calls.items()
    }
    return {name: _result(seconds, errors_km[name], bound_km) for name, seconds in best_seconds(calls).items()}


def _states(simulation: Simulation, model: Model | None, stage: Stage) -> Floats:
    return solve_simulation(simulation, model, stage)["state"]


def _result(seconds: float, errors_km: Floats, bound_km: Floats) -> Result:
    return Result(
        seconds / len(errors_km),
        float(np.median(np.nan_to_num(errors_km, nan=np.inf))),
        float(np.sqrt(np.nanmean((errors_km / bound_km) ** 2))),
        float(np.mean(~(errors_km <= FAILURE_KM))),
    )


def two_core_gain(simulation: Simulation) -> float:
    """By the wall clock, so it needs two idle cores."""
    arcs, settings = simulation.arcs, matching_settings(simulation.scenario)
    solve = partial(solve_arcs, arcs.samples, arcs.bounds, load_model("geo-wdr"), settings=settings)
    calls = {"one": partial(solve, threads=1), "two": partial(solve, threads=2)}
    seconds = best_seconds(calls, time.perf_counter, TWO_CORE_ROUNDS)
    return seconds["one"] / seconds["two"]
