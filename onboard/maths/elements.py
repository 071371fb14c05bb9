"""Osculating two-body elements of a state."""

import math

from onboard.compiler.jit import compiled
from onboard.constants import MU_KM3_S2
from onboard.maths.vectors import Vector, cross, dot, norm


@compiled
def inverse_axis(position: Vector, velocity: Vector) -> float:
    """One over the semi-major axis, per km: positive for a bound orbit, and smooth through the parabola."""
    return 2.0 / norm(position) - dot(velocity, velocity) / MU_KM3_S2


@compiled
def eccentricity(position: Vector, velocity: Vector) -> float:
    momentum = cross(position, velocity)
    return math.sqrt(max(1.0 - dot(momentum, momentum) / MU_KM3_S2 * inverse_axis(position, velocity), 0.0))


@compiled
def cos_inclination(position: Vector, velocity: Vector) -> float:
    momentum = cross(position, velocity)
    return momentum[2] / norm(momentum)


@compiled
def apsides_km(position: Vector, velocity: Vector) -> tuple[float, float]:
    """The radii of periapsis and apoapsis. An unbound orbit's apoapsis is infinite."""
    momentum = cross(position, velocity)
    periapsis_km = dot(momentum, momentum) / (MU_KM3_S2 * (1.0 + eccentricity(position, velocity)))
    binding = inverse_axis(position, velocity)
    return periapsis_km, 2.0 / binding - periapsis_km if binding > 0.0 else math.inf
