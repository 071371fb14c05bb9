from typing import Annotated

import typer

from ground import console


def command(
    source: Annotated[str, typer.Argument(metavar="SCENARIO")],
    model: str | None = None,
    minutes: float = 10,
    objects: int = 1000,
    faults: str = "none",
    crosslink: bool = False,
    seed: int = 0,
    as_json: Annotated[bool, typer.Option("--json")] = False,
) -> None:
    """Run the flight computer against a simulated star tracker, and score it."""
    from ground.flight import FlyOptions, fly
    from onboard import load_model, shipped_models

    model = model or (f"{source}-wdr" if f"{source}-wdr" in shipped_models() else "none")
    with console.progress_bar() as progress:
        chosen, options = None if model == "none" else load_model(model), FlyOptions(faults=faults, seed=seed)
        flight = fly(source, chosen, options, minutes=minutes, objects=objects, crosslink=crosslink, progress=progress)
    if as_json:
        console.print_json(flight.summary())
    else:
        console.print_table(f"Flight of {flight.name}", ("", ""), flight.headlines().items())
