"""A recording's orbits: label the points, learn each orbit, refine it, and write it as a TLE."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ground import kepler
from ground.errors import InputError
from ground.formats.tle import Tle
from ground.radio.bags import Labels
from ground.radio.fit import Fit, fit_orbit
from ground.radio.mean_elements import UNCATALOGUED, Sgp4
from ground.radio.model import RadioModel, Setup
from ground.radio.priors import Dynamics, gcrf_states
from ground.radio.problem import Problem
from ground.radio.recording import MAX_SPAN_S, Recording, Residuals
from ground.timetext import format_time
from onboard.compiler.memory import Floats
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.records import Status

_RELABELLINGS = 4
_CONTESTED_CHI_SQUARE, _DOUBTFUL_SHARE, _SWAPPED_SHARE = 9.0, 0.4, 0.02
_TLE_POINTS = 100
_TLE_TOLERANCE = 1e-3  # of the semi-major axis: a TLE that misses the path by more is withheld


@dataclass(frozen=True)
class RadioOrbit:
    """One spacecraft's answer. States are GCRF at `epoch_s`, and None where no point was the spacecraft's."""

    status: Status
    epoch_s: float
    dynamics: Dynamics
    points: NDArray[np.intp]  # which of the whole recording's points are this spacecraft's
    recording: Recording  # those points
    learned_state: Floats | None = None  # None also with no model, or one that knows none of the passes
    orbit: Floats | None = None  # in the terms of `dynamics`, at its epoch
    state: Floats | None = None
    covariance: Floats | None = None
    carrier_hz: float | None = None
    residuals: Residuals = Residuals()  # noqa: RUF009  # of all its points, outliers included
    outliers: int = 0
    noise_scale: float = 1.0  # above 1 where large or correlated residuals widened the covariance
    origin: Tle | None = None  # the TLE that the fit started from

    def tle(self, number: int = UNCATALOGUED, name: str = "") -> Tle | None:
        """Exact under SGP4; otherwise fitted to one revolution. None for an orbit that SGP4 cannot follow."""
        if self.orbit is None or self.state is None or not np.isfinite(self.state).all():
            return None
        if isinstance(self.dynamics, Sgp4):
            return self.dynamics.tle(self.orbit, number, name)
        axis_km, eccentricity = kepler.from_states(self.state)[:2]
        if not (eccentricity < 0.9 and axis_km * (1 - eccentricity) > EARTH_RADIUS_KM):
            return None
        time_s = self.dynamics.epoch_s + np.linspace(0, 2 * np.pi * np.sqrt(axis_km**3 / MU_KM3_S2), _TLE_POINTS)
        sgp4 = Sgp4(self.dynamics.epoch_s)
        orbit, miss_km = sgp4.matching(time_s, self.dynamics.states(self.orbit[None], time_s)[0])
        return sgp4.tle(orbit, number, name) if miss_km < _TLE_TOLERANCE * axis_km else None


def solve_recording(model: RadioModel, recording: Recording, epoch_s: float | None = None) -> list[RadioOrbit]:
    """An orbit for each of the model's spacecraft, in the order of their release. By default, at the middle time."""
    setup, spacecraft = model.setup, range(model.spacecraft_count)
    if not len(recording):
        raise InputError("the recording is empty. Give one with measurements.")
    state_s = recording.middle_time_s if epoch_s is None else epoch_s
    check_span(setup.dynamics, recording, state_s)

    def fit(index: int, labels: Labels, start: Floats | None) -> Fit | None:
        own, start = recording[labels == index], setup.prior_means[index] if start is None else start
        return fit_orbit(own, setup, start, index, state_s) if len(own) else None

    labels = model.labels(recording) if len(spacecraft) > 1 else np.zeros(len(recording), int)
    learned = [model.orbit(recording[labels == index], index) for index in spacecraft]
    fits = [fit(index, labels, learned[index]) for index in spacecraft]
    in_doubt, first_labels = False, labels
    for _ in range(_RELABELLINGS if len(spacecraft) > 1 and any(fits) else 0):
        distances = _distances(recording, setup, fits)
        earlier, labels = labels, distances.argmin(axis=0)
        in_doubt = _names_are_in_doubt(model, distances, first_labels)
        changed = np.setdiff1d([earlier[earlier != labels], labels[earlier != labels]], -1)
        if not len(changed):
            break
        for index in changed:
            last = fits[index]
            fits[index] = fit(index, labels, last and last.orbit)
    orbits = [answer(setup, recording, np.flatnonzero(labels == i), state_s, learned[i], fits[i]) for i in spacecraft]
    in_doubt |= any(orbit.status != Status.OK for orbit in orbits)  # its points may have spoilt the others'
    return [replace(o, status=Status.AMBIGUOUS) if in_doubt and o.status == Status.OK else o for o in orbits]


def check_span(dynamics: Dynamics, recording: Recording, epoch_s: float) -> None:
    limit = f"over 14 days from {format_time(dynamics.epoch_s, decimals=0)}, the epoch of the orbit's elements"
    if max(abs(time_s - dynamics.epoch_s) for time_s in recording.span_s) > MAX_SPAN_S:
        raise InputError(f"some measurements are {limit}. Use fewer days of them, or a model trained for their dates.")
    if not abs(epoch_s - dynamics.epoch_s) <= MAX_SPAN_S:
        raise InputError(f"--epoch is {limit}. Choose a nearer one.")


def _distances(recording: Recording, setup: Setup, fits: list[Fit | None]) -> Floats:
    """(spacecraft, points): the chi-square of each point under each orbit."""
    distances = np.full((len(fits), len(recording)), np.inf)
    for index, fit in enumerate(fits):
        if fit is not None:
            problem = Problem(recording, setup, index)
            misses = problem.misses_of(fit.orbit, fit.carriers_hz) / setup.noise.sigmas
            distances[index] = np.sum(np.nan_to_num(misses, nan=np.inf) ** 2, axis=1, where=problem.used)
    return distances


def _names_are_in_doubt(model: RadioModel, distances: Floats, learned: Labels) -> bool:
    """Two orbits can share one spacecraft's points between them, or each fit the other's under the wrong name."""
    labels, (best, second) = distances.argmin(axis=0), np.sort(distances, axis=0)[:2]
    doubtful = (second < best + _CONTESTED_CHI_SQUARE) | ((learned >= 0) & (learned != labels))
    return bool(
        model.held_out.get("swapped_share", 0.0) > _SWAPPED_SHARE
        or (np.bincount(labels, doubtful) > _DOUBTFUL_SHARE * np.bincount(labels)).any()
    )


def answer(
    setup: Setup,
    recording: Recording,
    points: NDArray[np.intp],
    epoch_s: float,
    learned: Floats | None,
    fit: Fit | None,
) -> RadioOrbit:
    unsolved = RadioOrbit(Status.TOO_FEW_POINTS, epoch_s, setup.dynamics, points, recording[points])
    if fit is None:
        return unsolved
    residuals = Residuals.of(fit.misses)
    return replace(
        unsolved,
        status=fit.status,
        learned_state=None if learned is None else gcrf_states(setup.dynamics, learned[None], epoch_s)[0],
        orbit=fit.orbit,
        state=fit.state,
        covariance=fit.covariance,
        carrier_hz=None if residuals.frequency_hz is None else float(fit.carriers_hz.mean()),
        residuals=residuals,
        outliers=int(fit.outliers.sum()),
        noise_scale=fit.noise_scale,
    )
