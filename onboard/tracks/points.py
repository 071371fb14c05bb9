"""Stored samples. Neighbours merge into normal points, which keep what is needed to model their mean exactly."""

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import LANES, Lanes, lane, load, save, with_lane
from onboard.compiler.memory import Record, layout, record_reader
from onboard.maths.vectors import Vector, add_scaled, scale, vector

POINT = layout(
    ("time_s", "f8"),  # since the track's first sample; this and the next two are weighted means
    ("direction", "f8", (3,)),
    ("observer_km", "f8", (3,)),
    ("weight", "f8"),  # Σ 1 / σ²
    ("observer_motion", "f4", (3,)),  # the covariance of time and observer position, km s
    ("time_variance_s2", "f4"),
    ("count", "u4"),  # 0 marks a sample that turned out to be an outlier
    ("observer", "u1"),  # its index in the track
)
POINT_BYTES = POINT.itemsize

_FAST_RAD_S = 0.02  # where the line of sight turns faster, points are kept shorter

_head_at = record_reader(layout(("numbers", "f8", (LANES,))))


@compiled
def head_of(point: Record) -> Lanes:
    """A point's first four fields."""
    return load(_head_at(point, 0).numbers)


@compiled
def write_point(point: Record, head: Lanes, motion: Vector, time_variance_s2: float, count: int, observer: int) -> None:
    save(_head_at(point, 0).numbers, head)
    point.observer_motion[0], point.observer_motion[1], point.observer_motion[2] = motion
    point.time_variance_s2, point.count, point.observer = time_variance_s2, count, observer


@compiled
def merge(point: Record, head: Lanes, motion: Vector, time_variance_s2: float, count: int, limit_s2: float) -> bool:
    """Absorb another point, given by its parts, unless that would bring the time variance to the limit."""
    weight = point.weight + lane(head, 7)
    share = lane(head, 7) / weight
    kept = 1.0 - share
    moved = head + head_of(point) * -1.0
    shift_s = share * lane(moved, 0)
    merged_s2 = kept * (point.time_variance_s2 + shift_s * lane(moved, 0)) + share * time_variance_s2
    mean = head_of(point) + moved * share
    swept_rad2 = 1.0 - lane(mean, 1) ** 2 - lane(mean, 2) ** 2 - lane(mean, 3) ** 2
    if not merged_s2 + swept_rad2 * (1.0 / _FAST_RAD_S**2) < limit_s2:
        return False
    own = add_scaled(vector(point.observer_motion), (lane(moved, 4), lane(moved, 5), lane(moved, 6)), shift_s)
    motion = add_scaled(scale(own, kept), motion, share)
    write_point(point, with_lane(mean, 7, weight), motion, merged_s2, point.count + count, point.observer)
    return True
