"""The admissible region: orbits that stay between two radii (Psiaki et al. 2015)."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.maths.vectors import add_scaled, dot, norm, position_of, scale, store_state, velocity_of

CONSTRAINTS = 4
DEFAULT_PERIAPSIS_MIN_KM = EARTH_RADIUS_KM + 100.0
DEFAULT_APOAPSIS_MAX_KM = 50_000.0

_VOLUME_NODES = 64


@compiled
def violation_km(state: Floats, index: int, lowest_km: float, highest_km: float, gradient: Floats) -> float:
    """Eq. 7 and its gradient: periapsis, apoapsis, least and greatest axis. Positive outside the region."""
    position, velocity = position_of(state), velocity_of(state)
    radius_km, speed_squared, radial = norm(position), dot(velocity, velocity), dot(position, velocity)
    limit_km, other_km = (highest_km, lowest_km) if index % 2 else (lowest_km, highest_km)
    if index < 2:
        gain = 2.0 / math.fabs(1.0 - limit_km / other_km)
        by_momentum = -gain / MU_KM3_S2  # of h² / 2
        by_energy = gain * limit_km**2 / MU_KM3_S2
    else:
        gain = 1.0 if index % 2 else -1.0
        by_momentum, by_energy = 0.0, 2.0 * gain * limit_km**2 / MU_KM3_S2
    stretch = by_energy * MU_KM3_S2 / (radius_km * radius_km**2) + by_momentum * speed_squared
    store_state(
        gradient,
        add_scaled(scale(position, stretch), velocity, -by_momentum * radial),
        add_scaled(scale(velocity, by_energy + by_momentum * radius_km**2), position, -by_momentum * radial),
    )
    energy = 0.5 * speed_squared - MU_KM3_S2 / radius_km
    return gain * limit_km + by_energy * energy + 0.5 * by_momentum * (speed_squared * radius_km**2 - radial**2)


@compiled
def log_volume(lowest_km: float, highest_km: float) -> float:
    """Of the region in position and velocity: (2π)³ ∫ L² e²max dL, in Delaunay's variables."""
    width_km, total = (highest_km - lowest_km) / _VOLUME_NODES, 0.0
    for node in range(_VOLUME_NODES):
        axis_km = lowest_km + (node + 0.5) * width_km
        eccentricity = min(axis_km - lowest_km, highest_km - axis_km) / axis_km
        total += 0.5 * MU_KM3_S2 * math.sqrt(MU_KM3_S2 * axis_km) * eccentricity**2 * width_km
    return math.log(total) + 3.0 * math.log(2.0 * math.pi)
