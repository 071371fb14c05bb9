"""Solves the tracks of each condition, and counts the answers that are `ok`, and those of them that are wrong."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from firmware_sim.scoring import WRONG_CHI_SQUARE, chi_square
from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.evaluation.scoring import matching_settings
from ground.evaluation.stressing.faults import FAULTS
from ground.evaluation.stressing.geometries import GEOMETRIES
from ground.evaluation.stressing.trials import Condition, Draw, Tracks, Variant
from ground.evaluation.tally import REGION_CHI_SQUARE, Estimate, share
from ground.measurements.refraction import by_added_bias
from ground.simulation import Scenario
from onboard import SOLUTION, Model, Stage, Status, Tracker, solve_arcs

CONDITIONS = {condition.name: condition for condition in (*FAULTS, *GEOMETRIES)}
DEFAULT_TRACKS = 500
TRACKS_IN_A_BATCH = 1000
MOST_TRACKS = 1_000_000
EPOCHS = ("first", "middle", "last")

_OUTCOME = np.dtype([("status", "u1"), ("chi_square", "f8"), ("error_km", "f8")])


@dataclass(frozen=True)
class StressScore:
    """Of one variant of one condition. A figure with no tracks behind it is NaN."""

    condition: str
    variant: Variant
    tracks: int
    ok: Estimate
    clean_ok: float  # the share of the same tracks that is `ok` without the fault
    ok_where_clean: float  # the share of those that is still `ok`
    coverage: Estimate  # the share of `ok` answers whose 95% region holds the truth
    wrong_solutions: int  # `ok`, with the truth beyond chi-square 60
    wrong: Estimate  # their share of all tracks
    median_km: float  # the position error of the `ok` answers
    statuses: dict[str, int]


def stress(
    model: Model | None,
    scenario: Scenario,
    tracks: int = DEFAULT_TRACKS,
    seed: int = 0,
    *,
    conditions: Sequence[str] | None = None,
    stage: Stage = Stage.REFINED,
    epoch: str | None = None,
    threads: int = 1,
    progress: Progress = no_progress,
) -> list[StressScore]:
    """Scores of so many tracks of each condition, undeclared and, where it can be, declared.

    `conditions` are names or patterns such as `noise-*`; the default is all. `epoch` is where every track is scored
    (first, middle or last), in place of each condition's own choice.
    """
    chosen = chosen_conditions(conditions)
    if not 1 <= tracks <= MOST_TRACKS:
        raise InputError(f"the number of tracks of a condition must be from 1 to {MOST_TRACKS:,}, not {tracks:,}")
    if epoch not in (None, *EPOCHS):
        raise InputError(f"the epoch cannot be {epoch!r}. Use one of {', '.join(EPOCHS)}.")
    Tracker(model, matching_settings(scenario))  # refuses a wrong kind of model before work starts
    outcomes: dict[str, dict[Variant, list[NDArray[np.void]]]] = {each.name: defaultdict(list) for each in chosen}
    for batch, done in enumerate(range(0, tracks, TRACKS_IN_A_BATCH)):
        draw = Draw(scenario, min(TRACKS_IN_A_BATCH, tracks - done), seed, batch)
        for index, condition in enumerate(chosen):
            progress(f"Stressing with {condition.name}", (done + draw.count * index / len(chosen)) / tracks)
            for variant, made in condition.make(draw).items():
                outcomes[condition.name][variant].append(
                    _outcomes(made, model, stage, epoch or condition.epoch, threads)
                )
    progress(f"Stressing with {chosen[-1].name}", 1.0)
    return [
        _score(name, variant, np.concatenate(parts), np.concatenate(variants[Variant.CLEAN]))
        for name, variants in outcomes.items()
        for variant, parts in variants.items()
        if variant != Variant.CLEAN or len(variants) == 1
    ]


def chosen_conditions(patterns: Sequence[str] | None) -> list[Condition]:
    patterns = [patterns] if isinstance(patterns, str) else patterns or ["*"]
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in CONDITIONS):
            raise InputError(f"no condition is called {pattern!r}. Use any of {', '.join(CONDITIONS)}.")
    return [each for name, each in CONDITIONS.items() if any(fnmatchcase(name, pattern) for pattern in patterns)]


def _outcomes(tracks: Tracks, model: Model | None, stage: Stage, epoch: str, threads: int) -> NDArray[np.void]:
    arcs, epochs_s = tracks.arcs, getattr(tracks.arcs, f"{epoch}_time_s")
    solutions, added_rad = np.zeros(len(arcs), SOLUTION), tracks.added_bias_rad
    for group, settings in by_added_bias(tracks.settings, np.zeros(len(arcs)) if added_rad is None else added_rad):
        part = arcs.select(group)
        solutions[group] = solve_arcs(
            part.samples, part.bounds, model, stage, settings, epochs_s[group], threads=threads
        )
    errors, outcomes = solutions["state"] - tracks.state_at(epochs_s), np.zeros(len(arcs), _OUTCOME)
    outcomes["status"], outcomes["error_km"] = solutions["status"], np.linalg.norm(errors[:, :3], axis=1)
    outcomes["chi_square"] = chi_square(errors, solutions["covariance"])
    return outcomes


def _score(name: str, variant: Variant, outcomes: NDArray[np.void], clean: NDArray[np.void]) -> StressScore:
    ok, clean_ok = outcomes["status"] == Status.OK, clean["status"] == Status.OK
    trusted = outcomes[ok]
    wrong = int(np.sum(trusted["chi_square"] > WRONG_CHI_SQUARE))
    return StressScore(
        name,
        variant,
        tracks=len(outcomes),
        ok=share(len(trusted), len(outcomes)),
        clean_ok=float(clean_ok.mean()),
        ok_where_clean=float(ok[clean_ok].mean()) if clean_ok.any() else np.nan,
        coverage=share(np.sum(trusted["chi_square"] <= REGION_CHI_SQUARE), len(trusted)),
        wrong_solutions=wrong,
        wrong=share(wrong, len(outcomes)),
        median_km=float(np.median(trusted["error_km"])) if len(trusted) else np.nan,
        statuses={Status(code).label: count for code, count in Counter(outcomes["status"].tolist()).most_common()},
    )
