"""Orbits as GCRF states, integrated under EGM96 to degree and order 4, the Sun and the Moon."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp

from ground import frames, kepler
from ground.simulation.dynamics import MOON_MU_KM3_S2, SUN_MU_KM3_S2, Trajectories, node_count, sky
from ground.timescales import DAY_S
from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats
from onboard.constants import MU_KM3_S2
from onboard.maths.vectors import Vector, add, add_scaled, dot, norm, scale, subtract, vector

Complexes = NDArray[np.complex128]

_DEGREE = 4
_RADIUS_KM = 6378.1363
_EGM96 = {  # fully normalised C + iS, in millionths (Lemoine et al. 1998)
    (2, 0): -484.165371736,
    (2, 1): -0.000186987635955 + 0.00119528012031j,
    (2, 2): 2.43914352398 - 1.40016683654j,
    (3, 0): 0.957254173792,
    (3, 1): 2.02998882184 + 0.248513158716j,
    (3, 2): 0.904627768605 - 0.619025944205j,
    (3, 3): 0.721072657057 + 1.41435626958j,
    (4, 0): 0.539873863789,
    (4, 1): -0.536321616971 - 0.473440265853j,
    (4, 2): 0.350694105785 + 0.662671572540j,
    (4, 3): 0.990771803829 - 0.200928369177j,
    (4, 4): -0.188560802735 + 0.308853169333j,
}
_MARGIN_S = 1.0  # gives a single time a span to interpolate over


@dataclass(frozen=True)
class Numerical:
    epoch_s: float

    name: ClassVar[str] = "numerical"
    frame: ClassVar[str] = "GCRF"
    steps: ClassVar[Floats] = np.array([1e-3, 1e-3, 1e-3, 1e-6, 1e-6, 1e-6])  # for differences
    unmodelled_km: ClassVar[float] = 0.0

    def states(self, orbits: Floats, time_s: ArrayLike) -> Floats:
        """(orbits, times, 6) at times (times,) or (orbits, times). NaN if the integration fails."""
        time_s = np.asarray(time_s, float)
        first_s, last_s = time_s.min() - _MARGIN_S, time_s.max() + _MARGIN_S
        nodes_s = np.linspace(first_s, last_s, node_count(orbits, last_s - first_s)) - self.epoch_s
        earlier = self._integrate(orbits, nodes_s[nodes_s <= 0][::-1])[::-1]
        nodes = np.concatenate([earlier, self._integrate(orbits, nodes_s[nodes_s > 0])])
        if not np.isfinite(nodes).all():
            return np.full((len(orbits), time_s.shape[-1], 6), np.nan)
        return Trajectories.through(nodes, first_s, last_s - first_s).at(time_s, np.arange(len(orbits))[:, None])

    def from_elements(self, elements: Floats) -> Floats:
        """From osculating (6, n): a, e, i, node, argument of periapsis and mean anomaly."""
        at_periapsis = np.array([*elements[:5], np.zeros_like(elements[5])])
        return kepler.to_states(kepler.after(at_periapsis, elements[5] * np.sqrt(elements[0] ** 3 / MU_KM3_S2)))

    @cached_property
    def _earth_axes(self) -> Floats:
        return frames.to_gcrf("TIRS", self.epoch_s, np.eye(3))

    def _integrate(self, orbits: Floats, elapsed_s: Floats) -> Floats:
        """States (times, orbits, 6), at times that lead away from the epoch."""
        if not elapsed_s.any():
            return np.broadcast_to(orbits, (len(elapsed_s), *orbits.shape))
        bodies = sky(*sorted(math.floor((self.epoch_s + end_s) / DAY_S) for end_s in (0.0, elapsed_s[-1])))
        harmonics = np.zeros((_DEGREE + 2, _DEGREE + 2), complex)

        def rates(time_s: float, flat: Floats) -> Floats:
            result = np.empty_like(flat)
            _fill_rates(flat, time_s, self._earth_axes, bodies(self.epoch_s + time_s), _FIELD, harmonics, result)
            return result

        found = solve_ivp(rates, (0, elapsed_s[-1]), orbits.ravel(), "DOP853", elapsed_s, rtol=1e-10, atol=1e-10)
        shape = (len(elapsed_s), *orbits.shape)
        return found.y.T.reshape(shape) if found.success else np.full(shape, np.nan)


def _unnormalised_field() -> Complexes:
    """C − iS by degree and order."""
    field = np.zeros((_DEGREE + 1, _DEGREE + 1), complex)
    field[0, 0] = 1.0
    for (n, m), value in _EGM96.items():
        factor = (2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
        field[n, m] = 1e-6 * np.conj(value) * math.sqrt(factor)
    return field


_FIELD = _unnormalised_field()
_EARTH_RATE_RAD_S = frames.EARTH_RATE_RAD_S


@compiled
def _fill_rates(
    states: Floats,
    elapsed_s: float,
    axes: Floats,
    bodies: Floats,
    field: Complexes,
    harmonics: Complexes,
    rates: Floats,
) -> None:
    cosine, sine = math.cos(_EARTH_RATE_RAD_S * elapsed_s), math.sin(_EARTH_RATE_RAD_S * elapsed_s)
    x = add_scaled(scale(vector(axes[0]), cosine), vector(axes[1]), sine)
    y = add_scaled(scale(vector(axes[1]), cosine), vector(axes[0]), -sine)
    z, sun, moon = vector(axes[2]), vector(bodies), vector(bodies[3:])
    for start in range(0, len(states), 6):
        position = vector(states[start:])
        fixed = _gravity((dot(position, x), dot(position, y), dot(position, z)), field, harmonics)
        pull = add_scaled(add_scaled(scale(x, fixed[0]), y, fixed[1]), z, fixed[2])
        pull = add(pull, add(_tide(position, sun, SUN_MU_KM3_S2), _tide(position, moon, MOON_MU_KM3_S2)))
        rates[start], rates[start + 1], rates[start + 2] = vector(states[start + 3 :])
        rates[start + 3], rates[start + 4], rates[start + 5] = pull


@compiled
def _tide(position: Vector, body: Vector, mu_km3_s2: float) -> Vector:
    toward = subtract(body, position)
    return add_scaled(scale(toward, mu_km3_s2 / norm(toward) ** 3), body, -mu_km3_s2 / norm(body) ** 3)


@compiled
def _gravity(position: Vector, field: Complexes, harmonics: Complexes) -> Vector:
    """Cunningham's recursion for the solid harmonics V + iW, in Earth-fixed axes."""
    # The floor spares the integrator the singularity when a trial orbit goes underground.
    squared = max(dot(position, position), 0.25 * _RADIUS_KM**2)
    x, y, z = scale(position, _RADIUS_KM / squared)
    closeness = _RADIUS_KM**2 / squared
    for m in range(_DEGREE + 2):
        harmonics[m, m] = (2 * m - 1) * complex(x, y) * harmonics[m - 1, m - 1] if m else math.sqrt(closeness)
        for n in range(m + 1, _DEGREE + 2):
            older = harmonics[n - 2, m] if n - 2 >= m else 0j
            harmonics[n, m] = ((2 * n - 1) * z * harmonics[n - 1, m] - (n + m - 1) * closeness * older) * (1 / (n - m))
    level, polar = 0j, 0.0
    for n in range(_DEGREE + 1):
        level -= field[n, 0] * harmonics[n + 1, 1]
        for m in range(1, n + 1):
            lower = (n - m + 2) * (n - m + 1) * (field[n, m] * harmonics[n + 1, m - 1]).conjugate()
            level += 0.5 * (lower - field[n, m] * harmonics[n + 1, m + 1])
        for m in range(n + 1):
            polar -= (n - m + 1) * (field[n, m] * harmonics[n + 1, m]).real
    return scale((level.real, level.imag, polar), MU_KM3_S2 / _RADIUS_KM**2)
