"""A star tracker: it turns the sky into frames of unlabelled detections, ten seconds of them at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from firmware_sim.errors import FlightError
from firmware_sim.packets import DETECTION, FRAME, encode_frames
from firmware_sim.sky import Sky, seen_from, unit
from firmware_sim.slow_errors import DrawnErrors, SlowErrors
from firmware_sim.view import Sight, View, is_near
from onboard.compiler.memory import Floats
from onboard.constants import ARCSEC, EARTH_RADIUS_KM
from onboard.flight.packets import FRAME_DETECTIONS
from onboard.flight.state import CYCLE_S, CYCLES_PER_SECOND

__all__ = ["Pointing", "SensorSpec", "SlowErrors"]

PASS = np.dtype([("object", "i8"), ("first_time_s", "f8"), ("last_time_s", "f8")])

_BLOCK_CYCLES = 100
_ATMOSPHERE_KM = 100.0
_LEAST_AIM_HEIGHT_KM = 500.0  # above the observer


class Pointing(StrEnum):
    """Each law picks a point at the objects' typical radius. A second satellite looks at the same point."""

    BELT = "belt"  # on the equator, going round once in each of the observer's orbits
    ZENITH = "zenith"
    ANTI_SUN = "anti-sun"


@dataclass(frozen=True)
class SensorSpec:
    field_of_view_deg: float = 8.0  # the side of a square, or the full angle of a scenario's own cone
    frame_rate_hz: float = 5.0
    pointing: Pointing = Pointing.BELT
    centroid_arcsec: float = 1.7  # 1σ on each axis, for each detection
    attitude_arcsec: float = 1.0  # 1σ about each axis, shared by a frame's detections
    position_sigma_km: float = 0.1
    missed_share: float = 0.05
    false_per_frame: float = 20.0
    sun_exclusion_deg: float = 30.0  # the sensor is blind with the Sun this near its axis
    earth_exclusion_deg: float = 5.0  # above the atmosphere's limb, or a site's horizon
    range_km: tuple[float, float] = (0.0, math.inf)  # within which an object can be seen
    slow_errors: SlowErrors = field(default_factory=SlowErrors)

    def __post_init__(self) -> None:
        if self.pointing not in list(Pointing):
            raise FlightError(f"there is no pointing {self.pointing!r}. Choose one of {', '.join(Pointing)}.")
        limits = {
            "field_of_view_deg": (0.01, 120),
            "frame_rate_hz": (1, 10),
            "centroid_arcsec": (0.01, 1000),
            "attitude_arcsec": (0, 1000),
            "position_sigma_km": (0, 100),
            "missed_share": (0, 1),
            "false_per_frame": (0, FRAME_DETECTIONS),
            "sun_exclusion_deg": (0, 180),
            "earth_exclusion_deg": (0, 90),
        }
        for name, (low, high) in limits.items():
            if not low <= getattr(self, name) <= high:
                raise FlightError(f"{name} is {getattr(self, name)}; it must be from {low} to {high}.")

    @property
    def sigma_rad(self) -> float:
        return math.hypot(self.centroid_arcsec, self.attitude_arcsec) * ARCSEC


def aim_radius_km(sky: Sky) -> float:
    """The objects' typical distance from the Earth's centre, but well above the observer."""
    objects_km = np.median(np.linalg.norm(sky.objects.at(sky.start_s)[:, :3], axis=1))
    return float(max(objects_km, np.linalg.norm(sky.observers.at(sky.start_s, 0)[:3]) + _LEAST_AIM_HEIGHT_KM))


def attitude_towards(boresight: Floats) -> Rotation:
    """Sensor axes with z along each boresight and x to the east."""
    ascension, polar = np.arctan2(boresight[:, 1], boresight[:, 0]), np.arccos(np.clip(boresight[:, 2], -1, 1))
    return Rotation.from_euler("ZX", np.column_stack([ascension + np.pi / 2, polar]))


class SquareView:
    """A square field that a pointing law aims. Every sunlit object in it is bright enough."""

    def __init__(self, sky: Sky, spec: SensorSpec) -> None:
        self._sky, self._spec = sky, spec
        self._edge = math.tan(math.radians(spec.field_of_view_deg / 2))
        self._aim_radius_km = aim_radius_km(sky)

    def look(self, times_s: Floats, observer_states: Floats) -> Sight:
        spec, observer_km, sun_km = self._spec, observer_states[:, :3], self._sky.sun_km(times_s)
        boresight = unit(self._aim_km(times_s, sun_km) - observer_km)
        nearby = self._nearby(times_s, observer_km, boresight)
        objects = self._sky.objects.at(times_s[:, None], nearby)
        directions = seen_from(observer_km[:, None], objects)
        sensed = directions @ attitude_towards(boresight).as_matrix()
        visible = np.abs(sensed[..., :2]).max(axis=-1) <= self._edge * sensed[..., 2]
        visible &= _is_sunlit(objects[..., :3], unit(sun_km)[:, None]) & self._clears_earth(observer_km, directions)
        visible &= (np.vecdot(boresight, unit(sun_km)) <= math.cos(math.radians(spec.sun_exclusion_deg)))[:, None]
        range_km = np.linalg.norm(objects[..., :3] - observer_km[:, None], axis=-1)
        visible &= (spec.range_km[0] <= range_km) & (range_km <= spec.range_km[1])
        return Sight(boresight, nearby, directions, visible)

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.uniform(-self._edge, self._edge, (count, 2))

    def _aim_km(self, times_s: Floats, sun_km: Floats) -> Floats:
        if self._spec.pointing == Pointing.ANTI_SUN:
            return -self._aim_radius_km * unit(sun_km)
        states = self._sky.observers.at(times_s, 0)
        up = unit(states[:, :3])
        if self._spec.pointing == Pointing.BELT:  # tip the orbit's plane flat, by the shorter way
            normal = unit(np.cross(up, states[:, 3:]))
            pole = np.copysign([0.0, 0.0, 1.0], normal[:, 2:])
            up = up - (normal + pole) * (np.vecdot(up, pole) / (1 + np.vecdot(normal, pole)))[:, None]
        return self._aim_radius_km * up

    def _nearby(self, times_s: Floats, observer_km: Floats, boresight: Floats) -> NDArray[np.int64]:
        """The few objects that come near the field, by straight lines from the middle time."""
        middle_s = times_s[len(times_s) // 2]
        states = self._sky.objects.at(middle_s)
        coarse = np.linspace(0, len(times_s) - 1, _BLOCK_CYCLES // CYCLES_PER_SECOND + 1).round().astype(int)
        sight_km = states[:, :3] + states[:, 3:] * (times_s[coarse] - middle_s)[:, None, None]
        sight_km -= observer_km[coarse, None]
        return np.flatnonzero(is_near(sight_km, boresight[coarse], math.atan(self._edge * math.sqrt(2))).any(axis=0))

    def _clears_earth(self, observer_km: Floats, directions: Floats) -> NDArray[np.bool_]:
        limb_rad = np.arcsin(np.minimum((EARTH_RADIUS_KM + _ATMOSPHERE_KM) / np.linalg.norm(observer_km, axis=1), 1))
        nearest = np.cos(limb_rad + math.radians(self._spec.earth_exclusion_deg))
        return np.vecdot(directions, -unit(observer_km)[:, None]) < nearest[:, None]


class Sensor:
    """`cycles()` gives each cycle's frame packets. `passes` then tells, for scoring, what could have been seen.

    A `view` takes the place of the spec's square field, pointing, exclusions and range.
    """

    def __init__(self, sky: Sky, spec: SensorSpec, seed: int, observer: int = 0, view: View | None = None) -> None:
        self._sky, self._spec, self._observer = sky, spec, observer
        self._rng = np.random.default_rng([seed, observer])
        self._slow = DrawnErrors(spec.slow_errors, spec.frame_rate_hz, np.random.default_rng([seed, observer, 1]))
        self._edge = math.tan(math.radians(spec.field_of_view_deg / 2))
        self._view = view or SquareView(sky, spec)
        self._passes: list[list[float]] = []  # object, first frame, last frame
        self._latest_pass: dict[int, list[float]] = {}

    @property
    def passes(self) -> NDArray[np.void]:
        """Each unbroken stay of a visible object in the field."""
        start_s, rate_hz = self._sky.start_s, self._spec.frame_rate_hz
        return np.array([(i, start_s + a / rate_hz, start_s + b / rate_hz) for i, a, b in self._passes], PASS)

    def cycles(self) -> Iterator[list[bytes]]:
        total, frames_per_cycle = round(self._sky.duration_s * CYCLES_PER_SECOND), self._spec.frame_rate_hz * CYCLE_S
        for first in range(0, total, _BLOCK_CYCLES):
            cycles = np.arange(first, min(first + _BLOCK_CYCLES, total) + 1)
            due = np.floor((cycles - 1) * frames_per_cycle + 1e-6).astype(int) + 1  # frames taken before each cycle
            frames = self._frames(np.arange(due[0], due[-1])) if due[-1] > due[0] else []
            bounds = (due - due[0]).tolist()
            yield from (frames[bounds[index] : bounds[index + 1]] for index in range(len(bounds) - 1))

    def _frames(self, numbers: NDArray[np.int64]) -> list[bytes]:
        spec, rng = self._spec, self._rng
        times_s = self._sky.start_s + numbers / spec.frame_rate_hz
        states = self._sky.observers.at(times_s, self._observer)
        taken_s, taken_from = times_s, states
        if self._slow.clock_s:  # the picture is of another instant than its tag, for which the host is looked up
            taken_s = np.clip(times_s + self._slow.clock_s, self._sky.start_s, self._sky.start_s + self._sky.duration_s)
            taken_from = self._sky.observers.at(taken_s, self._observer)
        sight = self._view.look(taken_s, taken_from)
        attitude = attitude_towards(sight.boresight)
        self._note_passes(int(numbers[0]), sight.objects, sight.visible)

        heads = np.zeros(len(numbers), FRAME)
        heads["time_s"], heads["observer_km_s"], heads["sigma_rad"] = times_s, states[:, 3:], spec.sigma_rad
        heads["observer_km"] = rng.normal(states[:, :3], spec.position_sigma_km) + self._slow.position_km
        error_rad = rng.normal(0, spec.attitude_arcsec * ARCSEC, (len(numbers), 3))
        error_rad[:, :2] += self._slow.tilts_rad(times_s)
        heads["attitude"] = (attitude * Rotation.from_rotvec(error_rad)).as_quat(scalar_first=True)
        detections, heads["count"] = self._detect(sight.directions @ attitude.as_matrix(), sight.visible)
        return encode_frames(int(numbers[0]), heads, detections)

    def _detect(self, sensed: Floats, visible: NDArray[np.bool_]) -> tuple[NDArray[np.void], NDArray[np.int64]]:
        """All frames' detections, each frame's in read-out order, and how many each frame has."""
        spec, rng = self._spec, self._rng
        frame, column = np.nonzero(visible & (rng.random(visible.shape) >= spec.missed_share))
        rays = sensed[frame, column] + rng.normal(0, spec.centroid_arcsec * ARCSEC, (len(frame), 3))
        false_frame = np.repeat(np.arange(len(visible)), rng.poisson(spec.false_per_frame, len(visible)))
        places = np.vstack([rays[:, :2] / rays[:, 2:], self._view.scatter(len(false_frame), rng)])
        frame = np.concatenate([frame, false_frame])
        order = np.argsort(frame + places[:, 1] / (4 * self._edge))
        counts = np.bincount(frame, minlength=len(visible))
        fits = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts) < FRAME_DETECTIONS
        return places[order[fits]].astype(">f4").view(DETECTION).ravel(), np.minimum(counts, FRAME_DETECTIONS)

    def _note_passes(self, first_frame: int, objects: NDArray[np.int64], visible: NDArray[np.bool_]) -> None:
        columns, edges = np.nonzero(np.diff(visible.T, axis=1, prepend=False, append=False))
        for index, (start, stop) in zip(
            objects[columns[::2]].tolist(), edges.reshape(-1, 2) + first_frame, strict=True
        ):
            latest = self._latest_pass.get(index)
            if latest is None or latest[2] != start - 1:
                latest = self._latest_pass[index] = [index, start, start]
                self._passes.append(latest)
            latest[2] = stop - 1


def _is_sunlit(position_km: Floats, to_sun: Floats) -> NDArray[np.bool_]:
    """Outside a cylindrical shadow."""
    along_km = np.vecdot(position_km, to_sun)
    return (along_km > 0) | (np.vecdot(position_km, position_km) - along_km**2 > EARTH_RADIUS_KM**2)
