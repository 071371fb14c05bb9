from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ground import console
from ground.commands._computer import Record, with_computer_options
from ground.commands._groups import option_group
from ground.commands._observations import read_files, with_read_options
from ground.commands._outputs import Report, check_results
from ground.commands._scenario import CatalogueFile, LimitingMagnitude, MagnitudesFile, load
from ground.errors import InputError
from ground.formats.options import ReadOptions

if TYPE_CHECKING:
    from firmware_sim.config import FlightConfig
    from ground.flight import Flight, FlyOptions
    from onboard import Model

EXIT_FAILED = 1


def _sky_options(
    minutes: Annotated[float | None, typer.Option(help="How long to fly a scenario. Default: 10.")] = None,
    objects: Annotated[int | None, typer.Option(help="How many to draw. Default: 1000; sky has all.")] = None,
    catalogue: CatalogueFile = None,
    magnitudes: MagnitudesFile = None,
    limiting_magnitude: LimitingMagnitude = None,
    crosslink: Annotated[bool, typer.Option("--crosslink", help="Its second observer sends tracklets.")] = False,
    fov: Annotated[float | None, typer.Option(metavar="DEG", help="The field's width. Default: 8; sky 18.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Of frames, 1 to 10. Default: 5; sky 4.")] = None,
    pointing: Annotated[str | None, typer.Option(metavar="belt|zenith|anti-sun", help="Where it looks.")] = None,
    false_detections: Annotated[float | None, typer.Option(metavar="MEAN", help="In a frame. Default: 20.")] = None,
    missed: Annotated[float | None, typer.Option(metavar="SHARE", help="Of true detections. Default: 0.05.")] = None,
) -> dict[str, Any]:
    """The arguments of `fly` that were given."""
    sensor = {"field_of_view_deg": fov, "frame_rate_hz": rate, "pointing": pointing}
    sensor |= {"false_per_frame": false_detections, "missed_share": missed}
    population = _given(catalogue=catalogue, magnitudes=magnitudes, limiting_magnitude=limiting_magnitude)
    return population | _given(
        minutes=minutes, objects=objects, crosslink=crosslink or None, sensor=_given(**sensor) or None
    )


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


@with_computer_options
@with_read_options
@option_group("sky", _sky_options)
def command(
    context: typer.Context,
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="sky, geo, gnss, leo, a TOML file, observations or a recording.")
    ],
    *,
    model: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="Default: a built-in scenario's own, else none.")
    ] = None,
    faults: Annotated[
        str, typer.Option(metavar="all|NAME,...", help="Inject these, one every ten seconds or so.")
    ] = "",
    seed: Annotated[int, typer.Option(min=0)] = 0,
    sky: dict[str, Any],
    board: Annotated[str | None, typer.Option(metavar="cortex-m7", help="Run the computer on an emulated one.")] = None,
    connect: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use a running computer: udp:[HOST:]PORT, serial:DEVICE[@BAUD]."),
    ] = None,
    real_time: Annotated[bool, typer.Option("--real-time", help="That computer keeps its own time.")] = False,
    record: Record = None,
    report: Report = None,
    as_json: Annotated[bool, typer.Option("--json", help="An object for each orbit, then the summary.")] = False,
    config: "FlightConfig",
    reading: ReadOptions,
) -> None:
    """Run the flight computer on a simulated star tracker and score it, or play a file to it."""
    from firmware_sim.recording import is_recording
    from ground.flight import FlyOptions
    from ground.simulation import built_in_scenarios

    path, is_configured = Path(source), config != type(config)(key=config.key)
    if is_configured and connect:
        raise InputError("a running computer has its own settings. Give options such as --tracks to `shortarc serve`.")
    if record and record.is_file() and not is_recording(record):
        check_results([record])
    options = FlyOptions(
        config=config, faults=faults, seed=seed, board=board, connect=connect, real_time=real_time, record=record
    )
    if (tracks_from := context.get_parameter_source("tracks")) and tracks_from.name != "DEFAULT":
        options = replace(options, grow_pool=False)
    is_file = source == "-" or path.is_file() or path.is_fifo() or bool(path.suffix)
    if source in built_in_scenarios() or path.suffix.lower() == ".toml" or not is_file:
        if reading != ReadOptions():
            raise InputError("options such as --sigma and --site are for observation files. A scenario states its own.")
        flight = _fly_scenario(source, model, options, sky)
    elif sky:
        raise InputError("options such as --minutes and --rate are for scenarios. A file is played whole.", source)
    elif path.is_file() and is_recording(path):
        if model or faults or record or report or is_configured:
            raise InputError("a recording is replayed as it was. Give only --key-file, --board or --json.")
        _replay(path, options, as_json)
        return
    else:
        flight = _fly_file(source, model, options, reading)
    _show(flight, report, as_json)


def _load(model: str | None) -> "Model | None":
    from onboard import load_model

    return None if model in (None, "none") else load_model(str(model))


def _fly_scenario(source: str, model: str | None, options: "FlyOptions", sky: dict[str, Any]) -> "Flight":
    from ground.flight import fly
    from ground.flight.flying import WHOLE_CATALOGUE, own_model

    scenario = load(source, *(sky.pop(name, None) for name in ("catalogue", "magnitudes", "limiting_magnitude")))
    if scenario.passes is not None and "objects" in sky:
        raise InputError(WHOLE_CATALOGUE.format(scenario.name))
    with console.progress_bar() as progress:
        return fly(scenario, _load(model) if model else own_model(source), options, progress=progress, **sky)


def _fly_file(source: str, model: str | None, options: "FlyOptions", reading: ReadOptions) -> "Flight":
    from ground.flight.flying import busiest_observer, fly_observations

    loaded, observations = _load(model), read_files([source], reading)
    if len(observations.observer_names) > 1:
        name = observations.observer_names[busiest_observer(observations)]
        console.note(
            f"note: a flight computer has one sensor, so only the observer with most samples is played: {name}"
        )
    with console.progress_bar() as progress:
        return fly_observations(observations, loaded, options, name=Path(source).name, progress=progress)


def _replay(path: Path, options: "FlyOptions", as_json: bool) -> None:
    from ground.flight import replay_flight

    result = replay_flight(path, options)
    if as_json:
        console.print_json(asdict(result))
    elif result.first_difference is None:
        print(f"Replayed {result.cycles:,} cycles: all {result.telemetry_bytes:,} bytes of telemetry are the same.")
    else:
        print(f"Replayed {result.cycles:,} cycles: the telemetry first differs in cycle {result.first_difference:,}.")
    if result.first_difference is not None:
        if result.another_release:
            console.note("note: another release of shortarc made this recording, so the bytes may rightly differ")
        else:
            console.note(
                "note: this release made the recording. The same bytes need the same key and kind of processor"
            )
        raise typer.Exit(EXIT_FAILED)


def _show(flight: "Flight", report: Path | None, as_json: bool) -> None:
    from ground.flight import tables

    if as_json:
        for record in flight.records():
            console.print_json(record)
        console.print_json(flight.summary())
    else:
        if flight.score is None:
            console.print_table("Final orbits", tables.ORBIT_HEADINGS, tables.orbit_rows(flight))
        if flight.regimes is not None:
            console.print_table(tables.REGIME_TITLE, tables.REGIME_HEADINGS, tables.regime_rows(flight))
        if flight.log.faults:
            console.print_table("Faults", tables.FAULT_HEADINGS, tables.fault_rows(flight))
        console.print_table(
            f"Flight of {flight.name}", ("model", flight.model_name or "none"), flight.headlines().items()
        )
    if report:
        from ground.flight.report import write_flight_report

        write_flight_report(flight, report)
        console.note(f"wrote {report}")
    if flight.score is not None and not len(flight.orbits):
        console.note("note: no object stayed in view for an orbit. Try more --minutes or --objects, or a wider --fov")
    elif not len(flight.orbits):
        console.note("no track was found: that takes four detections along a line, and an orbit takes five seconds")
        raise typer.Exit(EXIT_FAILED)
