"""The `shortarc` program: finds the commands, and turns refused input into a message and exit code 2."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
from importlib import metadata
from typing import Annotated, Any

from ground import commands
from ground.console import note
from ground.errors import InputError

EXIT_REFUSED = 2
EXIT_INTERRUPTED = 130


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # as a program: spare a last search of numba's heap for cycles
        atexit.register(gc.freeze)
    try:
        _build_app()(arguments, prog_name="shortarc")
    except ModuleNotFoundError as error:
        extra = "cluster" if error.name in ("dask", "distributed") else "ground"
        _refuse(f"this command needs {error.name}. In the shortarc folder, run: pip install '.[{extra}]'")
    except InputError as error:
        _refuse(str(error))
    except ValueError as error:
        from onboard import ModelError  # late, so that `--help` does not wait for numba

        if not isinstance(error, ModelError):
            raise
        _refuse(str(error))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)


def _refuse(message: str) -> None:
    for line in f"shortarc: {message}".split("\n"):
        note(line)
    sys.exit(EXIT_REFUSED)


def _build_app() -> Any:
    import typer

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

    def show_version(asked: bool) -> None:
        if asked:
            print(metadata.version("shortarc"))
            raise typer.Exit

    @app.callback()
    def root(version: Annotated[bool, typer.Option("--version", callback=show_version, is_eager=True)] = False) -> None:
        """Orbits with honest uncertainty from short arcs of angles."""

    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            app.command(module.name)(importlib.import_module(f"ground.commands.{module.name}").command)
    return app
