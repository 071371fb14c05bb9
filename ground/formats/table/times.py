"""A table's times: calendar text, a date beside a time of day, parts in columns of their own, or day numbers."""

import re

import numpy as np

from ground import timescales
from ground.formats.options import ReadOptions
from ground.formats.table.columns import Column, Columns
from ground.formats.table.time_basis import Times, find_basis
from ground.formats.table.time_columns import TIME_OF_DAY, find_texts, typical_cell, with_dates
from ground.formats.table.time_numbers import from_numbers
from ground.formats.table.time_rivals import is_middle
from ground.formats.table.values import is_missing, parse_numbers
from ground.textshapes import Texts
from ground.timescales import Floats
from ground.timetext import AmbiguousDateError, format_time, looks_like_time, parse_time, parse_times, zone_mark

_UTC_MARK = re.compile(rb"(?i)(Z|GMT|UT)$")  # unlike the name of a scale, these yield to the header and the option
_START = re.compile(r"(?i)date.?obs|start|beg")
_EXPOSURE = re.compile(r"(?i)exp(osure|.?time)")


def read_times(columns: Columns, options: ReadOptions, notes: list[str]) -> Floats:
    """TAI seconds for each row, NaN where its cell is empty. What had to be assumed is added to `notes`."""
    parts, texts = find_texts(columns, notes)
    table, column, title = columns.table, parts[0], columns.table.title(parts[0].index)
    if TIME_OF_DAY.fullmatch(typical_cell(texts)):
        texts = _on_first_day(columns, column, texts, options)
    example = typical_cell(texts)
    is_calendar = looks_like_time(example)
    times = Times(parts, _common_mark(texts), follow_zones=is_calendar or column.unit == "excel")
    basis = find_basis(columns, times, options, notes)
    if is_calendar:
        if basis.scale != "UTC" and _UTC_MARK.search(example):
            notes.append(f"the times in column {title} are marked as UTC, but were read as {basis.scale}")
        elif basis.scale not in ("UTC", options.time_scale) and not basis.is_noted:
            notes.append(f"the times in column {title} were read as {basis.scale}")
        elif basis.is_assumed:
            notes.append(f"the times in column {title} have no zone, so they were read as UTC")
        try:
            times_s = parse_times(texts, basis.scale, options.date_order, np.nan_to_num(basis.zone_minutes))
        except AmbiguousDateError as error:
            raise table.refuse(f"{error} Or give --date-order dmy or mdy.", 0) from None
        unreadable = np.isnan(times_s)
        unreadable[unreadable] = ~is_missing(texts[unreadable])
        times_s[np.isnan(basis.zone_minutes)] = np.nan
    else:
        numbers, unreadable = parse_numbers(texts, table.layout.decimal_comma)
        times_s = numbers if unreadable.all() else from_numbers(columns, column, numbers, basis, options, notes)
    if unreadable.any():
        row = int(unreadable.argmax())
        message = (
            f"{texts[row].decode()!r} in column {title} is not a date and time. Write it like 2020-09-17T07:04:06.5."
        )
        raise table.refuse(message, row)
    if _START.search(title) and not is_middle(columns, column) and any(map(_EXPOSURE.match, table.names)):
        notes.append(f"column {title} was taken as the middle of the exposure; if it is the start, add half of that")
    return times_s


def _common_mark(texts: Texts) -> str:
    """A zone or scale that the cells end in, or nothing if some of a spread have none."""
    marks = [zone_mark(text) for text in texts[:: max(1, len(texts) // 200)].tolist() if looks_like_time(text)]
    return marks[0] if marks and all(marks) else ""


def _on_first_day(columns: Columns, column: Column, clocks: Texts, options: ReadOptions) -> Texts:
    """Times of day, in the order of the night, with the date that the user gives."""
    if not options.time_origin:
        title = columns.table.title(column.index)
        raise columns.refuse(f"column {title} has times of day, but no date. Give the first with --time-origin DATE.")
    first_day = np.datetime64(format_time(parse_time(options.time_origin))[:10])
    seconds = parse_times(np.char.add(b"2000-01-01 ", clocks))
    known = np.isfinite(seconds)
    days = np.zeros(len(clocks), int)
    days[known] = np.cumsum(np.diff(seconds[known], prepend=-np.inf) < -timescales.DAY_S / 2)
    return with_dates((first_day + days).astype("S10"), clocks)
