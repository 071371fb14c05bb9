"""Ranks candidate TLEs by how well they explain Doppler, range or angles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import erfa
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from sgp4.api import SatrecArray

from ground import frames, timescales
from ground.errors import InputError
from ground.formats.tle import Tle
from ground.radio.recording import BELOW_HORIZON_RAD, Recording, Residuals, View, differences, spread_out
from onboard.compiler.memory import Floats
from onboard.inference.bag import Quantity

_SCREENING_POINTS, _SHORTLIST = 32, 200
_MOST_POINTS = 5000  # more would not change the order
_STATES_AT_ONCE = 100_000
_HIDDEN_SHARE = 0.25
_LONGEST_LEAD_S = 900.0


@dataclass(frozen=True)
class Match:
    tle: Tle
    residuals: Residuals
    carrier_hz: float | None  # the one frequency at rest that fits best
    lead_s: float  # how far the spacecraft runs ahead of this TLE, along its track
    age_days: float  # from the TLE's epoch to the middle of the measurements
    above_horizon: bool  # false where the stations could not have heard it


def rank_tles(
    measured: Recording | NDArray[np.void], tles: Sequence[Tle], top: int = 10, light_time: bool = True
) -> list[Match]:
    """The `top` best, in order, for a recording or an arc of `onboard.SAMPLE`. TLEs that SGP4 fails on are left out.

    `light_time` concerns an arc, as in `Observations.light_time`.
    """
    if not len(measured) or not tles or top < 1:
        raise InputError("there is nothing to rank. Give measurements, TLEs, and a `top` of 1 or more.")
    evidence = _Evidence.of(measured[spread_out(len(measured), _MOST_POINTS)], light_time)
    if len(tles) > max(top, _SHORTLIST):
        tles = evidence.thinned(_SCREENING_POINTS).best(tles, max(top, _SHORTLIST))
    return [evidence.match(tle) for tle in evidence.best(tles, top)]


@dataclass(frozen=True)
class _Evidence:
    time_s: Floats
    values: Floats  # (points, quantities)
    view: View  # in TEME
    on_ground: bool = True
    light_time: bool = True

    @classmethod
    def of(cls, measured: Recording | NDArray[np.void], light_time: bool) -> "_Evidence":
        if isinstance(measured, Recording):
            return cls(measured.points["time_s"], measured.points["values"], View.of(measured, "TEME"))
        # With y, x and z as its east, north and up, an observer's azimuth is right ascension.
        time_s, values = measured["time_s"], np.full((len(measured), len(Quantity)), np.nan)
        values[:, Quantity.AZIMUTH_RAD], values[:, Quantity.ELEVATION_RAD] = erfa.c2s(measured["direction"])
        states = np.pad(frames.from_gcrf("TEME", time_s, measured["observer_km"]), ((0, 0), (0, 3)))
        axes = frames.from_gcrf("TEME", time_s[:, None], np.eye(3)[[1, 0, 2]])
        return cls(time_s, values, View(states, axes), False, light_time)

    def thinned(self, count: int) -> "_Evidence":
        kept = spread_out(len(self.time_s), count)
        return replace(self, time_s=self.time_s[kept], values=self.values[kept], view=self.view[kept])

    def best(self, tles: Sequence[Tle], count: int) -> list[Tle]:
        """By likelihood, with each quantity's noise unknown. With one quantity, that is the order of the RMS."""
        step, costs, hidden = max(_STATES_AT_ONCE // len(self.time_s), 1), [], []
        counts = np.isfinite(self.values).sum(axis=0)
        for start in range(0, len(tles), step):
            misses, _, below = self._compare(tles[start : start + step])
            squares = np.sum(misses**2, axis=1, where=np.isfinite(self.values))
            squares[:, Quantity.AZIMUTH_RAD] = squares[:, Quantity.ELEVATION_RAD] = (
                squares[:, Quantity.AZIMUTH_RAD] + squares[:, Quantity.ELEVATION_RAD]
            )
            costs += list(np.log(np.maximum(squares, 1e-300)) @ counts)
            hidden += list(below)
        return [tles[index] for index in np.lexsort((costs, hidden)) if math.isfinite(costs[index])][:count]

    def match(self, tle: Tle) -> Match:
        (misses,), (carrier_hz,), (hidden,) = self._compare([tle])
        measured = np.isfinite(self.values)
        scales = np.sqrt(np.sum(misses**2, axis=0, where=measured) / np.maximum(measured.sum(axis=0), 1)) + 1e-300

        def shifted(lead_s: Floats) -> Floats:
            return np.nan_to_num((self._compare([tle], lead_s[0])[0][0] / scales)[measured], nan=1e3)

        lead_s = least_squares(shifted, [1.0], bounds=(-_LONGEST_LEAD_S, _LONGEST_LEAD_S), diff_step=1e-3).x[0]
        age_days = ((self.time_s.min() + self.time_s.max()) / 2 - tle.epoch_s) / timescales.DAY_S
        carrier = float(carrier_hz) if measured[:, Quantity.FREQUENCY_HZ].any() else None
        return Match(tle, Residuals.of(misses), carrier, float(lead_s), float(age_days), not hidden)

    def _compare(self, tles: Sequence[Tle], lead_s: float = 0.0) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """For each TLE: its misses (points, quantities), its best carrier, and whether the Earth hides it."""
        day, second = timescales.to_day(self.time_s)
        satellites = SatrecArray([tle.satellite for tle in tles])
        errors, position, velocity = satellites.sgp4(day + timescales.MJD_ZERO_JD, (second + lead_s) / timescales.DAY_S)
        states = np.concatenate([position, velocity * self.light_time], axis=-1)
        predicted = self.view.predict(np.where(errors[..., None] == 0, states, np.nan), 1.0)
        received_hz, factors = self.values[:, Quantity.FREQUENCY_HZ], predicted[..., Quantity.FREQUENCY_HZ]
        heard = np.isfinite(received_hz)
        carriers_hz = factors[:, heard] @ received_hz[heard] / np.maximum(np.sum(factors[:, heard] ** 2, axis=1), 0.5)
        factors *= carriers_hz[:, None]
        below = np.mean(predicted[..., Quantity.ELEVATION_RAD] < BELOW_HORIZON_RAD, axis=1)
        return differences(self.values, predicted), carriers_hz, (below > _HIDDEN_SHARE) & self.on_ground
