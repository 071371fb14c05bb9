import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console
from ground.commands._observations import read_files, with_read_options
from ground.commands._outputs import Report, input_paths
from ground.commands._solving import EXIT_NONE_SOLVED, solve_and_tell, with_solve_options
from ground.errors import InputError
from ground.files import check_outputs
from ground.formats.options import Angles, ReadOptions
from ground.solve_options import DEFAULT_STEP_S, SolveOptions

if TYPE_CHECKING:
    from ground.solving import Orbits
    from ground.solving.pointing import Observer

_DEFAULT_TIME = "+10m"
_FOR_LOOKING = "site", "stations", "stations_file", "observer_files", "angles"  # the rest of ReadOptions is for reading

Sources = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Observations, or orbits as solve's JSON or OPM.")
]
Times = Annotated[
    list[str] | None,
    typer.Option("--at", "--time", metavar="TIME", help="A time, now, or a span after the arc. Default: +10m."),
]
Viewpoint = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="OBSERVER", help="LAT,LON,METRES, a station, or a TLE or OEM file. Default: as observed."
    ),
]


@with_read_options
@with_solve_options
def command(
    *,
    files: Sources,
    at: Times = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Go on in steps to this time.")] = None,
    step: Annotated[float, typer.Option(metavar="SECONDS", help="Between those times.")] = DEFAULT_STEP_S,
    viewpoint: Viewpoint = None,
    level: Annotated[float, typer.Option(help="The chance that the ellipse or region holds the object.")] = 0.95,
    reading: ReadOptions,
    solving: SolveOptions,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    report: Report = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one object a line.")] = False,
) -> None:
    """Say where to look next, with the error ellipse or the search region."""
    from ground.products.advice import doubts
    from ground.products.pointings import pointing_lines, pointing_record
    from ground.products.spreadsheet import csv_lines
    from ground.solving.pointing import predict

    check_outputs([report], [*input_paths(files, reading, solving), viewpoint])
    orbits, places = _orbits_and_places(files, reading, solving)
    observer, angles = _observer(viewpoint, reading, places), reading.angles or Angles.INERTIAL
    ask = partial(predict, until=until, step_s=step, level=level, angles=angles, seed=seed)
    with console.progress_bar() if sys.stderr.isatty() else nullcontext(console.no_progress) as progress:
        pointings = list(ask(orbits, observer, at or [_DEFAULT_TIME], progress=progress))
    if report:
        from ground.reports.pointings import write_pointing_report

        write_pointing_report(pointings, level, report)
    records = (pointing_record(pointing) | {"level": level, "angles": str(angles)} for pointing in pointings)
    if as_json:
        for record in records:
            console.print_json(record)
    elif as_csv:
        sys.stdout.writelines(csv_lines({k: v for k, v in record.items() if k != "region"} for record in records))
    else:
        print(f"Angles are {angles}, on GCRF axes. The ellipse's half-axes are for {100 * level:g}%.", flush=True)
        sys.stdout.writelines(pointing_lines(pointings))
    sys.stdout.flush()
    for doubt in doubts(orbits):
        console.note(doubt)
    if all(pointing.in_view is None for pointing in pointings):
        raise typer.Exit(EXIT_NONE_SOLVED)


def _orbits_and_places(
    files: list[str], reading: ReadOptions, solving: SolveOptions
) -> "tuple[Orbits, dict[str, Observer]]":
    from ground.formats.text import read_text
    from ground.products.saved import holds_orbits, read_orbits

    texts = [read_text(file) for file in files]
    if not any(map(holds_orbits, texts)):
        observations = read_files(texts, reading)
        return solve_and_tell(observations, solving), dict(observations.places)
    if solving != SolveOptions():
        raise InputError("these orbits are solved already. Give options such as --model or --mixture to `solve`.")
    for_looking = {name: getattr(reading, name) for name in _FOR_LOOKING}
    if reading != ReadOptions(**for_looking):
        raise InputError(
            "these orbits are solved already. Give options such as --sigma, --frame or --time-scale to `solve`."
        )
    orbits = read_orbits(texts)
    for note in orbits.notes:
        console.note(f"note: {note}")
    return orbits, {}


def _observer(viewpoint: str | None, reading: ReadOptions, places: "dict[str, Observer]") -> "Observer":
    from ground.frames import Site
    from ground.measurements.observers import Observers

    if viewpoint is None:
        found = next(iter(places.values())) if len(places) == 1 else Observers(reading).find("")
    elif Path(viewpoint).is_file():
        found = Observers(ReadOptions(observer_files=(viewpoint,))).find("")
    elif "," in viewpoint:
        found = Site.parse(viewpoint)
    else:
        found = places.get(viewpoint) or Observers(reading).named(viewpoint)
    if found is None:
        raise InputError(
            (f"--from {viewpoint} is not one known observer. " if viewpoint else "it is not clear who is to look. ")
            + "Give --from LAT,LON,METRES, the name of one of --stations, or a TLE or OEM file of one object."
        )
    return found
