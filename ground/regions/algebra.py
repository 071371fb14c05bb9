"""Orbit formulas written once for floats, for arrays of cases and for `daceypy` Taylor polynomials.

A vector is a sequence of its components, so that each component may be any of the three.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from daceypy import DA

from onboard.constants import MU_KM3_S2

Number = Any
Components = Sequence[Number]

ELEMENT_NAMES = ("p_km", "f", "g", "h", "k", "L_rad")

_ROOT_MU = math.sqrt(MU_KM3_S2)
_STUMPFF_TERMS = 7  # exact to rounding below _STUMPFF_LIMIT
_STUMPFF_LIMIT = 0.25
_KEPLER_ITERATIONS = 50


def constant(value: Number) -> Number:
    """The value at the centre of the expansion."""
    return value.cons() if isinstance(value, DA) else value


def dot(a: Components, b: Components) -> Number:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def state_from_elements(elements: Components) -> list[Number]:
    """Position and velocity from modified equinoctial elements (p, f, g, h, k, L)."""
    p, f, g, h, k, longitude = elements
    cosine, sine = np.cos(longitude), np.sin(longitude)
    radius, speed = p / (1.0 + f * cosine + g * sine), _ROOT_MU / np.sqrt(p)
    axes = list(zip(*_equinoctial_axes(h, k), strict=True))
    position = [radius * (cosine * first + sine * second) for first, second in axes]
    return position + [speed * ((f + cosine) * second - (g + sine) * first) for first, second in axes]


def elements_from_state(state: np.ndarray) -> np.ndarray:
    """The inverse of `state_from_elements`, for floats. It is singular only at an inclination of 180°."""
    position, velocity = state[:3], state[3:]
    momentum = np.cross(position, velocity)
    pole = momentum / np.linalg.norm(momentum)
    h, k = -pole[1] / (1.0 + pole[2]), pole[0] / (1.0 + pole[2])
    axes: np.ndarray = np.array(_equinoctial_axes(h, k))
    f, g = axes @ (np.cross(velocity, momentum) / MU_KM3_S2 - position / np.linalg.norm(position))
    x, y = axes @ position
    return np.array([momentum @ momentum / MU_KM3_S2, f, g, h, k, math.atan2(y, x)])


def _equinoctial_axes(h: Number, k: Number) -> tuple[list[Number], list[Number]]:
    scale = 1.0 / (1.0 + h * h + k * k)
    difference, product = (h * h - k * k) * scale, 2.0 * h * k * scale
    return [scale + difference, product, -2.0 * k * scale], [product, scale - difference, 2.0 * h * scale]


class KeplerOrbit:
    """Two-body motion in universal variables, which serve a hyperbola as they do an ellipse."""

    def __init__(self, state: Components) -> None:
        self.position, self.velocity = state[:3], state[3:]
        self.radius = np.sqrt(dot(self.position, self.position))
        self.radial = dot(self.position, self.velocity) / _ROOT_MU
        self.inverse_axis = 2.0 / self.radius - dot(self.velocity, self.velocity) / MU_KM3_S2
        self._centre = KeplerOrbit([constant(part) for part in state]) if isinstance(self.radius, DA) else None

    def state_after(self, elapsed_s: Number) -> list[Number]:
        first, second, _, radius = self._universal(self._anomaly(elapsed_s))
        f, g = 1.0 - second / self.radius, (self.radius * first + self.radial * second) / _ROOT_MU
        f_rate, g_rate = -_ROOT_MU * first / (radius * self.radius), 1.0 - second / radius
        pairs = list(zip(self.position, self.velocity, strict=True))
        return [f * r + g * v for r, v in pairs] + [f_rate * r + g_rate * v for r, v in pairs]

    def _anomaly(self, elapsed_s: Number) -> Number:
        if self._centre is not None:
            anomaly = DA.fromNumber(float(self._centre._anomaly(elapsed_s)))
            for _ in range(DA.getMaxOrder().bit_length()):  # each Newton step doubles the orders that are right
                anomaly = anomaly - self._newton_step(anomaly, elapsed_s)
            return anomaly
        anomaly = _ROOT_MU * elapsed_s / self.radius
        longest_step = np.sqrt(self.radius)  # about a radian, which keeps Newton's method from cycling
        for _ in range(_KEPLER_ITERATIONS):
            step = np.clip(self._newton_step(anomaly, elapsed_s), -longest_step, longest_step)
            anomaly = anomaly - step
            if not np.any(np.abs(step) > 1e-9 * longest_step):
                break
        return anomaly

    def _newton_step(self, anomaly: Number, elapsed_s: Number) -> Number:
        first, second, third, radius = self._universal(anomaly)
        return (self.radius * first + self.radial * second + third - _ROOT_MU * elapsed_s) / radius

    def _universal(self, anomaly: Number) -> tuple[Number, Number, Number, Number]:
        """The universal functions U1, U2 and U3, and the radius there."""
        square = anomaly * anomaly
        c2, c3 = _stumpff(self.inverse_axis * square)
        second, third = square * c2, square * anomaly * c3
        first = anomaly - self.inverse_axis * third
        return first, second, third, self.radius * (1.0 - self.inverse_axis * second) + self.radial * first + second


def _stumpff(z: Number) -> tuple[Number, Number]:
    """By series at z / 4ⁿ, then n doublings of the angle: no branch on the sign of z."""
    largest = float(np.max(np.abs(constant(z)), where=np.isfinite(constant(z)), initial=_STUMPFF_LIMIT))
    doublings = math.ceil(math.log(largest / _STUMPFF_LIMIT, 4))
    z = z * 0.25**doublings
    c2: Number = 0.0
    c3: Number = 0.0
    for term in reversed(range(_STUMPFF_TERMS)):
        c2, c3 = 1.0 / math.factorial(2 * term + 2) - z * c2, 1.0 / math.factorial(2 * term + 3) - z * c3
    for _ in range(doublings):
        c0, c1 = 1.0 - z * c2, 1.0 - z * c3
        c2, c3, z = 0.5 * c1 * c1, 0.25 * (c2 + c0 * c3), 4.0 * z
    return c2, c3
