"""A table's times: calendar text, a date beside a time of day, parts in columns of their own, or day numbers."""

import re

import numpy as np

from ground import timescales
from ground.errors import InputError
from ground.formats.options import ReadOptions
from ground.formats.table.columns import Column, Columns
from ground.formats.table.values import is_missing, parse_numbers
from ground.textshapes import Texts
from ground.timescales import Floats
from ground.timetext import AmbiguousDateError, format_time, looks_like_time, parse_time, parse_times

_TIME_OF_DAY = re.compile(rb"\d\d?:\d\d(:\d\d([.,]\d*)?)? ?([AP]M)? ?[A-Z]*([-+][\d:]+)?", re.IGNORECASE)
_PACKED_CLOCK = re.compile(rb"[0-2]\d[0-5]\d[0-6]\d([.,]\d*)?")
_DAY_NUMBER = re.compile(rb"(24)?[56]\d{4}[.,]\d{5,}")  # a Julian date of our time, modified or not, to a second
_PARTS = ("year", "month", "hour", "minute", "second")
# What a number can be. Under a name that does not say, an MJD before 2000 could be a spreadsheet's day number.
_TICKS_A_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_STATED_RANGES = {"mjd": (36e3, 125e3), "jd": (2.436e6, 2.525e6), "unix": (0.0, 7.3e9)}
_STATED_RANGES |= {kind: (1.1e9 * ticks, 7.3e9 * ticks) for kind, ticks in _TICKS_A_SECOND.items()}
_UNSTATED_RANGES = _STATED_RANGES | {"mjd": (51544.0, 73e3), "unix": (1.1e9, 4e9)}
_WHAT = {"mjd": "modified Julian dates", "jd": "Julian dates", "unix": "Unix seconds", "ms": "Unix milliseconds"}
_WHAT |= {"us": "Unix microseconds", "ns": "Unix nanoseconds"}
_UTC_MARK = re.compile(rb"(?i)(Z|GMT|UT)$")  # unlike the name of a scale, these yield to the header and the option
_SCALE_IN_NAME = re.compile(r"(?i)(?<![a-z])(utc|tai|tt|tdb|gps|ut1)(?![a-z])")
_ZONE_IN_NAME = re.compile(r"(?i)(?:utc|gmt|ut) ?([-+])(\d\d?)(?::?(\d\d))?(?!\d)")
_LOCAL_IN_NAME = re.compile(r"(?i:local|lokal)|(?<![A-Za-z])(?:LT|[ECMP][SD]T|CES?T|BST|JST|IST|AE[SD]T)(?![A-Za-z])")


def read_times(columns: Columns, options: ReadOptions, notes: list[str]) -> Floats:
    """TAI seconds for each row, NaN where its cell is empty. What had to be assumed is added to `notes`."""
    column, texts = _find_texts(columns)
    table, title = columns.table, columns.table.title(column.index)
    stated = _stated_scale(columns, column) or options.time_scale
    scale = (stated or "UTC").upper()
    if _TIME_OF_DAY.fullmatch(_example(texts)):
        texts = _on_first_day(columns, column, texts, options)
    example = _example(texts)
    if scale != "UTC" and looks_like_time(example) and _UTC_MARK.search(example):
        notes.append(f"the times in column {title} are marked as UTC, but were read as {scale}")
    elif scale not in ("UTC", options.time_scale) and looks_like_time(example):
        notes.append(f"the times in column {title} were read as {scale}")
    if looks_like_time(example):
        try:
            times_s = parse_times(texts, scale, options.date_order)
        except AmbiguousDateError as error:
            raise table.refuse(f"{error} Or give --date-order dmy or mdy.", 0) from None
        if not re.search(rb"(?i)(Z|UT[C1]?|GMT|TAI|GPS|TT|TDB|:\d\d\S* ?[-+][\d:]+)$", example):
            times_s -= _zone_offset_s(columns, column)
            notes += [] if stated else [f"the times in column {title} have no zone, so they were read as UTC"]
        unreadable = np.isnan(times_s)
        unreadable[unreadable] = ~is_missing(texts[unreadable])
    else:
        numbers, unreadable = parse_numbers(texts, table.layout.decimal_comma)
        times_s = numbers if unreadable.all() else _from_numbers(columns, column, numbers, scale, options, notes)
    if unreadable.any():
        row = int(unreadable.argmax())
        message = (
            f"{texts[row].decode()!r} in column {title} is not a date and time. Write it like 2020-09-17T07:04:06.5."
        )
        raise table.refuse(message, row)
    return times_s


def _zone_offset_s(columns: Columns, column: Column) -> float:
    title = columns.table.title(column.index)
    if zone := _ZONE_IN_NAME.search(title):
        return (-60.0 if zone[1] == "-" else 60.0) * (60 * int(zone[2]) + int(zone[3] or 0))
    if _LOCAL_IN_NAME.search(title) and column.doubt >= 0:
        raise columns.refuse(f"column {title} holds local times. Put their offset in its name, like 'time UTC+2'.")
    return 0.0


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
    return _joined((first_day + days).astype("S10"), clocks)


def _joined(dates: Texts, clocks: Texts) -> Texts:
    return np.where(is_missing(dates) | is_missing(clocks), b"", np.char.add(np.char.add(dates, b" "), clocks))


def _example(texts: Texts) -> bytes:
    """A typical cell: the middle one of a spread of those that hold a digit."""
    spread = texts[:: max(1, len(texts) // 20)].tolist()
    filled = sorted(text for text in spread if re.search(rb"\d", text))
    return filled[len(filled) // 2] if filled else b""


def _find_texts(columns: Columns) -> tuple[Column, Texts]:
    table = columns.table
    sample = table.select(slice(None, None, max(1, len(table) // 20)))
    named = columns.candidates("time")
    by_content = [Column(index, "time", None, None, 9) for index in columns.free if index not in columns.taken]
    examples = {}
    for column in [*named, *columns.candidates("clock"), *by_content]:
        try:
            examples[column.index] = _example(sample.texts(column.index))
        except InputError:  # long free text is no time
            examples[column.index] = b""

    def is_date(column: Column) -> bool:
        text = examples[column.index]
        return looks_like_time(text) or bool(re.fullmatch(rb"(19|20)\d{6}", text))

    def is_date_alone(column: Column) -> bool:
        return is_date(column) and looks_like_time(examples[column.index] + b" 00:00:00")

    if columns.has(*_PARTS) and named and not is_date(named[0]) and len(examples[named[-1].index]) <= 2:
        return named[-1], _from_parts(columns, named[-1])
    clocks = [
        c for c in [*columns.candidates("clock"), *named, *by_content] if _TIME_OF_DAY.fullmatch(examples[c.index])
    ]
    dates = [column for column in [*named, *by_content] if is_date_alone(column)]
    if any(examples[column.index].isdigit() for column in dates):  # 20200917 goes with 070406.5
        clocks += [column for column in named if not column.unit and _PACKED_CLOCK.fullmatch(examples[column.index])]
    whole = [column for column in named if column not in clocks + dates and examples[column.index]]
    usable = [column for column in whole if column.doubt < 0 or is_date(column) or column.unit in _WHAT]
    usable = usable or [column for column in by_content if is_date(column) and not is_date_alone(column)]
    if dates and clocks and not (usable and usable[0].doubt <= clocks[0].doubt):
        columns.taken |= {dates[0].index: "date", clocks[0].index: "time"}
        joined = _joined(table.texts(dates[0].index), table.texts(clocks[0].index))
        return dates[0] if dates[0].reference and not clocks[0].reference else clocks[0], joined
    day_numbers = [column for column in by_content if _DAY_NUMBER.fullmatch(examples[column.index])]
    if not (choices := usable or whole or named or dates or clocks or day_numbers):
        raise columns.refuse("no column holds dates and times. Name it with --columns time=NAME or mjd=NAME.")
    best, *others = choices
    for other in others:
        alike = (other.doubt, other.unit, other.reference) == (best.doubt, best.unit, best.reference)
        if alike and examples[other.index] != examples[best.index]:
            first, second = table.title(best.index), table.title(other.index)
            raise columns.refuse(f"columns {first} and {second} both hold times. Choose with --columns time=NAME.")
    columns.taken[best.index] = "time"
    return best, table.texts(best.index)


def _from_parts(columns: Columns, day: Column) -> Texts:
    year, month, hour, minute, second = (columns.take(part) for part in _PARTS)
    columns.taken[day.index] = "day"
    texts = columns.table.texts(year.index)
    for mark, part in zip((b"-", b"-", b"T", b":", b":"), (month, day, hour, minute, second), strict=True):
        texts = np.char.add(np.char.add(texts, mark), columns.table.texts(part.index))
    return texts


def _stated_scale(columns: Columns, column: Column) -> str | None:
    if not columns.has("time_scale"):
        in_name = _SCALE_IN_NAME.search(columns.table.title(column.index))
        return column.reference or (in_name[1] if in_name and column.doubt >= 0 else None)
    index = columns.take("time_scale").index
    scales = np.char.upper(columns.table.texts(index))
    columns.table.refuse_any(scales != scales[0], index, "the scale of the first row. Keep to one scale in a file")
    return scales[0].decode()


def _from_numbers(
    columns: Columns, column: Column, numbers: Floats, scale: str, options: ReadOptions, notes: list[str]
) -> Floats:
    numbers[np.isinf(numbers)] = np.nan
    title, known = columns.table.title(column.index), numbers[~np.isnan(numbers)]
    if options.time_origin and column.unit in (None, "s", *_TICKS_A_SECOND):
        return parse_time(options.time_origin, scale) + numbers / _TICKS_A_SECOND.get(column.unit or "", 1.0)
    if not len(known):
        return numbers
    kind = column.unit if column.unit in _WHAT else _kind_of(known, column.unit, scale)
    if kind is None:
        raise columns.refuse(
            f"the numbers in column {title} could count from anywhere. Say what they are with --columns mjd=NAME, "
            "jd=NAME or unix=NAME, or give --time-origin TIME if they are seconds from it."
        )
    low, high = _STATED_RANGES[kind]
    columns.table.refuse_any((numbers < low) | (numbers > high), column.index, f"in the range of {_WHAT[kind]}")
    notes.append(f"the times in column {title} were read as {_WHAT[kind]} in {scale}")
    if kind in ("mjd", "jd"):
        return timescales.from_mjd(numbers - (timescales.MJD_ZERO_JD if kind == "jd" else 0.0), scale)
    day, second = np.divmod(numbers / _TICKS_A_SECOND.get(kind, 1.0), timescales.DAY_S)
    return timescales.from_day(day + timescales.UNIX_MJD, second, scale)


def _kind_of(numbers: Floats, unit: str | None, scale: str) -> str | None:
    kind = next((kind for kind, (low, high) in _UNSTATED_RANGES.items() if low <= np.median(numbers) <= high), None)
    if kind in ("unix", *_TICKS_A_SECOND):
        return kind if scale == "UTC" else None  # GPS seconds are of the same size
    steps = np.diff(np.unique(numbers[:1000]))
    could_be_seconds = unit == "s" or (kind == "mjd" and len(steps) and np.median(steps) >= 0.01)
    return None if could_be_seconds else kind
