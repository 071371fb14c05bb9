"""What the estimator is told of the observations, as a Python object."""

import math
from dataclasses import dataclass

import numpy as np

from onboard.records import ARMA_ORDER, SETTINGS
from onboard.tracks.track import MAX_CAPACITY, MIN_CAPACITY

_SIZES = [name for name in SETTINGS.names or () if SETTINGS[name] == np.float64]


@dataclass(frozen=True, kw_only=True)
class Settings:
    light_time: bool = True
    bias_rad: float = 0.0  # 1σ of a constant error on each axis, for each observer
    clock_sigma_s: float = 0.0  # 1σ of a constant error in each observer's time tags
    position_sigma_km: float = 0.0  # white noise on each axis of the observer's position
    autoregressive: tuple[float, ...] = ()  # ARMA coefficients of the angle noise, whose total stays the stated sigma
    moving_average: tuple[float, ...] = ()
    periapsis_min_km: float = 0.0  # radii that an orbit must keep within; 0 for no limit
    apoapsis_max_km: float = 0.0
    store_capacity: int = 48  # points kept for refinement; past that, neighbours merge
    drift_rad_s: float = 0.0  # 1σ, on each axis, of an error that grows steadily from each observer's first sample
    wander_rad: float = 0.0  # 1σ, on each axis, of a Gauss–Markov error beside the white noise
    wander_time_s: float = 0.0  # its time constant
    position_bias_km: float = 0.0  # 1σ of a constant error on each axis of each observer's position

    def __post_init__(self) -> None:
        for name in _SIZES:
            if not 0.0 <= getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be a finite number, zero or more, not {getattr(self, name)}")
        if self.wander_rad > 0.0 and self.wander_time_s == 0.0:
            raise ValueError("wander_rad needs its time constant, wander_time_s")
        if 0.0 < self.apoapsis_max_km <= self.periapsis_min_km:
            raise ValueError("apoapsis_max_km must be above periapsis_min_km")
        if not MIN_CAPACITY <= self.store_capacity <= MAX_CAPACITY:
            raise ValueError(f"store_capacity must be {MIN_CAPACITY} to {MAX_CAPACITY}, not {self.store_capacity}")
        for coefficients in (self.autoregressive, self.moving_average):
            if len(coefficients) > ARMA_ORDER or not all(map(math.isfinite, coefficients)):
                raise ValueError(f"ARMA noise takes up to {ARMA_ORDER} finite coefficients of each kind")
        polynomial = [1.0, *(-value for value in self.autoregressive)]
        if len(polynomial) > 1 and np.abs(np.roots(polynomial)).max() >= 1.0:
            raise ValueError(f"autoregressive coefficients {self.autoregressive} give noise that grows without end")

    def as_record(self) -> np.void:
        """The `onboard.records.SETTINGS` that compiled code reads."""
        record = np.zeros(1, SETTINGS)[0]
        for name in _SIZES:
            record[name] = getattr(self, name)
        record["autoregressive"][: len(self.autoregressive)] = self.autoregressive
        record["moving_average"][: len(self.moving_average)] = self.moving_average
        record["geometric"] = not self.light_time
        return record
