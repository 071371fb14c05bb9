import sys
from typing import Annotated

import typer

from ground import console
from ground.commands._observations import Files, read_files, with_read_options
from ground.commands._solving import solve_and_tell, with_solve_options
from ground.formats.options import ReadOptions
from ground.solve_options import SolveOptions

EXIT_NONE_SOLVED = 1


@with_read_options
@with_solve_options
def command(
    files: Files,
    reading: ReadOptions,
    solving: SolveOptions,
    as_json: Annotated[bool, typer.Option("--json", help="One object a line.")] = False,
) -> None:
    """Find an orbit, with its uncertainty, for each track."""
    from ground.products import table
    from ground.products.json_lines import json_lines

    orbits = solve_and_tell(read_files(files, reading), solving)
    if as_json:
        sys.stdout.writelines(json_lines(orbits))
    else:
        console.print_table("Orbits", table.HEADINGS, table.summary_rows(orbits))
    for doubt in table.doubts(orbits):
        console.note(doubt)
    if not orbits.solved.any():
        raise typer.Exit(EXIT_NONE_SOLVED)
