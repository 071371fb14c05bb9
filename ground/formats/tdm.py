"""CCSDS Tracking Data Messages (503.0-B), versions 1.0 and 2.0, in KVN and XML. This checks form, not sense."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ground.formats import ndm
from ground.formats.text import TextFile, read_text
from ground.timescales import SCALES, Floats
from ground.timetext import looks_like_time, parse_times

__all__ = ["Records", "Segment", "Tdm", "parse_tdm", "read_tdm"]


def _keywords(text: str) -> frozenset[str]:
    """A final `#` stands for each participant's number."""
    return frozenset(word.replace("#", str(index)) for word in text.split() for index in range(1, 6))


_HEADER = _keywords("CCSDS_TDM_VERS CREATION_DATE ORIGINATOR MESSAGE_ID CLASSIFICATION")
_TEXT_METADATA = _keywords(
    "TRACK_ID DATA_TYPES START_TIME STOP_TIME PARTICIPANT_# PATH PATH_1 PATH_2 EPHEMERIS_NAME_# TRANSMIT_BAND "
    "RECEIVE_BAND REFERENCE_FRAME INTERPOLATION"
)
_NUMBER_METADATA = _keywords(
    "TURNAROUND_NUMERATOR TURNAROUND_DENOMINATOR INTEGRATION_INTERVAL FREQ_OFFSET RANGE_MODULUS INTERPOLATION_DEGREE "
    "DOPPLER_COUNT_BIAS DOPPLER_COUNT_SCALE TRANSMIT_DELAY_# RECEIVE_DELAY_# CORRECTION_ANGLE_1 CORRECTION_ANGLE_2 "
    "CORRECTION_DOPPLER CORRECTION_MAG CORRECTION_RANGE CORRECTION_RCS CORRECTION_RECEIVE CORRECTION_TRANSMIT "
    "CORRECTION_ABERRATION_YEARLY CORRECTION_ABERRATION_DIURNAL"
)
_CHOICE_METADATA = {
    "TIME_SYSTEM": (*SCALES, "GMST", "MET", "MRT", "SCLK"),
    "MODE": ("SEQUENTIAL", "SINGLE_DIFF"),
    "TIMETAG_REF": ("TRANSMIT", "RECEIVE"),
    "INTEGRATION_REF": ("START", "MIDDLE", "END"),
    "RANGE_MODE": ("COHERENT", "CONSTANT", "ONE_WAY"),
    "RANGE_UNITS": ("KM", "S", "RU"),
    "ANGLE_TYPE": ("AZEL", "RADEC", "XEYN", "XSYE"),
    "DOPPLER_COUNT_ROLLOVER": ("YES", "NO"),
    "DATA_QUALITY": ("RAW", "VALIDATED", "DEGRADED"),
    "CORRECTIONS_APPLIED": ("YES", "NO"),
}
_DATA = _keywords(
    "ANGLE_1 ANGLE_2 CARRIER_POWER CLOCK_BIAS CLOCK_DRIFT DOPPLER_COUNT DOPPLER_INSTANTANEOUS DOPPLER_INTEGRATED DOR "
    "MAG PC_N0 PR_N0 PRESSURE RANGE RCS RECEIVE_FREQ RECEIVE_FREQ_# RECEIVE_PHASE_CT_# RHUMIDITY STEC TEMPERATURE "
    "TRANSMIT_FREQ_# TRANSMIT_FREQ_RATE_# TRANSMIT_PHASE_CT_# TROPO_DRY TROPO_WET VLBI_DELAY"
)
_XML_MARKS = {"metadata": "META_START", "/metadata": "META_STOP", "data": "DATA_START", "/data": "DATA_STOP"}
_XML_WRAPPERS = ("ndm", "tdm", "header", "body", "segment")


@dataclass(frozen=True)
class Records:
    """A segment's records of one keyword, in the file's order, with no correction applied."""

    time_s: Floats  # TAI; NaN in a time system that cannot be related to it (GMST, MET, MRT, SCLK)
    values: Floats
    line_numbers: NDArray[np.int64]


@dataclass(frozen=True)
class Segment:
    metadata: dict[str, str]  # a value from a fixed list is in upper case
    records: dict[str, Records]
    line: int

    def number(self, keyword: str, default: float = 0.0) -> float:
        return float(self.metadata.get(keyword, default))

    @property
    def path(self) -> list[int]:
        """The participants' numbers, in the order in which the signal passes them. Empty where none is given."""
        return [int(index) for index in re.findall(r"\d", self.metadata.get("PATH", ""))]

    def participant(self, index: int) -> str:
        return self.metadata.get(f"PARTICIPANT_{index}", "")


@dataclass(frozen=True)
class Tdm:
    header: dict[str, str]
    segments: list[Segment]

    @property
    def record_counts(self) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for segment in self.segments:
            counts.update({keyword: len(records.values) for keyword, records in segment.records.items()})
        return dict(counts)


def read_tdm(path: str | Path) -> Tdm:
    return parse_tdm(read_text(path))


def parse_tdm(file: TextFile) -> Tdm:
    items = _as_kvn(file) if ndm.is_xml(file) else ndm.items(file)
    header: dict[str, str] = {}
    segments, line = [], 1
    for line, keyword, value in items:
        if keyword == "META_START":
            metadata = _read_metadata(file, items, line)
            segments.append(Segment(metadata, _read_records(file, items, line, metadata["TIME_SYSTEM"]), line))
        elif keyword in _HEADER and value is not None:
            if keyword == "CCSDS_TDM_VERS" and ndm.number(file, line, keyword, value) not in (1.0, 2.0):
                raise file.refuse(f"TDM version {value} is not known. Versions 1.0 and 2.0 are read.", line)
            header[keyword] = value
        else:
            raise file.refuse(f"{keyword[:80]!r} does not belong outside a segment. Remove it or correct it.", line)
    if not segments:
        raise file.refuse("the message has no segment. Check that the file is whole.", line)
    return Tdm(header, segments)


def _as_kvn(file: TextFile) -> Iterator[ndm.Item]:
    """The XML's content, as the keyword notation would give it."""
    items = ndm.items(file)
    for line, name, value in items:
        if name == "observation":
            fields = [*iter(lambda: next(items)[1:], ("/observation", None))]
            epochs = [text for keyword, text in fields if keyword == "EPOCH"]
            if len(epochs) != 1 or len(fields) < 2:
                raise file.refuse("an observation needs one EPOCH and a measurement. Add what is missing.", line)
            yield from ((line, keyword, f"{epochs[0]} {text}") for keyword, text in fields if keyword != "EPOCH")
        elif name.lstrip("/") not in _XML_WRAPPERS:
            yield line, _XML_MARKS.get(name, name), value


def _read_metadata(file: TextFile, items: Iterator[ndm.Item], first_line: int) -> dict[str, str]:
    metadata: dict[str, str] = {}
    for line, keyword, value in items:
        if keyword == "META_STOP":
            break
        checked = _metadata_value(file, line, keyword, value)
        if checked and metadata.setdefault(keyword, checked) != checked:
            raise file.refuse(f"{keyword} is given twice, with different values. Keep one.", line)
    else:
        raise file.refuse("this segment's metadata never ends. Check that the file is whole.", first_line)
    for keyword in ("TIME_SYSTEM", "PARTICIPANT_1"):
        if keyword not in metadata:
            raise file.refuse(f"this segment's metadata has no {keyword}. Add it.", first_line)
    return metadata


def _metadata_value(file: TextFile, line: int, keyword: str, value: str | None) -> str:
    if value is None or not (keyword in _TEXT_METADATA or keyword in _NUMBER_METADATA or keyword in _CHOICE_METADATA):
        raise file.refuse(f"{keyword[:80]!r} is not a metadata keyword. Correct it, or make it a COMMENT.", line)
    if not value:
        return value
    if keyword in _NUMBER_METADATA:
        return repr(ndm.number(file, line, keyword, value))
    if choices := _CHOICE_METADATA.get(keyword):
        if value.upper() not in choices:
            raise file.refuse(f"{keyword} cannot be {value!r}. Use one of {', '.join(choices)}.", line)
        return value.upper()
    if keyword.startswith("PATH") and not re.fullmatch(r"[1-5](\s*,\s*[1-5])+", value):
        raise file.refuse(f"{keyword} cannot be {value!r}. List participants' numbers, such as 2,1.", line)
    return value


def _read_records(file: TextFile, items: Iterator[ndm.Item], first_line: int, scale: str) -> dict[str, Records]:
    line, keyword, _ = next(items, (first_line, "", None))
    if keyword != "DATA_START":
        raise file.refuse("the segment's data must follow its metadata. Add DATA_START.", line)
    rows: dict[str, list[int]] = {}
    epochs, values = [], []
    lines: list[int] = []
    for line, keyword, value in items:
        if keyword == "DATA_STOP":
            break
        if keyword not in _DATA:
            raise file.refuse(f"{keyword[:80]!r} is not a data keyword. Correct it, or make it a COMMENT.", line)
        fields = (value or "").split()
        if len(fields) != 2:
            raise file.refuse(f"{keyword} needs a time and one value, not {value!r}. Correct it.", line)
        rows.setdefault(keyword, []).append(len(lines))
        epochs.append(fields[0].encode()[:64])
        values.append(ndm.number(file, line, keyword, fields[1]))
        lines.append(line)
    else:
        raise file.refuse("the file ends before DATA_STOP. Check that it is whole.", line)
    time_s, numbers, line_numbers = _times_s(file, epochs, lines, scale), np.array(values), np.array(lines)
    return {keyword: Records(time_s[at], numbers[at], line_numbers[at]) for keyword, at in rows.items()}


def _times_s(file: TextFile, epochs: list[bytes], lines: list[int], scale: str) -> Floats:
    if scale not in SCALES:
        return np.full(len(epochs), np.nan)
    times_s = parse_times(np.array(epochs, "S"), scale, "dmy")
    unreadable = np.isnan(times_s) | [not epoch[:4].isdigit() for epoch in epochs] if epochs else np.zeros(0, bool)
    if unreadable.any():
        row = int(unreadable.argmax())
        what = "no such time exists" if looks_like_time(epochs[row]) else "write it like 2020-09-17T07:04:06.5"
        raise file.refuse(f"{epochs[row].decode(errors='replace')!r} cannot be read: {what}.", lines[row])
    return times_s
