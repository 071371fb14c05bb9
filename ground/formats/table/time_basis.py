"""The scale and zone of a table's times: from their cells or names, the options, other columns, or remarks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ground.formats.options import ReadOptions
from ground.formats.sightings import Labels
from ground.formats.table import time_words
from ground.formats.table.columns import Column, Columns
from ground.formats.table.remarks import remarks_above
from ground.formats.table.time_words import Statement
from ground.formats.table.values import is_missing
from ground.timescales import SCALES, Floats

_SCALE_IN_NAME = re.compile(r"(?i)(?<![a-z])(utc|tai|tt|tdb|gps|ut1)(?![a-z])")
_UT_IN_NAME = re.compile(r"(?i)(?<![a-z])(ut|gmt|z|zulu)(?![a-z])")
_OR_UTC = "or give --time-scale UTC if the times are in UTC"


@dataclass(frozen=True)
class Times:
    """The columns that hold the times, the clock's before the date's, and what their cells settle."""

    parts: Sequence[Column]
    mark: str  # the Z, scale or offset that the cells end in, if all do
    follow_zones: bool  # Julian dates and Unix times are the same everywhere


@dataclass(frozen=True)
class Basis:
    scale: str
    zone_minutes: Floats | float  # ahead of UTC; NaN in a row whose zone is empty
    is_assumed: bool  # nothing says either
    is_noted: bool  # the scale is a remark's, and the notes say so


def scale_in_name(columns: Columns, column: Column) -> str | None:
    if column.reference or column.doubt < 0:
        return column.reference
    title = columns.table.title(column.index)
    if found := _SCALE_IN_NAME.search(title):
        return found[1].upper()
    return "UTC" if _UT_IN_NAME.search(title) else None


def find_basis(columns: Columns, times: Times, options: ReadOptions, notes: list[str]) -> Basis:
    """Remarks come last, so that an option can overrule one that was misunderstood."""
    remarks = [(line, each) for line, text in remarks_above(columns.table) for each in time_words.statements_in(text)]
    named = _named_scale(columns, times.parts, options)
    scale = _column_scale(columns, named) or named or options.time_scale
    zone_minutes: Floats | float | None = None if times.mark else _zone_in_name(columns, times.parts)
    is_open = not (times.mark or named or options.time_scale) and times.follow_zones and zone_minutes is None
    if is_open:
        zone_minutes = _column_zones(columns, notes)
    zones = [(line, each) for line, each in remarks if each.is_zone]
    scales = [(line, each) for line, each in remarks if not each.is_zone]
    if is_open and zone_minutes is not None and np.nan_to_num(zone_minutes).any() and (scale or scales):
        stated = scale or scales[0][1].words
        raise columns.refuse(
            f"a column gives time zones, but the times are said to be {stated}. Remove one, {_OR_UTC}."
        )
    unused = []
    if is_open and zone_minutes is None and zones:
        zone_minutes = _remarked_zone(columns, zones, scales, notes)
    else:
        unused += [(line, each) for line, each in zones if not _agrees(each, zone_minutes)]
    if is_noted := bool(not scale and scales and times.mark not in SCALES):
        scale = _remarked_scale(columns, scales, times.mark, notes)
    else:
        unused += [(line, each) for line, each in scales if each.scale != (scale or times.mark)]
    notes += [f"line {line} says {each.words!r}, which was not applied to the times" for line, each in unused[:3]]
    if zone_minutes is None and not times.mark and times.follow_zones:
        _refuse_local(columns, times.parts, options)
    is_assumed = not (scale or times.mark) and zone_minutes is None
    return Basis((scale or "UTC").upper(), 0.0 if zone_minutes is None else zone_minutes, is_assumed, is_noted)


def _agrees(zone: Statement, zone_minutes: Floats | float | None) -> bool:
    if zone_minutes is None:
        return zone.offset_minutes == 0
    return zone.offset_minutes is None or bool(np.all(zone_minutes == zone.offset_minutes))


def _named_scale(columns: Columns, parts: Sequence[Column], options: ReadOptions) -> str | None:
    for column in parts:
        scale = scale_in_name(columns, column)
        is_loose = not column.reference and not _SCALE_IN_NAME.search(columns.table.title(column.index))
        if scale and not (is_loose and (options.time_scale or columns.has("time_scale"))):  # UT may be UT1
            return scale
    return None


def _column_scale(columns: Columns, named: str | None) -> str | None:
    if not columns.has("time_scale"):
        return None
    table, index = columns.table, columns.take("time_scale").index
    scales = np.char.upper(table.texts(index))
    table.refuse_any(scales != scales[0], index, "the scale of the first row. Keep to one scale in a file")
    scale = time_words.scale_named(scales[0].decode()) or scales[0].decode()
    if scale and named and scale != named:
        raise table.refuse(f"column {table.title(index)} says {scale}, but the times are named {named}. Keep one.", 0)
    return scale


def _zone_in_name(columns: Columns, parts: Sequence[Column]) -> float | None:
    for column in parts:
        title = columns.table.title(column.index)
        if zone := time_words.offset_within(title):
            if (minutes := time_words.offset_minutes(zone)) is None:
                raise columns.refuse(f"{zone} in column {title} is no time zone. Write it like 'time UTC+5:30'.")
            return minutes
    return None


def _refuse_local(columns: Columns, parts: Sequence[Column], options: ReadOptions) -> None:
    for column in parts:
        title = columns.table.title(column.index)
        if time_words.is_local(title) and not (column.doubt < 0 and (column.reference or options.time_scale)):
            raise columns.refuse(f"column {title} holds local times. Put their offset in its name, like 'time UTC+2'.")


def _column_zones(columns: Columns, notes: list[str]) -> Floats | None:
    table = columns.table
    if not columns.has("time_zone"):
        return None
    title = table.title(columns.candidates("time_zone")[0].index)
    if title.lower() == "'tz'" and "tx" in map(str.lower, table.names):  # the third part of a vector
        return None
    index = columns.take("time_zone").index
    zones = Labels.of(table.texts(index))
    minutes = np.full(len(zones.names), np.nan)
    for code in np.flatnonzero(~is_missing(np.array([name.encode() for name in zones.names]))):
        found = time_words.offset_minutes(zones.names[code], needs_sign="offset" not in title.lower())
        if found is None:
            remedy = f"a certain offset from UTC. Write it like -07:00, {_OR_UTC}"
            table.refuse_any(zones.codes == code, index, remedy)
        minutes[code] = found
    if np.isnan(minutes).all():
        return None
    notes.append(f"the times were read in the zones of column {title}; give --time-scale UTC if they are in UTC")
    return minutes[zones.codes]


def _remarked_zone(
    columns: Columns, zones: list[tuple[int, Statement]], scales: list[tuple[int, Statement]], notes: list[str]
) -> float:
    """A line that only calls the times local leaves the offset to another."""
    file = columns.table.file
    line, zone = next(((line, each) for line, each in zones if each.offset_minutes is not None), zones[0])
    if zone.offset_minutes is None:
        remedy = f"Write it like '# time zone: UTC-7', {_OR_UTC}."
        raise file.refuse(f"the time zone {zone.words!r} is not a certain offset from UTC. {remedy}", line)
    allowed = (zone.offset_minutes, None) if zone.offset_minutes else (0,)
    others = [at for at, each in zones if each.offset_minutes not in allowed]
    others += [at for at, _ in scales if zone.offset_minutes]
    if others:
        raise file.refuse(f"this says {zone.words}, but line {others[0]} differs. Remove one, {_OR_UTC}.", line)
    if zone.offset_minutes:
        hours = zone.offset_minutes / 60
        notes.append(
            f"the times were read as UTC{hours:+g}, as line {line} says; give --time-scale UTC if they are not"
        )
    return zone.offset_minutes


def _remarked_scale(columns: Columns, scales: list[tuple[int, Statement]], mark: str, notes: list[str]) -> str:
    file = columns.table.file
    line, first = next(((line, each) for line, each in scales if each.scale), scales[0])
    if first.scale is None:
        remedy = f"Give --time-scale with one of {', '.join(SCALES)}."
        raise file.refuse(f"{first.words!r} does not settle the time scale. {remedy}", line)
    # Beside a stated scale, "time: GPS" only names the clock.
    if others := [at for at, each in scales if each.scale != first.scale and (each.scale or each.words != "GPS")]:
        raise file.refuse(f"this says {first.scale}, but line {others[0]} differs. Give --time-scale.", line)
    if first.scale != "UTC":
        if mark:
            raise file.refuse(f"this says {first.scale}, but the times end in {mark}. Give --time-scale.", line)
        notes.append(f"the times were read as {first.scale}, as line {line} says; give --time-scale if they are not")
    return first.scale
