"""The errors of a star tracker and its host that last longer than a frame."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from firmware_sim.errors import FlightError
from onboard import Settings
from onboard.compiler.memory import Floats
from onboard.constants import ARCSEC

# A steady drift would grow all day, so it is a thermal swing, once in a low orbit, whose rate has the stated RMS.
SWING_RAD_S = 2 * math.pi / 5700.0


@dataclass(frozen=True)
class SlowErrors:
    """Each is 1σ on each axis. The constant ones are drawn once for a flight."""

    bias_arcsec: float = 0.0
    drift_arcsec_s: float = 0.0
    wander_arcsec: float = 0.0
    wander_time_s: float = 0.0
    clock_sigma_s: float = 0.0
    position_bias_km: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= getattr(self, field.name) < math.inf:
                raise FlightError(f"{field.name} is {getattr(self, field.name)}; it must be finite, and 0 or more.")
        if self.wander_arcsec and not self.wander_time_s:
            raise FlightError("wander_arcsec needs its time constant. Give wander_time_s too.")

    def declared_in(self, settings: Settings) -> Settings:
        """What the settings do not state yet. To a track, how far the swing has gone by its start is a bias."""
        return replace(
            settings,
            bias_rad=settings.bias_rad or math.hypot(self.bias_arcsec, self.drift_arcsec_s / SWING_RAD_S) * ARCSEC,
            drift_rad_s=settings.drift_rad_s or self.drift_arcsec_s * ARCSEC,
            wander_rad=settings.wander_rad or self.wander_arcsec * ARCSEC,
            wander_time_s=settings.wander_time_s or self.wander_time_s,
            clock_sigma_s=settings.clock_sigma_s or self.clock_sigma_s,
            position_bias_km=settings.position_bias_km or self.position_bias_km,
        )


class DrawnErrors:
    """One flight's, for frames that come in order."""

    def __init__(self, sizes: SlowErrors, frame_rate_hz: float, rng: np.random.Generator) -> None:
        self.clock_s = rng.normal(0, sizes.clock_sigma_s)
        self.position_km = rng.normal(0, sizes.position_bias_km, 3)
        self._bias_rad = rng.normal(0, sizes.bias_arcsec * ARCSEC, 2)
        self._swing_rad = rng.normal(0, sizes.drift_arcsec_s * ARCSEC / SWING_RAD_S, (2, 2))  # cosine and sine
        self._wander_sigma_rad, self._rng = sizes.wander_arcsec * ARCSEC, rng
        self._wander_rad = rng.normal(0, self._wander_sigma_rad, 2)
        self._kept = math.exp(-1 / (frame_rate_hz * sizes.wander_time_s)) if sizes.wander_arcsec else 0.0

    def tilts_rad(self, times_s: Floats) -> Floats:
        """Of the next frames, about the sensor's two axes across its boresight."""
        phase = SWING_RAD_S * times_s
        tilts = self._bias_rad + np.column_stack([np.cos(phase), np.sin(phase)]) @ self._swing_rad
        shock_rad = self._wander_sigma_rad * math.sqrt(1 - self._kept**2)
        for tilt in tilts if shock_rad else ():
            self._wander_rad = self._rng.normal(self._kept * self._wander_rad, shock_rad)
            tilt += self._wander_rad
        return tilts
