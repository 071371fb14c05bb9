"""Where a bound orbit is after any time, in one step: Kepler's motion, with the node and the perigee turned by J2.

It errs by some tens of km for a low orbit, however many revolutions pass, which is enough to count them.
"""

import math

import numpy as np

from onboard.compiler.jit import compiled
from onboard.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from onboard.maths.vectors import Vector, add_scaled, cross, dot, norm, scale, unit

_HALVINGS = 6
_SHRINK = 0.5**_HALVINGS
_KEPLER_STEPS = 12


@compiled
def mean_inverse_axis(position: Vector, velocity: Vector) -> float:
    """From the energy with J2 in it. The mean anomaly advances at the rate that Kepler's law gives for this."""
    per_km = 1.0 / norm(position)
    oblate = J2 * (EARTH_RADIUS_KM * per_km) ** 2 * (3.0 * (position[2] * per_km) ** 2 - 1.0)
    return (2.0 - oblate) * per_km - dot(velocity, velocity) / MU_KM3_S2


@compiled
def mean_motion(inverse_axis_per_km: float) -> float:
    """In rad/s; 0 for an unbound orbit."""
    binding = max(inverse_axis_per_km, 0.0)
    return math.sqrt(MU_KM3_S2 * binding) * binding


@compiled
def position_after(position: Vector, velocity: Vector, elapsed_s: float) -> Vector:
    """NaN for an unbound orbit."""
    binding = mean_inverse_axis(position, velocity)
    motion, radius_km, momentum = mean_motion(binding), norm(position), cross(position, velocity)
    if not 0.0 < motion * math.fabs(elapsed_s) < 1e8:
        return position if elapsed_s == 0.0 else (math.nan, math.nan, math.nan)
    e_cos, e_sin = 1.0 - radius_km * binding, dot(position, velocity) * math.sqrt(binding / MU_KM3_S2)
    anomaly = swept = _wrapped(motion * elapsed_s)
    sine, cosine = 0.0, 1.0
    for _ in range(_KEPLER_STEPS):
        sine, cosine = sine_and_cosine(anomaly)
        step = (swept - anomaly + e_cos * sine - e_sin * (1.0 - cosine)) / (1.0 - e_cos * cosine + e_sin * sine)
        anomaly += min(max(step, -1.0), 1.0)
        if math.fabs(step) < 1e-6:
            break
    f, g = 1.0 - (1.0 - cosine) / (radius_km * binding), ((1.0 - e_cos) * sine + e_sin * (1.0 - cosine)) / motion
    normal = unit(momentum)
    turn = 1.5 * J2 * (EARTH_RADIUS_KM * MU_KM3_S2 / dot(momentum, momentum)) ** 2 * motion * elapsed_s
    moved = _turned(add_scaled(scale(position, f), velocity, g), normal, turn * (2.5 * normal[2] ** 2 - 0.5))
    return _turned(moved, (0.0, 0.0, 1.0), -turn * normal[2])


@compiled
def _turned(a: Vector, axis: Vector, angle_rad: float) -> Vector:
    sine, cosine = sine_and_cosine(_wrapped(min(max(angle_rad, -1e8), 1e8)))
    return add_scaled(add_scaled(scale(a, cosine), cross(axis, a), sine), axis, dot(axis, a) * (1.0 - cosine))


@compiled
def _wrapped(angle_rad: float) -> float:
    """To within a turn of zero."""
    return angle_rad - 2.0 * math.pi * np.float64(np.int32(angle_rad / (2.0 * math.pi)))


@compiled
def sine_and_cosine(angle_rad: float) -> tuple[float, float]:
    """To 1e-9 within a turn and a half of zero, by doubling. The C library's would add 4 KB to the firmware."""
    x = angle_rad * _SHRINK
    square = x * x
    sine = x * (1.0 - square / 6.0 * (1.0 - square / 20.0 * (1.0 - square / 42.0)))
    cosine = math.sqrt(1.0 - sine * sine)
    for _ in range(_HALVINGS):
        sine, cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
    return sine, cosine
