import math
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
    from ground.evaluation import Estimate, Score


def command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A shipped name, a .sarc file, or none.")],
    scenario: ScenarioName,
    arcs: Annotated[int, typer.Option(min=1)] = 10_000,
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
) -> None:
    """Score a model on unseen simulated arcs. If it is interrupted, the same command takes it up again."""
    from ground.evaluation import Campaign, evaluate
    from ground.evaluation.checkpoint import estimator
    from ground.parallel import Workers
    from onboard import Stage, load_model
    from onboard.compiler.cache import cache_root

    if model == "none" and stage is not StageName.REFINED:
        raise InputError(f"--stage {stage} needs a model. Name one, such as geo-wdr.")
    narrowed = _scenario.load(scenario, catalogue, magnitudes, limiting_magnitude).narrowed(duration, observers)
    campaign = Campaign(None if model == "none" else load_model(model), narrowed, arcs, Stage[stage.name], seed)
    cache = None if checkpoint else cache_root()
    temporary = cache and cache / "campaigns" / f"{campaign.fingerprint}-{estimator()}.json"
    with console.progress_bar() as progress:
        scores = evaluate(campaign, checkpoint or temporary, Workers(cores, cluster), progress)
    if as_json:
        for score in scores:
            console.print_json(asdict(score))
    else:
        title = f"{model} on {narrowed.name}{f' with {catalogue.name}' if catalogue else ''}, {stage} stage"
        _print_tables(title, [score for score in scores if not score.regime])
        if any(score.regime for score in scores):
            _print_regimes([*(score for score in scores if score.regime), scores[-1]])
    if temporary:
        temporary.unlink(missing_ok=True)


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
