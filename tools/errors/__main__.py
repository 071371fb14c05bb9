"""Rewrites the tables of docs/errors.md, in about ten minutes: python -m tools.errors"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from onboard import ARCSEC, Status
from tools.errors import oracle
from tools.errors.tracks import Outcome, Tracks, burning, clean, constant, drift, one_outlier, step, wander, white
from tools.markdown import publish, table

PAGE = Path(__file__).parents[2] / "docs" / "errors.md"
DECLARED_TRACKS, UNDECLARED_TRACKS, BURN_TRACKS = 5000, 1000, 1000
SEED = 77
CASES = [("geo", None), ("geo", "geo-wdr"), ("leo", None), ("leo", "leo-wdr"), ("sky", None), ("sky", "sky-wdr")]


def _declared(tracks: Tracks) -> Iterator[tuple[str, Tracks, dict[str, Any]]]:
    yield "drift 0.1″/s", tracks.with_angles(drift(0.1)), {"drift_rad_s": 0.1 * ARCSEC}
    yield "wander 15″, 100 s", tracks.with_angles(wander(15, 100)), {"wander_rad": 15 * ARCSEC, "wander_time_s": 100}
    yield "position bias 0.5 km", tracks.with_positions(constant(0.5, 3)), {"position_bias_km": 0.5}


def _undeclared(tracks: Tracks) -> Iterator[tuple[str, Tracks, oracle.Test]]:
    sigma_arcsec = tracks.samples["sigma_rad"][0] / ARCSEC
    for count in (4, 6, 8):
        louder = tracks.thinned(count).with_angles(white(np.sqrt(24) * sigma_arcsec))
        yield f"5 times the noise, {count} samples", louder, oracle.more_noise
    spoiled = tracks.thinned(5).with_angles(one_outlier(7 * sigma_arcsec, 100 * sigma_arcsec))
    yield "one of 5 samples 7σ to 100σ off", spoiled, oracle.an_outlier
    yield "drift 0.1″/s", tracks.with_angles(drift(0.1)), oracle.a_drift
    yield "wander 15″, 100 s", tracks.with_angles(wander(15, 100)), oracle.a_wander(15 * ARCSEC, 100)
    yield "position step 0.3 to 1 km", tracks.with_positions(step(0.3, 1.0)), oracle.a_step


def _names(scenario: str, model: str | None) -> list[str]:
    return [f"`{scenario}`", f"`{model}`" if model else "none"]


def declared_rows() -> Iterator[list[str]]:
    for scenario, model in CASES:
        tracks = clean(scenario, DECLARED_TRACKS, SEED)
        plain = tracks.solved(model)
        for name, spoiled, settings in [("none", tracks, {}), *_declared(tracks)]:
            outcome = spoiled.solved(model, **settings) if settings else plain
            shares = [f"{value:.1%}" for value in (outcome.ok.mean(), outcome.ok[plain.ok].mean(), outcome.coverage)]
            yield [*_names(scenario, model), name, *shares, str(outcome.wrong.sum())]


def _faults(tracks: Tracks, outcome: Outcome, test: oracle.Test) -> list[str]:
    revealed = oracle.revealed(tracks, test, outcome.wrong).sum()
    return [f"{outcome.ok.mean():.1%}", str(revealed), str(outcome.wrong.sum() - revealed)]


def undeclared_rows() -> Iterator[list[str]]:
    for scenario, model in CASES:
        for name, spoiled, test in _undeclared(clean(scenario, UNDECLARED_TRACKS, SEED)):
            yield [*_names(scenario, model), name, *_faults(spoiled, spoiled.solved(model), test)]


def burn_rows() -> Iterator[list[str]]:
    for metres_per_s in (0, 1, 2, 5):
        tracks = burning(BURN_TRACKS, metres_per_s, SEED)[0]
        outcome = tracks.solved()
        named = np.mean(outcome.solutions["status"] == Status.MANOEUVRE)
        yield [str(metres_per_s), f"{named:.1%}", *_faults(tracks, outcome, oracle.a_burn)]


if __name__ == "__main__":
    case, faults = ["scenario", "model", "error"], ["`ok`", "wrong, revealed", "wrong, hidden"]
    publish("burns", table(["burn, m/s", "`manoeuvre`", *faults], list(burn_rows())), PAGE)
    publish("undeclared", table([*case, *faults], list(undeclared_rows())), PAGE)
    publish(
        "declared",
        table([*case, "`ok`", "of the clean `ok`", "in the 95% region", "wrong"], list(declared_rows())),
        PAGE,
    )
