"""The Python face of the mixture: fit one to an arc, move it, draw from it, and join two."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onboard.compiler.memory import Floats, Record, allocate
from onboard.estimator.population.mixands import merge_likest, publish_mixture
from onboard.estimator.workspace import ROW_BYTES, WORKSPACE
from onboard.mixture.admissible import DEFAULT_APOAPSIS_MAX_KM, DEFAULT_PERIAPSIS_MIN_KM, log_volume
from onboard.mixture.build import begin_mixture, continue_mixture
from onboard.mixture.plane import MAX_MIXANDS
from onboard.mixture.records import MIXTURE, MIXTURE_WORKSPACE, UPDATE_WORKSPACE
from onboard.mixture.update import update_mixture
from onboard.model import Model
from onboard.records import MODES, SOLUTION, Status
from onboard.settings import Settings
from onboard.tracker import DEFAULT_SETTINGS, Tracker, move_solutions
from onboard.tracks.track import TRACK


@dataclass(frozen=True, eq=False)
class Mixture:
    """A density over GCRF position and velocity. It has no mixands where there is no answer."""

    epoch_s: float
    weights: Floats  # (K,)
    states: Floats  # (K, 6)
    covariances: Floats  # (K, 6, 6)
    status: Status = Status.OK
    log_volume: float = 0.0  # of the admissible region, in km³ (km/s)³; NaN under a sky model's population

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def mean(self) -> Floats:
        return self.weights @ self.states if len(self) else np.full(6, math.nan)

    @property
    def covariance(self) -> Floats:
        offsets = self.states - self.mean
        spreads = self.covariances + offsets[:, :, None] * offsets[:, None, :]
        return np.tensordot(self.weights, spreads, 1) if len(self) else np.full((6, 6), math.nan)

    def at(self, epoch_s: float) -> "Mixture":
        """At another time. Each mixand is widened by how far it bends on the way."""
        moved = move_solutions(self._solutions(self.states, self.covariances), epoch_s)
        if np.any(moved["status"] != Status.OK):
            return replace(self, status=Status.PROPAGATION_FAILED if self.status == Status.OK else self.status)
        return replace(self, epoch_s=epoch_s, states=moved["state"].copy(), covariances=moved["covariance"].copy())

    def draw(self, count: int, rng: np.random.Generator, epoch_s: float | None = None) -> Floats:
        """Random states (count, 6), each propagated to the epoch if one is given. NaN for any that cannot be."""
        chosen = rng.choice(len(self), count, p=self.weights / self.weights.sum())
        noise = rng.standard_normal((count, 6, 1))
        states = self.states[chosen] + (np.linalg.cholesky(self.covariances)[chosen] @ noise)[..., 0]
        if epoch_s is None:
            return states
        moved = move_solutions(self._solutions(states, np.zeros((6, 6))), epoch_s)
        # A point has no covariance to carry, so what comes back is that of the forces which the dynamics leave out.
        sigmas = np.sqrt(np.diagonal(moved["covariance"], axis1=1, axis2=2))
        states = moved["state"] + sigmas * rng.standard_normal((count, 6))
        return np.where((moved["status"] == Status.OK)[:, None], states, math.nan)

    def _solutions(self, states: Floats, covariances: Floats) -> NDArray[np.void]:
        solutions = np.zeros(len(states), SOLUTION)
        solutions["epoch_s"] = solutions["first_time_s"] = solutions["last_time_s"] = self.epoch_s
        solutions["state"], solutions["covariance"] = states, covariances
        return solutions

    def log_density(self, states: ArrayLike) -> Floats:
        """For states (..., 6)."""
        factors = np.linalg.cholesky(self.covariances)
        whitened = np.einsum("kij,...kj->...ki", np.linalg.inv(factors), np.asarray(states)[..., None, :] - self.states)
        heights = self.weights / np.prod(math.sqrt(2.0 * math.pi) * np.diagonal(factors, axis1=1, axis2=2), axis=1)
        return np.logaddexp.reduce(np.log(heights) - 0.5 * np.sum(whitened**2, axis=-1), axis=-1)

    def as_record(self) -> np.void:
        """The `onboard.mixture.records.MIXTURE` that compiled code reads."""
        if len(self) > MAX_MIXANDS:
            raise ValueError(f"a mixture record holds at most {MAX_MIXANDS} mixands, not {len(self)}")
        record = np.zeros(1, MIXTURE)[0]
        record["epoch_s"], record["log_volume"] = self.epoch_s, self.log_volume
        record["count"], record["status"] = len(self), self.status
        for name in ("weights", "states", "covariances"):
            record[name][: len(self)] = getattr(self, name)
        return record

    @classmethod
    def from_record(cls, record: np.void) -> "Mixture":
        weights, states, covariances = (
            record[name][: record["count"]].copy() for name in ("weights", "states", "covariances")
        )
        status = Status(record["status"])
        return cls(float(record["epoch_s"]), weights, states, covariances, status, float(record["log_volume"]))


def fit_mixture(
    samples: NDArray[np.void],
    settings: Settings = DEFAULT_SETTINGS,
    epoch_s: float | None = None,
    *,
    max_mixands: int = MAX_MIXANDS,
    model: Model | None = None,
) -> Mixture:
    """One arc's density between the radii of `settings` (by default 6,478 and 50,000 km), at mid-arc or an epoch.

    With a sky `model`, it is the density under that model's population instead: the mixture behind the model's answer.
    Two of those cannot be joined, since each holds the population once.
    """
    if not 1 <= max_mixands <= MAX_MIXANDS:
        raise ValueError(f"max_mixands must be 1 to {MAX_MIXANDS}, not {max_mixands}")
    if model is not None:
        return _under_population(samples, model, settings, epoch_s, max_mixands)
    lowest_km = settings.periapsis_min_km or DEFAULT_PERIAPSIS_MIN_KM
    highest_km = settings.apoapsis_max_km or DEFAULT_APOAPSIS_MAX_KM
    if lowest_km >= highest_km:
        raise ValueError(
            f"the least periapsis, {lowest_km:g} km, must be below the greatest apoapsis, {highest_km:g} km. "
            "Give both, as radii from the Earth's centre."
        )
    arena = allocate(Tracker.arena_bytes(settings))
    tracker = Tracker(None, settings, arena)
    tracker.push_all(samples)
    solution = tracker.solve().record
    work = np.frombuffer(arena, WORKSPACE, 1)[0]
    if work["posterior"]["count"] > 0:  # one Gaussian for each count of revolutions
        return _modes(solution, work, epoch_s, max_mixands, log_volume(lowest_km, highest_km))
    track = np.frombuffer(arena, TRACK, 1, WORKSPACE.itemsize + settings.store_capacity * ROW_BYTES)[0]
    space, record = np.zeros(1, MIXTURE_WORKSPACE)[0], np.zeros(1, MIXTURE)[0]
    begin_mixture(track, work, solution, space, int(max_mixands), record)
    while not continue_mixture(track, work, space, record):
        pass
    mixture = Mixture.from_record(record)
    return mixture if epoch_s is None else mixture.at(epoch_s)


def _under_population(
    samples: NDArray[np.void], model: Model, settings: Settings, epoch_s: float | None, max_mixands: int
) -> Mixture:
    if not len(model.kernels):
        raise ValueError(f"{model.name} is not a sky model, and so gives no mixture. Leave it out, or use sky-wdr.")
    arena = allocate(Tracker.arena_bytes(settings))
    tracker = Tracker(model, settings, arena)
    tracker.push_all(samples)
    return _modes(tracker.solve().record, np.frombuffer(arena, WORKSPACE, 1)[0], epoch_s, max_mixands, math.nan)


def _modes(solution: np.void, work: Record, epoch_s: float | None, max_mixands: int, volume: float) -> Mixture:
    """The mixture that the solve itself left in the workspace."""
    while work["posterior"]["count"] > max_mixands:
        merge_likest(work["posterior"])
    modes = np.zeros(1, MODES)[0]
    publish_mixture(work, modes)
    weights, states, covariances = (
        modes[name][: modes["count"]].copy() for name in ("weights", "states", "covariances")
    )
    mixture = Mixture(float(modes["epoch_s"]), weights, states, covariances, Status(solution["status"]), volume)
    return mixture.at(float(solution["epoch_s"]) if epoch_s is None else epoch_s)


def join_mixtures(earlier: Mixture, later: Mixture) -> tuple[Mixture, float]:
    """The mixture of two tracks, at the second's epoch, and the log likelihood ratio that they are one object.

    The ratio is −∞, and the mixture empty, where they cannot be. Both must have been fitted with the same radii.
    """
    if math.isnan(earlier.log_volume + later.log_volume):
        raise ValueError("a mixture under a sky model cannot be joined to another. Fit both with no model.")
    joint = np.zeros(1, MIXTURE)[0]
    log_ratio = update_mixture(earlier.as_record(), later.as_record(), np.zeros(1, UPDATE_WORKSPACE)[0], joint)
    return Mixture.from_record(joint), log_ratio
