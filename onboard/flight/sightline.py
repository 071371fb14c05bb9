"""A Kalman filter on a line of sight, which tells the linker where to look. It needs no orbit."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.maths.vectors import Vector, add_scaled, dot, unit

# A line of sight changes no more slowly than a low observer goes round: about twice its mean motion.
_SLOWEST_CHANGE_PER_S = 2e-3
SLOW_RAD_S = math.radians(0.05)  # no high orbit crosses the stars faster
# An object that comes nearly head on speeds up far sooner than its rate suggests. Its pace has a margin for that.
_MARGIN_IN_RATES, _LARGEST_MARGIN_RAD_S = 3.0, math.radians(1.0)


@compiled
def pace(rate_rad_s: float, max_rate_rad_s: float) -> float:
    """The rate that sets how much a path may bend. Each object has its own, so a slow one keeps a narrow gate."""
    margin_rad_s = min(_MARGIN_IN_RATES * rate_rad_s, _LARGEST_MARGIN_RAD_S)
    return min(max(rate_rad_s + margin_rad_s, SLOW_RAD_S), max_rate_rad_s)


@compiled
def acceleration_sigma(pace_rad_s: float) -> float:
    return pace_rad_s * max(pace_rad_s, _SLOWEST_CHANGE_PER_S)


@compiled
def start_filter(sight: Record, time_s: float, pace_rad_s: float) -> None:
    """Know nothing yet but about how fast it moves."""
    sight.time_s = time_s
    for row in range(3):
        for column in range(3):
            sight.motion[row, column] = sight.covariance[row, column] = 0.0
    sight.covariance[0, 0] = 1.0
    sight.covariance[1, 1] = pace_rad_s**2
    sight.covariance[2, 2] = acceleration_sigma(pace_rad_s) ** 2


@compiled
def _jerk_density(sight: Record, max_rate_rad_s: float) -> float:
    rate = sight.motion[1, 0], sight.motion[1, 1], sight.motion[1, 2]
    pace_rad_s = pace(math.sqrt(dot(rate, rate) + sight.covariance[1, 1]), max_rate_rad_s)
    return acceleration_sigma(pace_rad_s) ** 2 * max(pace_rad_s, _SLOWEST_CHANGE_PER_S)


@compiled
def predict(sight: Record, time_s: float, max_rate_rad_s: float) -> tuple[Vector, float]:
    """The direction at a time, and its variance on each axis."""
    m, p, dt = sight.motion, sight.covariance, time_s - sight.time_s
    half = 0.5 * dt * dt
    direction = add_scaled((m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), dt)
    direction = add_scaled(direction, (m[2, 0], m[2, 1], m[2, 2]), half)
    variance = (
        p[0, 0] + dt * dt * p[1, 1] + half * half * p[2, 2] + 2.0 * (dt * p[0, 1] + half * (p[0, 2] + dt * p[1, 2]))
    )
    return unit(direction), variance + _jerk_density(sight, max_rate_rad_s) * half * half * abs(dt) / 5.0


@compiled
def update(sight: Record, time_s: float, direction: Vector, sigma_rad: float, max_rate_rad_s: float) -> None:
    m, p, dt = sight.motion, sight.covariance, time_s - sight.time_s
    half, noise = 0.5 * dt * dt, _jerk_density(sight, max_rate_rad_s) * dt
    sight.time_s = time_s
    for index in range(3):  # F m and F P
        m[0, index] += dt * m[1, index] + half * m[2, index]
        m[1, index] += dt * m[2, index]
        p[0, index] += dt * p[1, index] + half * p[2, index]
        p[1, index] += dt * p[2, index]
    # The upper triangle of F P Fᵀ + Q, for white jerk.
    p00 = p[0, 0] + dt * p[0, 1] + half * p[0, 2] + noise * half * half / 5.0
    p01 = p[0, 1] + dt * p[0, 2] + noise * half * dt / 4.0
    p02 = p[0, 2] + noise * half / 3.0
    p11 = p[1, 1] + dt * p[1, 2] + noise * dt * dt / 3.0
    p12 = p[1, 2] + noise * dt / 2.0
    p22 = p[2, 2] + noise

    weight = 1.0 / (p00 + sigma_rad**2)
    miss = direction[0] - m[0, 0], direction[1] - m[0, 1], direction[2] - m[0, 2]
    for row in range(3):
        gain = weight * (p00 if row == 0 else p01 if row == 1 else p02)
        m[row, 0], m[row, 1], m[row, 2] = add_scaled((m[row, 0], m[row, 1], m[row, 2]), miss, gain)
    kept = weight * sigma_rad**2  # 1 − the first gain, without the cancellation
    p[0, 0] = kept * p00
    p[0, 1] = p[1, 0] = kept * p01
    p[0, 2] = p[2, 0] = kept * p02
    p[1, 1] = p11 - weight * p01 * p01
    p[1, 2] = p[2, 1] = p12 - weight * p01 * p02
    p[2, 2] = p22 - weight * p02 * p02
