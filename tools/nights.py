"""Simulated tracks for measuring mixtures and links. The simulator shares no dynamics with the estimator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ground import geometry
from ground.arcs import Arcs
from ground.papers.psiaki.example import is_admissible
from ground.simulation import Scenario, draw_population, load_scenario, observer_trajectories, propagate, sensing
from onboard import ARCSEC, SAMPLE, Settings
from onboard.compiler.memory import Floats
from onboard.constants import MU_KM3_S2

GEO = Settings(periapsis_min_km=36_900.0, apoapsis_max_km=48_400.0, position_sigma_km=0.1)
OBSERVER_PERIOD_S = 5926.0
CADENCE_S = 5.0


@dataclass(frozen=True)
class Night:
    arcs: Arcs
    objects: NDArray[np.int64]  # for each arc
    truth: Floats  # at mid-arc

    def select(self, chosen: NDArray[np.intp]) -> "Night":
        return Night(self.arcs.select(chosen), self.objects[chosen], self.truth[chosen])


def observe(
    scenario: Scenario, states: Floats, starts_s: Floats, durations_s: Floats, observers: NDArray[np.int64], seed: int
) -> Night:
    """Passes (objects, n) that start this long after the scenario's epoch. Objects that miss one are left out."""
    rng, span_s = np.random.default_rng(seed), float(np.max(starts_s + durations_s))
    paths, platforms = propagate(states, scenario.epoch_s, span_s), observer_trajectories(scenario, span_s)
    tracks: list[NDArray[np.void]] = []
    objects: list[int] = []
    for index in range(len(states)):
        passes = []
        for start_s, duration_s, observer in zip(starts_s[index], durations_s[index], observers[index], strict=True):
            samples = np.zeros(int(duration_s / CADENCE_S) + 1, SAMPLE)
            samples["time_s"] = time_s = scenario.epoch_s + start_s + CADENCE_S * np.arange(len(samples))
            platform, target = platforms.at(time_s, observer), paths.at(time_s, index)
            samples["sigma_rad"], samples["observer"] = scenario.noise.sigma_arcsec.low * ARCSEC, observer
            noise_rad = rng.normal(0.0, samples["sigma_rad"][0], (len(samples), 2))
            samples["direction"] = sensing.displaced(
                geometry.unit(geometry.line_of_sight(target, platform[:, :3])), noise_rad
            )
            samples["observer_km"] = rng.normal(platform[:, :3], scenario.noise.position_sigma_km)
            passes += [samples] if sensing.visible(scenario, observer, platform, target[:, :3]).all() else []
        if len(passes) == starts_s.shape[1]:
            tracks, objects = tracks + passes, objects + [index] * len(passes)
    bounds = np.cumsum([0, *map(len, tracks)])
    arcs = Arcs(np.concatenate(tracks), bounds, [f"T{number}" for number in range(len(tracks))])
    return Night(arcs, np.array(objects), paths.at(arcs.middle_time_s, np.array(objects)))


def admissible_arcs(count: int, seed: int) -> Night:
    """Arcs of 20–60 s, of orbits drawn evenly in position and velocity from all that are admissible."""
    rng, states = np.random.default_rng(seed), np.empty((0, 6))
    while len(states) < 2 * count:
        box = np.repeat([GEO.apoapsis_max_km, np.sqrt(2.0 * MU_KM3_S2 / GEO.periapsis_min_km)], 3)
        drawn = rng.uniform(-box, box, (200_000, 6))
        states = np.vstack([states, drawn[is_admissible(drawn, GEO.periapsis_min_km, GEO.apoapsis_max_km)]])
    shape = (2 * count, 1)
    plan = rng.uniform(0.0, OBSERVER_PERIOD_S, shape), rng.uniform(20.0, 65.0, shape), rng.integers(5, size=shape)
    return observe(load_scenario("geo"), states[: 2 * count], *plan, seed).select(np.arange(count))


def revisits(
    scenario: Scenario, count: int, seed: int, passes: int = 2, together: bool = False, missed: float = 0.0
) -> Night:
    """60 s tracks of `count` objects, an orbit of `geo`'s observer apart, in random order. A share may be `missed`."""
    rng, spare = np.random.default_rng(seed), 8 * count
    first_s = rng.uniform(0.0, OBSERVER_PERIOD_S, (1 if together else spare, 1))
    starts_s = np.broadcast_to(first_s + OBSERVER_PERIOD_S * np.arange(passes), (spare, passes))
    plan = starts_s, np.full(starts_s.shape, 60.0), np.zeros(starts_s.shape, np.int64)
    night = observe(scenario, draw_population(scenario, spare, seed), *plan, seed)
    return night.select(rng.permutation(passes * count)[: round((1.0 - missed) * passes * count)])
