"""One observer's recorded samples, played to the flight computer as frames of unlabelled detections."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from firmware_sim.config import FlightConfig
from firmware_sim.errors import FlightError
from firmware_sim.packets import DETECTION, FRAME, encode_frames
from firmware_sim.sensor import attitude_towards
from firmware_sim.sky import unit
from onboard.compiler.memory import Floats
from onboard.flight.packets import FRAME_DETECTIONS
from onboard.flight.screening import LONGEST_TRAPEZOID_S
from onboard.flight.state import CYCLE_S

_MISSED_STEPS = 5  # of a track's usual ones, after which it has ended
_LONGEST_COAST_S = 3600.0
_LONGEST_WAIT_S = 2 * LONGEST_TRAPEZOID_S  # a longer gap in the file is cut to this many seconds of empty cycles
_MARGIN = 1.5
_ONE_PLACE_KM = 2.0


class Playback:
    """Samples (of `onboard.records.SAMPLE`) with one time make one frame. `bounds` parts them into tracks.

    The computer never learns the tracks. They only tell how far apart, and how fast, its detections may come.
    """

    def __init__(self, samples: NDArray[np.void], bounds: NDArray[np.int64]) -> None:
        within = np.isin(np.arange(1, len(samples)), bounds, invert=True) & (np.diff(samples["time_s"]) > 0)
        self._steps_s = np.diff(samples["time_s"])[within]
        self._steps_rad = np.linalg.norm(np.diff(samples["direction"], axis=0), axis=1)[within]
        samples = samples[np.argsort(samples["time_s"], kind="stable")]
        times_s, first, frame = np.unique(samples["time_s"], return_index=True, return_inverse=True)
        if np.abs(samples["observer_km"] - samples["observer_km"][first][frame]).max() > _ONE_PLACE_KM:
            raise FlightError("the observer is in two places at one time. Name each observer in a column.")
        fits = np.arange(len(samples)) - first[frame] < FRAME_DETECTIONS
        attitude = attitude_towards(unit(np.add.reduceat(samples["direction"], first)))
        sensed = attitude[frame[fits]].apply(samples["direction"][fits], inverse=True)
        places = sensed[:, :2] / np.where(sensed[:, 2:] > 0, sensed[:, 2:], np.nan)

        self._heads = heads = np.zeros(len(times_s), FRAME)
        heads["time_s"], heads["observer_km"] = times_s, samples["observer_km"][first]
        heads["observer_km_s"] = _velocities(times_s, samples["observer_km"][first])
        heads["attitude"] = attitude.as_quat(scalar_first=True)
        heads["sigma_rad"] = np.maximum.reduceat(samples["sigma_rad"], first)
        heads["count"] = np.bincount(frame[fits])
        self._frames = encode_frames(0, heads, np.ascontiguousarray(places, ">f4").view(DETECTION).ravel())
        waited_s = np.cumsum(np.minimum(np.diff(times_s, prepend=times_s[0]), _LONGEST_WAIT_S))
        self._cycle_of_frame = np.round(waited_s / CYCLE_S).astype(int)

    @property
    def cycle_count(self) -> int:
        return int(self._cycle_of_frame[-1]) + 1

    def fitted(self, config: FlightConfig, position_sigma_km: float) -> FlightConfig:
        """The configuration, widened for this file's cadence, rates and observer. A file has no clutter."""
        cadence_s = float(np.median(self._steps_s)) if len(self._steps_s) else 0.0
        coast_s = min(max(config.coast_s, _MISSED_STEPS * cadence_s), _LONGEST_COAST_S)
        rates_rad_s = (self._steps_rad / self._steps_s)[self._steps_s <= coast_s]
        rate_deg_s = _MARGIN * math.degrees(np.quantile(rates_rad_s, 0.9)) if len(rates_rad_s) else 0.0
        config = config.allowing_for(position_sigma_km, rate_deg_s)
        tolerance_km = max(config.motion_tolerance_km, _MARGIN * self._largest_motion_miss_km())
        return replace(
            config, coast_s=coast_s, silence_s=coast_s, motion_tolerance_km=tolerance_km, field_of_view_deg=math.inf
        )

    def _largest_motion_miss_km(self) -> float:
        """How far the observer strays from where its velocity puts it, from one frame to the next."""
        step_s, velocity = np.diff(self._heads["time_s"]), self._heads["observer_km_s"]
        miss_km = np.diff(self._heads["observer_km"], axis=0) - (velocity[1:] + velocity[:-1]) / 2 * step_s[:, None]
        return float(np.linalg.norm(miss_km, axis=1)[step_s <= LONGEST_TRAPEZOID_S].max(initial=0))

    def cycles(self) -> Iterator[list[bytes]]:
        sent = 0
        for cycle in range(self.cycle_count):
            first = sent
            while sent < len(self._frames) and self._cycle_of_frame[sent] == cycle:
                sent += 1
            yield self._frames[first:sent]


def _velocities(times_s: Floats, positions_km: Floats) -> Floats:
    """Files give no velocity, so take differences, though never across a long gap."""
    velocities = np.zeros_like(positions_km)
    for run in np.split(np.arange(len(times_s)), np.flatnonzero(np.diff(times_s) > LONGEST_TRAPEZOID_S) + 1):
        if len(run) > 1:
            elapsed_s = times_s[run] - times_s[run[0]]
            velocities[run] = np.gradient(positions_km[run], elapsed_s, axis=0, edge_order=2 if len(run) > 2 else 1)
    return velocities
