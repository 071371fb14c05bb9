"""What firmware calls. Each public function here is `shortarc_<name>` in C, and its docstring is the header's comment.

The estimator's arena is an `ARENA` record, one workspace, then the tracks. The exported wrappers have already refused
a null or misaligned pointer to a record.
"""

import math
from enum import IntEnum
from typing import Any

from numba.core import types
from numba.extending import intrinsic

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Floats, Record, layout, record_reader
from onboard.estimator.population.mixands import publish_mixture
from onboard.estimator.solve import MAX_EVALUATIONS
from onboard.estimator.solve import solve as solve_track
from onboard.estimator.workspace import workspace_at, workspace_bytes
from onboard.flight.computer import STALLED, BootError, bank_bytes, boot, checkpoint, step, store_bytes
from onboard.flight.computer import arena_bytes as computer_arena_bytes
from onboard.flight.state import MAX_TRACKS, config_at
from onboard.inference.byte_order import adopt
from onboard.inference.loader import LoadStatus
from onboard.inference.training_range import is_track_model
from onboard.maths.vectors import vector
from onboard.records import ARMA_ORDER, Stage
from onboard.tracks.track import MAX_CAPACITY, MIN_CAPACITY, open_track, track_at, track_bytes
from onboard.tracks.track import push as push_sample


class Error(IntEnum):
    """Why a call was refused. It changed nothing."""

    BAD_POINTER = -2  # null, or not a multiple of 8
    BAD_ARGUMENT = -3  # a count, track, stage, epoch or setting that is out of range
    ARENA_TOO_SMALL = -4
    NOT_INITIALISED = -5
    NOT_A_TRACK_MODEL = -6  # a sound model, but not one for tracks of angles


ARENA = layout(
    ("mark", "i8"),
    ("model_address", "i8"),
    ("model_bytes", "i8"),
    ("tracks", "i8"),
    ("track_points", "i8"),
)
_HEADER_BYTES = ARENA.itemsize
_INITIALISED = 0x53415243

_arena_at = record_reader(ARENA)


@compiled
def arena_bytes(tracks: int, track_points: int) -> int:
    """The size of an arena for 1 to 1024 tracks, each of which keeps 16 to 4096 points for refinement; otherwise 0.

    A longer arc is merged into that many points, so any length fits. 40 is ample.
    """
    if not (1 <= tracks <= MAX_TRACKS and MIN_CAPACITY <= track_points <= MAX_CAPACITY):
        return 0
    return _HEADER_BYTES + workspace_bytes(track_points) + tracks * track_bytes(track_points)


@compiled
def init(arena: Bytes, tracks: int, track_points: int, settings: Record) -> int:
    """Start with empty tracks and no model. The settings are copied. Returns 0 or an error."""
    needed = arena_bytes(tracks, track_points)
    if arena.ctypes.data % 8 != 0:
        return Error.BAD_POINTER.value
    if needed == 0 or not _settings_are_valid(settings):
        return Error.BAD_ARGUMENT.value
    if len(arena) < needed:
        return Error.ARENA_TOO_SMALL.value
    arena[:needed] = 0
    header = _arena_at(arena, 0)
    header.mark, header.tracks, header.track_points = _INITIALISED, tracks, track_points
    _workspace(header).settings = settings
    _clear_tracks(header)
    return 0


@compiled
def load_model(arena: Record, model: Bytes) -> int:
    """Check the bytes of a .sarc file, use them from now on, and empty every track.

    The model is not copied: it must stay in place and unchanged, at a multiple of 8 bytes, in flash or RAM. On a big-
    endian processor it must be in RAM, where it is turned to that byte order. Returns a shortarc_load_status or an
    error. Unless that is 0, the earlier model and the tracks are kept.
    """
    if arena.mark != _INITIALISED:
        return Error.NOT_INITIALISED.value
    status = adopt(model)
    if status != LoadStatus.OK:
        return status.value
    if not is_track_model(model):
        return Error.NOT_A_TRACK_MODEL.value
    arena.model_address, arena.model_bytes = model.ctypes.data, len(model)
    _clear_tracks(arena)
    return LoadStatus.OK.value


@compiled
def clear_track(arena: Record, track: int) -> int:
    """Forget a track's samples, so that it can follow another object. Tracks count from 0. Returns 0 or an error."""
    error = _check(arena, track)
    if error == 0:
        open_track(_track(arena, track), arena.track_points, _workspace(arena).settings, _model(arena))
    return error


@compiled
def push(arena: Record, track: int, sample: Record) -> int:
    """Add a sample to a track. Each observer's come in time order. Returns a shortarc_push_result or an error."""
    error = _check(arena, track)
    if error != 0:
        return error
    towards, at_km = vector(sample.direction), vector(sample.observer_km)
    return push_sample(_track(arena, track), sample.time_s, towards, at_km, sample.sigma_rad, sample.observer).value


@compiled
def solve(arena: Record, track: int, stage: int, epoch_s: float, solution: Record) -> int:
    """Fill in the orbit from a track's samples so far, at a shortarc_stage and an epoch (NAN for mid-arc).

    The track is left as it is. Returns the solution's shortarc_status, or an error. Believe only SHORTARC_STATUS_OK.
    """
    error = _check(arena, track)
    if error != 0:
        return error
    if not Stage.ANCHOR.value <= stage <= Stage.REFINED.value or math.isinf(epoch_s):
        return Error.BAD_ARGUMENT.value
    solve_track(_track(arena, track), _workspace(arena), _model(arena), stage, epoch_s, MAX_EVALUATIONS, solution)
    return solution.status + 0


@compiled
def modes(arena: Record, modes: Record) -> int:
    """Fill in the Gaussian mixture behind the last solution, which holds each separate orbit that the arc allows.

    Returns the count of its Gaussians, which is 0 unless a sky model gave that solution, or an error.
    """
    if arena.mark != _INITIALISED:
        return Error.NOT_INITIALISED.value
    publish_mixture(_workspace(arena), modes)
    return modes.count


@compiled
def flight_arena_bytes(config: Bytes) -> int:
    """The size of the flight computer's working memory. This and the next two are 0 if `config` is not valid."""
    return computer_arena_bytes(config)


@compiled
def flight_bank_bytes(config: Bytes) -> int:
    """The size of its two model slots."""
    return bank_bytes(config)


@compiled
def flight_store_bytes(config: Bytes) -> int:
    """The size of its checkpoint."""
    return store_bytes(config)


@compiled
def flight_boot(config: Bytes, arena: Bytes, bank: Bytes, store: Bytes) -> int:
    """Start afresh, with the models and tracks of the store's checkpoint if it has one.

    The configuration is copied. Returns a shortarc_boot_error or an error.
    """
    if not _settings_are_valid(config_at(config, 0).settings):
        return BootError.BAD_CONFIG.value
    return boot(config, arena, bank, store)


@compiled
def flight_step(arena: Bytes, bank: Bytes, store: Bytes, inbox: Bytes, outbox: Bytes) -> int:
    """Run one 0.1 s cycle on the bytes that have come since the last, however they are cut up.

    Returns the count of bytes put in `outbox` (what does not fit waits for the next cycle), SHORTARC_STALLED or an
    error. After SHORTARC_WATCHDOG_CYCLES stalls in a row, boot again.
    """
    return step(arena, bank, store, inbox, outbox)


@compiled
def flight_checkpoint(arena: Bytes, bank: Bytes, store: Bytes) -> int:
    """Save everything, straight after a step, before a planned stop. Returns 0, SHORTARC_STALLED or an error."""
    return 0 if checkpoint(arena, store) else STALLED


@compiled
def _check(arena: Record, track: int) -> int:
    if arena.mark != _INITIALISED:
        return Error.NOT_INITIALISED.value
    return 0 if 0 <= track < arena.tracks else Error.BAD_ARGUMENT.value


@compiled
def _settings_are_valid(settings: Record) -> bool:
    """Written so that NaN fails."""
    sigmas = _is_size(settings.bias_rad) and _is_size(settings.clock_sigma_s) and _is_size(settings.position_sigma_km)
    lowest_km, highest_km = settings.periapsis_min_km, settings.apoapsis_max_km
    valid = sigmas and _is_size(lowest_km) and _is_size(highest_km) and not 0.0 < highest_km <= lowest_km
    valid &= _is_size(settings.drift_rad_s) and _is_size(settings.position_bias_km) and _is_size(settings.wander_rad)
    valid &= _is_size(settings.wander_time_s) and (settings.wander_time_s > 0.0 or settings.wander_rad == 0.0)
    for lag in range(ARMA_ORDER):
        valid &= math.isfinite(settings.moving_average[lag])
    return valid and _is_stationary(settings.autoregressive)


@compiled
def _is_stationary(coefficients: Floats) -> bool:
    """Levinson's recursion backwards, from order four: each order's last coefficient must be within ±1."""
    a, b, c, d = coefficients[0], coefficients[1], coefficients[2], coefficients[3]
    a, b, c = (a + d * c) / (1.0 - d * d), b / (1.0 - d), (c + d * a) / (1.0 - d * d)
    a, b = (a + c * b) / (1.0 - c * c), (b + c * a) / (1.0 - c * c)
    return abs(d) < 1.0 and abs(c) < 1.0 and abs(b) < 1.0 and abs(a / (1.0 - b)) < 1.0


@compiled
def _is_size(value: float) -> bool:
    return 0.0 <= value < math.inf


@compiled
def _clear_tracks(arena: Record) -> None:
    for track in range(arena.tracks):
        clear_track(arena, track)


@compiled
def _workspace(arena: Record) -> Record:
    return workspace_at(arena, _HEADER_BYTES)


@compiled
def _track(arena: Record, track: int) -> Record:
    points = arena.track_points
    return track_at(arena, _HEADER_BYTES + workspace_bytes(points) + track * track_bytes(points))


def _view_model(_: Any, arena: Any) -> Any:
    """The loaded model's bytes, or none."""
    result = types.Array(types.uint8, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, length = (
            context.get_getattr(arena, field)(context, builder, arena, arguments[0], field)
            for field in ("model_address", "model_bytes")
        )
        view, one = context.make_array(result)(context, builder), context.get_constant(types.intp, 1)
        start = builder.inttoptr(address, view.data.type)
        context.populate_array(view, data=start, shape=[length], strides=[one], itemsize=one, meminfo=None)
        return view._getvalue()

    return result(arena), generate


_model: Any = intrinsic(_view_model)
