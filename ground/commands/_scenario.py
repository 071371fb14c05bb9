"""Options of the commands that simulate a scenario."""

from typing import Annotated

import typer

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="geo, gnss, leo or a TOML file.")]
Duration = Annotated[
    tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Arc lengths in seconds, for the scenario's.")
]
Observers = Annotated[
    tuple[int, int] | None, typer.Option(metavar="LOW HIGH", help="Only arcs with this many observers.")
]
