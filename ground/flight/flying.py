"""Runs a flight: chooses the computer, feeds it a sensor's frames, and scores what it sends."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from firmware_sim.bench import run_flight, tracklets_from
from firmware_sim.board import Board
from firmware_sim.computer import FlightComputer, allocation_count
from firmware_sim.config import FlightConfig
from firmware_sim.faults import choose_faults
from firmware_sim.links import Computer, Lockstep, RealTime, connect
from firmware_sim.log import FlightLog
from firmware_sim.packets import Kind
from firmware_sim.playback import Playback
from firmware_sim.recording import Recorder, Replay, replay
from firmware_sim.scoring import score_orbits
from firmware_sim.sensor import Sensor
from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.export.library import start_board
from ground.files import replacing
from ground.flight.result import Flight
from ground.flight.staging import stage_drawn, stage_natural
from ground.measurements import Observations
from ground.simulation import Scenario, load_scenario, regime
from onboard import Model, load_model
from onboard.flight.sightline import SLOW_RAD_S
from onboard.flight.state import CYCLES_PER_SECOND, MAX_MODEL_BYTES
from onboard.inference.artifact import InputMap
from onboard.model import shipped_models

BOARDS = ("cortex-m7",)
LONGEST_MINUTES = 7 * 24 * 60
MOST_OBJECTS = 100_000
DRAWN_OBJECTS = 1000
NATURAL_TRACKS = 64  # some 60 objects are in view at once while the cone of `sky` crosses the belt
WHOLE_CATALOGUE = "{} flies its whole catalogue. Leave out --objects, or give a smaller --catalogue."

_PROGRESS_STEPS = 10


@dataclass(frozen=True, kw_only=True)
class FlyOptions:
    """The computer, where it runs, and what is done to it. Without `board` or `connect` it runs in this process."""

    config: FlightConfig = field(default_factory=FlightConfig)
    faults: str | Sequence[str] = ()  # names, or text such as `all` or `lost,reset`
    seed: int = 0
    board: str | None = None  # an emulated one: `cortex-m7`
    connect: str | None = None  # the address of a computer that is already running
    real_time: bool = False  # whether that one keeps its own time
    record: str | Path | None = None
    grow_pool: bool = True  # whether the default 32 tracks become `NATURAL_TRACKS` for natural passes

    def __post_init__(self) -> None:
        if self.board and self.connect:
            raise InputError("--board and --connect each name a computer. Give one.")
        if self.real_time and not self.connect:
            raise InputError("--real-time is for a computer in another process. Give --connect too.")
        if self.record and self.connect:
            raise InputError("only the computer's end knows its store. Record there, with `shortarc serve --record`.")
        if self.seed < 0:
            raise InputError(f"the seed must be 0 or more, not {self.seed}.")
        if self.board not in (None, *BOARDS):
            raise InputError(f"there is no board {self.board!r}. Choose {' or '.join(BOARDS)}.")
        if self.config.mixands and self.board:
            raise InputError("the board's library has no mixtures. Leave out --mixture or --board.")
        choose_faults(self.faults)


def fly(
    scenario: Scenario | str | Path,
    model: Model | None = None,
    options: FlyOptions | None = None,
    *,
    minutes: float = 10.0,
    objects: int = DRAWN_OBJECTS,
    sensor: dict[str, Any] | None = None,
    crosslink: bool = False,
    progress: Progress = no_progress,
) -> Flight:
    """Fly the scenario's first observer. `sensor` overrides fields of the `SensorSpec` that suits the scenario.

    `objects` are drawn from the population, unless the scenario is one of natural passes, as `sky` is: then its whole
    catalogue flies. With `crosslink`, the second observer sends its tracklets.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    options = options or FlyOptions()
    _check_size(minutes, objects)
    if scenario.passes is not None and objects != DRAWN_OBJECTS:
        raise InputError(WHOLE_CATALOGUE.format(scenario.name))
    if crosslink and (len(scenario.observers) < 2 or options.config.satellite == 0):
        raise InputError("--crosslink needs a scenario with two observers, and a computer with a satellite number.")
    progress("propagating the truth", 0.0)
    cycle_count = math.ceil(minutes * 60 * CYCLES_PER_SECOND)
    duration_s, seed = cycle_count / CYCLES_PER_SECOND, options.seed
    if scenario.passes is None:
        stage = stage_drawn(scenario, duration_s, objects, seed, sensor or {}, options.config)
    else:
        grows = options.grow_pool and options.config.tracks == FlightConfig.tracks
        config = replace(options.config, tracks=NATURAL_TRACKS) if grows else options.config
        stage = stage_natural(scenario, duration_s, sensor or {}, config)
    regimes, camera = regime(stage.sky.objects.at(stage.sky.start_s)), stage.sensor(seed)
    partner = _partner(stage.sensor(seed, observer=1), stage.config) if crosslink else None
    options = replace(options, config=stage.config)
    flight = _run(scenario.name, model, options, camera.cycles(), cycle_count, partner, progress)
    progress("scoring", 1.0)
    passes = camera.passes
    score = score_orbits(flight.orbits, stage.sky, passes)
    return replace(flight, score=score, regimes=None if scenario.passes is None else regimes[passes["object"]])


def own_model(scenario_name: str) -> Model | None:
    """The shipped model of a built-in scenario."""
    name = f"{scenario_name}-wdr"
    return load_model(name) if name in shipped_models() else None


def fly_observations(
    observations: Observations,
    model: Model | None = None,
    options: FlyOptions | None = None,
    *,
    name: str = "observations",
    progress: Progress = no_progress,
) -> Flight:
    """Play the samples of the observer that has most to the computer, without their track names."""
    samples, options = observations.arcs.samples, options or FlyOptions()
    if not len(samples):
        raise InputError("no sample here can be used. `shortarc inspect` says why.", name)
    rows = np.flatnonzero(samples["observer"] == busiest_observer(observations))
    playback = Playback(samples[rows], np.searchsorted(rows, observations.arcs.bounds))
    if playback.cycle_count > LONGEST_MINUTES * 60 * CYCLES_PER_SECOND:
        raise InputError(
            f"this would take more than {LONGEST_MINUTES:,} minutes to play. Split it, or `solve` it.", name
        )
    config = options.config
    if config.max_rate_deg_s == FlightConfig.max_rate_deg_s:  # a file's own rates keep its sparse tracks apart
        config = replace(config, max_rate_deg_s=math.degrees(SLOW_RAD_S))
    config = playback.fitted(config, float(observations.position_sigma_km.max()))
    config = replace(config, settings=replace(config.settings, light_time=observations.light_time))
    return _run(name, model, replace(options, config=config), playback.cycles(), playback.cycle_count, None, progress)


def busiest_observer(observations: Observations) -> int:
    """A flight computer has one sensor, so of several observers this one is played."""
    return int(np.bincount(observations.arcs.samples["observer"], minlength=1).argmax())


def _check_size(minutes: float, objects: int) -> None:
    if not 0 < minutes <= LONGEST_MINUTES:
        raise InputError(f"--minutes must be above 0 and at most {LONGEST_MINUTES:,}, not {minutes:g}.")
    if not 1 <= objects <= MOST_OBJECTS:
        raise InputError(f"--objects must be from 1 to {MOST_OBJECTS:,}, not {objects:,}.")


def _partner(camera: Sensor, config: FlightConfig) -> Iterator[bytes]:
    """Only its tracklets are wanted, so it solves no orbit."""
    number = config.satellite % 2 + 1
    silent = replace(config, satellite=number, min_span_s=math.inf, report_s=math.inf, model_slot_bytes=0, mixands=0)
    return tracklets_from(FlightComputer(silent), camera.cycles())


def _run(
    name: str,
    model: Model | None,
    options: FlyOptions,
    frames: Iterator[list[bytes]],
    cycle_count: int,
    crosslink: Iterator[bytes] | None,
    progress: Progress,
) -> Flight:
    faults, content = choose_faults(options.faults), b"" if model is None else flyable(model)
    slot_bytes = max(options.config.model_slot_bytes, len(content))
    config = replace(options.config, model_slot_bytes=slot_bytes, allow_injection=bool(faults))
    progress("starting the flight computer (the first time, this compiles it)", 0.0)
    with ExitStack() as stack:
        recording = options.record and stack.enter_context(replacing(options.record))
        computer = device = stack.enter_context(closing(_start(config, options)))
        if recording:
            computer = stack.enter_context(closing(Recorder(device, config, recording)))
        allocations, started = allocation_count(), time.perf_counter()
        log = run_flight(
            computer,
            frames,
            cycle_count,
            model=content,
            key=config.key,
            faults=faults,
            seed=options.seed,
            crosslink=crosslink,
            watch=_watcher(progress, cycle_count),
        )
        wall_time_s, allocations = time.perf_counter() - started, allocation_count() - allocations
    kept_model = f"number {log.model_number}, already on the computer" if log.model_number else None
    return Flight(
        name=name,
        model_name=kept_model if model is None else model.name,
        log=log,
        config=None if options.connect else config,
        allocations=None if options.board or options.connect else allocations,
        instructions=device.instructions[-log.cycle :] if isinstance(device, Board) else None,
        wall_time_s=wall_time_s,
    )


def _watcher(progress: Progress, cycle_count: int) -> Callable[[FlightLog], None]:
    """The counts in the text change only a few times, since off a terminal each change is a line."""
    step, activity = 0, "flying"

    def watch(log: FlightLog) -> None:
        nonlocal step, activity
        if step < (step := _PROGRESS_STEPS * log.cycle // cycle_count):
            minute, orbits = log.cycle / (60 * CYCLES_PER_SECOND), log.counts[Kind.ORBIT]
            activity = f"flying: minute {minute:,.1f}, {orbits:,} orbits, {len(log.faults):,} faults"
        progress(activity, log.cycle / cycle_count)

    return watch


def flyable(model: Model) -> bytes:
    """Its bytes, if a flight computer can use it."""
    if model.header["input_map"] != InputMap.TRACK:
        raise InputError("not a model for tracks of angles. Use one made by `shortarc train`.", model.name)
    if len(model) > MAX_MODEL_BYTES:
        raise InputError(f"a flight model has at most {MAX_MODEL_BYTES:,} bytes. Train a smaller one.", model.name)
    return bytes(model)


def _start(config: FlightConfig, options: FlyOptions) -> Computer:
    if options.connect:
        return (RealTime if options.real_time else Lockstep)(connect(options.connect))
    config.check_budget()
    return start_board(config) if options.board else FlightComputer(config)


def replay_flight(path: str | Path, options: FlyOptions | None = None) -> Replay:
    """Feed a recording to a new computer, and compare what it sends. Of the options, the key and the board count."""
    options = options or FlyOptions()

    def start(config: FlightConfig, store: bytes) -> Computer:
        if options.connect or (options.board and any(store)):
            raise InputError("a replay needs the computer as it was at the start. Replay it in this process.", path)
        return start_board(config) if options.board else FlightComputer(config, store)

    return replay(path, options.config.key, start)
