import shlex
from pathlib import Path
from typing import Annotated

import typer

from ground import console


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="For its files.")] = Path(
        "shortarc-demo"
    ),
    seed: Annotated[int, typer.Option(min=0, max=2**63)] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="One object: the model, costs and the flights.")] = False,
) -> None:
    """Simulate, train, export and fly, then show accuracy, memory and time, and write a report."""
    from ground.commands.train import print_training
    from ground.demo import FILES, run_demo
    from ground.flight import tables

    with console.progress_bar() as progress:
        demo = run_demo(output, seed, progress)
    if as_json:
        console.print_json(demo.summary())
    else:
        print_training(demo.training)
        console.print_table("Memory and time, one observer", ("", ""), demo.costs().items())
        console.print_table(
            "A flight with that model, and every kind of fault", ("", ""), demo.flight.headlines().items()
        )
        if sky := demo.sky_flight:
            console.print_table(
                "A flight of the whole sky", ("model", sky.model_name or "none"), sky.headlines().items()
            )
            console.print_table(tables.REGIME_TITLE, tables.REGIME_HEADINGS, tables.regime_rows(sky))
    console.note(f"wrote {', '.join(FILES)} in {output}")
    observations, model = (shlex.quote(str(output / name)) for name in ("observations.csv", "geo.sarc"))
    console.note(f"next: open {output / 'report.html'}, or run: shortarc solve {observations} --model {model}")
