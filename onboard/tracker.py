"""The Python face of the estimator: push samples and ask for the orbit, or solve many arcs at once."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onboard.arena import FIT, Records, move_many, open_in, push_many, push_one, solve_many
from onboard.compiler.memory import Bytes, Floats, allocate
from onboard.estimator.workspace import ROW_BYTES, WORKSPACE_HEADER_BYTES
from onboard.inference.artifact import InputMap
from onboard.model import Model, ModelError
from onboard.records import SAMPLE, SETTINGS, SOLUTION, PushResult, Stage, Status
from onboard.settings import Settings
from onboard.tracks.points import POINT_BYTES
from onboard.tracks.track import TRACK_HEADER_BYTES

DEFAULT_SETTINGS = Settings()

_FEWEST_IN_A_SHARE = 8
_NO_SAMPLES, _NO_BOUNDS, _NO_FITS = np.zeros(0, SAMPLE), np.zeros(0, np.int64), np.zeros(0, FIT)


@dataclass(frozen=True, eq=False)
class Orbit:
    """One answer. `record` is its `SOLUTION`, with the counts and the residuals."""

    record: np.void

    @property
    def status(self) -> Status:
        return Status(self.record["status"])

    @property
    def epoch_s(self) -> float:
        return float(self.record["epoch_s"])

    @property
    def state(self) -> Floats:
        """GCRF position and velocity, km and km/s; NaN where there is no orbit."""
        return self.record["state"].copy()

    @property
    def covariance(self) -> Floats:
        return self.record["covariance"].copy()

    def at(self, epoch_s: float) -> "Orbit":
        """The same orbit at another time."""
        return Orbit(move_solutions(np.array([self.record], SOLUTION), epoch_s)[0])

    def __repr__(self) -> str:
        sigma_km = math.sqrt(np.trace(self.covariance[:3, :3]))
        return f"Orbit({self.status.label}, position {self.state[:3].round(1).tolist()} ± {sigma_km:.4g} km)"


class Tracker:
    """One object's track, in fixed memory: `arena`, if given, or as many bytes as `arena_bytes` says."""

    def __init__(
        self, model: Model | None = None, settings: Settings = DEFAULT_SETTINGS, arena: Bytes | None = None
    ) -> None:
        if model is not None and int(model.header["input_map"]) != InputMap.TRACK:
            raise ModelError(f"{model.name}: not a model for tracks of angles. Use one made by `shortarc train`.")
        needed = self.arena_bytes(settings)
        arena = allocate(needed) if arena is None else arena
        if arena.dtype != np.uint8 or arena.ndim != 1 or not arena.flags.carray or arena.ctypes.data % 8:
            raise ValueError("the arena must be a writable, contiguous uint8 array, aligned to 8 bytes")
        if len(arena) < needed:
            raise ValueError(f"the arena has {len(arena)} bytes, and these settings need {needed}")
        arena[:needed] = 0
        arena[: SETTINGS.itemsize] = np.frombuffer(settings.as_record().tobytes(), np.uint8)
        self._arena, self._capacity = arena, int(settings.store_capacity)
        self._model = allocate(0) if model is None else model.data
        self.reset()

    @staticmethod
    def arena_bytes(settings: Settings = DEFAULT_SETTINGS) -> int:
        per_point = ROW_BYTES + POINT_BYTES
        return WORKSPACE_HEADER_BYTES + TRACK_HEADER_BYTES + POINT_BYTES + settings.store_capacity * per_point

    def reset(self) -> None:
        """Forget every sample."""
        open_in(self._arena, self._capacity, self._model)

    def push(
        self,
        time_s: float,
        direction: Sequence[float] | Floats,
        observer_km: Sequence[float] | Floats,
        sigma_rad: float,
        observer: int = 0,
    ) -> PushResult:
        """Add a sample, as `SAMPLE` describes it. Each observer's must come in time order."""
        (x, y, z), (at_x, at_y, at_z) = direction, observer_km
        towards, at = (float(x), float(y), float(z)), (float(at_x), float(at_y), float(at_z))
        code = push_one(self._arena, self._capacity, float(time_s), towards, at, float(sigma_rad), int(observer))
        return PushResult(code)

    def push_all(self, samples: Records) -> int:
        """Add an array of `SAMPLE`. Gives how many were accepted."""
        return push_many(self._arena, self._capacity, _as_samples(samples), 0, len(samples))

    def solve(self, stage: Stage = Stage.REFINED, epoch_s: float | None = None) -> Orbit:
        """The orbit from the samples so far, at mid-arc unless an epoch is given. The track is left as it is."""
        solutions, epochs_s = np.zeros(1, SOLUTION), np.array([math.nan if epoch_s is None else epoch_s], float)
        self._run(stage, _NO_SAMPLES, _NO_BOUNDS, epochs_s, solutions, _NO_FITS)
        return Orbit(solutions[0])

    def _run(
        self,
        stage: Stage,
        samples: Records,
        bounds: NDArray[np.int64],
        epochs: Floats,
        solutions: Records,
        fits: Records,
    ) -> None:
        solve_many(
            self._arena, self._capacity, self._model, Stage(stage).value, samples, bounds, epochs, solutions, fits
        )


def solve_arcs(
    samples: Records,
    bounds: ArrayLike,
    model: Model | None = None,
    stage: Stage = Stage.REFINED,
    settings: Settings = DEFAULT_SETTINGS,
    epochs_s: ArrayLike | None = None,
    *,
    threads: int = 1,
) -> Records:
    """A `SOLUTION` for each arc `samples[bounds[i]:bounds[i + 1]]`, at mid-arc unless epochs are given."""
    return _solve_arcs(samples, bounds, model, stage, settings, epochs_s, threads, with_fits=False)[0]


def fit_arcs(
    samples: Records, bounds: ArrayLike, model: Model, stage: Stage, settings: Settings, threads: int = 1
) -> tuple[Records, Records]:
    """As `solve_arcs`, with the `FIT` that the model saw, at mid-arc. Its first feature is NaN where it saw none."""
    solutions, fits = _solve_arcs(samples, bounds, model, stage, settings, None, threads, with_fits=True)
    if len(model.kernels):  # which works at the time of a sample near the middle
        ends = np.zeros((len(fits), 3), SOLUTION)
        ends["epoch_s"], ends["state"] = fits["epoch_s"][:, None], fits["state"][:, None]
        ends["state"][:, 1:] += fits["weak"]
        moved = move_solutions(ends.ravel(), solutions["epoch_s"].repeat(3))["state"].reshape(-1, 3, 6)
        fits["epoch_s"], fits["state"], fits["weak"] = solutions["epoch_s"], moved[:, 0], moved[:, 1:] - moved[:, :1]
    return solutions, fits


def move_solutions(solutions: Records, epochs_s: ArrayLike) -> Records:
    """Copies of an array of `SOLUTION` at other epochs, with their covariances."""
    moved = np.array(solutions, SOLUTION)
    move_many(allocate(WORKSPACE_HEADER_BYTES), moved, np.array(np.broadcast_to(epochs_s, len(moved)), float))
    return moved


def _as_samples(samples: Records) -> Records:
    if samples.dtype != SAMPLE or samples.ndim != 1:
        raise TypeError("samples must be a one-dimensional array of onboard.SAMPLE")
    return np.require(samples, requirements=["C", "A", "W"])


def _shares(count: int, threads: int) -> list[tuple[int, int]]:
    """Parts for threads to take as they come free: large ones first for few hand-overs, small ones to end together."""
    cuts = [0] if threads > 1 else [0, count]
    while (left := count - cuts[-1]) > 0:
        cuts.append(cuts[-1] + min(max(left // (2 * threads), _FEWEST_IN_A_SHARE), left))
    return list(pairwise(cuts))


def _solve_arcs(
    samples: Records,
    bounds: ArrayLike,
    model: Model | None,
    stage: Stage,
    settings: Settings,
    epochs_s: ArrayLike | None,
    threads: int,
    with_fits: bool,
) -> tuple[Records, Records]:
    samples, edges = _as_samples(samples), np.array(bounds, np.int64)
    if edges.ndim != 1 or len(edges) == 0 or edges[0] < 0 or edges[-1] > len(samples) or (edges[1:] < edges[:-1]).any():
        raise ValueError(f"bounds must rise from 0 or more to at most {len(samples)}, the count of samples")
    count = len(edges) - 1
    epochs = np.full(count, math.nan if epochs_s is None else epochs_s, float)
    solutions, fits = np.zeros(count, SOLUTION), np.zeros(count if with_fits else 0, FIT)

    parts = iter(_shares(count, threads))  # compiled code lets go of the interpreter

    def run(tracker: Tracker) -> None:
        for start, stop in parts:
            part = slice(start, stop)
            tracker._run(stage, samples, edges[start : stop + 1], epochs[part], solutions[part], fits[part])

    if threads <= 1:
        run(Tracker(model, settings))
    else:
        with ThreadPoolExecutor(threads - 1) as pool:
            others = [pool.submit(run, Tracker(model, settings)) for _ in range(threads - 1)]
            run(Tracker(model, settings))
            for other in others:
                other.result()
    return solutions, fits
