"""The forces that matter only over days: the Earth's gravity to degree and order 4, and drag. Vectors are (3, n)."""

import math
from functools import cache

import erfa
import numpy as np
from scipy.special import lpmv

from ground.frames import EARTH_RATE_RAD_S
from ground.timescales import DAY_S, Floats
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2

# EGM96's normalised C and S by degree and order, in millionths. J2 is in `dynamics`.
HARMONICS = {
    2: {2: (2.4391, -1.4002)},
    3: {0: (0.9573, 0.0), 1: (2.0300, 0.2485), 2: (0.9046, -0.6190), 3: (0.7211, 1.4144)},
    4: {0: (0.5399, 0.0), 1: (-0.5363, -0.4734), 2: (0.3507, 0.6627), 3: (0.9908, -0.2009), 4: (-0.1886, 0.3089)},
}
# One exponential for the air at middling solar activity.
AIR_HEIGHT_KM, AIR_DENSITY_KG_M3, AIR_SCALE_HEIGHT_KM = 500.0, 7e-13, 64.0


def fine_acceleration(time_s: Floats, state: Floats, area_to_mass_m2_kg: float) -> Floats:
    """The Earth turns about GCRF's pole here, which moves these small forces by a few parts in a thousand."""
    turn = np.exp(1j * erfa.era00(erfa.DJ00, time_s / DAY_S))
    gravity = _turned(harmonic_acceleration(_turned(state[:3], turn.conj())), turn)
    return gravity + area_to_mass_m2_kg * _drag(state)


def harmonic_acceleration(fixed_km: Floats) -> Floats:
    """On Earth-fixed axes."""
    radius_km = np.sqrt(np.einsum("in,in->n", fixed_km, fixed_km))
    products = up = fixed_km / radius_km
    total = np.zeros_like(up)
    for degree in HARMONICS:
        slope = _tensor(degree) @ products
        value = np.einsum("in,in->n", slope, up)
        total += (degree * slope - (2 * degree + 1) * value * up) * (EARTH_RADIUS_KM / radius_km) ** degree
        products = (products[:, None] * up).reshape(-1, len(radius_km))
    return total * (MU_KM3_S2 / radius_km**2)


def surface_harmonic(degree: int, up: Floats) -> Floats:
    """The sum of one degree's terms, at unit vectors."""
    longitude, total = np.arctan2(up[1], up[0]), np.zeros(up.shape[1])
    for order, (cosine, sine) in HARMONICS[degree].items():
        scale = math.sqrt((2 if order else 1) * (2 * degree + 1) / math.perm(degree + order, 2 * order))
        legendre = (-1) ** order * scale * lpmv(order, degree, up[2])
        total += 1e-6 * legendre * (cosine * np.cos(order * longitude) + sine * np.sin(order * longitude))
    return total


@cache
def _tensor(degree: int) -> Floats:
    """A degree's terms are one polynomial of that degree. This is its symmetric tensor, as (3, 3^(degree − 1))."""
    points = np.random.default_rng(0).standard_normal((3, 200))
    products = up = points / np.linalg.norm(points, axis=0)
    for _ in range(degree - 1):
        products = (products[:, None] * up).reshape(-1, up.shape[1])
    return np.linalg.lstsq(products.T, surface_harmonic(degree, up), rcond=1e-10)[0].reshape(3, -1)


def _turned(vectors: Floats, turn: np.ndarray) -> Floats:
    level = (vectors[0] + 1j * vectors[1]) * turn
    return np.array([level.real, level.imag, vectors[2]])


def _drag(state: Floats) -> Floats:
    """On 1 m²/kg, in air that turns with the Earth."""
    x, y, z, vx, vy, vz = state
    wind = np.array([vx + EARTH_RATE_RAD_S * y, vy - EARTH_RATE_RAD_S * x, vz])
    above_km = np.sqrt(x * x + y * y + z * z) - (EARTH_RADIUS_KM + AIR_HEIGHT_KM)
    density_kg_m3 = AIR_DENSITY_KG_M3 * np.exp(-above_km / AIR_SCALE_HEIGHT_KM)
    return wind * (-0.5e3 * density_kg_m3 * np.sqrt(np.einsum("in,in->n", wind, wind)))
