"""Two-line element sets, with or without name lines, and their propagation by SGP4."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from sgp4.alpha5 import from_alpha5
from sgp4.api import Satrec

from ground import frames, timescales
from ground.errors import InputError
from ground.formats.text import TextFile, read_text
from ground.timescales import Floats

__all__ = ["Tle", "read_tles"]

_ANGLE = r" [ \d]{3}\.[ \d]{4}"
_LINE_FORMS = {
    "1": re.compile(r"1 [ \w]{5}. .{8} [ \d]{5}\.[ \d]{8} [-+ \d]\.\d{8} [-+ \d]{8} [-+ \d]{8}"),
    "2": re.compile(rf"2 [ \w]{{5}}{_ANGLE}{_ANGLE} [ \d]{{7}}{_ANGLE}{_ANGLE} [ \d]{{2}}\.[ \d]{{8}}"),
}
_CHECKSUM_COLUMN = 68
_CHECKSUM_VALUES = bytes(int(c) if c in "0123456789" else c == "-" for c in map(chr, range(256)))
_FIRST_LAUNCH_YEAR = 57


class ElementSet:
    """SGP4's mean elements of one object."""

    # Each kind has these as fields or as properties.
    name: str
    catalogue_number: int
    launch: str
    satellite: Satrec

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


@dataclass(frozen=True)
class Tle(ElementSet):
    line_1: str
    line_2: str
    name: str = ""

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return Tle, (self.line_1, self.line_2, self.name)  # without `satellite`, which cannot be pickled

    @property
    def number(self) -> str:
        """The catalogue number, as it is written."""
        return self.line_1[2:7].strip()

    @property
    def catalogue_number(self) -> int:  # type: ignore[override]
        return catalogue_number(self.number.upper())

    @property
    def launch(self) -> str:  # type: ignore[override]
        """The year and launch of the international designator, such as `1998-067`. Empty if there is none."""
        year, launch = self.line_1[9:11], self.line_1[11:14].strip()
        return launch_name(year, launch) if year.isdigit() and launch.isdigit() else ""

    @cached_property
    def satellite(self) -> Satrec:
        return Satrec.twoline2rv(self.line_1, self.line_2)


def catalogue_number(text: str) -> int:
    """From digits or from Alpha-5, in which A0001 is 100001."""
    if not re.fullmatch(r"[0-9]{1,9}|[A-HJ-NP-Z][0-9]{4}", text):
        raise ValueError(f"{text!r} is not a catalogue number")
    return from_alpha5(text)


def launch_name(year: str, launch: str) -> str:
    """From the digits of an international designator. The year may lack its century."""
    century = "" if len(year) > 2 else "19" if int(year) >= _FIRST_LAUNCH_YEAR else "20"
    return f"{century}{year}-{launch:0>3}" if int(launch) else ""


def read_tles(path: str | Path) -> list[Tle]:
    return parse_tles(read_text(path))


def parse_tles(file: TextFile, bad: list[InputError] | None = None) -> list[Tle]:
    """A bad element set refuses the file, unless there is a list `bad` to take the complaint and a good set remains."""
    lines = [(number, text) for number, line in enumerate(file.lines(), 1) if (text := line.strip())]
    tles, name, place = [], "", 0
    while place < len(lines):
        number, line = lines[place]
        place += 1
        if line.startswith(("1 ", "2 ")) and len(line) > _CHECKSUM_COLUMN / 2:
            second_number, second = lines[place] if place < len(lines) else (number + 1, "")
            place += line.startswith("1 ") and second.startswith("2 ")
            try:
                _check_line(file, number, line, "1")
                _check_line(file, second_number, second, "2")
                if line[2:7] != second[2:7]:
                    message = "the two lines are of different objects. Copy the element set again."
                    raise file.refuse(message, second_number)
                tles.append(Tle(line, second, name))
            except InputError as error:
                if bad is None:
                    raise
                bad.append(error)
            name = ""
        elif not line.startswith("#"):
            name = line.removeprefix("0 ")
    if not tles:
        nothing = file.refuse("there is no two-line element set here. Give lines that start with '1 ' and '2 '.")
        raise bad[0] if bad else nothing
    return tles


def _check_line(file: TextFile, number: int, line: str, which: str) -> None:
    if not (line.isascii() and _LINE_FORMS[which].match(line)):
        raise file.refuse(f"this is not line {which} of an element set. Copy it again, with its spacing.", number)
    checksum = sum(line[:_CHECKSUM_COLUMN].encode().translate(_CHECKSUM_VALUES)) % 10
    stated = line[_CHECKSUM_COLUMN : _CHECKSUM_COLUMN + 1]
    if stated.isdigit() and int(stated) != checksum:
        raise file.refuse(f"the checksum is {stated} but the line sums to {checksum}. Copy it again.", number)
