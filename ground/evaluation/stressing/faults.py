"""Faults of the sensor and of its host, put on the arcs of any scenario."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground.arcs import Arcs
from ground.evaluation.scoring import matching_settings
from ground.evaluation.stressing.trials import Condition, Draw, Tracks, Trial, Variant
from ground.geometry import unit
from ground.simulation.error_budget import add_errors
from ground.simulation.scenario import Noise
from ground.simulation.sensing import displaced
from ground.timescales import Floats
from onboard import ARCSEC

Samples = NDArray[np.void]
Spoil = Callable[[Arcs, np.random.Generator], None]  # changes the samples in place

BUDGET = {
    "bias_arcsec": 10.0,
    "drift_arcsec_s": 0.02,
    "wander_arcsec": 5.0,
    "wander_time_s": 100.0,
    "clock_sigma_s": 0.01,
    "position_bias_km": 0.05,
}


def with_errors(exact: Arcs, noise: Noise, rng: np.random.Generator) -> Arcs:
    owner = _owners(exact)
    order = np.lexsort((exact.samples["observer"], owner))
    series = exact.samples[order]
    lengths = np.unique(np.column_stack([owner[order], series["observer"]]), axis=0, return_counts=True)[1]
    add_errors(series, noise, lengths, rng)
    return replace(exact, samples=series[np.argsort(order)])


def _owners(arcs: Arcs) -> NDArray[np.int64]:
    return np.repeat(np.arange(len(arcs)), np.diff(arcs.bounds))


def _observed(draw: Draw, exact: Arcs, **budget: Any) -> Tracks:
    """With the scenario's errors and these, all of them declared."""
    scenario = replace(draw.scenario, noise=replace(draw.scenario.noise, **budget))
    arcs = with_errors(exact, scenario.noise, draw.rng("noise"))
    return Tracks(arcs, matching_settings(scenario), draw.exact.state_at)


def _thinned(draw: Draw, samples: tuple[int, int] | None) -> Arcs:
    """So many samples of each arc's first observer, spread evenly. An arc with fewer keeps what it has."""
    arcs = draw.exact.arcs
    if samples is None:
        return arcs
    kept = []
    for index, count in enumerate(draw.rng("thinning").integers(*samples, len(arcs), endpoint=True)):
        own = arcs[index][arcs[index]["observer"] == arcs[index]["observer"][0]]
        kept.append(own[np.linspace(0, len(own) - 1, min(count, len(own))).round().astype(int)])
    return Arcs(np.concatenate(kept), np.cumsum([0, *map(len, kept)]), arcs.names)


def _clean(draw: Draw) -> Trial:
    return {Variant.CLEAN: _observed(draw, draw.exact.arcs)}


def _budget(draw: Draw, known: dict[str, float], **errors: float) -> Trial:
    """Errors of the budget. Those that are `known` are there, and declared, in every variant."""
    clean, declared = _observed(draw, draw.exact.arcs, **known), _observed(draw, draw.exact.arcs, **known, **errors)
    undeclared = replace(declared, settings=clean.settings)
    return {Variant.CLEAN: clean, Variant.UNDECLARED: undeclared, Variant.DECLARED: declared}


def _understated(draw: Draw, times: float, samples: tuple[int, int] | None) -> Trial:
    exact = _thinned(draw, samples)
    louder = replace(exact, samples=exact.samples.copy())
    louder.samples["sigma_rad"] *= times
    declared = _observed(draw, louder)
    quiet = replace(louder, samples=declared.arcs.samples.copy())
    quiet.samples["sigma_rad"] = exact.samples["sigma_rad"]
    undeclared = replace(declared, arcs=quiet)
    return {Variant.CLEAN: _observed(draw, exact), Variant.UNDECLARED: undeclared, Variant.DECLARED: declared}


def _spoiled(draw: Draw, spoil: Spoil, samples: tuple[int, int] | None) -> Trial:
    clean = _observed(draw, _thinned(draw, samples))
    arcs = replace(clean.arcs, samples=clean.arcs.samples.copy())
    spoil(arcs, draw.rng("fault"))
    return {Variant.CLEAN: clean, Variant.UNDECLARED: replace(clean, arcs=arcs)}


def _vectors(sizes: Floats, axes: int, rng: np.random.Generator) -> Floats:
    return sizes[:, None] * unit(rng.standard_normal((len(sizes), axes)))


def _displace(samples: Samples, rows: NDArray[np.intp], offsets_rad: Floats) -> None:
    samples["direction"][rows] = displaced(samples["direction"][rows], offsets_rad)


def _after_an_event(arcs: Arcs, rng: np.random.Generator) -> tuple[NDArray[np.intp], NDArray[np.int64], Floats]:
    """The first observer's rows after an instant in the middle half of each arc; their arcs; the time since."""
    owner, samples = _owners(arcs), arcs.samples
    event_s = arcs.first_time_s + rng.uniform(0.25, 0.75, len(arcs)) * (arcs.last_time_s - arcs.first_time_s)
    since_s = samples["time_s"] - event_s[owner]
    rows = np.flatnonzero((since_s > 0) & (samples["observer"] == samples["observer"][arcs.bounds[:-1]][owner]))
    return rows, owner[rows], since_s[rows]


def _one_outlier(arcs: Arcs, rng: np.random.Generator) -> None:
    rows = rng.integers(arcs.bounds[:-1], arcs.bounds[1:])
    sizes_rad = arcs.samples["sigma_rad"][rows] * 10 ** rng.uniform(1, 2, len(rows))
    _displace(arcs.samples, rows, _vectors(sizes_rad, 2, rng))


def _many_outliers(arcs: Arcs, rng: np.random.Generator) -> None:
    rows = np.flatnonzero(rng.random(len(arcs.samples)) < 0.15)
    _displace(arcs.samples, rows, _vectors(np.full(len(rows), 120 * ARCSEC), 2, rng))


def _heavy_tails(arcs: Arcs, rng: np.random.Generator) -> None:
    offsets_rad = arcs.samples["sigma_rad"][:, None] * rng.standard_t(2, (len(arcs.samples), 2))
    _displace(arcs.samples, np.arange(len(arcs.samples)), offsets_rad)


def _position_step(arcs: Arcs, rng: np.random.Generator) -> None:
    rows, owner, _ = _after_an_event(arcs, rng)
    arcs.samples["observer_km"][rows] += _vectors(rng.uniform(0.3, 1.0, len(arcs)), 3, rng)[owner]


def _pointing_step(arcs: Arcs, rng: np.random.Generator) -> None:
    rows, owner, _ = _after_an_event(arcs, rng)
    _displace(arcs.samples, rows, _vectors(np.full(len(arcs), 30 * ARCSEC), 2, rng)[owner])


def _crossing(arcs: Arcs, rng: np.random.Generator) -> None:
    rows, owner, since_s = _after_an_event(arcs, rng)
    _displace(arcs.samples, rows, _vectors(np.full(len(arcs), 5 * ARCSEC), 2, rng)[owner] * since_s[:, None])


def _mixed_up(arcs: Arcs, rng: np.random.Generator) -> None:
    owner, theirs = _owners(arcs), rng.random(len(arcs.samples)) < 0.5
    theirs[arcs.bounds[:-1]], theirs[arcs.bounds[1:] - 1] = False, True  # so that every track has both
    rows = np.flatnonzero(theirs)
    _displace(arcs.samples, rows, _vectors(np.full(len(arcs), 36 * ARCSEC), 2, rng)[owner[rows]])


def _of_budget(name: str, description: str, known: dict[str, float] | None = None, **errors: float) -> Condition:
    return Condition(name, description, lambda draw: _budget(draw, known or {}, **errors))


def _of_noise(name: str, description: str, times: float, samples: tuple[int, int] | None = None) -> Condition:
    return Condition(name, description, partial(_understated, times=times, samples=samples))


def _of_fault(name: str, description: str, spoil: Spoil, samples: tuple[int, int] | None = None) -> Condition:
    return Condition(name, description, partial(_spoiled, spoil=spoil, samples=samples))


FAULTS = (
    Condition("clean", "the scenario as it is", _clean),
    _of_noise("noise-x2", "twice the stated noise", 2),
    _of_noise("noise-x5", "five times the stated noise", 5),
    *(_of_noise(f"noise-x5-of-{n}", f"five times the stated noise, in {n} samples", 5, (n, n)) for n in (4, 6, 8)),
    _of_fault("outlier-in-few", "4 to 11 samples, one of them 10 to 100 sigma off", _one_outlier, (4, 11)),
    _of_fault("outliers", "15% of the samples are 120″ off", _many_outliers),
    _of_fault("heavy-tails", "Student's t noise with 2 degrees of freedom, on top of the stated", _heavy_tails),
    _of_budget("bias", "a constant pointing error of 20″", bias_arcsec=20),
    _of_budget(
        "drift", "pointing drifts by 0.1″/s, beside a declared bias of 10″", {"bias_arcsec": 10}, drift_arcsec_s=0.1
    ),
    _of_budget("wander", "pointing wanders by 15″, with a time constant of 100 s", wander_arcsec=15, wander_time_s=100),
    _of_budget("wander-fast", "the same with a time constant of 10 s", wander_arcsec=15, wander_time_s=10),
    _of_budget("clock", "time tags are off by 0.1 s", clock_sigma_s=0.1),
    _of_budget("position-noise", "white noise of 0.3 km in the observer's position", position_sigma_km=0.3),
    _of_budget("position-bias", "the observer's position is off by 0.3 km", position_bias_km=0.3),
    _of_budget("budget", "bias 10″, drift 0.02″/s, wander 5″ over 100 s, clock 10 ms and position 50 m", {}, **BUDGET),
    _of_fault("position-step", "the observer's position steps by 0.3 to 1 km", _position_step),
    _of_fault("pointing-step", "the pointing steps by 30″", _pointing_step),
    _of_fault("crossing", "the track passes to another object, which moves off at 5″/s", _crossing),
    _of_fault("mixed-up", "half of the samples, at random, are of a neighbour 36″ away", _mixed_up),
)
