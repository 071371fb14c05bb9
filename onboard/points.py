"""Stored samples. Neighbours merge into normal points, which keep what is needed to model their mean exactly."""

from onboard.jit import compiled
from onboard.memory import Record, layout

POINT = layout(
    ("time_s", "f8"),  # since the track's first sample; this and the next two are weighted means
    ("direction", "f8", (3,)),
    ("observer_km", "f8", (3,)),
    ("observer_motion", "f4", (3,)),  # the covariance of time and observer position, km s
    ("time_variance_s2", "f4"),
    ("weight", "f4"),  # Σ 1 / σ²
    ("count", "u4"),  # 0 marks a sample that turned out to be an outlier
    ("observer", "u1"),  # its index in the track
)
POINT_BYTES = POINT.itemsize


@compiled
def merged_time_variance(first: Record, second: Record) -> float:
    share = float(second.weight) / (float(first.weight) + second.weight)
    apart_s = second.time_s - first.time_s
    return (1.0 - share) * (first.time_variance_s2 + share * apart_s**2) + share * second.time_variance_s2


@compiled
def merge(first: Record, second: Record) -> None:
    """Absorb `second` into `first`."""
    share = float(second.weight) / (float(first.weight) + second.weight)
    apart_s = second.time_s - first.time_s
    first.time_variance_s2 = merged_time_variance(first, second)
    first.time_s += share * apart_s
    for axis in range(3):
        moved_km = second.observer_km[axis] - first.observer_km[axis]
        own_motion = first.observer_motion[axis] + share * apart_s * moved_km
        first.observer_motion[axis] = (1.0 - share) * own_motion + share * second.observer_motion[axis]
        first.observer_km[axis] += share * moved_km
        first.direction[axis] += share * (second.direction[axis] - first.direction[axis])
    first.weight += second.weight
    first.count += second.count


@compiled
def copy_point(target: Record, source: Record) -> None:
    for axis in range(3):
        target.direction[axis] = source.direction[axis]
        target.observer_km[axis] = source.observer_km[axis]
        target.observer_motion[axis] = source.observer_motion[axis]
    target.time_s, target.time_variance_s2 = source.time_s, source.time_variance_s2
    target.weight, target.count, target.observer = source.weight, source.count, source.observer
