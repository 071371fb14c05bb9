"""A state in the coordinates of the population's kernels, which stay still as an object goes round its orbit."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import lanes, save
from onboard.compiler.memory import Floats
from onboard.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from onboard.maths.dynamics import pole_tilt_rad
from onboard.maths.vectors import Vector, across, add_scaled, cross, dot, norm, position_of, scale, velocity_of

SIZE, ECCENTRICITY, TILT = 0, 1, 3  # rows of the result; the last two are vectors, with two rows each
COORDINATE_COUNT = 5
VALUE = 6  # the lane after the derivatives by the state
LEAST_SIZE = 0.02  # of an orbit that reaches the Moon; larger and unbound ones take its volume

_FROZEN_ECCENTRICITY = 1.1726e-3  # −J3 / (2 J2): the eccentricity that the Earth's pear shape forces


@compiled
def pole_of_date(time_s: float) -> Vector:
    """Geostationary satellites keep to the equator of date."""
    x = pole_tilt_rad(time_s)
    return x, 0.0, math.sqrt(1.0 - x * x)


@compiled
def write_coordinates(state: Floats, pole: Vector, lines: Floats) -> None:
    """Fill a line for each coordinate: its derivatives by the state, then its value.

    The size comes from the energy with J2 in it. The eccentricity vector, (e cos E, e sin E), is freed of the terms of
    first order in J2 and J3 (Brouwer 1959), which for a low orbit are larger than what is left.
    """
    position, velocity = position_of(state), velocity_of(state)
    radius_km, momentum = norm(position), cross(position, velocity)
    per_momentum = 1.0 / max(norm(momentum), 1e-9)
    up, normal, low = scale(position, 1.0 / radius_km), scale(momentum, per_momentum), EARTH_RADIUS_KM / radius_km
    north, heading, cosine = dot(up, pole), dot(cross(normal, up), pole), dot(normal, pole)
    oblate, frozen = J2 * low**2, _FROZEN_ECCENTRICITY * low

    size = low * (2.0 - oblate * (3.0 * north**2 - 1.0)) - dot(velocity, velocity) * (EARTH_RADIUS_KM / MU_KM3_S2)
    by_position, by_velocity = scale(up, -2.0 * low / radius_km), scale(velocity, -2.0 * EARTH_RADIUS_KM / MU_KM3_S2)
    _write(lines[SIZE], size, by_position, by_velocity)

    forced = oblate * (0.5 - cosine**2 - 0.5 * north**2) - frozen * north
    slope = add_scaled(scale(by_position, -1.0 / low), up, -size / EARTH_RADIUS_KM)
    _write(lines[ECCENTRICITY], 1.0 - size / low + forced, slope, scale(by_velocity, -1.0 / low))
    gain = math.sqrt(max(size, LEAST_SIZE) / (MU_KM3_S2 * EARTH_RADIUS_KM))
    rising = gain * dot(position, velocity)
    by_size = 0.5 * rising / size if size > LEAST_SIZE else 0.0
    _write(
        lines[ECCENTRICITY + 1],
        rising + (oblate * north + frozen) * heading,
        add_scaled(scale(velocity, gain), by_position, by_size),
        add_scaled(scale(position, gain), by_velocity, by_size),
    )

    per_prograde = 1.0 / max(1.0 + cosine, 1e-6)
    stretch, axis = math.sqrt(2.0 * per_prograde), (0.0, 1.0, 0.0)
    for row in range(TILT, TILT + 2):
        lean = dot(normal, axis)
        pull = scale(across(add_scaled(axis, pole, -0.5 * lean * per_prograde), normal), stretch * per_momentum)
        _write(lines[row], stretch * lean, cross(velocity, pull), cross(pull, position))
        axis = cross(axis, pole)


@compiled
def _write(line: Floats, value: float, by_position: Vector, by_velocity: Vector) -> None:
    (x, y, z), (vx, vy, vz) = by_position, by_velocity
    save(line, lanes((x, y, z, vx, vy, vz, value, 0.0)))
