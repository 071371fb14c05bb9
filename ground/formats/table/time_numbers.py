"""Times that are numbers: Julian dates, a spreadsheet's days, Unix times, or seconds from an origin."""

import re

import numpy as np

from ground import timescales
from ground.formats.options import ReadOptions
from ground.formats.table.columns import Column, Columns
from ground.formats.table.time_basis import Basis
from ground.timescales import Floats
from ground.timetext import format_time, parse_time

KINDS = {"mjd": "modified Julian dates", "jd": "Julian dates", "excel": "spreadsheet days", "unix": "Unix seconds"}
KINDS |= {"ms": "Unix milliseconds", "us": "Unix microseconds", "ns": "Unix nanoseconds"}
MJD_OF_ZERO = {"mjd": 0.0, "jd": -timescales.MJD_ZERO_JD, "excel": 15018.0}  # spreadsheets count from 1899-12-30

# What a number can be. Under a name that does not say, an MJD before 2000 could be a spreadsheet's day number.
_TICKS_A_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_STATED_RANGES = {"mjd": (36e3, 125e3), "jd": (2.436e6, 2.525e6), "unix": (0.0, 7.3e9)}
_STATED_RANGES |= {kind: (1.1e9 * ticks, 7.3e9 * ticks) for kind, ticks in _TICKS_A_SECOND.items()}
_UNSTATED_RANGES = _STATED_RANGES | {"mjd": (51544.0, 73e3), "unix": (1.1e9, 4e9)}
_STATED_RANGES["excel"] = (21e3, 110e3)


def from_numbers(
    columns: Columns, column: Column, numbers: Floats, basis: Basis, options: ReadOptions, notes: list[str]
) -> Floats:
    numbers[np.isinf(numbers)] = np.nan
    title, known, scale = columns.table.title(column.index), numbers[~np.isnan(numbers)], basis.scale
    if options.time_origin and column.unit in (None, "s", *_TICKS_A_SECOND):
        return parse_time(options.time_origin, scale) + numbers / _TICKS_A_SECOND.get(column.unit or "", 1.0)
    if not len(known):
        return numbers
    kind = column.unit if column.unit in KINDS else _kind_of(known, column.unit, scale)
    if kind is None:
        raise columns.refuse(f"the numbers in column {title} {_readings(columns, column, known[0])}")
    low, high = _STATED_RANGES[kind]
    columns.table.refuse_any((numbers < low) | (numbers > high), column.index, f"in the range of {KINDS[kind]}")
    in_zone = kind in MJD_OF_ZERO and np.any(basis.zone_minutes)
    notes.append(f"the times in column {title} were read as {KINDS[kind]} in {'their zone' if in_zone else scale}")
    if kind in MJD_OF_ZERO:
        return timescales.from_mjd(numbers + MJD_OF_ZERO[kind] - basis.zone_minutes / (24 * 60), scale)
    day, second = np.divmod(numbers / _TICKS_A_SECOND.get(kind, 1.0), timescales.DAY_S)
    return timescales.from_day(day + timescales.UNIX_MJD, second, scale)


def _readings(columns: Columns, column: Column, first: float) -> str:
    """What the numbers could be, with the remedy. Only the dates can tell a user which day count is theirs."""
    name = columns.table.title(column.index).strip("'")
    name = name if re.fullmatch(r"[\w.-]+", name) else str(column.index + 1)
    as_seconds = "give --time-origin TIME if they are seconds from it."
    days = [
        f"--columns {kind}={name} for {KINDS[kind]}, which start on "
        + format_time(float(timescales.from_mjd(first + MJD_OF_ZERO[kind])))[:10]
        for kind in ("excel", "mjd")
        if _STATED_RANGES[kind][0] <= first <= _STATED_RANGES[kind][1] and column.unit is None
    ]
    if days:
        return f"can be read in several ways. Give {', or '.join(days)}; or {as_seconds}"
    return (
        f"could count from anywhere. Say what they are with --columns mjd=NAME, jd=NAME or unix=NAME, or {as_seconds}"
    )


def _kind_of(numbers: Floats, unit: str | None, scale: str) -> str | None:
    kind = next((kind for kind, (low, high) in _UNSTATED_RANGES.items() if low <= np.median(numbers) <= high), None)
    if kind in ("unix", *_TICKS_A_SECOND):
        return kind if scale == "UTC" else None  # GPS seconds are of the same size
    steps = np.diff(np.unique(numbers[:1000]))
    could_be_seconds = unit == "s" or (kind == "mjd" and len(steps) and np.median(steps) >= 0.01)
    return None if could_be_seconds else kind
