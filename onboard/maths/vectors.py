"""Three-vectors as tuples, which compiled code keeps in registers."""

import math
from typing import Any

from onboard.compiler.jit import compiled

Vector = tuple[float, float, float]


@compiled
def vector(values: Any) -> Vector:
    """The first three entries of an array."""
    return float(values[0]), float(values[1]), float(values[2])


@compiled
def store(target: Any, a: Vector) -> None:
    target[0], target[1], target[2] = a


@compiled
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled
def add_scaled(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@compiled
def unit(a: Vector) -> Vector:
    return scale(a, 1.0 / norm(a))


@compiled
def across(a: Vector, direction: Vector) -> Vector:
    """The part of `a` perpendicular to a unit vector."""
    return add_scaled(a, direction, -dot(a, direction))


@compiled
def east_of(direction: Vector) -> Vector:
    """The unit vector of increasing right ascension. At a pole, where there is none, the y axis."""
    length = math.sqrt(direction[0] ** 2 + direction[1] ** 2)
    if length < 1e-12:
        return 0.0, 1.0, 0.0
    return -direction[1] / length, direction[0] / length, 0.0


@compiled
def position_of(state: Any) -> Vector:
    return state[0], state[1], state[2]


@compiled
def velocity_of(state: Any) -> Vector:
    return state[3], state[4], state[5]


@compiled
def store_state(state: Any, position: Vector, velocity: Vector) -> None:
    state[0], state[1], state[2] = position
    state[3], state[4], state[5] = velocity
