"""Draws orbits from a prior, and what the stations would record of them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError
from ground.radio.recording import MAX_SPAN_S, PASS_GAP_S, Points, Recording, View, blank_points, split_passes
from ground.radio.scenario import UNIFORM_LIMIT_SIGMAS, RadioScenario, Watch
from onboard.compiler.memory import Floats
from onboard.inference.bag import Quantity
from onboard.inference.bag_layout import MAX_PASSES

MAX_SIGNALS = 5000  # of one spacecraft in one simulated case

_SCOUTS = 200
_SCOUT_STEP_S = 30.0
_TICKS_PER_INTERVAL = 16  # signals fall on a lattice this fine, so that the stations' places are computed once
_RECORDED_SIGNALS = 1000  # a longer recording is thinned: the embedding hardly depends on the sampling
_CROPPED_SHARE, _MISSED_SHARE = 0.7, 0.15  # of passes, where they are not said to be whole
_STATES_AT_ONCE = 200_000


@dataclass(frozen=True)
class Pass:
    """When a station may hear some orbit of the prior."""

    station: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Case:
    orbits: Floats  # (spacecraft, numbers)
    recording: Recording
    labels: NDArray[np.int64]  # each point's spacecraft


class Simulator:
    def __init__(self, scenario: RadioScenario, random: np.random.Generator) -> None:
        self.scenario, self._random = scenario, random
        schedule, dynamics = scenario.schedule, scenario.prior.dynamics
        watched = isinstance(schedule, Watch)
        if np.abs(np.subtract(schedule.span_s, dynamics.epoch_s)).max() > MAX_SPAN_S:
            raise InputError("the measurements must lie within 14 days of the prior's epoch. Use fewer days of them.")
        self.passes = self._scout(schedule) if isinstance(schedule, Watch) else _recorded_passes(schedule)
        if len(self.passes) > MAX_PASSES:
            raise InputError(f"there are {len(self.passes)} passes and the limit is {MAX_PASSES}. Use fewer days.")
        self._slots = _lattice(schedule, self.passes) if isinstance(schedule, Watch) else schedule
        self._view = View.of(self._slots, dynamics.frame)
        # One row for each moment at which a signal may come: the slots that would hear it.
        self._moments = np.arange(len(self._slots)).reshape(-1, len(schedule.stations) if watched else 1)

    def cases(self, count: int) -> list[Case]:
        orbits = self.scenario.prior.draw(count, self._random)
        spacecraft = orbits.shape[1]
        signals = self._signal_count(spacecraft)
        flat = orbits.reshape(count * spacecraft, -1)
        parts = np.array_split(flat, min(len(flat), max(len(flat) * signals // _STATES_AT_ONCE, len(flat) // 500, 1)))
        heard = [points for part in parts for points in self._record(part, signals)]
        cases = []
        for index in range(count):
            own = heard[index * spacecraft : (index + 1) * spacecraft]
            points, labels = np.concatenate(own), np.repeat(np.arange(spacecraft), [len(part) for part in own])
            order = np.argsort(points["time_s"], kind="stable")
            cases.append(Case(orbits[index], Recording(points[order], self._slots.stations), labels[order]))
        return cases

    def _signal_count(self, spacecraft: int) -> int:
        if isinstance(self.scenario.schedule, Watch):
            return math.ceil(len(self._moments) / _TICKS_PER_INTERVAL)
        return min(math.ceil(len(self._moments) / spacecraft), _RECORDED_SIGNALS)

    def _record(self, orbits: Floats, signals: int) -> list[Points]:
        random, schedule, carrier = self._random, self.scenario.schedule, self.scenario.carrier
        chosen = np.sort([random.choice(len(self._moments), signals, replace=False) for _ in orbits])
        slots = self._moments[chosen]  # (orbits, signals, stations)
        points = self._slots.points[slots]
        states = self.scenario.prior.dynamics.states(orbits, points["time_s"][..., 0])
        receivers_hz = random.normal(0, carrier.receiver_sigma_hz, (len(orbits), len(schedule.stations)))
        carrier_hz = carrier.nominal_hz + carrier.spread_hz * random.uniform(-1, 1, (len(orbits), 1, 1))
        carrier_hz = carrier_hz + receivers_hz[np.arange(len(orbits))[:, None, None], points["station"]]
        exact = self._view[slots].predict(states[:, :, None], carrier_hz)
        heard = np.isfinite(exact[..., Quantity.RANGE_KM])
        if isinstance(schedule, Watch):
            heard &= self._heard(schedule, points, exact[..., Quantity.ELEVATION_RAD])
        kept = points[heard]
        kept["values"] = np.where(np.isnan(kept["values"]), np.nan, self._noisy(exact[heard]))
        return np.split(kept, np.cumsum(heard.sum(axis=(1, 2)))[:-1])

    def _heard(self, watch: Watch, points: Points, elevation_rad: Floats) -> NDArray[np.bool_]:
        heard = _above_horizon(watch, elevation_rad)
        for span in () if watch.whole_passes else self.passes:
            start, end, fate = self._random.random((3, len(points), 1))
            share = (points["time_s"][..., span.station] - span.start_s) / (span.end_s - span.start_s)
            lost = (fate < _MISSED_SHARE) | (fate < _CROPPED_SHARE) & ((share < start / 2) | (share > 1 - end / 2))
            heard[..., span.station] &= ~(lost & (share >= 0) & (share <= 1))
        return heard

    def _noisy(self, exact: Floats) -> Floats:
        noise = self.scenario.noise
        unit = (
            self._random.uniform(-UNIFORM_LIMIT_SIGMAS, UNIFORM_LIMIT_SIGMAS, exact.shape)
            if noise.uniform
            else self._random.normal(size=exact.shape)
        )
        errors = unit * noise.sigmas
        errors[:, Quantity.AZIMUTH_RAD] /= np.cos(exact[:, Quantity.ELEVATION_RAD] + errors[:, Quantity.ELEVATION_RAD])
        return exact + errors

    def _scout(self, watch: Watch) -> list[Pass]:
        prior = self.scenario.prior
        time_s = np.linspace(watch.start_s, watch.end_s, 2 + int((watch.end_s - watch.start_s) / _SCOUT_STEP_S))
        grid = _every_station(watch, time_s)
        view = View.of(grid, prior.dynamics.frame)[np.arange(len(grid)).reshape(len(time_s), -1)]
        orbits = np.concatenate(prior.draw(_SCOUTS, self._random))
        seen = np.zeros((len(time_s), len(watch.stations)), bool)
        for part in np.array_split(orbits, min(len(orbits), 1 + len(orbits) * len(grid) // _STATES_AT_ONCE)):
            predicted = view.predict(prior.dynamics.states(part, time_s)[:, :, None], 1.0)
            seen |= _above_horizon(watch, predicted[..., Quantity.ELEVATION_RAD]).any(axis=0)
        if not seen.any():
            raise InputError("no orbit of the prior rises over a station in the time given. Check the sites and times.")
        margin_s = 3 * _SCOUT_STEP_S
        return [
            Pass(span.station, max(span.start_s - margin_s, watch.start_s), min(span.end_s + margin_s, watch.end_s))
            for span in _recorded_passes(grid[seen.ravel()])
        ]


def _above_horizon(watch: Watch, elevation_rad: Floats) -> NDArray[np.bool_]:
    """Stations lie along the last axis."""
    above = elevation_rad >= math.radians(watch.min_elevation_deg)
    return above & above.all(axis=-1, keepdims=True) if watch.all_stations else above


def _recorded_passes(recording: Recording) -> list[Pass]:
    runs = (recording.points[run] for run in split_passes(recording, PASS_GAP_S))
    return [Pass(int(run["station"][0]), run["time_s"][0] - 1.0, run["time_s"][-1] + 1.0) for run in runs]


def _lattice(watch: Watch, passes: list[Pass]) -> Recording:
    tick_s = watch.interval_s / _TICKS_PER_INTERVAL
    if (
        max(sum(p.end_s - p.start_s for p in passes if p.station == s.station) for s in passes)
        > MAX_SIGNALS * watch.interval_s
    ):
        raise InputError(
            f"the limit is {MAX_SIGNALS} signals at a station. Lengthen interval_s: denser data still fit."
        )
    ticks = [np.arange(math.ceil(span.start_s / tick_s), span.end_s / tick_s) for span in passes]
    return _every_station(watch, np.unique(np.concatenate(ticks)) * tick_s)


def _every_station(watch: Watch, time_s: Floats) -> Recording:
    stations = np.arange(len(watch.stations))
    points = blank_points(np.repeat(time_s, len(stations)), np.tile(stations, len(time_s)))
    points["values"][:, list(watch.quantities)] = 0.0
    return Recording(points, watch.stations)
