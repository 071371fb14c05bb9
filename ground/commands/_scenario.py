"""Options of the commands that simulate a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console

if TYPE_CHECKING:
    from ground.simulation import Scenario

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="sky, geo, gnss, leo or a TOML file.")]
CatalogueFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="TLE, 3LE or OMM: these objects, for the scenario's, at their date.")
]
MagnitudesFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Rows of a catalogue number and a measured standard magnitude.")
]
LimitingMagnitude = Annotated[
    float | None, typer.Option(metavar="MAG", help="The faintest that the sensor sees, for the scenario's.")
]
Duration = Annotated[
    tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Arc lengths in seconds, for the scenario's.")
]
Observers = Annotated[
    tuple[int, int] | None, typer.Option(metavar="LOW HIGH", help="Only arcs with this many observers.")
]


def load(name: str, catalogue: Path | None, magnitudes: Path | None, limiting_magnitude: float | None) -> "Scenario":
    """The scenario as the options change it. The notes on its catalogue are printed."""
    from ground.simulation import Catalogue, load_scenario

    scenario = load_scenario(name, catalogue=catalogue, magnitudes=magnitudes, limiting_magnitude=limiting_magnitude)
    for note in scenario.population.notes if isinstance(scenario.population, Catalogue) else ():
        console.note(f"note: {note}")
    return scenario
