"""Whether an object is bright enough to be seen: sunlight, the Earth's shadow, and the glare of the Sun and Moon."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.frames import Site
from ground.geometry import norm, unit
from ground.simulation.dynamics import Floats, sky
from ground.simulation.scenario import Scenario
from ground.simulation.sensing import visible
from ground.timescales import DAY_S
from onboard.constants import EARTH_RADIUS_KM

STANDARD_RANGE_KM = 1000.0
DUSK_DEG = 12.0  # a site's sky is dark once the Sun is this far below its horizon


def sun_and_moon_km(time_s: ArrayLike) -> tuple[Floats, Floats]:
    times_s = np.asarray(time_s, float)
    both = sky(math.floor(times_s.min() / DAY_S), math.floor(times_s.max() / DAY_S))(times_s)
    return both[..., :3], both[..., 3:6]


def sunlit(object_km: Floats, sun_km: Floats) -> NDArray[np.bool_]:
    """Outside the cylinder behind the Earth, whose wall runs through the middle of the penumbra."""
    behind_km = np.minimum(_dot(object_km, sun_km) / norm(sun_km), 0)
    return _dot(object_km, object_km) - behind_km**2 > EARTH_RADIUS_KM**2


def apparent_magnitude(standard_magnitude: ArrayLike, observer_km: Floats, object_km: Floats, sun_km: Floats) -> Floats:
    """Of a sunlit, diffuse sphere that has the standard magnitude at 1,000 km and a phase angle of 90°."""
    to_observer_km, to_sun_km = observer_km - object_km, sun_km - object_km
    range_km = norm(to_observer_km)
    cosine = np.clip(_dot(to_observer_km, to_sun_km) / (range_km * norm(to_sun_km)), -1, 1)
    phase_law = np.maximum(np.sqrt(1 - cosine**2) + np.arccos(-cosine) * cosine, 1e-12)
    return np.asarray(standard_magnitude) + 2.5 * np.log10((range_km / STANDARD_RANGE_KM) ** 2 / phase_law)


def detectable(
    scenario: Scenario,
    observer: ArrayLike,
    observer_states: Floats,
    object_km: Floats,
    standard_magnitude: ArrayLike,
    sun_km: Floats,
    moon_km: Floats,
) -> NDArray[np.bool_]:
    """Whether each object is `visible`, sunlit, bright enough and clear of glare, in a scenario of natural passes."""
    passes, observer_km = scenario.passes, observer_states[..., :3]
    assert passes is not None
    seen = visible(scenario, observer, observer_states, object_km, sun_km) & sunlit(object_km, sun_km)
    seen &= apparent_magnitude(standard_magnitude, observer_km, object_km, sun_km) <= passes.limiting_magnitude
    direction = unit(object_km - observer_km)
    for body_km, exclusion_deg in ((sun_km, passes.sun_exclusion_deg), (moon_km, passes.moon_exclusion_deg)):
        seen &= _dot(direction, unit(body_km - observer_km)) <= math.cos(math.radians(exclusion_deg))
    on_ground = np.array([isinstance(each, Site) for each in scenario.observers])
    if on_ground.any():
        dark = _dot(unit(observer_km), unit(sun_km)) <= -math.sin(math.radians(DUSK_DEG))
        seen &= dark | ~on_ground[np.asarray(observer)]
    return seen


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("...i,...i", first, second)
