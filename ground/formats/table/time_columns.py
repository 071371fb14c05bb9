"""Which of a table's columns hold its times."""

import re

import numpy as np

from ground.errors import InputError
from ground.formats.table.columns import Column, Columns
from ground.formats.table.time_basis import scale_in_name
from ground.formats.table.time_numbers import KINDS
from ground.formats.table.time_rivals import check_shared_date, is_middle, preferred_first
from ground.formats.table.values import is_missing
from ground.textshapes import Texts
from ground.timetext import looks_like_time

TIME_OF_DAY = re.compile(rb"\d\d?:\d\d(:\d\d([.,]\d*)?)? ?([AP]M)? ?[A-Z]*([-+][\d:]+)?", re.IGNORECASE)
_PACKED_CLOCK = re.compile(rb"[0-2]\d[0-5]\d[0-6]\d([.,]\d*)?")
_DAY_NUMBER = re.compile(rb"(24)?[56]\d{4}[.,]\d{5,}")  # a Julian date of our time, modified or not, to a second
_PARTS = ("year", "month", "hour", "minute", "second")


def find_texts(columns: Columns, notes: list[str]) -> tuple[list[Column], Texts]:
    """The times as one text for each row, and their columns, the clock's before the date's."""
    table = columns.table
    sample = table.select(slice(None, None, max(1, len(table) // 20)))
    named = columns.candidates("time")
    by_content = [Column(index, "time", None, None, 9) for index in columns.free if index not in columns.taken]
    examples = {}
    for column in [*named, *columns.candidates("clock"), *by_content]:
        try:
            examples[column.index] = typical_cell(sample.texts(column.index))
        except InputError:  # long free text is no time
            examples[column.index] = b""

    def is_date(column: Column) -> bool:
        text = examples[column.index]
        return looks_like_time(text) or bool(re.fullmatch(rb"(19|20)\d{6}", text))

    def is_date_alone(column: Column) -> bool:
        return is_date(column) and looks_like_time(examples[column.index] + b" 00:00:00")

    if columns.has(*_PARTS) and named and not is_date(named[0]) and len(examples[named[-1].index]) <= 2:
        return [named[-1]], _from_parts(columns, named[-1])
    clocks = [
        c for c in [*columns.candidates("clock"), *named, *by_content] if TIME_OF_DAY.fullmatch(examples[c.index])
    ]
    dates = [column for column in [*named, *by_content] if is_date_alone(column)]
    if any(examples[column.index].isdigit() for column in dates):  # 20200917 goes with 070406.5
        clocks += [column for column in named if not column.unit and _PACKED_CLOCK.fullmatch(examples[column.index])]
    whole = [column for column in named if column not in clocks + dates and examples[column.index]]
    usable = [column for column in whole if column.doubt < 0 or is_date(column) or column.unit in KINDS]
    moments = [column for column in by_content if is_date(column) and not is_date_alone(column)]
    usable = usable or moments
    has_middle = any(is_middle(columns, column) for column in usable) and all(c.doubt >= 0 for c in clocks)
    if dates and clocks and not (usable and (usable[0].doubt <= clocks[0].doubt or has_middle)):
        clock = preferred_first(columns, clocks, clocks, notes)[0]
        scale = scale_in_name(columns, clock)
        date = next(
            (c for c in dates if scale and scale_in_name(columns, c) == scale and dates[0].doubt >= 0), dates[0]
        )
        check_shared_date(columns, date, clock, clocks)
        columns.taken |= {date.index: "date", clock.index: "time"}
        return [clock, date], with_dates(table.texts(date.index), table.texts(clock.index))
    day_numbers = [column for column in by_content if _DAY_NUMBER.fullmatch(examples[column.index])]
    if not (choices := usable or whole or named or dates or clocks or day_numbers):
        raise columns.refuse("no column holds dates and times. Name it with --columns time=NAME or mjd=NAME.")
    best, *others = preferred_first(columns, choices, moments, notes) if usable else choices
    for other in others:
        alike = (other.doubt, other.unit, other.reference) == (best.doubt, best.unit, best.reference)
        if alike and examples[other.index] != examples[best.index]:
            first, second = table.title(best.index), table.title(other.index)
            raise columns.refuse(f"columns {first} and {second} both hold times. Choose with --columns time=NAME.")
    columns.taken[best.index] = "time"
    return [best], table.texts(best.index)


def with_dates(dates: Texts, clocks: Texts) -> Texts:
    return np.where(is_missing(dates) | is_missing(clocks), b"", np.char.add(np.char.add(dates, b" "), clocks))


def typical_cell(texts: Texts) -> bytes:
    """A typical cell: the middle one of a spread of those that hold a digit."""
    spread = texts[:: max(1, len(texts) // 20)].tolist()
    filled = sorted(text for text in spread if re.search(rb"\d", text))
    return filled[len(filled) // 2] if filled else b""


def _from_parts(columns: Columns, day: Column) -> Texts:
    year, month, hour, minute, second = (columns.take(part) for part in _PARTS)
    columns.taken[day.index] = "day"
    texts = columns.table.texts(year.index)
    for mark, part in zip((b"-", b"-", b"T", b":", b":"), (month, day, hour, minute, second), strict=True):
        texts = np.char.add(np.char.add(texts, mark), columns.table.texts(part.index))
    return texts
