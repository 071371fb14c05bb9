"""Psiaki, Weisman and Jah (2015): a Gaussian mixture over the admissible region, on their 19.5 s example."""

import time
from collections.abc import Iterator

import numpy as np

from ground.console import Progress
from ground.papers import Figure
from ground.papers.psiaki import example
from onboard.mixture import fit_mixture
from onboard.settings import Settings

SETTINGS = Settings(
    light_time=False, periapsis_min_km=example.PERIAPSIS_MIN_KM, apoapsis_max_km=example.APOAPSIS_MAX_KM
)

_LONGER_ARCS_S = (300.0, 600.0, 1200.0, 1800.0, 2400.0, 4800.0)
_DRAWS = 4000


def figures(quick: bool, seed: int, progress: Progress) -> Iterator[Figure]:
    rng, runs = np.random.default_rng(seed), 5 if quick else 25
    progress("compiling, on first use", 0.0)
    fit_mixture(example.observe(np.random.default_rng(seed))[0], SETTINGS)
    scores = []
    for run in range(runs):
        progress("fitting and scoring mixtures", run / runs)
        scores.append(_score(rng))
    one, many, ratio, mixands, inside, seconds = np.median(scores, axis=0)
    worst = np.max(scores, axis=0)
    note = f"median of {runs} draws of the noise"
    yield Figure("mixands", 13, mixands, mixands <= 13, note)
    yield Figure("13-mixand cost over zero-weight cost, %", 4, 100 * many, many <= 0.04, f"worst {100 * worst[1]:.2f}")
    yield Figure("13-mixand cost over 1-mixand cost, %", 19, 100 * ratio, ratio <= 0.19, f"worst {100 * worst[2]:.1f}")
    yield Figure("1-mixand cost over zero-weight cost, %", 21, 100 * one, None, "the paper's is 4 / 19")
    yield Figure("mass that is admissible, %", None, 100 * inside, None)
    yield Figure(
        "whole solve, ms of CPU",
        None,
        1e3 * seconds,
        seconds < 0.05,
        "goal 50; the paper's batch fit: seconds to 4 min",
    )
    for duration_s in _LONGER_ARCS_S:
        counts = [len(fit_mixture(example.observe(rng, duration_s)[0], SETTINGS)) for _ in range(runs)]
        yield Figure(f"mixands for an arc of {duration_s:g} s", None, float(np.mean(counts)), None, "mean")


def _score(rng: np.random.Generator) -> tuple[float, ...]:
    samples, _ = example.observe(rng)
    started_s = time.process_time()
    mixture = fit_mixture(samples, SETTINGS)
    seconds = time.process_time() - started_s
    draws = mixture.draw(_DRAWS, rng)
    plane = example.weak_plane(samples, mixture.mean, draws)
    one, many = (
        plane.relative_cost(each.weights, each.states, each.covariances)
        for each in (fit_mixture(samples, SETTINGS, max_mixands=1), mixture)
    )
    inside = example.is_admissible(draws, example.PERIAPSIS_MIN_KM, example.APOAPSIS_MAX_KM).mean()
    return one, many, many / one, len(mixture), float(inside), seconds
