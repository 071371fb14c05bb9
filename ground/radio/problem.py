"""The least-squares problem of one spacecraft's orbit and carrier, given its points and a Gaussian prior."""

import copy
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult, least_squares

from ground.radio.model import Horizon, Setup
from ground.radio.recording import Recording, View, blank_points, differences, split_passes, spread_out
from onboard.compiler.memory import Floats
from onboard.inference.bag import Quantity

_FAILED_SIGMAS = 1e6  # the residual where an orbit cannot be propagated, which turns the optimiser back
_FREE_CARRIER = 10.0  # the carrier's prior is this many times its stated spread, so that the data decide
_FARTHEST_SIGMAS = 10.0
_EDGE_INTERVALS = 4.0
_STATES_AT_ONCE = 200_000
_PASS_GAP_INTERVALS = 30.0


class Problem:
    """The unknowns are scaled so that their prior is a unit Gaussian: the orbit's first, then frequency offsets."""

    def __init__(self, recording: Recording, setup: Setup, spacecraft: int) -> None:
        self.setup, self._dynamics = setup, setup.dynamics
        self._mean = setup.prior_means[spacecraft]
        self._root = _square_root(setup.prior_covariances[spacecraft])
        self.orbit_size = self._root.shape[1]
        self._offsets_hz = _frequency_offsets(recording, setup)
        self.size = self.orbit_size + self._offsets_hz.shape[1]
        self.point_count = len(recording)
        self._measure(recording, np.broadcast_to(setup.noise.sigmas, (len(recording), len(Quantity))))

    def _measure(self, recording: Recording, sigmas: Floats) -> None:
        self.recording, self._view = recording, View.of(recording, self._dynamics.frame)
        self.sigmas = np.array(sigmas)  # infinite for a value that is left out
        self._measured = np.isfinite(recording.points["values"])

    def thinned(self, most: int) -> "Problem":
        """The same unknowns, with no more than so many of the points."""
        kept, thin = spread_out(self.point_count, most), copy.copy(self)
        thin.point_count = len(kept)
        thin._measure(self.recording[kept], self.sigmas[kept])
        return thin

    @property
    def used(self) -> NDArray[np.bool_]:
        return self._measured & np.isfinite(self.sigmas)

    def orbits(self, unknowns: Floats) -> Floats:
        return self._mean + unknowns[..., : self.orbit_size] @ self._root.T

    def carriers_hz(self, unknowns: Floats) -> Floats:
        """As each station would hear it at rest: (..., stations)."""
        return self.setup.carrier.nominal_hz + unknowns[..., self.orbit_size :] @ self._offsets_hz.T

    def unknowns(self, orbit: Floats) -> Floats:
        """For this orbit, or the nearest that the prior could allow, with the carrier that suits it."""
        scales = np.linalg.norm(self._root, axis=1)
        free = scales > 0
        scaled = np.linalg.lstsq(self._root[free] / scales[free, None], (orbit - self._mean)[free] / scales[free])[0]
        unknowns = np.pad(np.clip(scaled, -_FARTHEST_SIGMAS, _FARTHEST_SIGMAS), (0, self.size - self.orbit_size))
        misses_hz = self.misses(unknowns[None])[0, :, Quantity.FREQUENCY_HZ]
        if np.isfinite(misses_hz).any():
            unknowns[self.orbit_size] = np.nanmedian(misses_hz) / self._offsets_hz[0, 0]
        return unknowns

    def predictions(self, unknowns: Floats) -> Floats:
        """(rows of unknowns, points, quantities)."""
        return self._predict(self.orbits(unknowns), self.carriers_hz(unknowns))

    def misses(self, unknowns: Floats) -> Floats:
        """Measured minus predicted, in each quantity's unit."""
        return differences(self.recording.points["values"], self.predictions(unknowns))

    def misses_of(self, orbit: Floats, carriers_hz: Floats) -> Floats:
        return differences(self.recording.points["values"], self._predict(orbit[None], carriers_hz)[0])

    def residuals(self, unknowns: Floats) -> Floats:
        """In sigmas, for each row of unknowns: the values in use, then the prior's terms."""
        parts = np.array_split(unknowns, min(len(unknowns), 1 + len(unknowns) * self.point_count // _STATES_AT_ONCE))
        return np.vstack([np.hstack([self._whitened(self.predictions(part)), part]) for part in parts])

    def linearised(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobian, from one propagation of the orbit and its neighbours."""
        steps, offset_count = self._dynamics.steps, self.size - self.orbit_size
        orbits = self.orbits(unknowns) + np.vstack([np.zeros_like(steps), np.diag(steps)])
        whitened = self._whitened(self._predict(orbits, self.carriers_hz(unknowns)))
        by_orbit = (whitened[1:] - whitened[0]).T / steps @ self._root
        by_offset = np.zeros((*self.sigmas.shape, offset_count))
        by_offset[:, Quantity.FREQUENCY_HZ] = -self._offsets_hz[self.recording.points["station"]]
        by_offset = by_offset[self.used] / self.sigmas[self.used, None]
        return np.append(whitened[0], unknowns), np.vstack([np.hstack([by_orbit, by_offset]), np.eye(self.size)])

    def minimise(self, start: Floats, evaluations: int, **options: object) -> OptimizeResult:
        latest: dict[bytes, Floats] = {}

        def residuals(unknowns: Floats) -> Floats:
            latest.clear()
            values, latest[unknowns.tobytes()] = self.linearised(unknowns)
            return values

        def jacobian(unknowns: Floats) -> Floats:
            known = latest.pop(unknowns.tobytes(), None)
            return self.linearised(unknowns)[1] if known is None else known

        return least_squares(residuals, start, jacobian, ftol=1e-6, xtol=1e-10, max_nfev=evaluations, **options)

    def add_pass_edges(self, unknowns: Floats, horizon: Horizon) -> None:
        """Each pass's first and last point come about one interval from the horizon: two more elevations."""
        points, edges, outward = self.recording.points, [], []
        for run in split_passes(self.recording, _PASS_GAP_INTERVALS * horizon.interval_s):
            edges += [run[0], run[-1]]
            outward += [-horizon.interval_s, horizon.interval_s]
        time_s, station, step_s = points["time_s"][edges], points["station"][edges], np.array(outward)
        clear_s = time_s + 2 * _EDGE_INTERVALS * step_s
        inside = (clear_s > horizon.start_s) & (clear_s < horizon.end_s)  # or the watch, not the horizon, cut it
        if not inside.any():
            return
        time_s, station, step_s = time_s[inside], station[inside], step_s[inside]
        near, far = (self._elevations(unknowns, time_s + k * step_s, station) for k in (0.0, _EDGE_INTERVALS))
        added, sigmas = blank_points(time_s + step_s, station), np.full((len(time_s), len(Quantity)), np.inf)
        added["values"][:, Quantity.ELEVATION_RAD] = math.radians(horizon.min_elevation_deg)
        sigmas[:, Quantity.ELEVATION_RAD] = np.abs(far - near) / _EDGE_INTERVALS
        self._measure(replace(self.recording, points=np.append(points, added)), np.vstack([self.sigmas, sigmas]))

    def _elevations(self, unknowns: Floats, time_s: Floats, station: Floats) -> Floats:
        view = View.of(replace(self.recording, points=blank_points(time_s, station)), self._dynamics.frame)
        states = self._dynamics.states(self.orbits(unknowns[None]), time_s)[0]
        return view.predict(states, 1.0)[:, Quantity.ELEVATION_RAD]

    def _predict(self, orbits: Floats, carriers_hz: Floats) -> Floats:
        points = self.recording.points
        return self._view.predict(self._dynamics.states(orbits, points["time_s"]), carriers_hz[..., points["station"]])

    def _whitened(self, predictions: Floats) -> Floats:
        used = self.used
        scaled = differences(self.recording.points["values"], predictions)[:, used] / self.sigmas[used]
        return np.where(np.isnan(scaled), _FAILED_SIGMAS, scaled)


def _square_root(covariance: Floats) -> Floats:
    """A matrix R with R Rᵀ equal to the covariance, and no column for a direction that the prior fixes."""
    sigmas = np.sqrt(np.diag(covariance))
    safe = np.where(sigmas > 0, sigmas, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    free = values > 1e-14
    return sigmas[:, None] * vectors[:, free] * np.sqrt(values[free])


def _frequency_offsets(recording: Recording, setup: Setup) -> Floats:
    """(stations, unknowns): how each unknown moves the carrier that each station hears."""
    count, carrier = len(recording.stations), setup.carrier
    if Quantity.FREQUENCY_HZ not in recording.quantities:
        return np.zeros((count, 0))
    shared = np.full((count, 1), _FREE_CARRIER * max(carrier.spread_hz, setup.noise.frequency_hz))
    return np.hstack([shared, carrier.receiver_sigma_hz * np.eye(count)]) if carrier.receiver_sigma_hz > 0 else shared
