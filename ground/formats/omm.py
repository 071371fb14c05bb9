"""CCSDS orbit mean-elements messages of SGP4 elements, as JSON, CSV, XML or KVN."""

import math
from dataclasses import dataclass, fields
from functools import cached_property

from sgp4.api import WGS72, Satrec

from ground.formats.tle import ElementSet

_SGP4_EPOCH_MJD = 33281  # 1949-12-31
_MINUTES_A_DAY = 1440


@dataclass(frozen=True)
class Omm(ElementSet):
    """Unlike two lines of text, it holds any catalogue number and every digit."""

    catalogue_number: int
    name: str
    launch: str
    epoch_day: int  # MJD, in UTC
    epoch_fraction: float
    revolutions_a_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    periapsis_argument_deg: float
    mean_anomaly_deg: float
    bstar: float = 0.0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Omm, tuple(getattr(self, name) for name in _FIELDS)  # without `satellite`, which cannot be pickled

    @cached_property
    def satellite(self) -> Satrec:
        satellite, days = Satrec(), self.epoch_day - _SGP4_EPOCH_MJD + self.epoch_fraction
        angles = map(math.radians, (self.periapsis_argument_deg, self.inclination_deg, self.mean_anomaly_deg))
        motion, node = self.revolutions_a_day * math.tau / _MINUTES_A_DAY, math.radians(self.node_deg)
        # SGP4 makes no use of the number or of the mean motion's derivatives.
        satellite.sgp4init(WGS72, "i", 0, days, self.bstar, 0.0, 0.0, self.eccentricity, *angles, motion, node)
        return satellite


_FIELDS = [field.name for field in fields(Omm)]
