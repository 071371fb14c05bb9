"""The satellite observers' IOD format: one observation on each line, in fixed columns."""

import re

import numpy as np

from ground import frames
from ground.formats import sightings
from ground.formats.options import Angles
from ground.formats.sightings import Labels, Sightings
from ground.formats.text import TextFile
from ground.timescales import DAY_S
from ground.timetext import parse_times

_START = r"(?P<object>[ \w]{5}) (?P<designation>.{9}) (?P<station>[ \w]{4}) . (?P<time>\d{8}[ \d]{0,9})"
_LINE = re.compile(
    _START + r" .. (?P<format>[1-7])(?P<epoch>[ 0-6]) (?P<first>\d[ \d]{6})(?P<sign>[-+ ])(?P<second>\d[ \d]{5}) "
    r"(?P<uncertainty>[ \d]{2})"
)
_MOVED = re.compile(  # the same fields, at any spacing
    r"\s*\d{1,5}\s+\d\d\s*\d{3}[A-Z]{1,3}\s+\d{4}\s+(?:[A-Z]\s+)?\d{12,17}\s+\d\d\s+[1-7][0-6]?\s+\d{4,7}\s*[-+−]\d{2,6}(?!\S)"
)
_QUOTE_MARKS = re.compile(r"(?: {0,3}>)+ ?")
_LINE_WIDTH = 64
_ANGLES_COLUMN = 44

# The digits of an angle: how many, and the degrees that one in their last place is worth.
_HHMMSSS = ((2, 15.0), (2, 15 / 60), (3, 15 / 36000))
_HHMMMMM = ((2, 15.0), (5, 15 / 60000))
_DDMMSS = ((2, 1.0), (2, 1 / 60), (2, 1 / 3600))
_DDMMMM = ((2, 1.0), (4, 1 / 6000))
_DDDDDD = ((6, 1e-4),)
# For each format: its two angles, and the unit of its uncertainty in degrees.
_FORMATS = {
    "1": (_HHMMSSS, _DDMMSS, 1 / 3600),
    "2": (_HHMMMMM, _DDMMMM, 1 / 60),
    "3": (_HHMMMMM, _DDDDDD, 1.0),
    "4": (((3, 1.0), *_DDMMSS[1:]), _DDMMSS, 1 / 3600),
    "5": (((3, 1.0), *_DDMMMM[1:]), _DDMMMM, 1 / 60),
    "6": (((7, 1e-4),), _DDDDDD, 1.0),
    "7": (_HHMMSSS, _DDDDDD, 1 / 3600),
}
_AZIMUTH_FORMATS = ("4", "5", "6")
_EQUINOX_YEARS = {"1": 1855, "2": 1875, "3": 1900, "4": 1950, "5": 2000, "6": 2050}  # otherwise, of date


def is_iod(file: TextFile) -> bool:
    head = file.content[: 1 << 16].decode(errors="ignore").split("\n")
    return any(_match(text) or _MOVED.match(text[:200]) for text in map(_unquoted, head))


def parse_iod(file: TextFile) -> Sightings:
    """Lines that are not observations, such as the rest of an e-mail, are counted and passed over."""
    found, others, quoted = {}, 0, 0
    raws = file.lines()
    is_reply = any(map(_match, raws))  # with lines of its own, so the quoted ones are an earlier report
    for line, raw in enumerate(raws, 1):
        text = _unquoted(raw)
        if is_reply and text != raw:
            is_observation = _match(text) is not None
            quoted, others = quoted + is_observation, others + (not is_observation)
        elif match := _match(text):
            found[line] = match.groupdict()
        elif _MOVED.match(text[:200]) or (re.match(r"\s*\d{5} .*\d{12}", text[:200]) and text[_ANGLES_COLUMN:].strip()):
            raise file.refuse("this IOD line is cut short, or its columns have moved. Copy it again.", line)
        else:
            others += bool(text.strip())
    lines, records = np.array(list(found)), list(found.values())
    digits = [record["time"].replace(" ", "0").ljust(17, "0") for record in records]
    time_s = parse_times([f"{text[:14]}.{text[14:]}" for text in digits])
    if np.isnan(time_s).any():
        raise file.refuse("there is no such time. Correct it.", int(lines[np.isnan(time_s).argmax()]))
    first, second, sigma_deg = np.array([_angles_deg(record) for record in records]).T
    horizontal = np.array([record["format"] in _AZIMUTH_FORMATS for record in records])
    names = [record["object"].strip() or " ".join(record["designation"].split()) for record in records]
    stations = [record["station"].strip() for record in records]
    tracks, observers = (Labels.repeating(texts, np.ones(len(texts), np.intp)) for texts in (names, stations))
    directions = sightings.unit_vectors(np.where(horizontal, 90.0 - first, first), second)
    years = np.array([_EQUINOX_YEARS.get(record["epoch"], np.nan) for record in records])
    equinox_s = np.where(np.isnan(years), time_s, (years - 2000) * 365.25 * DAY_S)
    directions[~horizontal] = frames.to_gcrf("MOD", equinox_s[~horizontal], directions[~horizontal])
    rows = Sightings(file.name, "IOD", lines, tracks, observers, time_s, directions, horizontal)
    rows.state_noise(sigma_deg, np.isnan(sigma_deg))
    rows.angles = None if horizontal.all() else Angles.ASTROMETRIC
    rows.passed_over = {kind: count for kind, count in (("other lines", others), ("quoted IOD lines", quoted)) if count}
    rows.object_to(sightings.are_impossible(first, second) | (first > 360), sightings.IMPOSSIBLE_ANGLES)
    return rows


def _unquoted(text: str) -> str:
    return text[marks.end() :] if (marks := _QUOTE_MARKS.match(text)) else text


def _match(text: str) -> re.Match[str] | None:
    text = text[:200].replace("−", "-")
    return _LINE.match(text.ljust(_LINE_WIDTH)) or _LINE.match(text.lstrip().ljust(_LINE_WIDTH))


def _angles_deg(record: dict[str, str]) -> tuple[float, float, float]:
    """Both angles and their uncertainty, which is written MX for M × 10^(X − 8)."""
    first, second, unit_deg = _FORMATS[record["format"]]
    mantissa, exponent = record["uncertainty"][0], record["uncertainty"][1]
    stated = mantissa in "123456789" and exponent != " "
    sigma_deg = int(mantissa) * 10.0 ** (int(exponent) - 8) * unit_deg if stated else np.nan
    sign = -1.0 if record["sign"] == "-" else 1.0
    return _degrees(record["first"], first), sign * _degrees(record["second"], second), sigma_deg


def _degrees(digits: str, parts: tuple[tuple[int, float], ...]) -> float:
    total, digits = 0.0, digits.replace(" ", "0")
    for count, worth_deg in parts:
        total, digits = total + int(digits[:count]) * worth_deg, digits[count:]
    return total
