"""The options of commands that run a flight computer. Give them a parameter `config` and `@with_computer_options`."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from firmware_sim.errors import FlightError
from ground.commands._groups import Command, option_group
from ground.commands._solving import Drift, PositionBias, Wander, WanderTime
from ground.errors import InputError
from ground.files import check_outputs
from ground.solve_options import check_wander

if TYPE_CHECKING:
    from firmware_sim.config import FlightConfig

_LONGEST_KEY_BYTES = 4096
_INPUTS = "source", "model", "key_file", "stations", "camera", "catalogue", "magnitudes"
_OUTPUTS = "record", "report", "store"

Record = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Keep every byte, for `shortarc fly FILE` to replay.")
]


def _config(
    tracks: Annotated[int, typer.Option(help="Slots in the pool of tracks; fly sky has 64.")] = 32,
    detections: Annotated[int, typer.Option(help="New detections of a frame that may start tracks.")] = 64,
    work: Annotated[int, typer.Option(metavar="UNITS", help="A cycle's budget, in 1,000 instructions.")] = 4000,
    bias: Annotated[float, typer.Option(metavar="ARCSEC", help="1 sigma of the sensor's constant error.")] = 0.0,
    clock_sigma: Annotated[float, typer.Option(metavar="SECONDS", help="1 sigma of its clock.")] = 0.0,
    drift: Drift = 0.0,
    wander: Wander = 0.0,
    wander_time: WanderTime = 0.0,
    position_bias: PositionBias = 0.0,
    mixture: Annotated[bool, typer.Option("--mixture", help="Follow final orbits with a Gaussian mixture.")] = False,
    periapsis_min: Annotated[float, typer.Option(metavar="KM", help="The least radius of an orbit.")] = 0.0,
    apoapsis_max: Annotated[float, typer.Option(metavar="KM", help="The greatest radius of an orbit.")] = 0.0,
    key_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Holds the key that signs commands.")] = None,
) -> "FlightConfig":
    from dataclasses import replace

    from firmware_sim.config import FlightConfig
    from onboard import ARCSEC
    from onboard.mixture.plane import MAX_MIXANDS

    given: dict[str, Any] = {"bias_rad": bias * ARCSEC, "clock_sigma_s": clock_sigma}
    given |= {"periapsis_min_km": periapsis_min, "apoapsis_max_km": apoapsis_max}
    given |= {"drift_rad_s": drift * ARCSEC, "position_bias_km": position_bias}
    given |= {"wander_rad": wander * ARCSEC, "wander_time_s": wander_time}
    check_wander(wander, wander_time)
    try:
        settings = replace(FlightConfig().settings, **given)
    except ValueError as error:
        raise InputError(f"{error}.") from error
    return FlightConfig(
        tracks=tracks,
        max_detections=detections,
        work_per_cycle=work,
        settings=settings,
        mixands=MAX_MIXANDS if mixture else 0,
        key=None if key_file is None else _read_key(key_file),
    )


def _read_key(path: Path) -> bytes:
    """The file's bytes, less the line end that an editor adds."""
    with path.open("rb") as stream:
        key = stream.read(_LONGEST_KEY_BYTES + 1)
    if len(key) > _LONGEST_KEY_BYTES:
        raise InputError(f"a key has at most {_LONGEST_KEY_BYTES:,} bytes. Name the key's own file.", path)
    return key.rstrip(b"\r\n")


def with_computer_options(command: Command) -> Command:
    """It also keeps outputs off the inputs, and makes what the flight computer refuses into an InputError."""
    grouped = option_group("config", _config)(command)

    @functools.wraps(grouped)
    def run(**given: Any) -> None:
        inputs = [given.get(name) for name in _INPUTS] + (given.get("observer") or [])
        check_outputs([given.get(name) for name in _OUTPUTS], inputs)
        try:
            grouped(**given)
        except FlightError as error:
            raise InputError(str(error)) from error

    return run
