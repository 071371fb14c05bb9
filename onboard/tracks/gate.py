"""Stops outliers before they are merged into sums, from which they could not be told apart.

It needs no orbit: each sample is compared with the line through the observer's last two. The gate arms only once the
stream has shown itself smooth, and learns how smooth, so a sparse or sharply curved arc loses nothing to it.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record, layout
from onboard.maths.vectors import Vector, add_scaled, dot, scale, store, subtract, vector

_SMOOTH = 6.0  # a squared miss, on each axis and in units of the noise, that counts towards arming
_ARMING_STREAK = 2
_LIMIT = 18.0  # a squared miss this many times the usual one is an outlier: once in 10⁷ for Gaussian noise
_PATIENCE = 4  # outliers in a row, after which it is the line that is doubted
_REACH = 5.5  # steps; beyond that, curvature alone could pass the limit
_LEARNING_RATE = 0.125

GATE = layout(
    ("older_time_s", "f8"),
    ("newer_time_s", "f8"),
    ("older", "f8", (3,)),
    ("newer", "f8", (3,)),
    ("usual_miss", "f4"),
    ("held", "u1"),  # directions held, up to two
    ("streak", "u1"),
    ("rejections", "u1"),
)


@compiled
def is_armed(gate: Record) -> bool:
    return gate.streak >= _ARMING_STREAK


@compiled
def reset_gate(gate: Record) -> None:
    gate.held = gate.streak = gate.rejections = 0
    gate.usual_miss = 0.0


@compiled
def admits(gate: Record, time_s: float, direction: Vector, variance_rad2: float) -> bool:
    """Judge a sample, and if it passes, move the line on to it. Time may run either way."""
    if gate.held == 2:
        step_s, last_step_s = time_s - gate.newer_time_s, gate.newer_time_s - gate.older_time_s
        newer = vector(gate.newer)
        moved, last_moved = subtract(direction, newer), subtract(newer, vector(gate.older))
        error = add_scaled(scale(moved, last_step_s), last_moved, -step_s)
        miss = dot(error, error) / (4.0 * variance_rad2 * (last_step_s**2 + last_step_s * step_s + step_s**2))
        if math.fabs(step_s) > _REACH * math.fabs(last_step_s) or gate.rejections >= _PATIENCE:
            gate.streak = 0
        elif not is_armed(gate):
            gate.usual_miss = miss if gate.streak == 0 else max(miss, gate.usual_miss)
            gate.streak = gate.streak + 1 if miss < _SMOOTH else 0
        elif miss > _LIMIT * max(1.0, gate.usual_miss):
            gate.rejections += 1
            return False
        else:
            gate.usual_miss += _LEARNING_RATE * (miss - gate.usual_miss)
    else:
        gate.held += 1
    gate.rejections = 0
    gate.older_time_s, gate.newer_time_s = gate.newer_time_s, time_s
    store(gate.older, vector(gate.newer))
    store(gate.newer, direction)
    return True


@compiled
def reverse_into(backward: Record, gate: Record) -> None:
    """Make `backward` the same gate, facing into the past."""
    backward.older_time_s, backward.newer_time_s = gate.newer_time_s, gate.older_time_s
    store(backward.older, vector(gate.newer))
    store(backward.newer, vector(gate.older))
    backward.usual_miss, backward.held, backward.streak, backward.rejections = gate.usual_miss, 2, gate.streak, 0
