"""What commands that write results from observation files share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ground.errors import InputError
from ground.formats.options import ReadOptions

Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page with plots.")]


def spare_inputs(outputs: Iterable[Path | None], files: Sequence[str | Path], reading: ReadOptions) -> None:
    """Refuses to write over a file that is being read."""
    inputs = [Path(each) for each in (*files, *reading.observer_files, reading.camera_file) if each]
    identities = {_identity(path) for path in inputs if path.is_file()}
    for output in outputs:
        if output and output.is_file() and _identity(output) in identities:
            raise InputError("is one of the inputs. Write the results to another file.", output)


def _identity(path: Path) -> tuple[int, int]:
    facts = path.stat()
    return facts.st_dev, facts.st_ino
