from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console
from ground.commands._scenario import Duration, Observers, ScenarioName
from ground.commands._workers import Cluster, Cores
from ground.errors import InputError

if TYPE_CHECKING:
    from ground.evaluation import Estimate, Score


class StageName(StrEnum):
    ANCHOR = "anchor"
    LEARNED = "learned"
    REFINED = "refined"


def command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A shipped name, a .sarc file, or none.")],
    scenario: ScenarioName,
    arcs: Annotated[int, typer.Option(min=1)] = 10_000,
    stage: StageName = StageName.REFINED,
    duration: Duration = None,
    observers: Observers = None,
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
    from ground.parallel import Workers
    from ground.simulation import load_scenario
    from onboard import Stage, load_model
    from onboard.jit import _cache_root

    if model == "none" and stage is not StageName.REFINED:
        raise InputError(f"--stage {stage} needs a model. Name one, such as geo-wdr.")
    narrowed = load_scenario(scenario).narrowed(duration, observers)
    campaign = Campaign(None if model == "none" else load_model(model), narrowed, arcs, Stage[stage.name], seed)
    cache = None if checkpoint else _cache_root()
    temporary = cache and cache / "campaigns" / f"{campaign.fingerprint}.json"
    with console.progress_bar() as progress:
        scores = evaluate(campaign, checkpoint or temporary, Workers(cores, cluster), progress)
    if as_json:
        for score in scores:
            console.print_json(asdict(score))
    else:
        title = f"{model} on {narrowed.name}, {stage} stage: position at mid-arc, with 95% confidence intervals"
        headings = "geometry", "arc, s", "arcs", "median, km", "RMS, km", "error / bound"
        console.print_table(title, (*headings, "ok, %", "95% region holds, %", "wrong yet ok, %"), map(_row, scores))
    if temporary:
        temporary.unlink(missing_ok=True)


def _row(score: "Score") -> list[str]:
    return [
        score.geometry,
        "{:g}-{:g}".format(*score.duration_s),
        f"{score.arcs:,}" + f" ({score.unanswered:,} unanswered)" * bool(score.unanswered),
        f"{score.median_km:.4g}",
        f"{score.rms_km:.4g}",
        _interval(score.error_over_bound, 1, ".2f"),
        _interval(score.ok, 100, ".1f"),
        _interval(score.coverage, 100, ".1f"),
        _interval(score.wrong_yet_ok, 100, ".2g"),
    ]


def _interval(estimate: "Estimate", scale: float, form: str) -> str:
    return f"{scale * estimate.value:{form}} ({scale * estimate.low:{form}}-{scale * estimate.high:{form}})"
