"""Numbers and angles in a table's cells."""

import functools
import re

import numpy as np
from numpy.typing import NDArray

from ground.textshapes import Texts, shape_of, shapes_of
from ground.timescales import Floats
from ground.timetext import looks_like_time

MISSING = (b"", b"-", b"--", b"?", b"NA", b"N/A", b"#N/A", b"#NUM!", b"NAN", b"-NAN", b"NAT", b"NULL", b"NONE")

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
    try:
        return (np.char.replace(texts, b",", b".") if decimal_comma else texts).astype(float), np.zeros(
            len(texts), bool
        )
    except ValueError:
        values = [_number(text, decimal_comma) for text in texts.tolist()]
        return np.array(values, float), np.array([value is None for value in values])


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
