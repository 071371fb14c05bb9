"""Measures the mixture's coverage, and the precision and recall of linking, on simulated arcs.

python -m tools.mixtures --page docs/uncertainty.md
"""

import argparse
import itertools
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ground.arcs import Arcs
from ground.measurements import read_observations
from ground.papers.psiaki.example import is_admissible
from ground.regions.grouping import Group
from ground.regions.linking import link_tracks, write_arcs
from ground.simulation import Scenario, load_scenario, simulate
from ground.solving import SolveOptions
from onboard import Settings, Status
from onboard.compiler.memory import Floats
from onboard.mixture import Mixture, fit_mixture
from onboard.mixture.admissible import DEFAULT_APOAPSIS_MAX_KM, DEFAULT_PERIAPSIS_MIN_KM
from tools import markdown
from tools.nights import GEO, Night, admissible_arcs, revisits

DRAWS = 2000
WIDE = Settings(periapsis_min_km=DEFAULT_PERIAPSIS_MIN_KM, apoapsis_max_km=DEFAULT_APOAPSIS_MAX_KM)


def holds(mixture: Mixture, truth: Floats, rng: np.random.Generator, level: float = 0.95) -> bool:
    """Whether the truth lies in the mixture's densest region of this probability."""
    if not len(mixture):
        return False
    return bool(mixture.log_density(truth) >= np.quantile(mixture.log_density(mixture.draw(DRAWS, rng)), 1.0 - level))


def _is_wrong(mixture: Mixture, truth: Floats) -> bool:
    """Marked `ok`, yet the truth is beyond chi-square 60 of every mixand."""
    offsets = truth - mixture.states
    distances = np.vecdot(offsets, np.linalg.solve(mixture.covariances, offsets[..., None])[..., 0])
    return mixture.status == Status.OK and bool(distances.min() > 60.0)


def coverage(arcs: Arcs, truth: Floats, settings: Settings, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    fit_mixture(arcs[0], settings)
    started_s = time.process_time()
    mixtures = [fit_mixture(arcs[index], settings) for index in range(len(arcs))]
    seconds = (time.process_time() - started_s) / len(arcs)
    radii_km = settings.periapsis_min_km, settings.apoapsis_max_km
    inside = [is_admissible(each.draw(DRAWS, rng), *radii_km).mean() if len(each) else 0.0 for each in mixtures]
    return {
        "truth in 95% region, %": 100 * np.mean([holds(*pair, rng) for pair in zip(mixtures, truth, strict=True)]),
        "admissible mass, %": 100 * np.mean(inside),
        "least, %": 100 * np.min(inside),
        "`ok`, %": 100 * np.mean([each.status == Status.OK for each in mixtures]),
        "`ok` yet wrong": sum(map(_is_wrong, mixtures, truth)),
        "mixands": np.mean([len(each) for each in mixtures]),
        "ms an arc": 1e3 * seconds,
    }


def precision_and_recall(groups: Sequence[Group], objects: NDArray[np.int64]) -> tuple[float, float]:
    """Over pairs of tracks."""
    right = [objects[a] == objects[b] for group in groups for a, b in itertools.combinations(group.tracks, 2)]
    counts = np.bincount(objects)
    return float(np.mean(right)), float(np.sum(right) / np.sum(counts * (counts - 1) // 2))


def linking(scenario: Scenario, night: Night, options: SolveOptions, seed: int) -> dict[str, float]:
    """Through a file, as `shortarc link` does it."""
    with tempfile.TemporaryDirectory() as folder:
        write_arcs(night.arcs, scenario.observer_names, Path(folder) / "night.csv")
        rng, started_s = np.random.default_rng(seed), time.process_time()
        links = link_tracks(read_observations(Path(folder) / "night.csv"), options)
    seconds = time.process_time() - started_s
    night = night.select(np.array([list(night.arcs.names).index(name) for name in links.track_names]))
    precision, recall = precision_and_recall(links.groups, night.objects)
    linked = [group for group in links.groups if len(group.tracks) > 1]
    right = [group for group in linked if len(set(night.objects[list(group.tracks)])) == 1]
    pairs = [(group.mixture, night.truth[group.tracks[-1]]) for group in right]
    return {
        "precision, %": 100 * precision,
        "recall, %": 100 * recall,
        "groups not `ok`": sum(group.status != Status.OK for group in linked),
        "`ok` yet mixed": sum(group.status == Status.OK for group in linked if group not in right),
        "truth in 95% region, %": 100 * np.mean([holds(*pair, rng) for pair in pairs]),
        "median error, km": np.median([np.linalg.norm((mixture.mean - truth)[:3]) for mixture, truth in pairs]),
        "CPU, s": seconds,
    }


def _publish(name: str, rows: dict[str, dict[str, float]], page: Path | None) -> None:
    cells = [
        [label, *(str(value) if isinstance(value, int) else markdown.figure(value) for value in row.values())]
        for label, row in rows.items()
    ]
    markdown.publish(name, markdown.table(["", *next(iter(rows.values()))], cells), page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=200, help="arcs of each kind, and objects to link")
    parser.add_argument("--seed", type=int, default=314_159, help="the default was never used in tuning")
    parser.add_argument("--page", type=Path, help="a page of the manual to put the tables in")
    options = parser.parse_args()
    count, seed, geo, gnss = options.count, options.seed, load_scenario("geo"), load_scenario("gnss")

    def of_scenario(scenario: Scenario, duration_s: tuple[float, float], radii: Settings) -> dict[str, float]:
        simulation = simulate(scenario, count, seed, duration_s=duration_s, observer_count=(1, 1))
        settings = replace(radii, position_sigma_km=scenario.noise.position_sigma_km)
        return coverage(simulation.arcs, simulation.state_middle, settings, seed)

    even = admissible_arcs(5 * count, seed)
    rows = {
        "`geo`, 20–60 s": of_scenario(geo, (20, 60), GEO),
        "drawn evenly, 20–60 s": coverage(even.arcs, even.truth, GEO, seed),
        "`geo`, 10–18 min": of_scenario(geo, (600, 1080), GEO),
        "`geo`, 20–60 s, default radii": of_scenario(geo, (20, 60), WIDE),
        "`gnss`, 20–60 s, default radii": of_scenario(gnss, (20, 60), WIDE),
        "`leo`, 10–60 s, default radii": of_scenario(load_scenario("leo"), (10, 60), WIDE),
    }
    _publish("coverage", rows, options.page)
    narrow = SolveOptions(periapsis_min_km=GEO.periapsis_min_km, apoapsis_max_km=GEO.apoapsis_max_km)
    pairs = revisits(geo, count, seed)
    rows = {
        "`geo`, two tracks each": linking(geo, pairs, narrow, seed),
        "all in the same minute": linking(geo, revisits(geo, count, seed, together=True), narrow, seed),
        "three each, 30% missed": linking(geo, revisits(geo, count, seed, passes=3, missed=0.3), narrow, seed),
        "`geo`, default radii": linking(geo, pairs, SolveOptions(), seed),
        "`gnss`, default radii": linking(gnss, revisits(gnss, count, seed), SolveOptions(), seed),
    }
    _publish("linking", rows, options.page)


if __name__ == "__main__":
    main()
