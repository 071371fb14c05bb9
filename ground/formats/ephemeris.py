"""An observer's path as a list of states: a CCSDS Orbit Ephemeris Message (502.0-B), or a table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ground import frames
from ground.errors import InputError
from ground.formats import ndm
from ground.formats.options import ReadOptions
from ground.formats.table import parse_table
from ground.formats.table.angles import POSITION, read_vectors
from ground.formats.table.axes import position_frame
from ground.formats.table.columns import Columns, is_known_name
from ground.formats.table.times import read_times
from ground.formats.text import TextFile
from ground.timescales import Floats
from ground.timetext import parse_times

__all__ = ["Ephemeris", "parse_oem", "parse_position_table"]

STATE_KEYWORDS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_LAGRANGE_POINTS = 8
_HERMITE_POINTS = 4
_BLOCK = 1 << 15
_END_MARGIN_S = 1e-3  # for times rounded in the file
_GAP_STEPS = 10  # a step this many times the usual one is a hole, not to be bridged


@dataclass(frozen=True)
class Ephemeris:
    """One unbroken stretch, in GCRF and in time order."""

    name: str
    number: str
    time_s: Floats
    position_km: Floats
    velocity_km_s: Floats | None

    def states(self, time_s: ArrayLike) -> Floats:
        """Interpolated, for a row of times. NaN outside the stretch, and in its holes."""
        time_s = np.asarray(time_s, float)
        states = np.full((len(time_s), 6), np.nan)
        steps_s = np.diff(self.time_s)
        interval = np.clip(np.searchsorted(self.time_s, time_s) - 1, 0, len(steps_s) - 1)
        to_node_s = np.minimum(abs(time_s - self.time_s[interval]), abs(time_s - self.time_s[interval + 1]))
        bridged = (time_s > self.time_s[0]) & (time_s < self.time_s[-1])
        bridged &= steps_s[interval] <= max(_GAP_STEPS * np.median(steps_s), 300.0)
        covered = np.flatnonzero(bridged | (to_node_s <= _END_MARGIN_S))
        for start in range(0, len(covered), _BLOCK):
            rows = covered[start : start + _BLOCK]
            states[rows] = self._interpolated(time_s[rows], interval[rows])
        return states

    def _interpolated(self, time_s: Floats, interval: np.ndarray) -> Floats:
        """Newton's divided differences. Velocities are used only where positions are too few, as they are often
        rounded harder and, from SGP4, not quite the positions' derivative."""
        hermite = self.velocity_km_s is not None and len(self.time_s) < _LAGRANGE_POINTS
        count = min(len(self.time_s), _HERMITE_POINTS if hermite else _LAGRANGE_POINTS)
        first = np.clip(interval - (count - 1) // 2, 0, len(self.time_s) - count)
        index = first + np.repeat(np.arange(count), 2 if hermite else 1)[:, None]
        nodes_s, table = (self.time_s[index] - time_s)[..., None], self.position_km[index]
        for order in range(1, len(index)):
            with np.errstate(invalid="ignore"):
                table[order:] = (table[order:] - table[order - 1 : -1]) / (nodes_s[order:] - nodes_s[:-order])
            if hermite and order == 1 and self.velocity_km_s is not None:
                table[1::2] = self.velocity_km_s[index[1::2]]
        position_km, velocity_km_s = table[-1], np.zeros_like(table[-1])
        for node_s, difference in zip(nodes_s[-2::-1], table[-2::-1], strict=True):
            position_km, velocity_km_s = difference - node_s * position_km, position_km - node_s * velocity_km_s
        return np.hstack([position_km, velocity_km_s])


def parse_oem(file: TextFile) -> list[Ephemeris]:
    """One for each segment. Accelerations and covariances are passed over."""
    stretches = []
    for line, metadata, rows in _segments(file):
        for keyword in ("TIME_SYSTEM", "REF_FRAME"):
            if keyword not in metadata:
                raise file.refuse(f"this segment's metadata has no {keyword}. Add it.", line)
        if metadata.get("CENTER_NAME", "EARTH").upper() != "EARTH":
            raise file.refuse(f"the centre is {metadata['CENTER_NAME']}. Give states about the Earth.", line)
        states = np.array([[ndm.number(file, at, "a state", text) for text in row[1:7]] for at, row in rows])
        try:
            time_s = parse_times([row[0][:64] for _, row in rows], metadata["TIME_SYSTEM"].upper())
            states = frames.states_to_gcrf(metadata["REF_FRAME"], time_s, states.reshape(-1, 6))
        except InputError as error:
            raise file.refuse(str(error), line) from None
        if (bad := np.isnan(time_s) | ~np.isfinite(states).all(axis=1)).any():
            raise file.refuse("this state's time or a value is not valid. Correct it.", rows[int(bad.argmax())][0])
        names = metadata.get("OBJECT_NAME", ""), metadata.get("OBJECT_ID", "")
        stretches.append(_stretch(file, line, names, time_s, states))
    if not stretches:
        raise file.refuse("the message has no segment. Check that the file is whole.")
    return stretches


def parse_position_table(file: TextFile) -> Ephemeris:
    columns = Columns(parse_table(file, is_known_name))
    if not columns.has(*POSITION):
        raise columns.refuse("this is no element set, OEM or table of positions. A table needs time, x_km, y_km, z_km.")
    position_km, frame = read_vectors(columns, POSITION)
    time_s = read_times(columns, ReadOptions(), [])
    known = np.isfinite(time_s) & np.isfinite(position_km).all(axis=1)
    position_km = frames.to_gcrf(frame or position_frame(columns), time_s[known], position_km[known])
    return _stretch(file, columns.table.layout.first_line, ("", ""), time_s[known], position_km)


def _stretch(file: TextFile, line: int, names: tuple[str, str], time_s: Floats, states: Floats) -> Ephemeris:
    time_s, order = np.unique(time_s, return_index=True)
    if len(time_s) < 2:
        raise file.refuse("an ephemeris needs states at two times or more. Add some.", line)
    return Ephemeris(*names, time_s, states[order, :3], states[order, 3:] if states.shape[1] == 6 else None)


def _segments(file: TextFile) -> Iterator[tuple[int, dict[str, str], list[tuple[int, list[str]]]]]:
    """Each segment's first line, its keywords, and its states as numbered rows of texts."""
    first_line, in_covariance = 0, False
    keywords: dict[str, str] = {}
    rows: list[tuple[int, list[str]]] = []
    for line, keyword, value in ndm.items(file):
        if keyword in ("META_START", "metadata"):
            if first_line:
                yield first_line, keywords, rows
            first_line, keywords, rows = line, {}, []
        elif keyword in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = keyword == "COVARIANCE_START"
        elif value is not None:
            keywords[keyword] = value
        elif keyword == "/stateVector":
            rows.append((line, [keywords.pop(name, "") for name in ("EPOCH", *STATE_KEYWORDS)]))
        elif keyword[0].isdigit() and not in_covariance:
            rows.append((line, keyword.split()))
            if len(rows[-1][1]) not in (7, 10):
                raise file.refuse("a state needs a time and 6 or 9 numbers. Correct it.", line)
    if first_line:
        yield first_line, keywords, rows
