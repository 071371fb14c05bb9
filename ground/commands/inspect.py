import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ground import console
from ground.commands._observations import with_read_options
from ground.errors import InputError
from ground.formats.options import ReadOptions

_MODEL_MAGIC = b"SARC"


@with_read_options
def command(
    targets: Annotated[list[str], typer.Argument(metavar="MODEL_OR_FILE...", help="Models or observation files.")],
    reading: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="One object a line.")] = False,
) -> None:
    """Check and describe a model or an observation file."""
    for target in targets:
        facts = _describe(target, reading)
        if as_json:
            console.print_json(facts)
        else:
            console.print_table(target, ("", ""), _rows(facts))


def _describe(target: str, reading: ReadOptions) -> dict[str, Any]:
    from ground.formats.text import read_text
    from ground.observations import describe_file
    from onboard.model import ModelError, load_model

    if not _is_model(Path(target)):
        return describe_file(read_text(target), reading)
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


def _rows(facts: dict[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    rows = []
    for key, value in facts.items():
        label = prefix + (key if key.isupper() else key.replace("_", " "))
        if isinstance(value, dict):
            rows += _rows(value, f"{label}: ")
        elif key in ("notes", "unsolvable") and isinstance(value, list):
            rows += [(label, str(text)) for text in value]
        elif value not in (None, []):
            rows.append((label, _text(value)))
    return rows


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return json.dumps(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
