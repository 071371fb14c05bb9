"""Sightings from the angle records of a Tracking Data Message."""

from collections import Counter
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from ground import frames
from ground.errors import InputError
from ground.formats import sightings
from ground.formats.options import Angles
from ground.formats.sightings import Labels, Sightings
from ground.formats.tdm import Records, Segment, Tdm
from ground.timescales import SCALES, Floats

_ANGLES = ("ANGLE_1", "ANGLE_2")
_NO_NAME = ("", "UNKNOWN", "UCT", "N/A")


def tdm_sightings(tdm: Tdm, file_name: str, station_names: Container[str] = ()) -> Sightings:
    segments = [segment for segment in tdm.segments if any(keyword in segment.records for keyword in _ANGLES)]
    pairs = [_paired(segment) for segment in segments]
    time_s, first, second, lines = (
        np.concatenate([[], *(pair[part] for pair in pairs)], dtype=np.float64) for part in range(4)
    )
    counts = [len(pair[0]) for pair in pairs]
    names = [track_and_observer(segment, f"{file_name}:{segment.line}", station_names) for segment in segments]
    tracks, observers = (Labels.repeating([pair[part] for pair in names], counts) for part in range(2))
    kind = f"TDM {tdm.header.get('CCSDS_TDM_VERS', '')}".strip()
    rows = Sightings(file_name, kind, lines.astype(np.int64), tracks, observers, time_s, np.zeros((len(time_s), 3)))
    rows.object_to(sightings.are_impossible(first, second), f"{sightings.IMPOSSIBLE_ANGLES} They are in degrees.")
    for segment in segments:
        if cause := _objection(segment):
            rows.objections.append(InputError(cause, file_name, segment.line))
    _set_directions(rows, Labels.repeating([_axes(segment) for segment in segments], counts), first, second)
    _set_convention(rows, segments)
    others = Counter(tdm.record_counts)
    unpaired = sum(others.pop(keyword, 0) for keyword in _ANGLES) - 2 * len(time_s)
    rows.passed_over = dict(others) | ({"angles without their pair": unpaired} if unpaired else {})
    return rows


def is_pending(segment: Segment, keyword: str) -> bool:
    return segment.number(keyword) != 0.0 and segment.metadata.get("CORRECTIONS_APPLIED") != "YES"


def _paired(segment: Segment) -> tuple[Floats, Floats, Floats, NDArray[np.int64]]:
    """Times, both angles with their corrections, and line numbers, of the records that share a time."""
    nothing = Records(np.zeros(0), np.zeros(0), np.zeros(0, np.int64))
    first, second = (segment.records.get(keyword, nothing) for keyword in _ANGLES)
    if np.array_equal(first.time_s, second.time_s, equal_nan=True):
        left = right = np.arange(len(first.values))
    else:
        _, left, right = np.intersect1d(first.time_s, second.time_s, return_indices=True)
    offsets = [segment.number(f"CORRECTION_{name}") * is_pending(segment, f"CORRECTION_{name}") for name in _ANGLES]
    received = segment.path and segment.metadata.get("TIMETAG_REF") != "TRANSMIT"
    delay_s = segment.number(f"RECEIVE_DELAY_{segment.path[-1]}") if received else 0.0
    time_s = first.time_s[left] - delay_s
    return time_s, first.values[left] + offsets[0], second.values[right] + offsets[1], first.line_numbers[left]


def track_and_observer(segment: Segment, fallback: str, station_names: Container[str]) -> tuple[str, str]:
    """The signal ends at the observer. With no path, the observer is participant 1, unless only 2 is a station."""
    second_observes = segment.participant(2) in station_names and segment.participant(1) not in station_names
    target, observer = (
        segment.participant(index) for index in (segment.path or ([1, 2] if second_observes else [2, 1]))[-2:]
    )
    if target.upper() in _NO_NAME:  # two unknown objects are not the same object
        target = segment.metadata.get("TRACK_ID", fallback)
    return target, observer


def _axes(segment: Segment) -> str:
    kind = segment.metadata.get("ANGLE_TYPE", "")
    return f"RADEC {segment.metadata.get('REFERENCE_FRAME', '')}" if kind == "RADEC" else kind


def _objection(segment: Segment) -> str | None:
    metadata = segment.metadata
    if metadata["TIME_SYSTEM"] not in SCALES:
        return f"{metadata['TIME_SYSTEM']} times cannot be related to UTC. Convert them to one of {', '.join(SCALES)}."
    if "ANGLE_TYPE" not in metadata:
        return "the segment has angles but no ANGLE_TYPE. Add RADEC or AZEL."
    if metadata["ANGLE_TYPE"] == "RADEC" and not frames.is_known_frame(metadata.get("REFERENCE_FRAME", "GCRF")):
        return f"the frame {metadata['REFERENCE_FRAME']!r} is not known. Use GCRF, ICRF, EME2000, TOD, TEME or ITRF."
    if "CORRECTIONS_APPLIED" not in metadata and any(is_pending(segment, f"CORRECTION_{name}") for name in _ANGLES):
        return "there are angle corrections, but no word of whether they are applied. Add CORRECTIONS_APPLIED."
    if metadata.get("TIMETAG_REF") == "TRANSMIT" and len(segment.path) > 2:
        return "angles tagged at the start of a round trip cannot be placed in time. Tag them at reception."
    return None


def _set_directions(rows: Sightings, axes: Labels, first: Floats, second: Floats) -> None:
    rows.horizontal = np.zeros(len(first), bool)
    for code, name in enumerate(axes.names):
        chosen = axes.codes == code
        kind, _, frame = name.partition(" ")
        vectors = sightings.unit_vectors(first[chosen], second[chosen])
        if kind == "RADEC":
            if not frame:
                rows.notes.append("there is no REFERENCE_FRAME, so the angles were taken as GCRF")
            known = frames.is_known_frame(frame)
            rows.directions[chosen] = frames.to_gcrf(frame, rows.time_s[chosen], vectors) if known else vectors
            continue
        # An X-Y mount tilts from the zenith by X, then across by Y.
        up, tilt, across = vectors.T
        mounts = {"XEYN": (tilt, across, up), "XSYE": (across, -tilt, up), "AZEL": (tilt, up, across)}
        rows.directions[chosen] = np.stack(mounts.get(kind, mounts["AZEL"]), axis=-1)
        rows.horizontal |= chosen


def _set_convention(rows: Sightings, segments: list[Segment]) -> None:
    def convention(segment: Segment) -> tuple[Angles | None, bool]:
        pending = {Angles.ASTROMETRIC: "YEARLY", Angles.APPARENT: "DIURNAL"}
        angles = next((a for a, name in pending.items() if is_pending(segment, f"CORRECTION_ABERRATION_{name}")), None)
        return angles, segment.metadata.get("TIMETAG_REF") == "TRANSMIT"

    for segment in segments:
        if convention(segment) != convention(segments[0]):
            message = "this segment's aberration or time tags differ in kind from the first's. Solve them apart."
            rows.objections.append(InputError(message, rows.file_name, segment.line))
    if segments:
        rows.angles, rows.tagged_at_emission = convention(segments[0])
    if any(is_pending(segment, f"CORRECTION_{name}") for segment in segments for name in _ANGLES):
        rows.notes.append("the angle corrections that the file had not applied were added")
    if any(is_pending(segment, "CORRECTION_RECEIVE") for segment in segments):
        rows.notes.append("CORRECTION_RECEIVE concerns frequencies, so it was not applied to the angles")
