"""A catalogue from a file of element sets, with notes on the entries that are left out."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError
from ground.formats.magnitudes import read_magnitudes
from ground.formats.omm import is_omm, parse_omms
from ground.formats.text import Source, TextFile, read_text
from ground.formats.tle import ElementSet, catalogue_number, parse_tles
from ground.simulation.catalogue import Catalogue
from ground.timetext import format_times

_EXAMPLES_IN_A_NOTE = 3


def read_catalogue(path: Source, magnitudes: Source | None = None) -> Catalogue:
    """From TLE, 3LE or OMM. Its `notes` tell of the bad, repeated and decayed entries, which are left out."""
    file = read_text(path)
    bad: list[InputError] = []
    catalogue = Catalogue(tuple(_element_sets(file, bad)))
    notes = [f"{file.name}: {assumed}" for assumed in file.assumed]
    if bad:
        notes.append(f"left out {_count(bad)} that cannot be used. The first is {bad[0]}")

    def without(unwanted: NDArray[np.bool_], reason: str) -> Catalogue:
        if numbers := catalogue.numbers[unwanted].tolist():
            examples = ", ".join(map(str, numbers[:_EXAMPLES_IN_A_NOTE])) + ", …" * (len(numbers) > _EXAMPLES_IN_A_NOTE)
            notes.append(f"{file.name}: left out {_count(numbers)} {reason} ({examples})")
        return catalogue.select(~unwanted) if numbers else catalogue

    catalogue = without(_superseded(catalogue), "of objects that are listed again, keeping the latest")
    date = format_times([catalogue.epoch_s])[0][:10]
    catalogue = without(
        ~catalogue.in_orbit(catalogue.epoch_s), f"that had decayed by {date} or that SGP4 cannot follow"
    )
    if not len(catalogue):
        raise file.refuse(f"SGP4 has none of these objects in orbit on {date}. Give current element sets.")
    catalogue = replace(catalogue, notes=tuple(notes))
    return catalogue if magnitudes is None else with_magnitudes_from(magnitudes, catalogue)


def with_magnitudes_from(path: Source, catalogue: Catalogue) -> Catalogue:
    file = read_text(path)
    catalogue = catalogue.with_magnitudes(read_magnitudes(file))
    measured = len(catalogue) - catalogue.measured_magnitudes.count(None)
    note = f"{file.name}: has the magnitudes of {measured:,} of {len(catalogue):,} objects; the rest go by their kind"
    return replace(catalogue, notes=(*catalogue.notes, note)) if measured < len(catalogue) else catalogue


def _element_sets(file: TextFile, bad: list[InputError]) -> Sequence[ElementSet]:
    if is_omm(file):
        return parse_omms(file, bad)
    if not re.search(rb"(?m)^[ \t]*[12] ", file.content):
        raise file.refuse("there are no element sets here. Give TLE, 3LE, or OMM as JSON, CSV, XML or KVN.")
    numbered = []
    for tle in parse_tles(file, bad):
        try:
            catalogue_number(tle.number.upper())
            numbered.append(tle)
        except ValueError as error:
            bad.append(file.refuse(f"{error}. Write up to five digits, or Alpha-5 such as A0001."))
    if not numbered:
        raise bad[-1]
    return numbered


def _superseded(catalogue: Catalogue) -> NDArray[np.bool_]:
    order, superseded = np.lexsort((catalogue.epochs_s, catalogue.numbers)), np.zeros(len(catalogue), bool)
    superseded[order[:-1]] = np.diff(catalogue.numbers[order]) == 0
    return superseded


def _count(entries: Sequence[object]) -> str:
    return "1 element set" if len(entries) == 1 else f"{len(entries):,} element sets"
