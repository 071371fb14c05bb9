from pathlib import Path
from typing import Annotated

import typer

from ground.files import write_whole


def command(
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: print it.")] = None,
) -> None:
    """Write the flight computer's packet definitions as XTCE 1.2."""
    from ground.flight import xtce_document

    if output is None:
        print(xtce_document(), end="")
    else:
        write_whole(output, xtce_document())
