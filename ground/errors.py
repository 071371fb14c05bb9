"""The error that the command line turns into a message and exit code 2."""

from os import PathLike


class InputError(ValueError):
    """Input was refused. The message gives the cause and the remedy, after the file and line where known."""

    def __init__(self, message: str, path: str | PathLike[str] | None = None, line: int | None = None) -> None:
        place = [str(path)] if path is not None else []
        place += [f"line {line}"] if line is not None else []
        super().__init__(f"{', '.join(place)}: {message}" if place else message)
        self.path = path
        self.line = line
