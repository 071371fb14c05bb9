"""Which format, and which files."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ground.errors import InputError
from ground.files import replacing
from ground.products import odm
from ground.products.json_lines import json_lines
from ground.products.spreadsheet import csv_lines, orbit_rows
from ground.products.table import legend_lines, table_lines
from ground.solve_options import DEFAULT_STEP_S, DEFAULT_UNTIL, Format
from ground.solving import Orbits

MAX_FILES = 100_000

_TRACK_MARK = "{track}"
_MESSAGES = Format.OPM, Format.OPM_XML, Format.OEM, Format.OEM_XML
_SUFFIXES = {
    ".json": Format.JSON,
    ".jsonl": Format.JSON,
    ".csv": Format.CSV,
    ".txt": Format.TABLE,
    ".opm": Format.OPM,
    ".kvn": Format.OPM,
    ".oem": Format.OEM,
    ".oem.xml": Format.OEM_XML,
    ".xml": Format.OPM_XML,
}


def format_orbits(
    orbits: Orbits, format: Format | str, until: str | float = DEFAULT_UNTIL, step_s: float = DEFAULT_STEP_S
) -> Iterator[str]:
    """The text, piece by piece. `until` and `step_s` are an OEM's. CCSDS messages leave out tracks with no state."""
    form = _known(format)
    if form not in _MESSAGES:
        writers = {Format.TABLE: table_lines, Format.JSON: json_lines}
        yield from writers[form](orbits) if form in writers else csv_lines(orbit_rows(orbits))
        return
    solved, is_xml = np.flatnonzero(orbits.solved), form.endswith("xml")
    combined = is_xml and len(solved) != 1
    yield odm.XML_DECLARATION * is_xml + "<ndm>\n" * combined
    for index in solved:
        orbit = orbits.select([index])
        message = odm.opm(orbit) if form.startswith("opm") else odm.oem(orbit, until, step_s)
        yield from odm.xml_lines(message) if is_xml else odm.kvn_lines(message)
    yield "</ndm>\n" * combined


def write_orbits(
    orbits: Orbits,
    path: str | Path,
    format: Format | str | None = None,
    until: str | float = DEFAULT_UNTIL,
    step_s: float = DEFAULT_STEP_S,
) -> list[Path]:
    """Writes each of `planned_files`, and gives their paths."""
    form, planned = format_of(path, format), planned_files(orbits, path, format)
    for target, part in planned.items():
        with replacing(target) as stream:
            stream.writelines(text.encode() for text in format_orbits(part, form, until, step_s))
            if form == Format.TABLE:
                stream.writelines(text.encode() for text in legend_lines(part))
    return list(planned)


def planned_files(orbits: Orbits, path: str | Path, format: Format | str | None = None) -> dict[Path, Orbits]:
    """One for each track if the path holds `{track}`. A KVN message is of one object, so it is then implied."""
    form, path = format_of(path, format), Path(path)
    if form in (Format.OPM, Format.OEM) and len(orbits) > 1 and _TRACK_MARK not in str(path):
        path = path.with_name(f"{path.stem}-{_TRACK_MARK}{path.suffix}")
    chosen = np.flatnonzero(orbits.solved | (form not in _MESSAGES))
    if _TRACK_MARK not in str(path):
        return {path: orbits} if len(chosen) else {}
    if len(chosen) > MAX_FILES:
        raise InputError(
            f"that is {len(chosen):,} files, and the limit is {MAX_FILES:,}. Write one .xml or .csv.", path
        )
    planned, taken = {}, set()
    for index in chosen.tolist():
        name = re.sub(r"[^\w+-]", "_", orbits.names[index][:50]) or "_"
        while name.casefold() in taken:
            name += f"-{index + 1}"
        taken.add(name.casefold())
        planned[Path(str(path).replace(_TRACK_MARK, name))] = orbits.select([index])
    return planned


def format_of(path: str | Path, format: Format | str | None = None) -> Format:
    """As told, else by the name's ending."""
    name = Path(path).name.lower()
    if format is not None:
        form = _known(format)
        return Format(f"{form}-xml") if form in (Format.OPM, Format.OEM) and name.endswith(".xml") else form
    for suffix, form in _SUFFIXES.items():
        if name.endswith(suffix):
            return form
    raise InputError(f"its ending names no format. Use one of {', '.join(_SUFFIXES)}, or give --format.", path)


def _known(format: Format | str) -> Format:
    if format not in list(Format):
        raise InputError(f"there is no format {format!r}. Use one of {', '.join(Format)}.")
    return Format(format)
