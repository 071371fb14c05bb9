"""Numbers and angles in a table's cells."""

import functools
import re

import numpy as np
from numpy.typing import NDArray

from ground.textshapes import Texts, characters_of, shape_of, shapes_of
from ground.timescales import Floats
from ground.timetext import looks_like_time

MISSING = (b"", *b"- -- ? NA N/A NAN -NAN INF -INF NAT NULL NONE #N/A #NUM! #DIV/0! #VALUE! #REF!".split())

_BLOCK = 1 << 14
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # as far as they are exact
_MINUS = "(?:-|−|–)"
_SIGN = f"(?:(?P<minus>{_MINUS})|\\+)? ?"
_GROUPING = "(?:[ ',.]|’)"
_NUMBER = re.compile(f"{_SIGN}(?:0+|0{{1,3}}(?:{_GROUPING}000)+|(?=[.,]0))(?:[.,]0*)?(?:[ED][-+]?0+)?".encode())
_PART = "0+(?:[.,]0*)?"
_ANGLE = re.compile(
    f"{_SIGN}(?P<whole>{_PART}) ?(?:(?P<hours>H|ʰ)|(?P<degrees>DEG|D|°|º))?"
    f"(?:(?<![0.,])(?P<minutes>{_PART})|[: ] ?(?P<minutes_after_mark>{_PART}))? ?(?:M|'|′|’|ᵐ)?"
    f"(?:(?<![0.,])(?P<seconds>{_PART})|[: ] ?(?P<seconds_after_mark>{_PART}))? ?(?:S|\"|''|″|”|ˢ)?".encode()
)
_GROUPED = {mark: re.compile(rb"[-+]?[1-9]\d{0,2}(?:\%b\d{3})+" % mark) for mark in (b",", b".")}


def is_value(cell: str) -> bool:
    """Whether a cell is a number, an angle or a time, and so no heading."""
    return _is_value(shape_of(cell.encode()))


@functools.lru_cache(4096)
def _is_value(shape: bytes) -> bool:
    return (
        b"0" in shape and len(shape) < 64 and bool(_NUMBER.fullmatch(shape) or _angle(shape) or looks_like_time(shape))
    )


def is_missing(texts: Texts) -> NDArray[np.bool_]:
    return np.isin(np.char.upper(texts), MISSING)


def parse_numbers(texts: Texts, decimal_comma: bool = False) -> tuple[Floats, NDArray[np.bool_]]:
    """The values, NaN where a cell is empty or says that it is, and which cells are something else."""
    values, unreadable = np.empty(len(texts)), np.zeros(len(texts), bool)
    for start in range(0, len(texts), _BLOCK):
        block = slice(start, start + _BLOCK)
        values[block] = _plain_decimals(texts[block], b"," if decimal_comma else b".")
        others = start + np.flatnonzero(np.isnan(values[block]) & (texts[block] != b""))
        try:
            values[others] = texts[others].astype(float)
        except ValueError:
            found = [_number(text, decimal_comma) for text in texts[others].tolist()]
            values[others], unreadable[others] = np.array(found, float), [value is None for value in found]
    return values, unreadable


def _plain_decimals(texts: Texts, mark: bytes) -> Floats:
    """Texts like -12.345, exactly and six times faster than numpy reads them. NaN for all others."""
    characters = np.ascontiguousarray(characters_of(texts).T)
    digits = characters - np.uint8(ord("0"))
    is_digit, is_mark, negative = digits < 10, characters == ord(mark), characters[0] == ord("-")
    expected = is_digit | is_mark | (characters == 0)
    expected[0] |= negative | (characters[0] == ord("+"))
    whole, marks, decimals = np.zeros(len(texts)), np.zeros(len(texts), np.uint8), np.zeros(len(texts), np.uint8)
    for place in range(min(len(characters), len(_POWERS_OF_TEN) - 1)):
        whole *= is_digit[place] * np.uint8(9) + np.uint8(1)
        whole += digits[place] * is_digit[place]
        marks += is_mark[place]
        decimals += marks & is_digit[place]
    plain = expected.all(axis=0) & is_digit.any(axis=0) & (marks <= 1) & (whole < 2.0**53)
    plain &= ~characters[len(_POWERS_OF_TEN) - 1 :].any(axis=0)
    return np.where(plain, np.where(negative, -whole, whole) / _POWERS_OF_TEN[decimals], np.nan)


def _number(text: bytes, decimal_comma: bool) -> float | None:
    try:
        return float(text)
    except ValueError:
        text = text.upper().removeprefix(b"'")
    if text in MISSING:
        return np.nan
    if not _NUMBER.fullmatch(shape_of(text)):
        return None
    text = re.sub(_MINUS.encode(), b"-", re.sub("[ ']|’".encode(), b"", text)).replace(b"D", b"E")
    grouping = b"." if decimal_comma else b","
    if b"," in text and b"." in text:
        grouping = b"," if text.rfind(b",") < text.rfind(b".") else b"."
    elif not _GROUPED[grouping].fullmatch(text) or text.count(b".") == 1:
        grouping = b" "
    try:
        return float(text.replace(grouping, b"").replace(b",", b"."))
    except ValueError:
        return None


def parse_marked_angles(texts: Texts) -> tuple[Floats, set[str]]:
    """Sexagesimal angles, and decimals with a unit after them, in the unit of their first part; NaN for other cells.

    The set holds what was seen: `hours` and `degrees` for those marks, `sexagesimal` for several parts.
    """
    values, seen = np.full(len(texts), np.nan), set()
    for shape in shapes_of(texts):
        if match := _angle(shape.text):
            minutes, seconds = (
                shape.number(match, part) + shape.number(match, f"{part}_after_mark") for part in ("minutes", "seconds")
            )
            size = shape.number(match, "whole") + minutes / 60 + seconds / 3600
            # The sign belongs to the whole angle: -00 30 is −0.5.
            values[shape.rows] = np.where((minutes <= 60) & (seconds <= 60), -size if match["minus"] else size, np.nan)
            seen |= {mark for mark in ("hours", "degrees") if match[mark]}
            seen |= {"sexagesimal"} if match["minutes"] or match["minutes_after_mark"] else set()
    return values, seen


def _angle(shape: bytes) -> re.Match[bytes] | None:
    match = _ANGLE.fullmatch(shape)
    if match is None:
        return None
    parts = [part for name, part in match.groupdict().items() if part and name.startswith(("whole", "minutes", "sec"))]
    marked = match["hours"] or match["degrees"] or match["minutes"] or match["minutes_after_mark"]
    return match if marked and all(part.isdigit() for part in parts[:-1]) else None
