"""A campaign's progress on disk."""

import hashlib
import json
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ground.errors import InputError
from ground.files import write_whole
from ground.simulation.dynamics import Floats
from onboard.compiler.cache import source_digest

FORMAT = "shortarc campaign"
VERSION = 1
LARGEST_BYTES = 1 << 22

# How many fields each record had in version 1. Those always count in a fingerprint, even at their defaults.
_FIRST_FIELDS = {
    "Scenario": 9,
    "ElementRanges": 6,
    "Catalogue": 1,
    "Satellite": 1,
    "Tle": 3,
    "Site": 3,
    "ArcPlan": 4,
    "Sensor": 5,
    "Noise": 6,
}


def fingerprint_of(terms: tuple[Any, ...], model: bytes) -> str:
    """Names a campaign. A field added to the end of a record changes it only where the field is not at its default."""
    return hashlib.sha256(_spelled(terms).encode() + model).hexdigest()


def _spelled(value: Any) -> str:
    """As `repr`, less the later fields that are at their defaults, and with no array cut short."""
    if is_dataclass(value):
        name = type(value).__qualname__
        texts = {field: _spelled(getattr(value, field.name)) for field in fields(value) if field.compare or field.repr}
        kept = [
            f"{field.name}={text}"
            for index, (field, text) in enumerate(texts.items())
            if index < _FIRST_FIELDS.get(name, 0) or text != _spelled_default(field)
        ]
        return f"{name}({', '.join(kept)})"
    if type(value) is tuple:
        return f"({', '.join(map(_spelled, value))}{',' * (len(value) == 1)})"
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _spelled_default(field: Field[Any]) -> str | None:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return None if default is MISSING else _spelled(default)


def estimator() -> str:
    return source_digest("arena")


def save(path: Path, fingerprint: str, tallies: Floats, mixed: bool = False) -> None:
    """Only the sums that are not zero are written. JSON keeps every bit of them."""
    sums = {str(index): float(tallies.flat[index]) for index in np.flatnonzero(tallies)}
    stored = {"format": FORMAT, "version": VERSION, "campaign": fingerprint, "sums": sums}
    stored["estimator"] = "several" if mixed else estimator()
    write_whole(path, json.dumps(stored) + "\n")


def load(path: Path, fingerprint: str, shape: tuple[int, ...]) -> tuple[Floats, bool]:
    """The tallies so far, or zeros if there is no such file; and whether another estimator added to them."""
    tallies = np.zeros(shape)
    if not path.exists():
        return tallies, False
    try:
        with path.open("rb") as stream:
            stored = json.loads(stream.read(LARGEST_BYTES))
        kind, campaign = (stored["format"], stored["version"]), stored["campaign"]
        same = kind == (FORMAT, VERSION) and campaign == fingerprint
        for index, value in stored["sums"].items() if same else ():
            tallies.flat[int(index)] = value
        if not np.all(tallies >= 0):
            raise ValueError("a sum is negative")
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError("this is not a campaign's checkpoint, or it is damaged. Name another file.", path) from error
    if kind != (FORMAT, VERSION):
        raise InputError("this checkpoint is from another version of shortarc. Name another file.", path)
    if not same:
        raise InputError(
            "this checkpoint is of another model, scenario, stage, seed or count. Name another file.", path
        )
    return tallies, stored.get("estimator") != estimator()
