"""The simplest arena: one workspace, then one track. These are the entry points that Python calls."""

import numpy as np
from numpy.typing import NDArray

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Floats, Record, layout
from onboard.estimator.solve import MAX_EVALUATIONS, solve
from onboard.estimator.transport import move
from onboard.estimator.workspace import workspace_at, workspace_bytes
from onboard.inference.sky_layout import kernel_count
from onboard.inference.training_range import FEATURE_COUNT
from onboard.maths.linear import copy_six
from onboard.maths.vectors import vector
from onboard.records import PushResult, Stage
from onboard.tracks.track import open_track, push, take_in, track_at

Records = NDArray[np.void]

# What the model saw of an arc, for training and for checking an exported model.
FIT = layout(("epoch_s", "f8"), ("features", "f8", (FEATURE_COUNT,)), ("state", "f8", (6,)), ("weak", "f8", (2, 6)))


@compiled
def _track_in(arena: Bytes, capacity: int) -> Record:
    return track_at(arena, workspace_bytes(capacity))


@compiled
def open_in(arena: Bytes, capacity: int, model: Bytes) -> None:
    open_track(_track_in(arena, capacity), capacity, workspace_at(arena, 0).settings, model)


@compiled
def push_one(
    arena: Bytes,
    capacity: int,
    time_s: float,
    direction: tuple[float, float, float],
    observer_km: tuple[float, float, float],
    sigma_rad: float,
    observer: int,
) -> int:
    return push(_track_in(arena, capacity), time_s, direction, observer_km, sigma_rad, observer).value


@compiled
def push_many(arena: Bytes, capacity: int, samples: Records, start: int, stop: int) -> int:
    """Gives how many were accepted."""
    return _push_rows(_track_in(arena, capacity), samples, start, stop, True)


@compiled
def _push_rows(track: Record, samples: Records, start: int, stop: int, for_fit: bool) -> int:
    accepted = 0
    for index in range(start, stop):
        sample = samples[index]
        direction, observer_km = vector(sample.direction), vector(sample.observer_km)
        result = take_in(track, sample.time_s, direction, observer_km, sample.sigma_rad, sample.observer, for_fit)
        accepted += result == PushResult.ACCEPTED
    return accepted


@compiled
def solve_many(
    arena: Bytes,
    capacity: int,
    model: Bytes,
    stage: int,
    samples: Records,
    bounds: NDArray[np.int64],
    epochs_s: Floats,
    solutions: Records,
    fits: Records,
) -> None:
    """Solve each arc of `samples`, or with no `bounds` the track as it stands. `fits` may be empty.

    One entry point serves all three uses because each further one would compile the whole estimator again.
    """
    track, work = _track_in(arena, capacity), workspace_at(arena, 0)
    embedded = stage != Stage.REFINED.value and kernel_count(model) == 0
    for index in range(len(solutions)):
        # Most arcs need no fit at the early stages, and so no store. The rest are pushed again.
        for attempt in range(0 if len(bounds) > 0 and embedded else 1, 2):
            if len(bounds) > 0:
                open_in(arena, capacity, model)
                _push_rows(track, samples, bounds[index], bounds[index + 1], attempt == 1)
            work.correction.features[0] = np.nan
            solve(track, work, model, stage, epochs_s[index], attempt * MAX_EVALUATIONS, solutions[index])
            if solutions[index].stage != Stage.REFINED.value and track.outliers == 0:
                break
        if len(fits) > 0:
            fit = fits[index]
            fit.epoch_s = track.origin_s + work.fit.epoch_s
            for feature in range(FEATURE_COUNT):
                fit.features[feature] = work.correction.features[feature]
            copy_six(fit.state, work.correction.uncorrected)
            copy_six(fit.weak[0], work.fit.weak[0])
            copy_six(fit.weak[1], work.fit.weak[1])


@compiled
def move_many(arena: Bytes, solutions: Records, epochs_s: Floats) -> None:
    for index in range(len(solutions)):
        move(workspace_at(arena, 0), solutions[index], epochs_s[index])
