from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ground import console
from ground.commands._observations import with_read_options
from ground.commands._radio import CarrierMhz
from ground.errors import InputError
from ground.formats.options import ReadOptions

_MODEL_MAGIC = b"SARC"


@with_read_options
def command(
    targets: Annotated[list[str], typer.Argument(metavar="MODEL_OR_FILE...", help="Models or observation files.")],
    reading: ReadOptions,
    carrier: CarrierMhz = None,
    as_json: Annotated[bool, typer.Option("--json", help="One object a line.")] = False,
) -> None:
    """Check and describe a model or an observation file."""
    for target in targets:
        facts = _describe(target, reading, carrier and carrier * 1e6)
        if as_json:
            console.print_json(facts)
        else:
            print(*map(console.printable, [target, *_lines(facts)]), sep="\n")


def _describe(target: str, reading: ReadOptions, carrier_hz: float | None) -> dict[str, Any]:
    from ground.formats.text import read_text
    from ground.measurements import describe_file
    from onboard.model import ModelError, load_model

    if not _is_model(Path(target)):
        from ground.radio.reading import describe_recording

        file = read_text(target)
        return describe_recording(file, reading, carrier_hz) or describe_file(file, reading)
    try:
        return load_model(target).describe()
    except ModelError as error:
        raise InputError(str(error)) from error


def _is_model(path: Path) -> bool:
    """A missing file with no suffix is taken for a model's name, so that the refusal lists the shipped ones."""
    if path.suffix == ".sarc" or not (path.exists() or path.suffix or str(path) == "-"):
        return True
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_MODEL_MAGIC)) == _MODEL_MAGIC


def _lines(facts: dict[str, Any], indent: str = "  ") -> Iterator[str]:
    from ground.products.table import aligned

    for key, value in facts.items():
        label = indent + (key if key.isupper() else key.replace("_", " ")) + ":"
        if value in (None, [], {}):
            continue
        if isinstance(value, dict):
            yield from (label, *_lines(value, indent + "  "))
        elif key in ("notes", "unsolvable") and isinstance(value, list):
            yield from (label, *(f"{indent}  {text}" for text in value))
        elif _is_table(value):
            rows = [[name.replace("_", " ") for name in value[0]], *([*map(_text, row.values())] for row in value)]
            yield from (label, *(f"{indent}  {line.rstrip()}" for line in aligned(rows)))
        else:
            yield f"{label} {_text(value)}"


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(row, dict) and [*row] == [*value[0]] for row in value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
