"""What every reader of angles gives: a file's rows, before observers are placed and tracks assembled."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError
from ground.formats.options import Angles
from ground.textshapes import Texts
from ground.timescales import Floats


@dataclass(frozen=True)
class Labels:
    """A name for each row: `names[codes[row]]`. The names are in order of first appearance; "" is no name."""

    codes: NDArray[np.intp]
    names: list[str]

    @classmethod
    def repeating(cls, names: Sequence[str], counts: Sequence[int] | NDArray[np.intp]) -> "Labels":
        known: dict[str, int] = {}
        codes = np.array([known.setdefault(name, len(known)) for name in names], np.intp)
        return cls(np.repeat(codes, counts), list(known))

    @classmethod
    def of(cls, texts: Texts) -> "Labels":
        starts = np.flatnonzero(np.concatenate([[True], texts[1:] != texts[:-1]])[: len(texts)])
        known: dict[bytes, int] = {}
        codes = np.array([known.setdefault(text, len(known)) for text in texts[starts].tolist()], np.intp)
        return cls(np.repeat(codes, np.diff(starts, append=len(texts))), [text.decode() for text in known])

    @classmethod
    def joined(cls, parts: Sequence["Labels"]) -> "Labels":
        known: dict[str, int] = {}
        renumbered = [np.array([known.setdefault(name, len(known)) for name in part.names], np.intp) for part in parts]
        return cls(np.concatenate([new[part.codes] for new, part in zip(renumbered, parts, strict=True)]), list(known))


@dataclass
class Sightings:
    """One entry for each row. NaN marks a value that the row lacks."""

    file_name: str
    format: str
    line_numbers: NDArray[np.int64]
    tracks: Labels
    observers: Labels
    time_s: Floats
    directions: Floats  # GCRF; but east, north and up in the rows that are `horizontal`
    horizontal: NDArray[np.bool_] | None = None
    observer_km: Floats | None = None  # GCRF
    observer_km_s: Floats | None = None
    sigma_rad: Floats | None = None
    angles: Angles | None = None  # where the format implies it
    tagged_at_emission: bool = False
    passed_over: dict[str, int] = field(default_factory=dict)  # records that are not angles
    notes: list[str] = field(default_factory=list)  # what was assumed
    objections: list[InputError] = field(default_factory=list)  # why a well-formed file cannot be solved

    def state_noise(self, sigma_deg: Floats, unstated: NDArray[np.bool_]) -> None:
        self.sigma_rad = np.radians(sigma_deg)
        if unstated.any() and (known := np.isfinite(sigma_deg)).any():
            self.sigma_rad[unstated] = self.sigma_rad[known].max()
            self.notes.append(f"rows that state no noise were given the file's largest: {unstated.sum():,}")

    def object_to(self, bad: NDArray[np.bool_], message: str) -> None:
        if bad.any():
            self.objections.append(InputError(message, self.file_name, int(self.line_numbers[bad.argmax()])))


def unit_vectors(longitude_deg: Floats, latitude_deg: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        longitude, latitude = np.radians(longitude_deg), np.radians(latitude_deg)
        width = np.cos(latitude)
        return np.stack([width * np.cos(longitude), width * np.sin(longitude), np.sin(latitude)], axis=-1)


def east_north_up(azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    return unit_vectors(90.0 - azimuth_deg, elevation_deg)


def sky_angles_deg(directions: Floats) -> tuple[Floats, Floats]:
    """Right ascension and declination."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360.0, np.degrees(np.arctan2(z, np.hypot(x, y)))


IMPOSSIBLE_ANGLES = "these angles are impossible: the first must be within a turn, the second within ±90°."


def are_impossible(longitude_deg: Floats, latitude_deg: Floats) -> NDArray[np.bool_]:
    """Infinite values are not among these: like NaN, they cost only their own row."""
    wild = (longitude_deg < -360.0) | (longitude_deg > 720.0) | (np.abs(latitude_deg) > 90.0 + 1e-6)
    return wild & np.isfinite(longitude_deg) & np.isfinite(latitude_deg)
