"""What ground stations measured of a spacecraft's signal, and what an orbit predicts that they measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground import frames
from ground.errors import InputError
from ground.frames import Site
from onboard.compiler.memory import Floats
from onboard.constants import ARCSEC, LIGHT_SPEED_KM_S
from onboard.inference.bag import POINT, Quantity

MAX_POINTS, MAX_STATIONS = 200_000, 64
MAX_SPAN_S = 14 * 86400.0  # from an orbit's epoch to any point
PASS_GAP_S = 600.0
BELOW_HORIZON_RAD = math.radians(-5.0)  # beyond what refraction, a hill or a slightly wrong orbit explains

Points = NDArray[np.void]  # of onboard.inference.bag.POINT


@dataclass(frozen=True)
class Station:
    name: str
    site: Site


@dataclass(frozen=True)
class Recording:
    """Points in time order. A point's `station` indexes `stations`, and a value that was not measured is NaN."""

    points: Points
    stations: tuple[Station, ...]
    notes: tuple[str, ...] = ()  # what the reader assumed or left out

    @classmethod
    def of(cls, station: Station, time_s: ArrayLike, **columns: ArrayLike) -> "Recording":
        """From any of `frequency_hz`, `range_rate_km_s`, `azimuth_rad`, `elevation_rad` and `range_km`."""
        points = blank_points(time_s, 0)
        for name, values in columns.items():
            if name.upper() not in Quantity.__members__:
                raise InputError(f"{name} is not a measurement. Use {', '.join(q.name.lower() for q in Quantity)}.")
            points["values"][:, Quantity[name.upper()]] = values
        return cls.joined([cls(points, (station,))])

    @classmethod
    def joined(cls, parts: Sequence["Recording"]) -> "Recording":
        """One recording, whose order does not depend on that of the parts or of their rows."""
        stations = sorted({station for part in parts for station in part.stations}, key=repr)
        points = np.concatenate([part.points for part in parts])
        numbers = [np.array([stations.index(station) for station in part.stations], int) for part in parts]
        points["station"] = np.concatenate(
            [new[part.points["station"]] for new, part in zip(numbers, parts, strict=True)]
        )
        order = np.lexsort((*points["values"].T, points["station"], points["time_s"]))
        notes = dict.fromkeys(note for part in parts for note in part.notes)
        return cls(_merged(points[order]), tuple(stations), tuple(notes))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, which: Any) -> "Recording":
        return replace(self, points=self.points[which])

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return tuple(quantity for quantity in Quantity if np.isfinite(self.points["values"][:, quantity]).any())

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.points["time_s"].min()), float(self.points["time_s"].max())

    @property
    def middle_time_s(self) -> float:
        return sum(self.span_s) / 2


def _merged(points: Points) -> Points:
    """Different quantities of one time and station as one point, so that a direction and a range make a position."""
    new = (np.diff(points["time_s"], prepend=-np.inf) != 0) | (np.diff(points["station"], prepend=-1) != 0)
    first = np.maximum.accumulate(np.arange(len(points)) * new)
    merged = blank_points(points["time_s"], points["station"])
    for quantity, values in enumerate(points["values"].T):
        rows = np.flatnonzero(np.isfinite(values))
        repeat = np.arange(len(rows)) - np.searchsorted(first[rows], first[rows])
        merged["values"][first[rows] + repeat, quantity] = values[rows]
    return merged[np.isfinite(merged["values"]).any(axis=1) & np.isfinite(merged["time_s"])]


def spread_out(count: int, most: int) -> NDArray[np.intp]:
    """Up to `most` of `count` indices, in order. They are drawn, since a stride could skip a station or quantity."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def blank_points(time_s: ArrayLike, station: ArrayLike) -> Points:
    points = np.zeros(np.shape(time_s), POINT)
    points["time_s"], points["station"], points["values"] = time_s, station, np.nan
    return points


@dataclass(frozen=True)
class View:
    """Where the station of each point is, and how it is turned, in one inertial frame."""

    states: Floats  # (..., 6)
    axes: Floats  # (..., 3, 3): east, north and up, one a row

    @classmethod
    def of(cls, recording: Recording, frame: str) -> "View":
        time_s, index = recording.points["time_s"], recording.points["station"]
        fixed = np.array([[*station.site.itrf_km, 0.0, 0.0, 0.0] for station in recording.stations])[index]
        local_axes = np.array([station.site.east_north_up for station in recording.stations])[index]
        states = frames.states_to_gcrf("ITRF", time_s, fixed).reshape(-1, 2, 3)
        vectors = np.concatenate([states, frames.to_gcrf("ITRF", time_s[:, None], local_axes)], axis=1)
        vectors = frames.from_gcrf(frame, time_s[:, None], vectors)
        return cls(vectors[:, :2].reshape(-1, 6), vectors[:, 2:])

    def __getitem__(self, which: Any) -> "View":
        return View(self.states[which], self.axes[which])

    def predict(self, states: Floats, carrier_hz: ArrayLike) -> Floats:
        """Each `Quantity` along the last axis. Angles and range allow for light time; Doppler is instantaneous."""
        relative = states - self.states
        distance_km = np.sqrt(np.vecdot(relative[..., :3], relative[..., :3]))
        rate_km_s = np.vecdot(relative[..., :3], relative[..., 3:]) / distance_km
        seen_km = relative[..., :3] - states[..., 3:] * (distance_km / LIGHT_SPEED_KM_S)[..., None]
        east, north, up = np.moveaxis(np.einsum("...ij,...j->...i", self.axes, seen_km), -1, 0)
        level_km = np.sqrt(east**2 + north**2)
        frequency_hz = np.asarray(carrier_hz) * (1 - rate_km_s / LIGHT_SPEED_KM_S)
        columns = frequency_hz, rate_km_s, np.arctan2(east, north), np.arctan2(up, level_km), np.hypot(level_km, up)
        return np.stack(columns, axis=-1)


def differences(measured: Floats, predicted: Floats) -> Floats:
    """Measured minus predicted, with the azimuth's as an angle on the sky."""
    result = measured - predicted
    turn_rad = (result[..., Quantity.AZIMUTH_RAD] + np.pi) % (2 * np.pi) - np.pi
    result[..., Quantity.AZIMUTH_RAD] = turn_rad * np.cos(measured[..., Quantity.ELEVATION_RAD])
    return result


@dataclass(frozen=True)
class Residuals:
    """RMS of measured minus predicted; None for what was not measured."""

    frequency_hz: float | None = None
    range_rate_km_s: float | None = None
    angle_arcsec: float | None = None  # on each axis
    range_km: float | None = None

    @classmethod
    def of(cls, misses: Floats) -> "Residuals":
        frequency, rate, azimuth, elevation, distance = misses.T
        columns = frequency, rate, np.append(azimuth, elevation) / ARCSEC, distance
        return cls(*(None if np.isnan(c).all() else float(np.sqrt(np.nanmean(c**2))) for c in columns))


def split_passes(recording: Recording, gap_s: float) -> list[NDArray[np.intp]]:
    """The indices of each run of one station's points that has no longer gap."""
    passes = []
    for station in np.unique(recording.points["station"]):
        own = np.flatnonzero(recording.points["station"] == station)
        passes += np.split(own, np.flatnonzero(np.diff(recording.points["time_s"][own]) > gap_s) + 1)
    return passes
