"""A tracking problem to train for: a prior, when the stations listen, what they measure and how well."""

import math
from dataclasses import dataclass, field

import numpy as np

from ground.radio.priors import Prior
from ground.radio.recording import Recording, Station
from onboard.compiler.memory import Floats
from onboard.inference.bag import Quantity

UNIFORM_LIMIT_SIGMAS = math.sqrt(3)


@dataclass(frozen=True)
class Noise:
    """One sigma of each measurement. Angles are on the sky."""

    frequency_hz: float = 50.0
    range_rate_km_s: float = 1e-3
    angle_deg: float = 0.1
    range_km: float = 1.0
    uniform: bool = False  # otherwise Gaussian. Errors known to be bounded pin the orbit down far better.

    @property
    def sigmas(self) -> Floats:
        """For each `Quantity`."""
        angle_rad = math.radians(self.angle_deg)
        return np.array([self.frequency_hz, self.range_rate_km_s, angle_rad, angle_rad, self.range_km])


@dataclass(frozen=True)
class Carrier:
    nominal_hz: float = 437e6
    spread_hz: float = 10e3  # the transmitter is within this of nominal
    receiver_sigma_hz: float = 0.0  # each station's own constant error

    @classmethod
    def usual(cls, nominal_hz: float, station_count: int) -> "Carrier":
        """A cheap crystal aloft, and compensated ones on the ground. A lone receiver's error is the carrier's."""
        return cls(nominal_hz, 2e-5 * nominal_hz, 5e-7 * nominal_hz * (station_count > 1))


@dataclass(frozen=True)
class Watch:
    """Stations that measure at random times, whenever a spacecraft is above their horizon."""

    stations: tuple[Station, ...]
    quantities: tuple[Quantity, ...]
    start_s: float
    end_s: float
    interval_s: float  # the mean time between two of one spacecraft's signals
    min_elevation_deg: float = 0.0
    whole_passes: bool = False  # every pass is heard from rise to set, so its length tells of the orbit too
    all_stations: bool = False  # only what every station sees is kept, as by a bistatic radar

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.end_s


@dataclass(frozen=True)
class RadioScenario:
    prior: Prior
    schedule: Watch | Recording  # a recording stands for its own times, stations and kinds of measurement
    noise: Noise = field(default_factory=Noise)
    carrier: Carrier = field(default_factory=Carrier)
