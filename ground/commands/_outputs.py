"""What commands that write results from observation files share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ground.formats.options import ReadOptions
from ground.solve_options import SolveOptions

Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page with plots.")]


def input_paths(files: Sequence[str], reading: ReadOptions, solving: SolveOptions) -> list[str | Path | None]:
    """The files that are being read, for `check_outputs`."""
    model = solving.model if isinstance(solving.model, str | Path) else None
    return [*files, *reading.observer_files, reading.camera_file, reading.stations_file, model]
