"""Gauss's method for three lines of sight, the middle one at time 0."""

import numpy as np

from ground.baselines.gibbs import middle_velocity
from ground.baselines.sightings import Sightings
from onboard.compiler.memory import Floats
from onboard.constants import MU_KM3_S2


def gauss_states(three: Sightings) -> list[Floats]:
    """One state for each positive root of the eighth-degree polynomial that puts the object before the observer."""
    before, _, after = three.time_s
    # r₂ = c₁ r₁ + c₃ r₃, and to second order (c₁, c₃) = straight + curved μ/r₂³.
    straight = np.array([after, -before]) / (after - before)
    curved = straight * ((after - before) ** 2 - np.array([after, before]) ** 2) / 6
    constant = _ranges_km(three, straight)[1]
    slope = MU_KM3_S2 * (_ranges_km(three, straight + curved)[1] - constant)  # ρ₂ = constant + slope/r₂³
    observer, along = three.observer_km[1], three.observer_km[1] @ three.direction[1]
    sixth, third = -(constant**2 + 2 * constant * along + observer @ observer), -2 * slope * (constant + along)
    roots = np.roots([1, 0, sixth, 0, 0, third, 0, 0, -(slope**2)])
    radii_km = roots.real[(roots.imag == 0) & (roots.real > 0)]
    ranges = [_ranges_km(three, straight + curved * MU_KM3_S2 / radius**3) for radius in radii_km]
    return [_state(three, range_km) for range_km in ranges if np.all(range_km > 0)]


def improve_gauss(three: Sightings, state: Floats) -> Floats:
    """One round of the iterated form: the ranges again, with the exact f and g of `state`."""
    f, g = three.emission_coefficients(state)
    areas = np.cross(f, g)  # of the triangles between pairs of positions, to a common scale
    return _state(three, _ranges_km(three, -areas[[0, 2]] / areas[1]))


def _ranges_km(three: Sightings, shares: Floats) -> Floats:
    weights = np.array([shares[0], -1, shares[1]])
    return np.linalg.solve(three.direction.T, -weights @ three.observer_km) / weights


def _state(three: Sightings, range_km: Floats) -> Floats:
    positions_km = three.observer_km + range_km[:, None] * three.direction
    emitted_s = three.time_s - three.delay_s_km * range_km
    velocity = middle_velocity(emitted_s, positions_km)
    return np.concatenate([positions_km[1] - emitted_s[1] * velocity, velocity])
