"""Choosing among several columns of times: the middle of the exposure, then one that names its scale."""

import re

import numpy as np

from ground.errors import InputError
from ground.formats.table.columns import Column, Columns
from ground.formats.table.time_basis import scale_in_name
from ground.formats.table.time_numbers import MJD_OF_ZERO
from ground.formats.table.time_words import is_local
from ground.formats.table.values import parse_numbers
from ground.timescales import DAY_S, Floats, from_mjd, from_unix
from ground.timetext import parse_times

_MIDDLE = re.compile(
    r"(?i)(?<![a-z])(?:t|time|date|exp|m?jd|utc?)?(?:mid(?:dle|point|time|exp[a-z]*|m?jd|utc?)?|avg)(?![a-z])"
)
_UNNAMED_DOUBT = 9
_MAX_HALF_EXPOSURE_S = 600.0  # and less than any zone's offset
_ZONE_STEP_S = 900.0
_MAX_BETWEEN_SCALES_S = 120.0
_SAME_DATE_S = 10 * 3600.0  # zones span -12 to +14 hours, so clocks further apart may be on either side of midnight


def is_middle(columns: Columns, column: Column) -> bool:
    return _MIDDLE.search(columns.table.title(column.index)) is not None


def preferred_first(columns: Columns, choices: list[Column], others: list[Column], notes: list[str]) -> list[Column]:
    """`choices` as they are, unless some have a better claim than the first. `others` count only as middles."""
    first, title = choices[0], columns.table.title
    rivals = [*choices, *(column for column in others if all(column.index != each.index for each in choices))]
    if first.doubt < 0 or all(column.index == first.index for column in rivals):
        return choices
    if middles := [column for column in rivals if is_middle(columns, column) and _tells_more(columns, column, first)]:
        best = [column for column in middles if scale_in_name(columns, column)] or middles
        _check_middle(columns, best[0], choices)
        why = "is the middle of the exposure"
    elif scale_in_name(columns, first):
        return choices
    else:
        best = [column for column in choices[1:] if _has_surer_scale(columns, column, first)] or choices
        why = "names its time scale" if scale_in_name(columns, best[0]) else "does not depend on a time zone"
    if best[0].index != first.index:
        notes.append(f"column {title(best[0].index)} {why}, so it was used and not {title(first.index)}")
    return best


def check_shared_date(columns: Columns, date: Column, clock: Column, clocks: list[Column]) -> None:
    """One date beside two clocks is right for both only while midnight is not between them."""
    title = columns.table.title
    if date.doubt < 0 or (scale_in_name(columns, date) and not is_middle(columns, clock)):
        return
    for other in clocks:
        if other.index != clock.index and (other.doubt < _UNNAMED_DOUBT or is_local(title(other.index))):
            apart = np.abs(_clocks_s(columns, other) - _clocks_s(columns, clock)) >= _SAME_DATE_S
            if apart.any():
                raise columns.table.refuse(
                    f"the date in column {title(date.index)} may go with {title(clock.index)} or with "
                    f"{title(other.index)}, which differ. Pair them with --columns date={date.index + 1},time=NAME.",
                    int(apart.argmax()),
                )


def _tells_more(columns: Columns, rival: Column, first: Column) -> bool:
    """Neither a rounded copy of the same times nor one fixed epoch may displace them."""
    if rival.index == first.index:
        return True
    if rival.unit not in (None, "unix", *MJD_OF_ZERO):  # such as milliseconds into the exposure
        return False
    rival_s, first_s = _sample_s(columns, rival), _sample_s(columns, first)
    is_fixed = (rival_s == rival_s[0]).all() and (first_s != first_s[0]).any()
    step_s = _last_place_s(columns, rival)
    is_rounded = step_s > _last_place_s(columns, first) and not (np.abs(rival_s - first_s) >= step_s).any()
    return not (is_fixed or (is_rounded and np.isfinite(rival_s - first_s).any()))


def _has_surer_scale(columns: Columns, rival: Column, first: Column) -> bool:
    """Whether `rival` holds the moments of `first`, which names no scale, on a clock that is known."""
    scale = scale_in_name(columns, rival)
    is_stranger = rival.doubt == _UNNAMED_DOUBT > first.doubt  # such as "processed_utc"
    if is_stranger or not (scale or rival.unit) or not _tells_more(columns, rival, first):
        return False
    apart_s = np.abs(_sample_s(columns, rival) - _sample_s(columns, first))
    apart_s = apart_s[np.isfinite(apart_s)]
    off_zone_s = np.abs(apart_s - _ZONE_STEP_S * np.rint(apart_s / _ZONE_STEP_S))
    keeps_step = bool(((off_zone_s < _MAX_BETWEEN_SCALES_S) & (apart_s < DAY_S)).all())
    if not scale:  # a Julian date or Unix time, which shows that the other is local
        return keeps_step and bool((apart_s > _MAX_BETWEEN_SCALES_S).any())
    if not keeps_step:
        names = " and ".join(columns.table.title(column.index) for column in (first, rival))
        raise columns.refuse(f"columns {names} both hold times. Choose with --columns time=NAME.")
    return True


def _last_place_s(columns: Columns, column: Column) -> float:
    """What one in the last decimal place is worth."""
    cells = columns.sample.texts(column.index).tolist()
    decimals = max((len(found[1]) for cell in cells if (found := re.search(rb"[.,](\d+)\D*$", cell))), default=0)
    return (DAY_S if column.unit in MJD_OF_ZERO else 1.0) / 10.0**decimals


def _check_middle(columns: Columns, middle: Column, choices: list[Column]) -> None:
    """A middle that names no scale may be on another clock than the column that names one."""
    if scale_in_name(columns, middle):
        return
    for other in choices:
        if scale := scale_in_name(columns, other):
            is_far = (np.abs(_sample_s(columns, middle) - _sample_s(columns, other)) > _MAX_HALF_EXPOSURE_S).any()
            if is_far or scale != "UTC":
                first, second = (columns.table.title(column.index) for column in (middle, other))
                raise columns.refuse(
                    f"column {first} is the middle of the exposure, but may not be in {scale} as {second} is. "
                    f"Choose one and name its scale, like --columns time_{scale.lower()}=NAME."
                )
            return


def _clocks_s(columns: Columns, column: Column) -> Floats:
    return parse_times(np.char.add(b"2000-01-01 ", columns.table.texts(column.index)))


def _sample_s(columns: Columns, column: Column) -> Floats:
    """Some rows' times as if all were UTC, to compare columns by. NaN where they cannot be read."""
    texts = columns.sample.texts(column.index)
    if column.unit in (*MJD_OF_ZERO, "unix"):
        numbers = parse_numbers(texts, columns.table.layout.decimal_comma)[0]
        numbers[np.isinf(numbers)] = np.nan
        return from_unix(numbers) if column.unit == "unix" else from_mjd(numbers + MJD_OF_ZERO[column.unit or ""])
    try:
        dated_s = parse_times(texts)
    except InputError:  # the order of day and month is for the reader of the chosen column to settle
        dated_s = np.full(len(texts), np.nan)
    return np.where(np.isnan(dated_s), parse_times(np.char.add(b"2000-01-01 ", texts)), dated_s)
