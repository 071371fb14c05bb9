"""Numerical propagation of many objects as one system: J2, the Sun, the Moon and radiation pressure."""

import gc
import math
from dataclasses import dataclass
from functools import lru_cache

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import BSpline, CubicSpline, make_interp_spline

from ground.errors import InputError
from ground.simulation.fine_forces import fine_acceleration
from onboard.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2

Floats = NDArray[np.float64]

SUN_MU_KM3_S2 = 1.32712440041e11
MOON_MU_KM3_S2 = 4902.800066
AU_KM = erfa.DAU / 1000
SOLAR_PRESSURE_N_M2 = 4.56e-6  # at 1 au
PENUMBRA_KM = 100.0  # a sharp shadow's edge would stall the integrator each time any one object crossed it
DEFAULT_AREA_TO_MASS_M2_KG = 0.02

TOLERANCE = 1e-11
FINE_FORCES_TOLERANCE = 1e-9  # over days, its error is far below that of the air's density
SPLINE_DEGREE = 7
NODE_SPACING_RAD = 0.1  # of orbital motion, which keeps interpolation within a few millimetres
TIME_ROUNDING_S = 1e-3


@dataclass(frozen=True)
class Trajectories:
    """The paths of n objects, each over its own span of time."""

    start_s: Floats
    duration_s: Floats
    knots: Floats  # in shares of the duration
    coefficients: Floats  # (n, nodes, 6)

    @classmethod
    def through(cls, states: Floats, start_s: ArrayLike, duration_s: ArrayLike) -> "Trajectories":
        """Interpolate states (nodes, n, 6) that are evenly spaced over each object's span."""
        spline = make_interp_spline(np.linspace(0, 1, len(states)), states, k=SPLINE_DEGREE)
        count = states.shape[1]
        coefficients = np.ascontiguousarray(spline.c.transpose(1, 0, 2))
        return cls(_each(start_s, count), _each(duration_s, count), spline.t, coefficients)

    def __len__(self) -> int:
        return len(self.coefficients)

    def at(self, time_s: ArrayLike, index: ArrayLike | None = None) -> Floats:
        """States (..., 6) of objects `index` (default: all) at `time_s`. The two broadcast against each other."""
        times, objects = np.broadcast_arrays(time_s, np.arange(len(self)) if index is None else index)
        width = self.coefficients.shape[-1]
        if times.size == 0:
            return np.empty((*times.shape, width))
        duration_s = self.duration_s[objects]
        share = (times - self.start_s[objects]) / duration_s
        if np.any((np.abs(share - 0.5) - 0.5) * np.abs(duration_s) > TIME_ROUNDING_S):
            raise ValueError("a time lies outside the span that was propagated")
        basis = BSpline.design_matrix(share.ravel(), self.knots, SPLINE_DEGREE, extrapolate=True)
        # Moving each row's weights to its own object's coefficients makes the whole look-up one product.
        columns = basis.indices + np.repeat(objects.ravel() * basis.shape[1], SPLINE_DEGREE + 1)
        table = self.coefficients.reshape(-1, width)
        weights = sparse.csr_array((basis.data, columns, basis.indptr), shape=(times.size, len(table)))
        return (weights @ table).reshape(*times.shape, width)

    def bundled(self, count: int) -> "Trajectories":
        """Each run of `count` objects that share a span as one, with their states side by side: quicker to read."""
        nodes = self.coefficients.shape[1]
        coefficients = self.coefficients.reshape(-1, count, nodes, 6).swapaxes(1, 2).reshape(-1, nodes, count * 6)
        return Trajectories(self.start_s[::count], self.duration_s[::count], self.knots, coefficients)


def propagate(
    states: Floats,
    start_s: ArrayLike,
    duration_s: ArrayLike,
    area_to_mass_m2_kg: float = DEFAULT_AREA_TO_MASS_M2_KG,
    *,
    fine_forces: bool = False,
) -> Trajectories:
    """The paths of states (n, 6). Start and duration are one for all or one each; a duration may be negative.

    `fine_forces` adds gravity to degree 4 and drag, for paths of days.
    """
    durations = _each(duration_s, len(states))
    shares = np.linspace(0, 1, node_count(states, durations))
    nodes = _integrate(states, _each(start_s, len(states)), durations, shares, area_to_mass_m2_kg, fine_forces)
    return Trajectories.through(nodes, start_s, durations)


def advance(
    states: Floats, from_s: ArrayLike, to_s: ArrayLike, area_to_mass_m2_kg: float = DEFAULT_AREA_TO_MASS_M2_KG
) -> Floats:
    """States (n, 6) moved to another time, earlier or later."""
    start_s = _each(from_s, len(states))
    return _integrate(states, start_s, _each(to_s, len(states)) - start_s, np.ones(1), area_to_mass_m2_kg)[0]


def node_count(states: Floats, duration_s: ArrayLike) -> int:
    """Enough evenly spaced nodes to follow the fastest of these orbits through its periapsis."""
    return SPLINE_DEGREE + 1 + int(_largest_sweep_rad(states, duration_s) / NODE_SPACING_RAD)


def _largest_sweep_rad(states: Floats, duration_s: ArrayLike) -> float:
    position, velocity = states[:, :3], states[:, 3:]
    momentum_squared = np.sum(np.cross(position, velocity) ** 2, axis=1)
    energy = 0.5 * np.sum(velocity**2, axis=1) - MU_KM3_S2 / np.linalg.norm(position, axis=1)
    eccentricity = np.sqrt(np.maximum(1 + 2 * energy * momentum_squared / MU_KM3_S2**2, 0))
    periapsis_km = np.maximum(momentum_squared / MU_KM3_S2 / (1 + eccentricity), EARTH_RADIUS_KM)
    return float(np.max(np.sqrt(MU_KM3_S2 * (1 + eccentricity) / periapsis_km**3) * np.abs(duration_s)))


def _each(value: ArrayLike, count: int) -> Floats:
    return np.broadcast_to(np.asarray(value, float), count)


def _integrate(
    states: Floats, start_s: Floats, duration_s: Floats, shares: Floats, area_to_mass: float, fine_forces: bool = False
) -> Floats:
    """States (shares, n, 6). The independent variable is the share of each object's own duration."""
    ends = np.concatenate([start_s, start_s + duration_s])
    ephemeris = sky(math.floor(ends.min() / erfa.DAYSEC), math.floor(ends.max() / erfa.DAYSEC))

    together = fine_forces and not (np.ptp(start_s) or np.ptp(duration_s))  # then one sky serves all

    def rates(share: float, flat: Floats) -> Floats:
        state = flat.reshape(6, -1)
        time_s = (start_s + share * duration_s)[: 1 if together else None]
        sun, moon, pole = np.ascontiguousarray(ephemeris(time_s).T).reshape(3, 3, -1)
        position = state[:3]
        acceleration = _earth(position, pole) + _tide(position, sun, SUN_MU_KM3_S2)
        acceleration += _tide(position, moon, MOON_MU_KM3_S2) + area_to_mass * _radiation(position, sun)
        if fine_forces:
            acceleration += fine_acceleration(time_s, state, area_to_mass)
        return (np.concatenate([state[3:], acceleration]) * duration_s).ravel()

    first_step = NODE_SPACING_RAD / max(_largest_sweep_rad(states, duration_s), NODE_SPACING_RAD)
    tolerance = FINE_FORCES_TOLERANCE if fine_forces else TOLERANCE
    result = solve_ivp(
        rates, (0, 1), states.T.ravel(), "DOP853", t_eval=shares, first_step=first_step, rtol=tolerance, atol=tolerance
    )
    gc.collect(0)  # SciPy's solver refers to itself, and holds megabytes until the collector runs
    if not result.success:
        raise InputError(f"an orbit could not be propagated ({result.message}). Check that it clears the Earth.")
    return result.y.reshape(6, len(states), -1).T


@lru_cache(maxsize=8)
def sky(first_day: int, last_day: int) -> CubicSpline:
    """The Sun, the Moon and the Earth's mean pole against time: nine columns."""
    days = np.arange(first_day - 1, last_day + 2, 0.25)
    terrestrial_days = days + erfa.TTMTAI / erfa.DAYSEC
    sun = -erfa.epv00(erfa.DJ00, terrestrial_days)[0]["p"] * AU_KM
    moon = erfa.moon98(erfa.DJ00, terrestrial_days)["p"] * AU_KM
    pole = erfa.pmat06(erfa.DJ00, terrestrial_days)[:, 2]
    return CubicSpline(days * erfa.DAYSEC, np.hstack([sun, moon, pole]))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("in,in->n", first, second)


def _inverse_square(vector: Floats) -> Floats:
    squared = _dot(vector, vector)
    return vector / (squared * np.sqrt(squared))


def _earth(position: Floats, pole: Floats) -> Floats:
    squared, height = _dot(position, position), _dot(position, pole)
    oblateness = 1.5 * J2 * EARTH_RADIUS_KM**2 / squared
    pull = position * (1 + oblateness * (1 - 5 * height**2 / squared)) + pole * (2 * oblateness * height)
    return pull * (-MU_KM3_S2 / (squared * np.sqrt(squared)))


def _tide(position: Floats, body: Floats, mu_km3_s2: float) -> Floats:
    return mu_km3_s2 * (_inverse_square(body - position) - _inverse_square(body))


def _radiation(position: Floats, sun: Floats) -> Floats:
    """On a sphere of 1 m²/kg, outside a cylindrical shadow."""
    behind_km = np.minimum(_dot(position, sun) / np.sqrt(_dot(sun, sun)), 0)
    off_axis_km = np.sqrt(np.maximum(_dot(position, position) - behind_km**2, 0))
    lit = 0.5 + 0.5 * np.tanh((off_axis_km - EARTH_RADIUS_KM) / PENUMBRA_KM)
    return _inverse_square(position - sun) * (lit * (SOLAR_PRESSURE_N_M2 * 1e-3 * AU_KM**2))
