"""Classical elements of closed orbits, as arrays (6, ...): a, e, i, node, argument of periapsis, true anomaly."""

import numpy as np

from ground.timescales import Floats
from onboard.constants import MU_KM3_S2

KEPLER_ITERATIONS = 30


def in_radians(elements: Floats) -> Floats:
    return np.concatenate([elements[:2], np.radians(elements[2:])])


def to_states(elements: Floats) -> Floats:
    axis_km, eccentricity, inclination, node, argument, anomaly = elements
    toward_node = np.array([np.cos(node), np.sin(node), np.zeros_like(node)])
    beyond_node = np.array(
        [-np.sin(node) * np.cos(inclination), np.cos(node) * np.cos(inclination), np.sin(inclination)]
    )
    cosine, sine = np.cos(argument + anomaly), np.sin(argument + anomaly)
    radial, along = cosine * toward_node + sine * beyond_node, cosine * beyond_node - sine * toward_node
    parameter_km, closeness = axis_km * (1 - eccentricity**2), 1 + eccentricity * np.cos(anomaly)
    velocity = np.sqrt(MU_KM3_S2 / parameter_km) * (eccentricity * np.sin(anomaly) * radial + closeness * along)
    return np.moveaxis(np.concatenate([radial * parameter_km / closeness, velocity]), 0, -1)


def from_states(states: Floats) -> Floats:
    position, velocity = states[..., :3], states[..., 3:]
    radius_km = np.linalg.norm(position, axis=-1)
    momentum = np.cross(position, velocity)
    size = np.linalg.norm(momentum, axis=-1)
    e_cosine = size**2 / (MU_KM3_S2 * radius_km) - 1
    e_sine = size * np.vecdot(position, velocity) / (MU_KM3_S2 * radius_km)
    anomaly, node = np.arctan2(e_sine, e_cosine), np.arctan2(momentum[..., 0], -momentum[..., 1])
    toward_node = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=-1)
    latitude = np.arctan2(np.vecdot(position, np.cross(momentum, toward_node)) / size, np.vecdot(position, toward_node))
    axis_km = 1 / (2 / radius_km - np.vecdot(velocity, velocity) / MU_KM3_S2)
    inclination = np.arctan2(np.hypot(momentum[..., 0], momentum[..., 1]), momentum[..., 2])
    return np.array([axis_km, np.hypot(e_cosine, e_sine), inclination, node, latitude - anomaly, anomaly])


def after(elements: Floats, elapsed_s: Floats | float) -> Floats:
    """The elements after two-body motion."""
    axis_km, eccentricity, anomaly = elements[0], elements[1], elements[5]
    root = np.sqrt(1 - eccentricity**2)
    eccentric = np.arctan2(root * np.sin(anomaly), eccentricity + np.cos(anomaly))
    mean = (eccentric - eccentricity * np.sin(eccentric) + np.sqrt(MU_KM3_S2 / axis_km**3) * elapsed_s) % (2 * np.pi)
    eccentric = mean + 0.85 * eccentricity * np.sign(np.sin(mean))  # Danby's start
    for _ in range(KEPLER_ITERATIONS):
        step = (eccentric - eccentricity * np.sin(eccentric) - mean) / (1 - eccentricity * np.cos(eccentric))
        eccentric = eccentric - step
        if not np.any(np.abs(step) > 1e-9):
            break
    return np.array([*elements[:5], np.arctan2(root * np.sin(eccentric), np.cos(eccentric) - eccentricity)])
