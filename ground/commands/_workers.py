"""Options of the commands that can spread their work."""

from typing import Annotated

import typer

Cores = Annotated[int | None, typer.Option(min=1, max=4096, help="Cores of this machine to use. Default: all.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, as tcp://HOST:8786.")]
