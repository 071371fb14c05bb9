"""Reading files of Doppler, range and pointing, whose format is known by their content."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError
from ground.formats import ndm
from ground.formats.iod import is_iod
from ground.formats.kinds import other_kind
from ground.formats.options import ReadOptions
from ground.formats.stations import with_stations_beside
from ground.formats.tdm import parse_tdm
from ground.formats.text import TextFile, read_text
from ground.frames import Site
from ground.measurements.observers import Observers, name_key
from ground.radio.recording import MAX_POINTS, MAX_STATIONS, Recording, Station, blank_points
from ground.radio.rows import Rows
from ground.radio.table_rows import RADIO_ROLES, table_columns, table_rows
from ground.radio.tdm_rows import tdm_rows
from ground.timetext import format_time
from onboard.inference.bag import Quantity

_NAMES_SHOWN = 20
_POSSIBLE = {
    Quantity.FREQUENCY_HZ: (1e6, 1e15, "frequency", "Give it in Hz, as received"),
    Quantity.RANGE_RATE_KM_S: (-50.0, 50.0, "range rate", "If it is in m/s, name its column range_rate_m_s"),
    Quantity.AZIMUTH_RAD: (-2 * math.pi, 4 * math.pi, "azimuth", "Check its unit"),
    Quantity.ELEVATION_RAD: (-math.pi / 2, math.pi / 2 + 0.1, "elevation", "Check its unit and the columns' order"),
    Quantity.RANGE_KM: (0.0, 3e6, "range", "If it is in metres, name its column range_m"),
}


def read_recordings(
    paths: str | Path | Sequence[str | Path], options: ReadOptions | None = None, carrier_hz: float | None = None
) -> dict[str, Recording]:
    """Tables, TDMs and strf files, as a recording for each track. Rows that name no track are one track.

    `carrier_hz` is what a table's Doppler shifts count from.
    """
    paths = [paths] if isinstance(paths, str | Path) else list(dict.fromkeys(paths))
    options = options or ReadOptions()
    if not paths:
        raise InputError("no file was given. Name one, or - for standard input.")
    parts: dict[str, list[Recording]] = defaultdict(list)
    defaulted: set[str] = set()
    for path in paths:
        rows = _parse(read_text(path), options, carrier_hz)
        valid = _valid(rows)
        stations = _place(rows, valid, _observers(rows, options), options, defaulted)
        points = blank_points(rows.time_s, rows.stations.codes)
        points["values"] = rows.values
        notes = tuple(f"{rows.file_name}: {note}" for note in rows.notes)
        for code in np.unique(rows.tracks.codes[valid]):
            own = points[valid & (rows.tracks.codes == code)]
            used, own["station"] = np.unique(own["station"], return_inverse=True)
            parts[rows.tracks.names[code]].append(Recording(own, tuple(stations[index] for index in used), notes))
    if "" in parts:
        named = [name for name in parts if name]
        own_name = Path(paths[0]).stem if len(paths) == 1 and str(paths[0]) != "-" else "recording"
        parts[named[0] if len(named) == 1 else own_name] += parts.pop("")
    return {name: _within_limits(name, Recording.joined(own)) for name, own in parts.items()}


def holds_radio(file: TextFile, options: ReadOptions) -> bool:
    """Whether a file has Doppler or range, and no right ascensions, which are the finer measure."""
    if kind := ndm.message_kind(file):
        segments = parse_tdm(file).segments if kind == "TDM" else []
        radio = any(key.startswith(("RECEIVE_FREQ", "DOPPLER", "RANGE")) for s in segments for key in s.records)
        return radio and all(segment.metadata.get("ANGLE_TYPE") != "RADEC" for segment in segments)
    if is_iod(file) or other_kind(file):
        return False
    columns = table_columns(file, options)
    return any(map(columns.has, RADIO_ROLES)) and not columns.has("ra", "dec")


def describe_recording(
    file: TextFile, options: ReadOptions | None = None, carrier_hz: float | None = None
) -> dict[str, Any] | None:
    """Checks a strf file or a table of Doppler or range, and says what it holds. None for any other file."""
    options = options or ReadOptions()
    if ndm.message_kind(file) or not holds_radio(file, options):
        return None
    rows = _parse(file, options, carrier_hz)
    valid = _valid(rows)
    time_s, values = rows.time_s[valid], rows.values[valid]
    counts = np.isfinite(values).sum(axis=0)
    frequencies_hz = values[:, Quantity.FREQUENCY_HZ]
    heard = counts[Quantity.FREQUENCY_HZ] > 0
    return {
        "file": file.name,
        "format": rows.format,
        "samples": len(time_s),
        "measurements": {_POSSIBLE[quantity][2]: int(counts[quantity]) for quantity in Quantity if counts[quantity]},
        "frequency_mhz": [np.nanmin(frequencies_hz) / 1e6, np.nanmax(frequencies_hz) / 1e6] if heard else None,
        "tracks": len(rows.tracks.names),
        "track_names": [name for name in rows.tracks.names[:_NAMES_SHOWN] if name],
        "observer_names": [name for name in rows.stations.names[:_NAMES_SHOWN] if name],
        "first_time": format_time(time_s.min()),
        "last_time": format_time(time_s.max()),
        "notes": rows.notes,
    }


def _parse(file: TextFile, options: ReadOptions, carrier_hz: float | None) -> Rows:
    if ndm.message_kind(file) == "TDM":
        options.refuse_frame_and_scale("TDM", file.name)
        rows = tdm_rows(parse_tdm(file), file.name, options.stations)
    elif kind := "an IOD file" if is_iod(file) else other_kind(file):
        raise file.refuse(f"this is {kind}. It holds no Doppler or range: give a table, a TDM or strf rows.")
    else:
        rows = table_rows(table_columns(file, options), options, carrier_hz)
    rows.notes += file.assumed
    return rows


def _valid(rows: Rows) -> NDArray[np.bool_]:
    """Which rows have a time and a value. An impossible value is refused, and half a direction is blanked."""
    values, angles = rows.values, rows.values[:, Quantity.AZIMUTH_RAD : Quantity.ELEVATION_RAD + 1]
    values[np.isinf(values)] = np.nan
    angles[np.isnan(angles).any(axis=1)] = np.nan
    for quantity, (low, high, name, remedy) in _POSSIBLE.items():
        if (wild := (values[:, quantity] < low) | (values[:, quantity] > high)).any():
            line = int(rows.line_numbers[wild.argmax()])
            raise InputError(f"this {name} is impossible. {remedy}.", rows.file_name, line)
    valid = np.isfinite(rows.time_s) & np.isfinite(values).any(axis=1)
    if not valid.any():
        raise InputError("no row has both a time and a measurement. Check the file.", rows.file_name)
    if len(lines := rows.line_numbers[~valid]):
        rows.notes.append(f"rows that lack a valid value were left out: {len(lines):,}, the first at line {lines[0]}")
    return valid


def _observers(rows: Rows, options: ReadOptions) -> Observers:
    options = replace(options, observer_files=())
    return Observers(with_stations_beside(rows.file_name, options, rows.notes) if rows.format == "strf" else options)


def _place(
    rows: Rows, valid: NDArray[np.bool_], observers: Observers, options: ReadOptions, defaulted: set[str]
) -> dict[int, Station]:
    """The station of each code in use. `defaulted` gathers, across files, the names that an unnamed site stood for."""
    listed, stations = set(map(name_key, options.stations)), {}
    for code, first in zip(*np.unique(rows.stations.codes[valid], return_index=True), strict=True):
        name, line = rows.stations.names[code], int(rows.line_numbers[valid][first])
        site = rows.sites.get(name) or observers.find(name)
        if not isinstance(site, Site):
            raise InputError(
                f"the place of {f'station {name!r}' if name else 'the station'} is not known. Give "
                "--site=LAT,LON,METRES, a list in --stations FILE, or columns lat_deg, lon_deg, height_m.",
                rows.file_name,
                line,
            )
        if name and site is options.site and name_key(name) not in listed:
            defaulted.add(name_key(name))
        if len(defaulted) > 1:
            message = "one place was given, but several stations measure. List them in --stations FILE."
            raise InputError(message, rows.file_name, line)
        stations[int(code)] = Station(name, site)
    return stations


def _within_limits(name: str, recording: Recording) -> Recording:
    if len(recording) > MAX_POINTS:
        raise InputError(
            f"{name} has {len(recording):,} points, and the limit is {MAX_POINTS:,}. Average or thin them."
        )
    if len(recording.stations) > MAX_STATIONS:
        raise InputError(f"{name} has {len(recording.stations)} stations, and the limit is {MAX_STATIONS}. Use fewer.")
    return recording
