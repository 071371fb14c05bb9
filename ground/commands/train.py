import re
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console
from ground.commands import _radio, _scenario
from ground.commands._observations import read_files, with_read_options
from ground.commands._outputs import Report, check_results
from ground.commands._workers import Cluster, Cores
from ground.errors import InputError
from ground.formats.options import ReadOptions

if TYPE_CHECKING:
    from ground.simulation import Scenario
    from ground.training import Examples, Training


class Method(StrEnum):
    WDR = "wdr"
    GPR = "gpr"


@with_read_options
def command(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SCENARIO", help="sky, geo, gnss, leo or a TOML file; with --truth, observation files."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.sarc", help="The model.")],
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="Distribution regression, or a Gaussian process.")
    ] = Method.WDR,
    budget: Annotated[
        str | None, typer.Option(metavar="BYTES", help="Try several sizes up to this, as 8192 or 8KiB; keep the best.")
    ] = None,
    arcs: Annotated[
        int | None, typer.Option(help="Arcs to simulate. Default: 100,000, or 20,000 for a sky model.")
    ] = None,
    iterations: Annotated[int | None, typer.Option(min=3, max=100_000, help="Of the tuning. Default: 300.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**63)] = 0,
    cores: Cores = None,
    cluster: Cluster = None,
    report: Report = None,
    as_json: Annotated[bool, typer.Option("--json", help="One object: the model and its accuracy.")] = False,
    truth: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="The observed objects' orbits: a table of states, TLEs or an OEM."),
    ] = None,
    catalogue: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="TLE, 3LE or OMM: these objects, for the scenario's. May be repeated."),
    ] = None,
    magnitudes: _scenario.MagnitudesFile = None,
    limiting_magnitude: _scenario.LimitingMagnitude = None,
    *,
    reading: ReadOptions,
) -> None:
    """Train a model on a scenario, or on your own observations of known orbits, and measure it on held-out arcs."""
    from ground.files import check_outputs, write_whole
    from ground.parallel import Workers
    from ground.training import train
    from ground.training.trainer import SKY_ARCS

    check_outputs([output, report], [*sources, *(truth or []), *(catalogue or []), magnitudes])
    check_results([output])
    if (catalogue or magnitudes or limiting_magnitude is not None) and (truth or _radio.is_scenario(sources[0])):
        raise InputError("--catalogue, --magnitudes and --limiting-magnitude are for scenarios of angles, such as sky.")
    if len(sources) == 1 and _radio.is_scenario(sources[0]):
        others = {"--budget": budget, "--iterations": iterations, "--report": report, "--truth": truth}
        _radio.refuse_given(others | {"--method gpr": method == Method.GPR, "--cluster": cluster})
        _radio.train(sources[0], output, arcs, seed, as_json)
        return
    budget_bytes = None if budget is None else _parse_bytes(budget)
    source: Examples | Scenario | list[Scenario]
    if truth:
        source = _load_examples(sources, truth, reading, arcs)
    else:
        name = _scenario_name(sources, reading)
        files: list[Path | None] = [*catalogue] if catalogue else [None]
        scenarios = [_scenario.load(name, file, magnitudes, limiting_magnitude) for file in files]
        source = scenarios if len(scenarios) > 1 else scenarios[0]
        arcs = SKY_ARCS if arcs is None and scenarios[0].passes is not None else arcs
    effort = {name: value for name, value in (("arcs", arcs), ("iterations", iterations)) if value is not None}
    with console.progress_bar() as progress:
        training = train(
            source,
            method,
            budget_bytes=budget_bytes,
            seed=seed,
            workers=Workers(cores, cluster),
            progress=progress,
            **effort,
        )
    training.model.name = str(output)
    write_whole(output, bytes(training.model))
    if as_json:
        console.print_json(training.model.describe() | {"sizes": [asdict(trial) for trial in training.sizes]})
    else:
        print_training(training)
    if report:
        from ground.reports.training import write_training_report

        write_training_report(training, report)


def print_training(training: "Training") -> None:
    from ground.training.accuracy import HEADINGS

    if training.sizes:
        console.print_table(
            f"Error against size, on validation arcs: {training.accuracy[0].arcs}",
            ("bytes", "atoms", "median, km", "RMS, km"),
            (
                [f"{size.bytes:,}", str(size.atoms), f"{size.median_km:g}", f"{size.rms_km:g}"]
                for size in training.sizes
            ),
        )
    model = training.model
    kernels = f"{len(model.kernels)} kernels, " if len(model.kernels) else ""
    size = f"{len(model):,} bytes, {kernels}{model.header['atom_count']} atoms"
    console.print_table(
        f"{model.name}: {size}. Position error on held-out arcs",
        HEADINGS,
        (row.cells() for row in training.accuracy),
    )


def _parse_bytes(text: str) -> int:
    found = re.fullmatch(r"(\d{1,12}) ?(b|k|kib|kb|)", text.strip().lower().replace(",", "").replace("_", ""))
    if not found:
        raise InputError(f"--budget cannot be {text!r}. Give bytes, as 16384 or 16KiB.")
    return int(found[1]) * {"k": 1024, "kib": 1024, "kb": 1000}.get(found[2], 1)


def _scenario_name(sources: list[str], reading: ReadOptions) -> str:
    observed = Path(sources[0]).suffix.lower() in (".csv", ".tsv", ".tdm", ".xml", ".dat")
    if len(sources) > 1 or observed or reading != ReadOptions():
        raise InputError(
            "to train on observation files, give their objects' known orbits with --truth FILE. "
            "Otherwise name one scenario; its file sets the noise and the observers."
        )
    return sources[0]


def _load_examples(sources: list[str], truth: list[Path], reading: ReadOptions, arcs: int | None) -> "Examples":
    from ground.training import examples_from

    if arcs is not None:
        raise InputError("--arcs is for scenarios. Every observed track with a known orbit is used.")
    observations = read_files(sources, reading)
    examples = examples_from(observations, truth)
    if unknown := len(observations.arcs) - len(examples):
        console.note(f"note: {unknown:,} of {len(observations.arcs):,} tracks have no known orbit, and were left out")
    return examples
