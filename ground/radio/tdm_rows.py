"""Radio measurements from a Tracking Data Message. Each record, or pair of angles, is a row."""

from collections import Counter
from collections.abc import Container

import numpy as np

from ground.errors import InputError
from ground.formats.sightings import Labels
from ground.formats.tdm import Segment, Tdm
from ground.formats.tdm_angles import is_pending, tdm_sightings, track_and_observer
from ground.radio.rows import Rows
from ground.timescales import SCALES
from onboard.compiler.memory import Floats
from onboard.constants import LIGHT_SPEED_KM_S
from onboard.inference.bag import Quantity

_ANGLES = ("ANGLE_1", "ANGLE_2")
_CORRECTIONS = {
    Quantity.FREQUENCY_HZ: "CORRECTION_RECEIVE",
    Quantity.RANGE_RATE_KM_S: "CORRECTION_DOPPLER",
    Quantity.RANGE_KM: "CORRECTION_RANGE",
}
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}  # of the integration interval


def tdm_rows(tdm: Tdm, file_name: str, station_names: Container[str]) -> Rows:
    parts, unused = [], Counter[str]()
    for segment in tdm.segments:
        names = track_and_observer(segment, "", station_names)
        for keyword, records in segment.records.items():
            if (quantity := _quantity(segment, keyword)) is not None:
                _check(segment, quantity, file_name)
                values = np.full((len(records.values), len(Quantity)), np.nan)
                values[:, quantity] = _values(segment, keyword, quantity)
                parts.append((*names, _times_s(segment, keyword), values, records.line_numbers))
            elif not (keyword in _ANGLES and _has_local_angles(segment)):
                unused[keyword] += len(records.values)
        if _has_local_angles(segment):
            parts.append((*names, *_angles(Tdm(tdm.header, [segment]), file_name)))
    passed_over = ", ".join(f"{count:,} {keyword}" for keyword, count in unused.items())
    if not parts:
        raise InputError(
            f"there is only {passed_over or 'metadata'} here. Give one-way RECEIVE_FREQ, DOPPLER_INSTANTANEOUS, "
            "DOPPLER_INTEGRATED, RANGE in km or s, or AZEL angles, between one station and the spacecraft. "
            "Right ascension and declination are solved with no --tle or radio model.",
            file_name,
        )
    tracks, stations, *columns = zip(*parts, strict=True)
    time_s, values, lines = map(np.concatenate, columns)
    counts = [len(part) for part in columns[0]]
    labels = Labels.repeating(tracks, counts), Labels.repeating(stations, counts)
    notes = [f"passed over: {passed_over}"] if unused else []
    return Rows(file_name, "TDM", lines, *labels, time_s, values, notes=notes)


def _quantity(segment: Segment, keyword: str) -> Quantity | None:
    """None for a record that is not a plain measurement between one station and the spacecraft."""
    path, metadata = segment.path, segment.metadata
    one_way = len(path) <= 2
    if metadata.get("MODE") == "SINGLE_DIFF" or not (one_way or (len(path) == 3 and path[0] == path[2])):
        return None
    if keyword.startswith("RECEIVE_FREQ") and one_way:
        return Quantity.FREQUENCY_HZ
    if keyword in ("DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED"):
        return Quantity.RANGE_RATE_KM_S
    if keyword == "RANGE" and metadata.get("RANGE_UNITS") != "RU" and not segment.number("RANGE_MODULUS"):
        return Quantity.RANGE_KM
    return None


def _check(segment: Segment, quantity: Quantity, file_name: str) -> None:
    metadata, cause = segment.metadata, None
    if metadata["TIME_SYSTEM"] not in SCALES:
        cause = f"{metadata['TIME_SYSTEM']} times cannot be related to UTC. Convert them to one of {', '.join(SCALES)}."
    elif metadata.get("TIMETAG_REF") == "TRANSMIT":
        cause = "these measurements are tagged at transmission. Tag them at reception."
    elif "CORRECTIONS_APPLIED" not in metadata and is_pending(segment, _CORRECTIONS[quantity]):
        cause = f"there is a {_CORRECTIONS[quantity]}, but no word of whether it is applied. Add CORRECTIONS_APPLIED."
    if cause:
        raise InputError(cause, file_name, segment.line)


def _values(segment: Segment, keyword: str, quantity: Quantity) -> Floats:
    correction = _CORRECTIONS[quantity]
    values = segment.records[keyword].values + segment.number(correction) * is_pending(segment, correction)
    if quantity == Quantity.FREQUENCY_HZ:
        return values + segment.number("FREQ_OFFSET")
    if quantity == Quantity.RANGE_KM and segment.metadata.get("RANGE_UNITS") == "S":
        return values * LIGHT_SPEED_KM_S / max(len(segment.path) - 1, 1)
    return values


def _times_s(segment: Segment, keyword: str) -> Floats:
    """At the antenna, and at the middle of any integration."""
    time_s = segment.records[keyword].time_s
    if segment.path:
        time_s = time_s - segment.number(f"RECEIVE_DELAY_{segment.path[-1]}")
    if keyword in ("RANGE", "DOPPLER_INSTANTANEOUS"):
        return time_s
    share = _TO_MIDDLE[segment.metadata.get("INTEGRATION_REF", "MIDDLE")]
    return time_s + share * segment.number("INTEGRATION_INTERVAL")


def _has_local_angles(segment: Segment) -> bool:
    has_angles = any(keyword in segment.records for keyword in _ANGLES)
    return has_angles and segment.metadata.get("ANGLE_TYPE") != "RADEC" and len(segment.path) <= 3


def _angles(tdm: Tdm, file_name: str) -> tuple[Floats, Floats, np.ndarray]:
    """Times, values and line numbers."""
    seen = tdm_sightings(tdm, file_name)
    if seen.objections:
        raise seen.objections[0]
    east, north, up = seen.directions.T
    values = np.full((len(up), len(Quantity)), np.nan)
    values[:, Quantity.AZIMUTH_RAD] = np.arctan2(east, north)
    values[:, Quantity.ELEVATION_RAD] = np.arctan2(up, np.hypot(east, north))
    return seen.time_s, values, seen.line_numbers
