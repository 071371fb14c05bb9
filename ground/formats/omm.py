"""CCSDS orbit mean-elements messages of SGP4 elements, as JSON, CSV, XML or KVN."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import numpy as np
from sgp4.api import WGS72, Satrec

from ground import timescales
from ground.errors import InputError
from ground.formats import ndm
from ground.formats.text import BLANKS, MAX_LINE_BYTES, TextFile, split_cells
from ground.formats.tle import ElementSet, catalogue_number, launch_name
from ground.timetext import AmbiguousDateError, parse_times

Record = dict[str, str]

_LIMITS = {  # in the order of `Omm`
    "MEAN_MOTION": (0.001, 20),
    "ECCENTRICITY": (0, 0.9999999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "BSTAR": (-100, 100),
}
_SETTINGS = {  # each may be left out
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SGP4/SDP4", "SDP4", "SGP", "TLE"),
    "EPHEMERIS_TYPE": ("0", "0.0", "2", "3", "SGP4"),
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
    "TIME_SYSTEM": ("UTC",),
}
_KEYWORDS = {
    keyword.replace("_", ""): keyword
    for keyword in (*_LIMITS, *_SETTINGS, "EPOCH", "NORAD_CAT_ID", "OBJECT_NAME", "OBJECT_ID", "DECAY_DATE")
}
_TELLTALE = re.compile(rb"RA.?OF.?ASC.?NODE", re.IGNORECASE)
_JSON_START = re.compile(r'(?:^|(?<=[\]}]))[ \t]*(?=[\[{]\s*[\[{"\]])', re.MULTILINE)
_HEAD_BYTES = 1 << 16
_LONGEST_TIME = 64
_SGP4_EPOCH_MJD = 33281  # 1949-12-31
_MINUTES_A_DAY = 1440


@dataclass(frozen=True)
class Omm(ElementSet):
    """Unlike two lines of text, it holds any catalogue number and every digit."""

    catalogue_number: int
    name: str
    launch: str
    epoch_day: int  # MJD, in UTC
    epoch_fraction: float
    revolutions_a_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    periapsis_argument_deg: float
    mean_anomaly_deg: float
    bstar: float = 0.0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Omm, tuple(getattr(self, name) for name in _FIELDS)  # without `satellite`, which cannot be pickled

    @cached_property
    def satellite(self) -> Satrec:
        satellite, days = Satrec(), self.epoch_day - _SGP4_EPOCH_MJD + self.epoch_fraction
        angles = map(math.radians, (self.periapsis_argument_deg, self.inclination_deg, self.mean_anomaly_deg))
        motion, node = self.revolutions_a_day * math.tau / _MINUTES_A_DAY, math.radians(self.node_deg)
        # SGP4 makes no use of the number or of the mean motion's derivatives.
        satellite.sgp4init(WGS72, "i", 0, days, self.bstar, 0.0, 0.0, self.eccentricity, *angles, motion, node)
        return satellite


_FIELDS = [field.name for field in fields(Omm)]


def is_omm(file: TextFile) -> bool:
    return ndm.message_kind(file) == "OMM" or _TELLTALE.search(file.content, 0, _HEAD_BYTES) is not None


def parse_omms(file: TextFile, bad: list[InputError] | None = None) -> list[Omm]:
    """A bad element set refuses the file, unless there is a list `bad` to take the complaint and a good set remains."""
    records, omms = list(_records(file)), []
    if not records:
        raise file.refuse("this OMM holds no element set. Check that the file is whole.")
    try:
        epochs_s = parse_times([record.get("EPOCH", "")[:_LONGEST_TIME] for _, record in records])
    except AmbiguousDateError as error:
        raise file.refuse(str(error)) from None
    days, seconds = (part.tolist() for part in timescales.to_day(np.nan_to_num(epochs_s)))
    for (line, record), epoch_s, day, second in zip(records, epochs_s, days, seconds, strict=True):
        try:
            if math.isnan(epoch_s):
                raise ValueError(f"EPOCH needs a time such as 2026-07-16T12:00:00, not {_stated(record, 'EPOCH')!r}")
            omms.append(_omm(record, int(day), second / timescales.DAY_S))
        except ValueError as error:
            which = record.get("NORAD_CAT_ID") or record.get("OBJECT_NAME") or "without a number"
            complaint = file.refuse(f"object {which[:40]}: {error}. Fetch its element set again.", line)
            if bad is None:
                raise complaint from None
            bad.append(complaint)
    if bad and not omms:
        raise bad[0]
    return omms


def _omm(record: Record, epoch_day: int, epoch_fraction: float) -> Omm:
    for keyword, allowed in _SETTINGS.items():
        if record.get(keyword, allowed[0]).upper() not in allowed:
            raise ValueError(f"{keyword} must be {allowed[0]} for SGP4, not {record[keyword]!r}")
    if "DECAY_DATE" in record:
        raise ValueError(f"it decayed on {record['DECAY_DATE']}")
    number = catalogue_number(_stated(record, "NORAD_CAT_ID").removesuffix(".0"))
    designator = re.match(r"([0-9]{4})-([0-9]{3})|([0-9]{2})([0-9]{3})[A-Z]", record.get("OBJECT_ID", ""))
    launch = launch_name(*filter(None, designator.groups())) if designator else ""
    elements = [_number(record, keyword, *limits) for keyword, limits in _LIMITS.items()]
    return Omm(number, record.get("OBJECT_NAME", ""), launch, epoch_day, epoch_fraction, *elements)


def _stated(record: Record, keyword: str) -> str:
    if keyword not in record:
        raise ValueError(f"{keyword} is missing")
    return record[keyword]


def _number(record: Record, keyword: str, low: float, high: float) -> float:
    text = _stated(record, keyword)
    try:
        value = float(text.partition("[")[0].replace(",", ".").replace("−", "-").replace("D", "E"))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise ValueError(f"{keyword} needs a number from {low:g} to {high:g}, not {text!r}")
    return value


def _records(file: TextFile) -> Iterator[tuple[int | None, Record]]:
    """Each element set's keywords that have a value, after the line where it starts."""
    if not ndm.is_xml(file) and _JSON_START.search(file.content[:_HEAD_BYTES].decode(errors="ignore")):
        return _json_records(file)
    if ndm.is_xml(file) or re.search(rb"(?im)^\s*MEAN_MOTION\s*=", file.content[:_HEAD_BYTES]):
        return _message_records(file)
    return _table_records(file)


@lru_cache(maxsize=256)
def _keyword(name: str) -> str | None:
    """The keyword that a column or key stands for, if it is one that is read."""
    letters = re.sub(r"\[.*|\(.*|[^A-Z]", "", name.upper()).removeprefix("USERDEFINED")
    return _KEYWORDS.get(letters)


def _record(pairs: Iterable[tuple[str | None, object]]) -> Record:
    texts = ((keyword, str(value).strip()) for keyword, value in pairs if keyword and value is not None)
    return {keyword: text for keyword, text in texts if text and text.lower() not in BLANKS}


def _json_records(file: TextFile) -> Iterator[tuple[None, Record]]:
    """One object, a list of them, lists within a wrapper, or several of these, among lines of other text."""
    found: list[Record] = []

    def keep(pairs: list[tuple[str, object]]) -> None:
        record = _record((_keyword(key), value) for key, value in pairs)
        if record.keys() & {"NORAD_CAT_ID", *_LIMITS}:
            found.append(record)

    decoder, text, place = json.JSONDecoder(object_pairs_hook=keep), file.content.decode(), 0
    while start := _JSON_START.search(text, place):
        try:
            place = decoder.raw_decode(text, start.end())[1]
        except (ValueError, RecursionError) as error:
            message = f"the JSON is broken ({getattr(error, 'msg', error)}). Check that the file is whole."
            raise file.refuse(message, getattr(error, "lineno", None)) from None
    return ((None, record) for record in found)


def _message_records(file: TextFile) -> Iterator[tuple[int, Record]]:
    first_line, pairs = 1, dict[str | None, object]()
    for line, name, value in ndm.items(file):
        keyword = _keyword(name)
        if pairs and (keyword in pairs or name in ("CCSDS_OMM_VERS", "segment")):
            yield first_line, _record(pairs.items())
            pairs = {}
        if keyword and value is not None:
            first_line, pairs[keyword] = first_line if pairs else line, value
    if pairs:
        yield first_line, _record(pairs.items())


def _table_records(file: TextFile) -> Iterator[tuple[int, Record]]:
    keywords: list[str | None] = []
    separator = ","
    for line, text in enumerate(file.lines(), 1):
        if len(text) > MAX_LINE_BYTES:
            raise file.line_too_long(line)
        if _TELLTALE.search(text.encode()):  # the headings, which come again where files were joined
            separator = max(",;\t|", key=text.count)
            keywords = [_keyword(cell) for cell in split_cells(text.lstrip("# "), separator)]
        elif keywords and not text.startswith("#"):
            cells = split_cells(text, separator)
            whole = cells if len(cells) >= len(keywords) else cells[:-1]  # a short row's last number may be cut short
            record = _record(zip(keywords, whole, strict=False))
            if any(cell.strip() for cell in cells[len(keywords) :]):
                raise file.refuse(f"this row has more cells than headings. Quote names that hold {separator!r}.", line)
            if len(record) > 1:  # not a blank row or a footnote
                yield line, record
