"""What commands that write files share."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ground.errors import InputError
from ground.files import check_outputs
from ground.formats.kinds import other_kind
from ground.formats.options import ReadOptions
from ground.formats.text import read_text
from ground.solve_options import SolveOptions

_ROW_OF_NUMBERS = re.compile(rb"\d[^\d\n.]+\d")


def _page_path(path: Path | None) -> Path | None:
    """`--report *.csv` would otherwise take the first file of observations for the page."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise InputError("--report writes a web page. Give it a name that ends in .html or .htm.", path)
    return path


Report = Annotated[Path | None, typer.Option(metavar="FILE.html", callback=_page_path, help="Write a page with plots.")]


def input_paths(files: Sequence[str], reading: ReadOptions, solving: SolveOptions) -> list[str | Path | None]:
    """The files that are being read, for `check_outputs`."""
    model = solving.model if isinstance(solving.model, str | Path) else None
    return [*files, *reading.observer_files, reading.camera_file, reading.stations_file, model]


def check_results(
    outputs: Iterable[Path | None], inputs: Iterable[str | Path | None] = (), own_header: str | None = None
) -> None:
    """`check_outputs`, and no output may replace observations or stations, even ones that were not named as inputs.

    A command that itself writes rows of numbers knows its earlier output by `own_header`, a regular expression.
    """
    paths = list(filter(None, outputs))
    check_outputs(paths, inputs)
    for path in paths:
        if path.is_file() and _may_hold_measurements(path, own_header):
            raise InputError(
                "holds observations, stations or other numbers that this command did not write, and they would be "
                "lost. Choose another path, or delete the file first.",
                path,
            )


def _may_hold_measurements(path: Path, own_header: str | None) -> bool:
    """Any rows of numbers may: with --columns, a table needs no header that we know."""
    try:
        file = read_text(path.resolve())
    except InputError:  # not text, such as a model
        return False
    if other_kind(file) or (own_header and re.match(f"(?:{own_header})\n".encode(), file.content)):
        return False
    return _ROW_OF_NUMBERS.search(file.content) is not None
