"""Times as text, to and from TAI seconds."""

import functools
import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground import iers, timescales
from ground.errors import InputError
from ground.textshapes import Shape, as_texts, shape_of, shapes_of
from ground.timescales import DAY_S, UNIX_MJD, Floats

__all__ = ["format_time", "format_times", "parse_time", "parse_times", "zone_mark"]

_MONTHS = b"JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()
_NAME = rb"(?P<month_name>" + b"|".join(_MONTHS) + rb")[A-Z]{0,6}\.?"
_DATES = (
    rb"(?P<year>0000)[-/. :](?P<month>00?)[-/. :](?P<day>00?)(?P<day_fraction>\.0+$)?",
    rb"(?P<year>0000)[-/:](?P<day_of_year>000)",
    rb"(?P<year>0000)(?P<month>00)(?P<day>00)(?=.)",
    rb"(?P<day>00?)\. ?(?P<month>00?)\. ?(?P<year>0000|00(?= ))",
    rb"(?P<either>00?)[-/](?P<other>00?)[-/](?P<year>0000)",
    rb"(?P<either>00?)/(?P<other>00?)/(?P<year>00)(?= )",
    rb"(?P<year>0000)[-/ ]" + _NAME + rb"[-/ ](?P<day>00?)",
    rb"(?P<day>00?)(?:ST|ND|RD|TH|\.)?[-/ ]?" + _NAME + rb"[-/, ]*(?P<year>0000|00(?= ))",
    _NAME + rb" +(?P<day>00?)(?:ST|ND|RD|TH)?,? +(?P<year>0000)",
)
_CLOCKS = (
    rb"(?:(?:,? +|[T_/:-])(?P<hour>00?)[: -](?P<minute>00?)(?:[: -](?P<second>00?(?:[.,]0*)?))?)?",
    rb"[T_ -]?(?P<hour>00)(?P<minute>00)(?P<second>00(?:[.,]0*)?)",
)
_ZONE = (
    rb" *(?P<half_day>[AP]M)? *(?P<mark>Z|GMT|UT|(?P<scale>"
    + shape_of("|".join(timescales.SCALES).encode())
    + rb")[GT]?)? *"
    rb"(?:(?P<zone_sign>[-+])(?P<zone_hour>00?):?(?P<zone_minute>00)?)? *"
)
_WEEKDAY = rb" *(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? +)?"
_FORMS = [_WEEKDAY + date + clock + _ZONE for date in _DATES for clock in _CLOCKS]  # compiled as they are needed
_FIRST_YEAR, _LAST_YEAR = 1957, 2200


class AmbiguousDateError(InputError):
    """Day and month could be either way round."""


def parse_times(
    texts: ArrayLike, scale: str = "UTC", date_order: str | None = None, zone_minutes: ArrayLike = 0.0
) -> Floats:
    """Calendar times in any usual spelling; NaN for a text that is none. A zone or scale in the text wins.

    `date_order`, `dmy` or `mdy`, is for dates like 01/02/2024, and is needed only where no day above 12 settles it.
    `zone_minutes` is how far the texts are ahead of UTC: one number, or one for each.
    """
    texts = as_texts(texts)
    times_s = np.full(len(texts), np.nan)
    matched = [(shape, match) for shape in shapes_of(texts) if (match := _match(shape.text))]
    either_way = [(shape, match) for shape, match in matched if "either" in match.re.groupindex]
    day_first = date_order == "dmy" if date_order else _day_comes_first(either_way)
    for shape, match in matched:
        ahead_minutes = np.asarray(zone_minutes, float)
        ahead_minutes = ahead_minutes[shape.rows] if ahead_minutes.ndim else ahead_minutes
        times_s[shape.rows] = _times_s(shape, match, scale, day_first, ahead_minutes)
    return times_s


def parse_time(text: str, scale: str = "UTC") -> float:
    time_s = float(parse_times([text], scale)[0])
    if np.isnan(time_s):
        raise InputError(f"{text!r} is not a time. Write it like 2020-09-17T07:04:06.5Z.")
    return time_s


def looks_like_time(text: bytes) -> bool:
    return _match(shape_of(text)) is not None


def zone_mark(text: bytes) -> str:
    """The Z, scale or offset that a time ends in; empty if it has none."""
    match = _match(shape_of(text))
    if match is None or not (match["mark"] or match["zone_sign"]):
        return ""
    return text[match.start("mark" if match["mark"] else "zone_sign") :].decode().strip().upper()


def format_times(time_s: ArrayLike, scale: str = "UTC", decimals: int = 6, suffix: str | None = None) -> list[str]:
    """ISO 8601, ending in `Z` for UTC and in the scale's name otherwise, unless `suffix` says how."""
    suffix = ("Z" if scale == "UTC" else f" {scale}") if suffix is None else suffix
    tick = 10**decimals
    day, second = timescales.to_day(np.atleast_1d(time_s), scale)
    ticks = np.rint(second * tick).astype(np.int64)
    next_day = ticks >= _day_length_s(day, scale) * tick
    day, ticks = day + next_day, np.where(next_day, 0, ticks)
    minutes = np.minimum(ticks // (60 * tick), 24 * 60 - 1)  # a leap second belongs to the day's last minute
    stamps = np.datetime_as_string(((day.astype(np.int64) - UNIX_MJD) * 24 * 60 + minutes).astype("datetime64[m]"))
    seconds = (ticks - minutes * 60 * tick) / tick
    form = f"%s:%0{decimals + 3 if decimals else 2}.{decimals}f{suffix}"
    return [form % pair for pair in zip(stamps.tolist(), seconds.tolist(), strict=True)]


def format_time(time_s: float, scale: str = "UTC", decimals: int = 6, suffix: str | None = None) -> str:
    return format_times(time_s, scale, decimals, suffix)[0]


@functools.lru_cache(4096)
def _match(shape: bytes) -> re.Match[bytes] | None:
    if shape.count(b"0") < 3:
        return None
    return next(filter(None, (re.fullmatch(form, shape) for form in _FORMS)), None)


def _day_comes_first(dates: list[tuple[Shape, re.Match[bytes]]]) -> bool:
    pairs = [(shape.number(match, "either"), shape.number(match, "other")) for shape, match in dates]
    day_first = any((either > 12).any() for either, _ in pairs)
    month_first = any((other > 12).any() for _, other in pairs)
    if day_first == month_first and any((either != other).any() for either, other in pairs):
        example = dates[0][0].characters[0].tobytes().rstrip(b"\0").decode()
        raise AmbiguousDateError(f"{example!r} could have the day or the month first. Write dates as YYYY-MM-DD.")
    return day_first


def _times_s(shape: Shape, match: re.Match[bytes], scale: str, day_first: bool, zone_minutes: Floats) -> Floats:
    found = match.groupdict()
    scale = found["scale"].decode().replace("UT0", "UT1") if found["scale"] else scale
    day = _mjd_day(shape, match, day_first)
    hour, minute, second = (shape.number(match, name) for name in ("hour", "minute", "second"))
    valid = (minute < 60) & ((hour < 24) | (hour == 24) & (minute + second == 0))
    if found["half_day"]:
        valid &= hour <= 12
        hour = hour % 12 + (12 if found["half_day"] == b"PM" else 0)
    if found["mark"] or found["zone_sign"]:
        zone_minutes = 60 * shape.number(match, "zone_hour") + shape.number(match, "zone_minute")
        zone_minutes *= -1 if found["zone_sign"] == b"-" else 1
    carry, minutes = np.divmod(60 * hour + minute - zone_minutes, 24 * 60)
    day = day + carry
    second_of_day = 60 * minutes + second + DAY_S * shape.number(match, "day_fraction")
    # Programs that round 59.9996 write 60.000, so exactly 60 passes in any minute.
    valid &= (second <= 60) | (second_of_day >= DAY_S) & (second_of_day < _day_length_s(day, scale))
    return np.where(valid, timescales.from_day(day, second_of_day, scale), np.nan)


def _mjd_day(shape: Shape, match: re.Match[bytes], day_first: bool) -> Floats:
    """NaN where there is no such date."""
    found = match.groupdict()
    year, month, day = (shape.number(match, name) for name in ("year", "month", "day"))
    if len(found["year"]) == 2:
        year += np.where(year < _FIRST_YEAR % 100, 2000, 1900)
    months_long = 1
    if "either" in found:
        day, month = (shape.number(match, name) for name in (("either", "other") if day_first else ("other", "either")))
    elif "month_name" in found:
        month += _MONTHS.index(found["month_name"]) + 1
    elif "day_of_year" in found:
        day, month, months_long = shape.number(match, "day_of_year"), month + 1, 12
    months = (12 * (year - 1970) + month - 1).astype(np.int64)
    mjd = _first_of_month_mjd(months) + day - 1
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (mjd < _first_of_month_mjd(months + months_long))
    return np.where(valid & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR), mjd, np.nan)


def _first_of_month_mjd(months_since_1970: NDArray[np.int64]) -> NDArray[np.int64]:
    first = months_since_1970.min()
    table = np.arange(first, months_since_1970.max() + 1).astype("datetime64[M]").astype("datetime64[D]")
    return table.astype(np.int64)[months_since_1970 - first] + UNIX_MJD


def _day_length_s(day: Floats, scale: str) -> Floats | float:
    return DAY_S + iers.tai_minus_utc_s(day + 1) - iers.tai_minus_utc_s(day) if scale == "UTC" else DAY_S
