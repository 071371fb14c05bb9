import signal
import threading
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console
from ground.commands._computer import Record, with_computer_options

if TYPE_CHECKING:
    from firmware_sim.config import FlightConfig


@with_computer_options
def command(
    address: Annotated[
        str,
        typer.Argument(metavar="[ADDRESS]", help="udp:[HOST:]PORT, on loopback unless named; serial:DEVICE[@BAUD]."),
    ] = "udp:5800",
    *,
    model: Annotated[str | None, typer.Option(metavar="NAME_OR_FILE", help="Upload and activate it first.")] = None,
    store: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the models and tracks in this file.")] = None,
    real_time: Annotated[bool, typer.Option("--real-time", help="Ten cycles a second, not one for each tick.")] = False,
    record: Record = None,
    allow_injection: Annotated[bool, typer.Option("--allow-injection", help="Let commands cause faults.")] = False,
    position_sigma: Annotated[
        float, typer.Option(metavar="KM", min=0, max=100, help="Of the frames' positions.")
    ] = 0.1,
    fov: Annotated[float, typer.Option(metavar="DEG", help="The side of the sensor's square field.")] = 8.0,
    max_rate: Annotated[float, typer.Option(metavar="DEG_S", help="Of the fastest object across the stars.")] = 3.0,
    satellite: Annotated[int, typer.Option(help="This one's number on the crosslink; 0 for none.")] = 1,
    model_slot: Annotated[int, typer.Option(metavar="BYTES", help="The largest model that it takes.")] = 65536,
    config: "FlightConfig",
) -> None:
    """Run the flight computer for a test bench to connect to, until Ctrl-C."""
    from ground.flight import serve_computer
    from onboard import load_model

    config = replace(
        config,
        allow_injection=allow_injection,
        field_of_view_deg=fov,
        max_rate_deg_s=max_rate,
        satellite=satellite,
        model_slot_bytes=model_slot,
    ).allowing_for(position_sigma, max_rate)
    stopping = threading.Event()

    def ready(name: str) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):  # between cycles, so that the store and the recording are whole
            signal.signal(number, lambda *_: stopping.set())
        print(f"listening on {name}, in {'real time' if real_time else 'lockstep'}", flush=True)

    console.note("starting the flight computer (the first time, this compiles it) ...")
    loaded = None if model is None else load_model(model)
    serve_computer(
        address, config, loaded, store=store, real_time=real_time, record=record, ready=ready, stop=stopping.is_set
    )
