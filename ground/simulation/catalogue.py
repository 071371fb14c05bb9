"""A population of known objects, which SGP4 moves all at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri
from sgp4.api import Satrec, SatrecArray

from ground import frames, timescales
from ground.formats.tle import ElementSet
from ground.timescales import DAY_S, Floats

# Standard magnitudes of objects with no measured one. Each object lies off its kind's by a fixed normal draw.
DEBRIS_MAGNITUDE, ROCKET_BODY_MAGNITUDE, LOW_PAYLOAD_MAGNITUDE, HIGH_PAYLOAD_MAGNITUDE = 10.5, 5.0, 6.5, 4.0
MAGNITUDE_SCATTER = 1.0
LOW_PERIOD_MIN = 127.7  # a semi-major axis of 8,400 km

DIFFERENCE_STEP_S = 0.1  # rounding and curvature each cost the velocity about 0.02 mm/s
MOST_SLIP_KM_S = 0.02
_RUN_WORTH_AN_ARRAY = 5  # times of one object, above which one call for them all is quicker than a call for each


@dataclass(frozen=True)
class Catalogue:
    objects: tuple[ElementSet, ...]
    measured_magnitudes: tuple[float | None, ...] = ()  # one for each object, or none at all
    notes: tuple[str, ...] = field(default=(), repr=False, compare=False)  # on what its file held that was left out

    def __len__(self) -> int:
        return len(self.objects)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Catalogue, (self.objects, self.measured_magnitudes, self.notes)  # SGP4's records cannot be pickled

    @cached_property
    def numbers(self) -> NDArray[np.int64]:
        return np.array([each.catalogue_number for each in self.objects], np.int64)

    @cached_property
    def launches(self) -> NDArray[np.str_]:
        """Such as `1998-067`. An object with no international designator is a launch of its own, such as `#81234`."""
        return np.array([each.launch or f"#{each.catalogue_number}" for each in self.objects], str)

    @cached_property
    def magnitudes(self) -> Floats:
        """At 1,000 km and a phase angle of 90°: as measured, or else by the kind of object."""
        share = (self.numbers + 0.5) * (5**0.5 - 1) / 2 % 1  # by number, so that it is the same in every catalogue
        typical = np.array([_typical_magnitude(each) for each in self.objects]) + MAGNITUDE_SCATTER * ndtri(share)
        measured = np.array(self.measured_magnitudes or np.nan, float)
        return np.where(np.isnan(measured), typical, measured)

    @cached_property
    def epochs_s(self) -> Floats:
        whole, fraction = self._epochs_jd
        return timescales.from_day(whole - timescales.MJD_ZERO_JD, fraction * DAY_S)

    @property
    def epoch_s(self) -> float:
        """The catalogue's date. A few of a real one's element sets are dated days ahead, so it is not the latest."""
        return float(np.quantile(self.epochs_s, 0.95, method="higher").round())

    def select(self, which: ArrayLike) -> "Catalogue":
        """Some of the objects, by their indices or by a mask."""
        chosen = np.arange(len(self))[np.asarray(which)].tolist()
        measured = tuple(self.measured_magnitudes[index] for index in chosen) if self.measured_magnitudes else ()
        return Catalogue(tuple(self.objects[index] for index in chosen), measured, self.notes)

    def with_magnitudes(self, by_number: Mapping[int, float]) -> "Catalogue":
        return replace(self, measured_magnitudes=tuple(map(by_number.get, self.numbers.tolist())))

    def states(self, time_s: ArrayLike, index: ArrayLike | None = None) -> Floats:
        """GCRF states (..., 6) of objects `index` (default: all) at `time_s`. The two broadcast against each other.

        The velocity is the derivative of the position, which SGP4's own is not. NaN where SGP4 fails.
        """
        teme = self._teme(time_s, index)
        before, after = (self._teme(time_s, index, sign * DIFFERENCE_STEP_S)[..., :3] for sign in (-1, 1))
        teme[..., 3:] = (after - before) / (2 * DIFFERENCE_STEP_S)
        return frames.states_to_gcrf("TEME", time_s, teme)

    def sgp4_states(self, time_s: ArrayLike, index: ArrayLike | None = None) -> Floats:
        """As `states`, but with SGP4's own velocity, for a third of the work."""
        return frames.states_to_gcrf("TEME", time_s, self._teme(time_s, index))

    def in_orbit(self, time_s: ArrayLike, index: ArrayLike | None = None) -> NDArray[np.bool_]:
        """False after decay, and where elements have gone so stale that SGP4's position defies its own velocity."""
        slip_km_s = self.states(time_s, index)[..., 3:] - self.sgp4_states(time_s, index)[..., 3:]
        return np.linalg.norm(slip_km_s, axis=-1) <= MOST_SLIP_KM_S

    def snapshots(self, times_s: Floats) -> Floats:
        """The quickest way to `sgp4_states` of every object at each of several times: (times, objects, 6)."""
        errors, position_km, velocity_km_s = self._array.sgp4(*timescales.julian_date(times_s, "UTC"))
        teme = np.where(errors[..., None] == 0, np.concatenate([position_km, velocity_km_s], axis=-1), np.nan)
        axes = frames.to_gcrf("TEME", times_s[:, None], np.eye(3))
        return (teme.swapaxes(0, 1).reshape(len(times_s), -1, 3) @ axes).reshape(len(times_s), -1, 6)

    @cached_property
    def _satellites(self) -> list[Satrec]:
        return [each.satellite for each in self.objects]

    @cached_property
    def _array(self) -> SatrecArray:
        return SatrecArray(self._satellites)

    @cached_property
    def _epochs_jd(self) -> Floats:
        return np.array([(each.jdsatepoch, each.jdsatepochF) for each in self._satellites]).reshape(-1, 2).T

    def _teme(self, time_s: ArrayLike, index: ArrayLike | None, later_s: float = 0.0) -> Floats:
        times_s, indices = np.broadcast_arrays(time_s, np.arange(len(self)) if index is None else index)
        objects, satellites = indices.ravel(), self._satellites
        whole = self._epochs_jd[0][objects]
        fraction = self._epochs_jd[1][objects] + (times_s.ravel() - self.epochs_s[objects] + later_s) / DAY_S
        cuts = np.flatnonzero(np.diff(objects, prepend=-1, append=-1)).tolist()
        if len(objects) > _RUN_WORTH_AN_ARRAY * len(cuts):
            rows = np.empty((len(objects), 7))
            for run in (slice(*ends) for ends in pairwise(cuts)):
                satellite = satellites[objects[run.start]]
                rows[run, 0], rows[run, 1:4], rows[run, 4:] = satellite.sgp4_array(whole[run], fraction[run])
        else:
            each = map(Satrec.sgp4, map(satellites.__getitem__, objects.tolist()), whole.tolist(), fraction.tolist())
            rows = np.array([(error, *position, *velocity) for error, position, velocity in each]).reshape(-1, 7)
        rows[rows[:, 0] != 0] = np.nan
        return rows[:, 1:].reshape(*times_s.shape, 6)


def _typical_magnitude(entry: ElementSet) -> float:
    words = entry.name.upper().replace("(", " ").split()
    if "DEB" in words or "DEBRIS" in words:
        return DEBRIS_MAGNITUDE
    if "R/B" in words:
        return ROCKET_BODY_MAGNITUDE
    low = entry.satellite.no_kozai * LOW_PERIOD_MIN > 2 * np.pi
    return LOW_PAYLOAD_MAGNITUDE if low else HIGH_PAYLOAD_MAGNITUDE
