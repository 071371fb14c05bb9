"""A campaign's progress on disk."""

import json
from pathlib import Path

import numpy as np

from ground.errors import InputError
from ground.files import write_whole
from ground.simulation.dynamics import Floats
from onboard.compiler.cache import source_digest

FORMAT = "shortarc campaign"
VERSION = 1
LARGEST_BYTES = 1 << 22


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
