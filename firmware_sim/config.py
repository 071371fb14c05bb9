"""The flight computer's configuration."""

import hashlib
import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from firmware_sim.errors import FlightError
from onboard import Settings
from onboard.compiler.memory import Bytes, allocate
from onboard.flight.computer import least_work
from onboard.flight.hmac import KEY_BYTES
from onboard.flight.state import CONFIG, MAX_DETECTIONS, MAX_MODEL_BYTES, MAX_TRACKS
from onboard.mixture.plane import MAX_MIXANDS

__all__ = ["FlightConfig"]

LEAST_KEY_BYTES = 16
_TOLERATED_SIGMAS = 11  # the difference of two noisy positions passes this once in 10¹² frames
_LIMITS = {
    "tracks": (1, MAX_TRACKS),
    "max_detections": (1, MAX_DETECTIONS),
    "model_slot_bytes": (0, MAX_MODEL_BYTES),
    "work_per_cycle": (1, 2**31),
    "mixands": (0, MAX_MIXANDS),
    "satellite": (0, 2**16 - 1),
    "field_of_view_deg": (0.01, math.inf),
    "max_rate_deg_s": (1e-6, 50),
    "coast_s": (0.1, 1e5),
    "min_span_s": (0, math.inf),
    "report_s": (0.1, math.inf),
    "silence_s": (0.1, 1e5),
    "motion_tolerance_km": (1e-6, math.inf),
}


@dataclass(frozen=True, kw_only=True)
class FlightConfig:
    tracks: int = 32
    max_detections: int = 64  # of one frame that may start or extend candidates, besides those that tracks claim
    settings: Settings = field(default_factory=lambda: Settings(position_sigma_km=0.1, store_capacity=16))
    model_slot_bytes: int = 32768
    work_per_cycle: int = 4000  # a unit is about 1,000 Cortex-M7 instructions
    satellite: int = 1  # this one's number on the crosslink; 0 for no crosslink
    field_of_view_deg: float = 8.0  # the side of the square over which false detections fall; infinite for none
    max_rate_deg_s: float = 3.0  # of the fastest object across the stars; each slower one is followed at its own rate
    coast_s: float = 12.0  # a track unseen for this long closes
    min_span_s: float = 5.0  # a shorter track gets no orbit
    report_s: float = 30.0  # between a track's interim orbits
    silence_s: float = 1.5  # without frames, before that is reported
    motion_tolerance_km: float = 1.1  # by which the observer may miss where its velocity and the frames' times put it
    mixands: int = 0  # the most in the mixture that follows a final orbit; 0 for no mixtures
    allow_injection: bool = False  # whether a command may cause faults
    key: bytes | None = field(default=None, repr=False)  # for commands

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if not low <= getattr(self, name) <= high:
                raise FlightError(f"{name} is {getattr(self, name)}; it must be from {low} to {high}.")
        if self.key is not None and len(self.key) < LEAST_KEY_BYTES:
            raise FlightError(
                f"the key has {len(self.key)} bytes, and could be guessed. Use {LEAST_KEY_BYTES} or more."
            )

    def check_budget(self) -> None:
        if self.work_per_cycle < (least := least_work(self.to_bytes())):
            raise FlightError(
                f"{self.work_per_cycle:,} work units a cycle cannot check {self.tracks} tracks and two model slots of "
                f"{self.model_slot_bytes:,} bytes, and still solve. Allow {least:,} or more, or use less memory."
            )

    def allowing_for(self, position_sigma_km: float, rate_deg_s: float) -> "FlightConfig":
        """The same for this noise in the observer's position, and at least for objects this fast."""
        return replace(
            self,
            settings=replace(self.settings, position_sigma_km=position_sigma_km),
            motion_tolerance_km=max(self.motion_tolerance_km, _TOLERATED_SIGMAS * position_sigma_km),
            max_rate_deg_s=min(max(self.max_rate_deg_s, rate_deg_s), _LIMITS["max_rate_deg_s"][1]),
        )

    def to_bytes(self) -> Bytes:
        """The `onboard.flight.state.CONFIG` that the compiled entry points take."""
        content = allocate(CONFIG.itemsize)
        record = content.view(CONFIG)[0]
        for name in set(vars(self)).intersection(CONFIG.names or ()) - {"settings", "key"}:
            record[name] = getattr(self, name)
        record["settings"], record["track_points"] = self.settings.as_record(), self.settings.store_capacity
        record["max_rate_rad_s"] = math.radians(self.max_rate_deg_s)
        record["field_sr"] = math.radians(self.field_of_view_deg) ** 2
        if self.key is not None:
            key = hashlib.sha256(self.key).digest() if len(self.key) > KEY_BYTES else self.key  # as RFC 2104 says
            record["has_key"], record["key"][: len(key)] = 1, np.frombuffer(key, np.uint8)
        return content

    def to_json(self) -> dict[str, Any]:
        """All but the key."""
        return {name: value for name, value in asdict(self).items() if name != "key"}

    @classmethod
    def from_json(cls, values: dict[str, Any], key: bytes | None = None) -> "FlightConfig":
        given: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in values["settings"].items()}
        fields: dict[str, Any] = values | {"settings": Settings(**given), "key": key}
        return cls(**fields)
