"""Radio measurements from a table, or from a strf file, which is a table with fixed columns and no header."""

import re
from dataclasses import replace

import numpy as np

from ground.errors import InputError
from ground.formats.options import ReadOptions
from ground.formats.sightings import Labels
from ground.formats.table.angles import read_degrees
from ground.formats.table.cells import parse_table
from ground.formats.table.columns import Columns, is_known_name
from ground.formats.table.times import read_times
from ground.formats.text import TextFile
from ground.frames import Site
from ground.radio.recording import MAX_STATIONS
from ground.radio.rows import Rows
from onboard.compiler.memory import Floats
from onboard.inference.bag import Quantity

RADIO_ROLES = ("frequency", "shift", "range_rate", "range")

_STRF_ROW = re.compile(rb"(?:\s|#[^\n]*\n)*+[3-7]\d{4}\.\d+[ \t]+\d{7,}(?:\.\d*)?[ \t]+\S+[ \t]+\d+\s")
_STRF_COLUMNS = "mjd,frequency_hz,-,station"
_HERTZ_IN = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_LOWEST_CARRIER_HZ = 1e7  # the ionosphere turns back anything much lower


def is_strf(file: TextFile) -> bool:
    return _STRF_ROW.match(file.content[: 1 << 14] + b"\n") is not None


def table_columns(file: TextFile, options: ReadOptions) -> Columns:
    if not is_strf(file):
        return Columns(parse_table(file, is_known_name), options.columns)
    spaced = replace(file, content=file.content.replace(b"\t", b" "))  # strf mixes tabs and spaces
    return Columns(parse_table(spaced), options.columns or _STRF_COLUMNS)


def table_rows(columns: Columns, options: ReadOptions, carrier_hz: float | None) -> Rows:
    """`carrier_hz` is what a column of Doppler shifts counts from."""
    table, strf = columns.table, is_strf(columns.table.file)
    notes, values = list(table.notes), np.full((len(table), len(Quantity)), np.nan)
    if strf and table.width > 4:
        table.refuse_any(table.numbers(4) > 0, 4, "0: a second site marks an echo of another's signal. Remove the row")
    if columns.has("range_rate") and (columns.candidates("range_rate")[0].unit or not columns.has("shift")):
        values[:, Quantity.RANGE_RATE_KM_S] = _kilometres(columns, "range_rate", "km/s", notes)
    if columns.has("frequency") or columns.has("shift"):
        values[:, Quantity.FREQUENCY_HZ] = _frequencies_hz(columns, carrier_hz, notes)
    if columns.has("range"):
        values[:, Quantity.RANGE_KM] = _kilometres(columns, "range", "km", notes)
    if columns.has("az", "el"):
        for quantity, role in ((Quantity.AZIMUTH_RAD, "az"), (Quantity.ELEVATION_RAD, "el")):
            values[:, quantity] = np.radians(read_degrees(columns, columns.take(role), notes))
    if not columns.taken:
        raise columns.refuse(
            "no column is named as a frequency, range rate, range, or azimuth and elevation. Say which with "
            "--columns frequency_hz=NAME. Right ascension and declination are solved with no --tle or radio model."
        )
    time_s = read_times(columns, options, [] if strf else notes)
    tracks, stations = (_names(columns, role) for role in ("track", "observer"))
    rows = Rows(table.file.name, "strf" if strf else "table", table.line_numbers, tracks, stations, time_s, values)
    if columns.has("lat", "lon"):
        _read_sites(rows, columns)
    if unused := [name for index, name in enumerate(table.names) if name and index not in columns.taken]:
        notes.append(f"columns not used: {', '.join(unused[:20])}")
    rows.notes += notes
    return rows


def _names(columns: Columns, role: str) -> Labels:
    if not columns.has(role):
        return Labels.repeating([""], [len(columns.table)])
    return Labels.of(columns.table.texts(columns.take(role).index))


def _kilometres(columns: Columns, role: str, usual_unit: str, notes: list[str]) -> Floats:
    column = columns.take(role)
    if column.unit is None:
        notes.append(f"column {columns.table.title(column.index)} names no unit, so it was read as {usual_unit}")
    return columns.table.numbers(column.index) / (1000.0 if column.unit == "m" else 1.0)


def _frequencies_hz(columns: Columns, carrier_hz: float | None, notes: list[str]) -> Floats:
    """A column of frequencies that never changes is the tuning, to which the shifts are added."""
    tuned_hz: Floats | float | None = carrier_hz
    if columns.has("frequency"):
        tuned_hz = _hertz(columns, "frequency", notes)
        known_hz = tuned_hz[np.isfinite(tuned_hz)]
        if len(known_hz) and np.median(known_hz) < _LOWEST_CARRIER_HZ:
            raise columns.refuse(
                "these are too low for received frequencies. Name their unit, as in frequency_mhz; or, if they are "
                "Doppler shifts, give --columns doppler_hz=NAME and --carrier MHZ."
            )
        if not columns.has("shift") or len(np.unique(known_hz)) > 1:
            return tuned_hz
    if tuned_hz is None:
        raise columns.refuse("Doppler shifts need the frequency that they count from. Give --carrier MHZ.")
    return tuned_hz + _hertz(columns, "shift", notes)


def _hertz(columns: Columns, role: str, notes: list[str]) -> Floats:
    column = columns.take(role)
    values, unit = columns.table.numbers(column.index), column.unit
    if unit is None:
        known = values[np.isfinite(values)]
        # Doppler moves a carrier by parts in a hundred thousand, so its size shows the unit.
        carrier = role == "frequency" and len(known) and np.ptp(np.percentile(known, [10, 90])) < 1e-2 * known.min()
        unit = "MHz" if carrier and known.min() < 1e5 else "kHz" if carrier and known.min() < 1e7 else "Hz"
        notes.append(f"column {columns.table.title(column.index)} names no unit, so it was read as {unit}")
    return values * _HERTZ_IN[unit.lower()]


def _read_sites(rows: Rows, columns: Columns) -> None:
    """Each distinct place is a station."""
    parts = [read_degrees(columns, columns.take(role), rows.notes) for role in ("lat", "lon")]
    if columns.has("height"):
        column = columns.take("height")
        parts.append(columns.table.numbers(column.index) * (1000.0 if column.unit == "km" else 1.0))
    places = np.column_stack(parts)
    if (unplaced := ~np.isfinite(places).all(axis=1)).any():
        raise columns.table.refuse("the station's place is not whole. Fill it in on every row.", int(unplaced.argmax()))
    places, first_rows, codes = np.unique(places, axis=0, return_index=True, return_inverse=True)
    if len(places) > MAX_STATIONS:
        raise columns.refuse(f"there are over {MAX_STATIONS} places. Stations must stand still; round their places.")
    for place, row in zip(places.tolist(), first_rows, strict=True):
        name = rows.stations.names[rows.stations.codes[row]]
        try:
            rows.sites[name if name and name not in rows.sites else " ".join(map(repr, place))] = Site(*place)
        except InputError as error:
            raise columns.table.refuse(str(error), row) from None
    rows.stations = Labels(codes.ravel(), list(rows.sites))
