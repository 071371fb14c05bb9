"""A streaming track: fixed memory however long the arc.

In memory a track is a `TRACK` record, then `capacity` points and one spare, which sets off merging.
It holds no pointer, so its bytes can be copied, checksummed and stored.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import Lanes, lanes
from onboard.compiler.memory import Bytes, Record, layout, record_reader
from onboard.constants import LIGHT_SPEED_KM_S
from onboard.inference.training_range import is_track_model, track_input
from onboard.maths.vectors import Vector, dot, scale, subtract, vector
from onboard.records import MAX_OBSERVERS, PushResult
from onboard.tracks.embedding import EMBEDDING, clear_embedding, embed, weigh
from onboard.tracks.gate import GATE, admits, is_armed, reset_gate, reverse_into
from onboard.tracks.points import POINT, POINT_BYTES, head_of, merge, write_point

MIN_CAPACITY = 16
MAX_CAPACITY = 4096
JUMP = 20.0  # a squared miss, in units of the noise

_MERGE_GROWTH = 4.0  # of the time variance that a point may have: each pass over a full store halves it
_MAX_MERGE_PASSES = 128  # enough to grow from the shortest cadence to the longest arc
_LOOK_BACK = 16  # samples that are judged again when the gate arms
_LARGEST_INPUT = 1e15
_UNIT_ROUNDING = 7e-16  # of the squared length of a vector that was normalised
_SIGMA_LIMITS_RAD = (1e-12, 1.0)

OBSERVER = layout(
    ("gate", GATE),
    ("name", "i8"),
    ("last_time_s", "f8"),
    ("last_point", "i4"),  # −1 for none
)
OBSERVER_BYTES = OBSERVER.itemsize

TRACK = layout(
    ("observers", "u8", (MAX_OBSERVERS * OBSERVER_BYTES // 8,)),  # first, for `observer_at`
    ("embedding", EMBEDDING),
    ("backward_gate", GATE),
    ("origin_s", "f8"),  # the time of the first sample; other times count from it
    ("first_time_s", "f8"),
    ("last_time_s", "f8"),
    ("cadence_s", "f8"),  # the shortest step between one observer's samples
    ("merge_variance_s2", "f8"),  # the time variance that a point may have
    ("roughness", "f8"),  # the sum of the gates' squared misses: 1 a sample for white noise as stated
    ("capacity", "i4"),
    ("point_count", "i4"),
    ("observer_count", "i4"),
    ("accepted", "i4"),
    ("outliers", "i4"),
    ("refused", "i4"),
    ("jumps", "i4"),  # samples far off the line that a gate let in because it was not armed
)
TRACK_HEADER_BYTES = TRACK.itemsize

track_at = record_reader(TRACK)
_point_at = record_reader(POINT)
_observer_at = record_reader(OBSERVER)


@compiled
def track_bytes(capacity: int) -> int:
    return TRACK_HEADER_BYTES + (capacity + 1) * POINT_BYTES


@compiled
def point_at(track: Record, index: int) -> Record:
    return _point_at(track, TRACK_HEADER_BYTES + index * POINT_BYTES)


@compiled
def observer_at(track: Record, index: int) -> Record:
    return _observer_at(track, index * OBSERVER_BYTES)


@compiled
def open_track(track: Record, capacity: int, settings: Record, model: Bytes) -> None:
    """Start an empty track in `track_bytes(capacity)` bytes. `model` is a valid model, or no bytes."""
    track.capacity = capacity
    track.point_count = track.observer_count = track.accepted = track.outliers = track.refused = track.jumps = 0
    track.origin_s = track.first_time_s = track.last_time_s = track.merge_variance_s2 = 0.0
    track.cadence_s, track.roughness = _LARGEST_INPUT, 0.0
    embedding = track.embedding
    clear_embedding(embedding)
    embedding.position_variance_km2 = settings.position_sigma_km**2
    embedding.light_time_s_km = 0.0 if settings.geometric else 1.0 / LIGHT_SPEED_KM_S
    embedding.nominal_radius_km = embedding.least_range_km = 0.0
    if is_track_model(model):
        embedding.nominal_radius_km = track_input(model).nominal_radius_km
        embedding.least_range_km = track_input(model).least_range_km


@compiled
def push(
    track: Record, time_s: float, direction: Vector, observer_km: Vector, sigma_rad: float, observer_name: int
) -> PushResult:
    """Take in one sample. Each observer's samples come in time order; observers may interleave in any way."""
    return take_in(track, time_s, direction, observer_km, sigma_rad, observer_name, True)


@compiled
def take_in(
    track: Record,
    time_s: float,
    direction: Vector,
    observer_km: Vector,
    sigma_rad: float,
    observer_name: int,
    for_fit: bool,
) -> PushResult:
    """As `push`. Unless `for_fit`, only the samples that the gate has yet to judge are stored."""
    length_squared = dot(direction, direction)
    if not (  # written so that NaN fails
        math.fabs(time_s) + dot(observer_km, observer_km) + length_squared < _LARGEST_INPUT**2
        and math.fabs(time_s) < _LARGEST_INPUT
        and length_squared > 1.0 / _LARGEST_INPUT
        and _SIGMA_LIMITS_RAD[0] <= sigma_rad <= _SIGMA_LIMITS_RAD[1]
    ):
        track.refused += 1
        return PushResult.INVALID
    if track.observer_count == 0:
        track.origin_s = time_s
    index = _find_observer(track, observer_name)
    if index < 0:
        track.refused += 1
        return PushResult.TOO_MANY_OBSERVERS

    observer = observer_at(track, index)
    gate = observer.gate
    elapsed_s = time_s - track.origin_s
    u = direction
    if math.fabs(length_squared - 1.0) > _UNIT_ROUNDING:  # seldom, so that what follows need not wait for the length
        u = scale(direction, 1.0 / math.sqrt(length_squared))
    variance = sigma_rad**2
    if elapsed_s <= observer.last_time_s:
        return _refuse_late(track, observer, elapsed_s, u, variance)
    track.cadence_s = min(track.cadence_s, elapsed_s - observer.last_time_s)
    observer.last_time_s = elapsed_s
    track.first_time_s, track.last_time_s = min(track.first_time_s, elapsed_s), max(track.last_time_s, elapsed_s)

    range_km, weight = weigh(track.embedding, u, observer_km, variance)  # early, as its root and division are slow
    was_armed = is_armed(gate)
    if not admits(gate, elapsed_s, u, variance):
        track.outliers += 1
        return PushResult.OUTLIER
    track.accepted += 1
    if is_armed(gate):
        track.roughness += gate.usual_miss
        if not was_armed:
            _look_back(track, index)
    else:
        track.roughness += min(max(gate.usual_miss, 1.0), 10.0 * JUMP)
        track.jumps += gate.usual_miss > JUMP
    if track.embedding.least_range_km > 0.0:
        embed(track.embedding, elapsed_s, u, observer_km, range_km, weight)
    if was_armed and not for_fit:
        return PushResult.ACCEPTED
    (x, y, z), (at_x, at_y, at_z) = u, observer_km
    _store(track, index, lanes((elapsed_s, x, y, z, at_x, at_y, at_z, 1.0 / variance)), (0.0, 0.0, 0.0), 0.0, 1)
    if track.point_count > track.capacity:
        _make_room(track)
    return PushResult.ACCEPTED


@compiled
def _find_observer(track: Record, name: int) -> int:
    """The observer's index, new if need be; −1 if there is no room."""
    count = track.observer_count
    for index in range(count):
        if observer_at(track, index).name == name:
            return index
    if count == MAX_OBSERVERS:
        return -1
    observer = observer_at(track, count)
    observer.name, observer.last_time_s, observer.last_point = name, -4.0 * _LARGEST_INPUT, -1
    reset_gate(observer.gate)
    track.observer_count += 1
    return count


@compiled
def _refuse_late(track: Record, observer: Record, elapsed_s: float, u: Vector, variance: float) -> PushResult:
    change = subtract(u, vector(observer.gate.newer))
    if elapsed_s == observer.gate.newer_time_s and dot(change, change) > 100.0 * variance:
        track.outliers += 1  # two places at one time: this may be two objects, and the status must know
        return PushResult.OUTLIER
    track.refused += 1
    return PushResult.REPEATED if elapsed_s == observer.last_time_s else PushResult.OUT_OF_ORDER


@compiled
def _look_back(track: Record, observer: int) -> None:
    """Run the gate that has just armed backwards over the samples that it let in unjudged."""
    gate = track.backward_gate
    reverse_into(gate, observer_at(track, observer).gate)
    judged = 0
    for index in range(track.point_count - 1, -1, -1):
        point = point_at(track, index)
        if point.observer != observer or point.count == 0 or point.time_s >= gate.newer_time_s:
            continue
        if point.count > 1 or judged == _LOOK_BACK or not is_armed(gate):
            return
        judged += 1
        u, variance = vector(point.direction), 1.0 / point.weight
        if not admits(gate, point.time_s, u, variance):
            point.count = 0
            track.accepted -= 1
            track.outliers += 1
            if track.embedding.least_range_km > 0.0:
                range_km, weight = weigh(track.embedding, u, vector(point.observer_km), variance)
                embed(track.embedding, point.time_s, u, vector(point.observer_km), range_km, -weight)


@compiled
def _store(track: Record, index: int, head: Lanes, motion: Vector, time_variance_s2: float, count: int) -> None:
    """Merge a point into its observer's last one if that has room, or else append it."""
    observer, limit_s2 = observer_at(track, index), track.merge_variance_s2
    last = observer.last_point
    if last < 0 or not merge(point_at(track, last), head, motion, time_variance_s2, count, limit_s2):
        write_point(point_at(track, track.point_count), head, motion, time_variance_s2, count, index)
        observer.last_point = track.point_count
        track.point_count += 1


@compiled
def _make_room(track: Record) -> None:
    """Store the points again, letting them grow longer. The limit is on time, so a gap between passes closes last."""
    for _ in range(_MAX_MERGE_PASSES):
        track.merge_variance_s2 = max(_MERGE_GROWTH * track.merge_variance_s2, 0.4 * track.cadence_s**2, 1e-12)
        for index in range(track.observer_count):
            observer_at(track, index).last_point = -1
        stored, track.point_count = track.point_count, 0
        for index in range(stored):
            point = point_at(track, index)
            if point.count > 0:
                motion = vector(point.observer_motion)
                _store(track, point.observer, head_of(point), motion, float(point.time_variance_s2), point.count)
        if 4 * track.point_count <= 3 * track.capacity:
            return
