"""The whole chain, small enough to watch: simulate, train, export, solve, fly, and write a report."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ground.console import Progress, no_progress
from ground.evaluation.scoring import solve_simulation
from ground.export.header import write_header
from ground.files import check_outputs, write_whole
from ground.flight import Flight, FlyOptions, fly
from ground.flight.flying import own_model
from ground.flight.report import add_flight
from ground.reports.page import Page
from ground.reports.training import add_accuracy
from ground.simulation import Scenario, load_scenario, simulate, write_simulation
from ground.training import Training, train
from onboard import Model, Stage, Tracker, load_model

__all__ = ["Demo", "run_demo"]

FILES = "observations.csv", "truth.csv", "geo.sarc", "geo.h", "report.html"

_SAMPLE_ARCS, _TIMED_ARCS = 20, 1000
_TRAINING_ARCS, _TRAINING_ITERATIONS = 12_000, 60
_FLIGHT_MINUTES, _FLIGHT_OBJECTS = 10.0, 1000
_SKY_MINUTES = 30.0


@dataclass(frozen=True)
class Demo:
    training: Training
    microseconds_an_arc: dict[str, float]  # by stage, pushes included
    flight: Flight  # of the model that was trained
    sky_flight: Flight | None = None  # of the whole sky, with its shipped model

    def costs(self) -> dict[str, str]:
        return {
            "model": f"{len(self.training.model):,} bytes",
            "one track and its workspace": f"{Tracker.arena_bytes():,} bytes",
            **{f"{stage}, pushes included": f"{us:.1f} µs an arc" for stage, us in self.microseconds_an_arc.items()},
        }

    def summary(self) -> dict[str, Any]:
        """What `demo --json` prints."""
        return {
            "model": self.training.model.describe(),
            "track_arena_bytes": Tracker.arena_bytes(),
            "microseconds_an_arc": self.microseconds_an_arc,
            "flight": self.flight.summary(),
            "sky_flight": self.sky_flight and self.sky_flight.summary(),
        }


def run_demo(folder: str | Path, seed: int = 0, progress: Progress = no_progress) -> Demo:
    """Writes `FILES` in the folder. The model is trained on an eighth of the arcs of the shipped one."""
    paths = [Path(folder) / name for name in FILES]
    check_outputs(paths)
    observations, truth, artifact, header, report = paths
    scenario = load_scenario("geo")
    progress("simulating", 0.0)
    write_simulation(scenario, _SAMPLE_ARCS, seed, observations, truth)
    progress("starting the estimator (the first time, this compiles it)", 0.02)
    Tracker().solve()

    training = train(
        scenario,
        arcs=_TRAINING_ARCS,
        iterations=_TRAINING_ITERATIONS,
        seed=seed,
        progress=lambda activity, finished: progress(activity, 0.3 + 0.3 * finished),
    )
    training.model.name = artifact.name
    write_whole(artifact, bytes(training.model))
    write_header(training.model, header)
    model = load_model(artifact)  # what flies is what was exported
    flight = fly(
        scenario,
        model,
        FlyOptions(faults="all", seed=seed),
        minutes=_FLIGHT_MINUTES,
        objects=_FLIGHT_OBJECTS,
        progress=lambda activity, finished: progress(activity.partition(":")[0], 0.6 + 0.15 * finished),
    )
    sky_flight = fly(
        "sky",
        own_model("sky"),
        FlyOptions(seed=seed),
        minutes=_SKY_MINUTES,
        progress=lambda activity, finished: progress(f"{activity.partition(':')[0]} (sky)", 0.75 + 0.2 * finished),
    )
    demo = Demo(training, _time_stages(scenario, model, seed), flight, sky_flight)
    progress("writing the report", 0.95)
    _write_report(demo, report)
    return demo


def _time_stages(scenario: Scenario, model: Model, seed: int) -> dict[str, float]:
    simulation, times_us = simulate(scenario, _TIMED_ARCS, seed, observer_count=(1, 1)), {}
    for stage in (Stage.LEARNED, Stage.REFINED):
        started_s = time.perf_counter()
        solve_simulation(simulation, model, stage)
        times_us[stage.name.lower()] = 1e6 * (time.perf_counter() - started_s) / _TIMED_ARCS
    return times_us


def _write_report(demo: Demo, path: Path) -> None:
    page = Page("shortarc demo", "Geosynchronous objects, then the whole sky, from low orbit. All is simulated.")
    page.facts(demo.costs())
    add_accuracy(page, demo.training)
    page.heading(f"A flight of {_FLIGHT_MINUTES:g} minutes, with faults")
    add_flight(page, demo.flight)
    if demo.sky_flight:
        page.heading(f"The whole sky for {_SKY_MINUTES:g} minutes, with {demo.sky_flight.model_name or 'no model'}")
        add_flight(page, demo.sky_flight)
    page.write(path)
