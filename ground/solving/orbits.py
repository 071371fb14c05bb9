"""The answers for many tracks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground import kepler
from ground.timescales import Floats
from onboard import SOLUTION, Orbit, Stage, Status
from onboard.constants import MU_KM3_S2

if TYPE_CHECKING:
    from onboard.mixture import Mixture

_NUDGES = np.array([1e-3] * 3 + [1e-6] * 3)  # km and km/s


@dataclass(frozen=True)
class Orbits:
    """One answer for each track. `orbits["name"]` and `orbits[0]` give an `onboard.Orbit`."""

    names: Sequence[str]
    solutions: NDArray[np.void]  # of onboard.SOLUTION
    mixtures: "Sequence[Mixture] | None" = None
    method: str = "shortarc"
    model: str | None = None
    notes: Sequence[str] = ()
    details: Sequence[dict[str, Any]] | None = None  # what only radio orbits have, such as the carrier and a TLE

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, track: int | str) -> Orbit:
        if isinstance(track, str) and track not in self.names:
            raise KeyError(track)
        return Orbit(self.solutions[self.names.index(track) if isinstance(track, str) else track])

    def select(self, indices: ArrayLike) -> "Orbits":
        chosen = np.asarray(indices, np.intp)
        mixtures = None if self.mixtures is None else [self.mixtures[index] for index in chosen]
        details = None if self.details is None else [self.details[index] for index in chosen]
        names = [self.names[index] for index in chosen]
        return replace(self, names=names, solutions=self.solutions[chosen], mixtures=mixtures, details=details)

    @property
    def solved(self) -> NDArray[np.bool_]:
        """Which tracks have a state, trusted or not."""
        return np.isfinite(self.solutions["state"]).all(axis=1)

    @property
    def position_sigma_km(self) -> Floats:
        """The root of the trace of each position's covariance."""
        return np.sqrt(np.trace(self.solutions["covariance"][:, :3, :3], axis1=1, axis2=2))

    @property
    def velocity_sigma_km_s(self) -> Floats:
        return np.sqrt(np.trace(self.solutions["covariance"][:, 3:, 3:], axis1=1, axis2=2))

    @property
    def elements(self) -> dict[str, Floats]:
        """Osculating, on GCRF axes. An open orbit has a negative axis, and NaN for its apoapsis and period."""
        return _elements(self.solutions["state"])

    @property
    def element_sigmas(self) -> dict[str, Floats]:
        """To first order, which flatters an angle that a small eccentricity or inclination leaves ill defined."""
        ahead, behind = (_elements(self.solutions["state"][:, None] + sign * np.diag(_NUDGES)) for sign in (1, -1))
        sigmas = {}
        with np.errstate(invalid="ignore"):
            for name in ahead:
                change = ahead[name] - behind[name]
                slopes = ((change + 180.0) % 360.0 - 180.0 if name.endswith("_deg") else change) / (2 * _NUDGES)
                sigmas[name] = np.sqrt(np.einsum("ni,nij,nj->n", slopes, self.solutions["covariance"], slopes))
        return sigmas


def unsolved(count: int) -> NDArray[np.void]:
    """An array of `SOLUTION` with no state."""
    solutions = np.zeros(count, SOLUTION)
    for name in ("epoch_s", "state", "covariance", "residual_rms_rad", "first_time_s", "last_time_s"):
        solutions[name] = np.nan
    solutions["noise_scale_along"] = solutions["noise_scale_across"] = 1.0
    solutions["status"], solutions["stage"] = Status.TOO_FEW_POINTS, Stage.REFINED
    return solutions


def _elements(states: Floats) -> dict[str, Floats]:
    with np.errstate(all="ignore"):
        axis_km, eccentricity, *angles = kepler.from_states(states)
        closed_axis_km = np.where(axis_km > 0, axis_km, np.nan)
        names = "inclination_deg", "raan_deg", "argument_of_periapsis_deg", "true_anomaly_deg"
        return {
            "semi_major_axis_km": axis_km,
            "eccentricity": eccentricity,
            **{name: np.degrees(angle) % 360.0 for name, angle in zip(names, angles, strict=True)},
            "periapsis_km": axis_km * (1 - eccentricity),
            "apoapsis_km": closed_axis_km * (1 + eccentricity),
            "period_s": 2 * np.pi * np.sqrt(closed_axis_km**3 / MU_KM3_S2),
        }
