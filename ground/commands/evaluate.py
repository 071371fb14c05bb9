import math
import os
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ground import console
from ground.commands import _scenario
from ground.commands._scenario import (
    CatalogueFile,
    Duration,
    LimitingMagnitude,
    MagnitudesFile,
    Observers,
    ScenarioName,
)
from ground.commands._workers import Cluster, Cores
from ground.errors import InputError
from ground.solve_options import StageName

if TYPE_CHECKING:
    from ground.evaluation import Campaign, Estimate, Score, StressScore
    from ground.parallel import Workers

EXIT_GATE_MISSED = 3


def _limit(text: str) -> Any:
    return typer.Option(metavar="SHARE", help=f"Exit 3 if {text}.", rich_help_panel="Gate")


def command(
    context: typer.Context,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A shipped name, a .sarc file, or none.")],
    scenario: ScenarioName,
    arcs: Annotated[
        int, typer.Option(min=1, help="With --stress, of each condition; the default is then 500.")
    ] = 10_000,
    stage: StageName = StageName.REFINED,
    duration: Duration = None,
    observers: Observers = None,
    catalogue: CatalogueFile = None,
    magnitudes: MagnitudesFile = None,
    limiting_magnitude: LimitingMagnitude = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Keep the progress in this file. Default: in the cache, until the end.")
    ] = None,
    cores: Cores = None,
    cluster: Cluster = None,
    as_json: Annotated[bool, typer.Option("--json", help="One object a line; the last is of all arcs.")] = False,
    stressed: Annotated[bool, typer.Option("--stress", help="Score it under faults and on hard tracks.")] = False,
    conditions: Annotated[
        list[str] | None,
        typer.Option(
            "--condition", metavar="NAME", help="Stress with only these, such as wander,'noise-*'. May be repeated."
        ),
    ] = None,
    max_wrong: Annotated[float | None, _limit("more of the tracks are wrong yet ok; 0.001 is 0.1%")] = None,
    min_ok: Annotated[float | None, _limit("fewer of the tracks are ok")] = None,
    min_coverage: Annotated[float | None, _limit("fewer of the ok have the truth in their 95% region")] = None,
    max_coverage: Annotated[float | None, _limit("more of them do")] = None,
) -> None:
    """Score a model on unseen simulated arcs. If it is interrupted, the same command takes it up again."""
    from ground.evaluation import Campaign, Gate, stress
    from ground.evaluation.stressing.running import DEFAULT_TRACKS
    from ground.parallel import Workers
    from onboard import Stage, load_model

    gate = Gate(max_wrong=max_wrong, min_ok=min_ok, min_coverage=min_coverage, max_coverage=max_coverage)
    if model == "none" and stage is not StageName.REFINED:
        raise InputError(f"--stage {stage} needs a model. Name one, such as geo-wdr.")
    if (stressed or conditions) and (checkpoint or cluster):
        raise InputError("--stress takes no --checkpoint or --cluster. Leave them out, and split it by --condition.")
    narrowed = _scenario.load(scenario, catalogue, magnitudes, limiting_magnitude).narrowed(duration, observers)
    loaded, at_stage = None if model == "none" else load_model(model), Stage[stage.name]
    title = f"{model} on {narrowed.name}{f' with {catalogue.name}' if catalogue else ''}, {stage} stage"
    scores: list[Score] | list[StressScore]
    if stressed or conditions:
        source = context.get_parameter_source("arcs")
        tracks = DEFAULT_TRACKS if source and source.name == "DEFAULT" else arcs
        names, threads = ",".join(conditions or []).replace(",", " ").split(), cores or os.cpu_count() or 1
        with console.progress_bar() as progress:
            scores = stress(
                loaded,
                narrowed,
                tracks,
                seed,
                conditions=names,
                stage=at_stage,
                threads=threads,
                progress=progress,
            )
        if not as_json:
            _print_stress(title, scores)
    else:
        scores = _run(Campaign(loaded, narrowed, arcs, at_stage, seed), checkpoint, Workers(cores, cluster))
        if not as_json:
            _print_tables(title, [score for score in scores if not score.regime])
            if any(score.regime for score in scores):
                _print_regimes([*(score for score in scores if score.regime), scores[-1]])
    for score in scores if as_json else ():
        console.print_json(asdict(score))
    failures = gate.failures(scores)
    for failure in failures:
        console.note(f"failed: {failure}")
    if failures:
        raise typer.Exit(EXIT_GATE_MISSED)


def _run(campaign: "Campaign", checkpoint: Path | None, workers: "Workers") -> list["Score"]:
    from ground.evaluation import evaluate
    from ground.evaluation.checkpoint import estimator
    from onboard.compiler.cache import cache_root

    cache = None if checkpoint else cache_root()
    temporary = cache and cache / "campaigns" / f"{campaign.fingerprint}-{estimator()}.json"
    with console.progress_bar() as progress:
        scores = evaluate(campaign, checkpoint or temporary, workers, progress)
    if temporary:
        temporary.unlink(missing_ok=True)
    return scores


def _print_stress(title: str, scores: list["StressScore"]) -> None:
    rows = (
        [
            score.condition,
            score.variant,
            *("-" if math.isnan(share) else f"{100 * share:.1f}" for share in (score.clean_ok, score.ok.value)),
            _interval(score.coverage, 100, ".0f"),
            f"{score.wrong_solutions:,}",
            _kilometres(score.median_km),
            next((f"{status} ({count:,})" for status, count in score.statuses.items() if status != "ok"), ""),
        ]
        for score in scores
    )
    headings = "ok if clean, %", "ok, %", "in the 95% region, %", "wrong yet ok", "median of ok, km", "commonest doubt"
    console.print_table(f"{title}: {scores[0].tracks:,} tracks a row", ("condition", "variant", *headings), rows)


def _print_tables(title: str, scores: list["Score"]) -> None:
    accuracy, trust = [], []
    for score in scores:
        group = score.geometry, "{:g}-{:g}".format(*score.duration_s)
        arcs = f"{score.arcs:,}" + f" ({score.unanswered:,} unanswered)" * bool(score.unanswered)
        errors_km = map(_kilometres, (score.median_km, score.rms_km))
        ratios = (_interval(ratio, 1, ".2f") for ratio in (score.error_over_bound, score.ok_error_over_bound))
        shares = (_interval(share, 100, ".1f") for share in (score.ok, score.coverage))
        accuracy.append([*group, arcs, *errors_km, *ratios])
        trust.append([*group, *shares, _interval(score.wrong_yet_ok, 100, ".2g")])
    headings = "geometry", "arc, s", "arcs", "median, km", "RMS, km", "error / bound", "of the ok alone"
    console.print_table(f"{title}: position at mid-arc", headings, accuracy)
    console.print_table(
        "Trust, in per cent, with 95% confidence intervals",
        (*headings[:2], "ok", "of those, in the 95% region", "of those, wrong"),
        trust,
    )


def _print_regimes(scores: list["Score"]) -> None:
    rows = (
        [
            score.regime or "all",
            f"{score.arcs:,}",
            _interval(score.ok, 100, ".1f"),
            _kilometres(score.median_of_all_km),
            _interval(score.coverage, 100, ".1f"),
            f"{score.wrong_solutions:,}",
        ]
        for score in scores
    )
    headings = "regime", "passes", "ok, %", "median of all, km", "of the ok, % in the 95% region", "wrong yet ok"
    console.print_table("By regime", headings, rows)


def _kilometres(km: float) -> str:
    return "-" if not math.isfinite(km) else f"{km:,.0f}" if km >= 100 else f"{km:.3g}"


def _interval(estimate: "Estimate", scale: float, form: str) -> str:
    value, low, high = (f"{scale * each:{form}}" for each in astuple(estimate))
    return "-" if math.isnan(estimate.value) else value if math.isnan(estimate.low) else f"{value} ({low}-{high})"
