import sys
from pathlib import Path
from typing import Annotated

import typer

from ground import console
from ground.commands import _radio
from ground.commands._observations import Files, read_files, with_read_options
from ground.commands._outputs import Report, check_results, input_paths
from ground.commands._solving import EXIT_NONE_SOLVED, solve_and_tell, with_solve_options
from ground.files import check_outputs
from ground.formats.options import ReadOptions
from ground.solve_options import DEFAULT_STEP_S, DEFAULT_UNTIL, Format, SolveOptions

Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write .json, .csv, .txt, .opm, .xml, .oem or .oem.xml. May be repeated."
    ),
]
FormatName = Annotated[
    Format | None, typer.Option("--format", case_sensitive=False, help="Of the files, or else of what is printed.")
]


@with_read_options
@with_solve_options
@_radio.with_radio_options
def command(
    files: Files,
    reading: ReadOptions,
    solving: SolveOptions,
    radio: _radio.RadioOptions,
    outputs: Outputs = None,
    form: FormatName = None,
    until: Annotated[str, typer.Option(metavar="TIME", help="An OEM's end; +1h is after the arc.")] = DEFAULT_UNTIL,
    step: Annotated[float, typer.Option(metavar="SECONDS", help="Between an OEM's states.")] = DEFAULT_STEP_S,
    report: Report = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one object a line.")] = False,
) -> None:
    """Find an orbit, with its uncertainty, for each track."""
    from ground.products.advice import doubts
    from ground.products.table import DETAILED_TRACKS
    from ground.products.writing import format_of, format_orbits, planned_files, write_orbits

    formats = {path: format_of(path, form) for path in outputs or []}
    inputs = input_paths(files, reading, solving)
    check_outputs([*(outputs or []), report], inputs)
    check_results(formats)
    if _radio.is_asked_for(solving, radio):
        _radio.refuse_given({"--report": report})
        orbits = _radio.solve(files, reading, solving, radio, [*formats])
    else:
        observations = read_files(files, reading)
        orbits = solve_and_tell(observations, solving)
    for path, chosen in formats.items():
        check_results(planned_files(orbits, path, chosen), inputs)
        written = write_orbits(orbits, path, chosen, until, step)
        if written != [path]:
            console.note(f"note: wrote {len(written):,} files for {path}" + "".join(f", like {w}" for w in written[:1]))
    if report:
        from ground.reports.orbits import write_orbit_report

        write_orbit_report(observations, orbits, report)
    printed = Format.JSON if as_json else form if form and not formats else Format.TABLE
    sys.stdout.writelines(format_orbits(orbits, printed, until, step))
    sys.stdout.flush()
    if (
        printed != Format.TABLE or len(orbits) > DETAILED_TRACKS or not sys.stdout.isatty()
    ):  # else they are on the screen already
        for doubt in doubts(orbits):
            console.note(doubt)
    if not orbits.solved.any():
        raise typer.Exit(EXIT_NONE_SOLVED)
