import importlib
from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer

from ground import console


class Paper(StrEnum):
    FENG = "feng"
    SCHWAB = "schwab"
    PSIAKI = "psiaki"
    PRINCIPE = "principe"
    SHARMA = "sharma"


def command(
    paper: Paper,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer cases: under two minutes.")] = False,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="One object a line.")] = False,
) -> None:
    """Print a paper's figures beside ours."""
    module = importlib.import_module(f"ground.papers.{paper}")
    with console.progress_bar() as progress:
        figures = list(module.figures(quick, seed, progress))
    if as_json:
        for figure in figures:
            console.print_json(asdict(figure))
        return
    verdicts = {True: "met", False: "not reproduced", None: ""}
    rows = [
        (
            row.figure,
            _number(row.paper),
            _number(row.ours),
            verdicts[None if row.met is None else bool(row.met)],
            row.note,
        )
        for row in figures
    ]
    console.print_table(paper.title(), ("figure", "paper", "ours", "verdict", "note"), rows)


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.5g}"
