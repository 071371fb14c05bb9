"""Two-line element sets, with or without name lines, and their propagation by SGP4."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import Satrec

from ground import frames, timescales
from ground.formats.text import TextFile, read_text
from ground.timescales import Floats

__all__ = ["Tle", "read_tles"]

_ANGLE = r" [ \d]{3}\.[ \d]{4}"
_LINE_FORMS = {
    "1": re.compile(r"1 [ \w]{5}. .{8} [ \d]{5}\.[ \d]{8} [-+ \d]\.\d{8} [-+ \d]{8} [-+ \d]{8}"),
    "2": re.compile(rf"2 [ \w]{{5}}{_ANGLE}{_ANGLE} [ \d]{{7}}{_ANGLE}{_ANGLE} [ \d]{{2}}\.[ \d]{{8}}"),
}
_CHECKSUM_COLUMN = 68


@dataclass(frozen=True)
class Tle:
    line_1: str
    line_2: str
    name: str = ""

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return Tle, (self.line_1, self.line_2, self.name)  # without `satellite`, which cannot be pickled

    @property
    def number(self) -> str:
        """The catalogue number."""
        return self.line_1[2:7].strip()

    @cached_property
    def satellite(self) -> Satrec:
        return Satrec.twoline2rv(self.line_1, self.line_2)

    @property
    def epoch_s(self) -> float:
        day = self.satellite.jdsatepoch - timescales.MJD_ZERO_JD
        return float(timescales.from_day(day, self.satellite.jdsatepochF * timescales.DAY_S))

    def states(self, time_s: ArrayLike) -> Floats:
        """GCRF position (km) and velocity (km/s) along a last axis of 6. NaN where SGP4 fails, as after decay."""
        days = np.ravel(np.asarray(time_s, float) - self.epoch_s) / timescales.DAY_S
        whole = np.full(len(days), self.satellite.jdsatepoch)
        errors, position_km, velocity_km_s = self.satellite.sgp4_array(whole, self.satellite.jdsatepochF + days)
        teme = np.where(errors[:, None] == 0, np.hstack([position_km, velocity_km_s]), np.nan)
        return frames.states_to_gcrf("TEME", time_s, teme.reshape(*np.shape(time_s), 6))


def read_tles(path: str | Path) -> list[Tle]:
    return parse_tles(read_text(path))


def parse_tles(file: TextFile) -> list[Tle]:
    tles, name = [], ""
    lines = ((number, line.strip()) for number, line in enumerate(file.lines(), 1) if line.strip())
    for number, line in lines:
        if line.startswith(("1 ", "2 ")) and len(line) > _CHECKSUM_COLUMN / 2:
            _check_line(file, number, line, "1")
            second_number, second = next(lines, (number + 1, ""))
            _check_line(file, second_number, second, "2")
            if line[2:7] != second[2:7]:
                raise file.refuse("the two lines are of different objects. Copy the element set again.", second_number)
            tles.append(Tle(line, second, name))
            name = ""
        elif not line.startswith("#"):
            name = line.removeprefix("0 ")
    if not tles:
        raise file.refuse("there is no two-line element set here. Give lines that start with '1 ' and '2 '.")
    return tles


def _check_line(file: TextFile, number: int, line: str, which: str) -> None:
    if not (line.isascii() and _LINE_FORMS[which].match(line)):
        raise file.refuse(f"this is not line {which} of an element set. Copy it again, with its spacing.", number)
    checksum = sum(int(c) if c.isdigit() else c == "-" for c in line[:_CHECKSUM_COLUMN]) % 10
    stated = line[_CHECKSUM_COLUMN : _CHECKSUM_COLUMN + 1]
    if stated.isdigit() and int(stated) != checksum:
        raise file.refuse(f"the checksum is {stated} but the line sums to {checksum}. Copy it again.", number)
