"""The world of the conditions that bring their own geometry: the objects of `sky`, hosts, sites, and who sees what."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from ground import kepler
from ground.arcs import Arcs
from ground.errors import InputError
from ground.evaluation.stressing.trials import Draw
from ground.frames import Site
from ground.geometry import line_of_sight, norm, unit
from ground.simulation import Scenario, Trajectories, load_scenario, observer_trajectories, propagate, visible
from ground.simulation.lighting import DUSK_DEG, sun_and_moon_km, sunlit
from ground.simulation.scenario import Observer, Range, Satellite
from ground.timescales import DAY_S, Floats
from onboard import ARCSEC, SAMPLE
from onboard.constants import EARTH_RADIUS_KM

Indices = NDArray[np.int64]

HOSTS = tuple(Satellite((6928.14, 0.001, 97.59, 209.0 + 45 * n, 0.0, 100.0 * n)) for n in range(4))
SITES = Site(47.0, 8.0, 900.0), Site(32.9, -105.5, 2200.0), Site(-31.3, 149.1, 1100.0), Site(25.0, 55.0, 50.0)
POOL = 96  # objects that a batch follows for days
GRID_S = 60.0
MOST_TRIES_FOR_A_TRACK = 1000

# The least periapsis and the greatest apoapsis, as radii. Below 400 km the simulator's air would be too thin.
KINDS = {
    "low": Range(EARTH_RADIUS_KM + 400, 8400),
    "navigation": Range(25_000, 30_000),
    "geostationary": Range(41_500, 42_900),
}
LOW_RANGE_KM = Range(200, 3000)  # beyond it a low object is faint
ANY_RANGE_KM = Range(200, 1e7)


@cache
def _sky() -> Scenario:
    return load_scenario("sky")


def epoch_s() -> float:
    return _sky().epoch_s


@cache
def _population(kind: str) -> Floats:
    states = _sky().catalogue.states(epoch_s())
    axis_km, eccentricity = kepler.from_states(states)[:2]
    low_km, high_km = KINDS[kind]
    return states[(axis_km * (1 - eccentricity) > low_km) & (axis_km * (1 + eccentricity) < high_km)]


def draw_states(kind: str, count: int, rng: np.random.Generator) -> Floats:
    """At `epoch_s()`."""
    return rng.choice(_population(kind), count, replace=count > len(_population(kind)))


def followed(draw: Draw, kind: str, days: int) -> Trajectories:
    if (kind, days) not in draw.shared:
        states = draw_states(kind, POOL, draw.rng(kind))
        draw.shared[kind, days] = propagate(states, epoch_s(), days * DAY_S, fine_forces=True)
    return draw.shared[kind, days]


@dataclass(frozen=True)
class Watch:
    """Hosts or sites for some days. They can point anywhere, and see what is sunlit; sites only by night."""

    observers: tuple[Observer, ...]
    days: int
    range_km: Range = ANY_RANGE_KM
    elevation_deg: tuple[float, float] = (15.0, 90.0)  # for sites

    @cached_property
    def _scenario(self) -> Scenario:
        mask_deg = self.elevation_deg[0]
        sensor = replace(_sky().sensor, range_km=self.range_km, field_of_view_deg=360, elevation_mask_deg=mask_deg)
        return replace(_sky(), observers=self.observers, sensor=sensor)

    def states(self, time_s: Floats, observer: Indices | int) -> Floats:
        return observer_trajectories(self._scenario, self.days * DAY_S).at(time_s, observer)

    def sees(self, time_s: Floats, observer: Indices | int, object_km: Floats) -> NDArray[np.bool_]:
        own, sun_km = self.states(time_s, observer), sun_and_moon_km(time_s)[0]
        seen = visible(self._scenario, observer, own, object_km) & sunlit(object_km, sun_km)
        if isinstance(self.observers[0], Site):
            up, sight_km = unit(own[..., :3]), object_km - own[..., :3]
            seen &= np.vecdot(up, unit(sun_km)) < -math.sin(math.radians(DUSK_DEG))
            seen &= np.vecdot(up, sight_km) <= norm(sight_km) * math.sin(math.radians(self.elevation_deg[1]))
        return seen

    def exact_arcs(
        self, times_s: Floats, observer: Indices, state_at: Callable[[Floats], Floats], sigma_arcsec: float
    ) -> Arcs:
        """What each track's observer sees at its times (samples, tracks). A sample out of view is left out."""
        samples, states = np.zeros(times_s.shape, SAMPLE), state_at(times_s)
        samples["time_s"], samples["observer"], samples["sigma_rad"] = times_s, observer, sigma_arcsec * ARCSEC
        samples["observer_km"] = self.states(times_s, observer)[..., :3]
        samples["direction"] = unit(line_of_sight(states, samples["observer_km"]))
        seen = self.sees(times_s, observer, states[..., :3])
        names = [str(number + 1) for number in range(len(observer))]
        return Arcs(samples.T[seen.T], np.cumsum([0, *seen.sum(axis=0)]), names)

    def visits(
        self, paths: Trajectories, duration_s: float, gaps_days: Sequence[Range], count: int, rng: np.random.Generator
    ) -> tuple[Indices, Indices, Floats]:
        """Each track's object and observer, and the starts (passes, tracks) of passes that are in view throughout."""
        grid_s = epoch_s() + np.arange(0, self.days * DAY_S, GRID_S)
        objects_km = paths.at(grid_s, np.arange(len(paths))[:, None])[..., :3]
        seen = np.array([self.sees(grid_s, observer, objects_km) for observer in range(len(self.observers))])
        steps = 2 + math.ceil(duration_s / GRID_S)  # a pass starts anywhere in its first step
        usable = np.logical_and.reduce([seen[..., step : step - steps] for step in range(steps)])
        gaps = (np.reshape(gaps_days, (-1, 2)) * DAY_S / GRID_S).astype(int)
        firsts, found = np.argwhere(usable[..., : usable.shape[2] - gaps[:, 1].sum()]), []
        for _ in range(MOST_TRIES_FOR_A_TRACK * count if len(firsts) else 0):
            observer, target, *starts = firsts[rng.integers(len(firsts))]
            for low, high in gaps:
                chances = np.flatnonzero(usable[observer, target, starts[-1] + low : starts[-1] + high])
                starts += [starts[-1] + low + rng.choice(chances)] if len(chances) else []
            if len(starts) > len(gaps):
                found.append([target, observer, *starts])
            if len(found) == count:
                table = np.transpose(found)
                return table[0], table[1], grid_s[table[2:]] + rng.uniform(0, GRID_S, table[2:].shape).round(3)
        raise InputError("the objects of this seed are hardly ever in view twice. Use another --seed.")
