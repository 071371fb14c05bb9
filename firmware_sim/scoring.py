"""A flight's telemetry against the truth, and against the faults that were injected."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_sim.faults import FAULTS
from firmware_sim.log import FlightLog
from firmware_sim.packets import Kind, covariance_of
from firmware_sim.sky import Sky, seen_from
from onboard.compiler.memory import Floats
from onboard.constants import ARCSEC
from onboard.flight.events import Shedding
from onboard.records import Status

WRONG_CHI_SQUARE = 60.0
SCORED_PASS_S = 20.0
_SAME_OBJECT_RAD = 3600 * ARCSEC  # a track may end on a glitch. A wrong match can only make an orbit wrong
_PASS_MARGIN_S = 15.0  # a track may end on a false detection a little after its pass
_ORBITS_AT_ONCE = 256


@dataclass(frozen=True)
class Score:
    """An orbit that belongs to no object is infinitely wrong."""

    # For each orbit.
    is_ok: NDArray[np.bool_]
    chi_square: Floats
    position_error_km: Floats
    owner: NDArray[np.int64]  # its pass, or −1
    # For each pass.
    duration_s: Floats
    is_tracked: NDArray[np.bool_]  # one track spans most of it, and got a final orbit of any status
    ends_well: NDArray[np.bool_]  # its last final orbit is ok and not wrong

    @property
    def passes(self) -> int:
        """Of SCORED_PASS_S or more."""
        return int(np.sum(self.duration_s >= SCORED_PASS_S))

    @property
    def passes_ok(self) -> int:
        return int(self.ends_well[self.duration_s >= SCORED_PASS_S].sum())

    @property
    def is_wrong(self) -> NDArray[np.bool_]:
        return self.is_ok & ~(self.chi_square <= WRONG_CHI_SQUARE)


@dataclass
class FaultTally:
    injected: int = 0
    detected: int = 0
    recovered: int = 0


def score_orbits(orbits: NDArray[np.void], sky: Sky, passes: NDArray[np.void]) -> Score:
    owner = _owners(orbits, sky, passes)
    covariance = covariance_of(orbits)
    known = (owner >= 0) & np.isfinite(orbits["state"]).all(axis=1) & np.isfinite(covariance).all(axis=(1, 2))
    known &= np.abs(orbits["epoch_s"] - sky.start_s - sky.duration_s / 2) <= sky.duration_s / 2
    errors = orbits["state"][known] - sky.objects.at(orbits["epoch_s"][known], passes["object"][owner[known]])
    chi_squares, position_error_km = np.full((2, len(orbits)), np.inf)
    chi_squares[known], position_error_km[known] = (
        chi_square(errors, covariance[known]),
        np.linalg.norm(errors[:, :3], axis=1),
    )

    is_ok = orbits["status"] == Status.OK
    ends_well = np.zeros(len(passes), bool)
    finals = np.flatnonzero((orbits["final"] == 1) & (owner >= 0))
    for index in finals[np.argsort(orbits["last_time_s"][finals])]:
        ends_well[owner[index]] = is_ok[index] and chi_squares[index] <= WRONG_CHI_SQUARE
    duration_s, is_tracked = passes["last_time_s"] - passes["first_time_s"], np.zeros(len(passes), bool)
    tracks, held = orbits[finals], passes[owner[finals]]
    shared_s = np.minimum(tracks["last_time_s"], held["last_time_s"])
    shared_s -= np.maximum(tracks["first_time_s"], held["first_time_s"])
    is_tracked[owner[finals][shared_s > duration_s[owner[finals]] / 2]] = True
    return Score(is_ok, chi_squares, position_error_km, owner, duration_s, is_tracked, ends_well)


def chi_square(errors: Floats, covariances: Floats) -> Floats:
    """Infinite where there is no estimate, or its covariance is not positive definite.

    It is found from the correlation matrix, whose condition does not depend on units.
    """
    result = np.full(len(errors), np.inf)
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    sound = np.isfinite(errors).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2)) & (variances > 0).all(axis=1)
    sigmas = np.sqrt(variances[sound])
    values, vectors = np.linalg.eigh(covariances[sound] / sigmas[:, :, None] / sigmas[:, None, :])
    squares = np.einsum("nij,ni->nj", vectors, errors[sound] / sigmas) ** 2
    result[sound] = np.divide(squares, values, out=np.full_like(values, np.inf), where=values > 0).sum(axis=1)
    return result


def _owners(orbits: NDArray[np.void], sky: Sky, passes: NDArray[np.void]) -> NDArray[np.int64]:
    """For each orbit, the pass whose object lay along its last line of sight, or −1. The estimate plays no part."""
    owner, times_s = np.full(len(orbits), -1), orbits["last_time_s"].astype(float)
    order, ends_s = np.argsort(times_s), passes["last_time_s"] + _PASS_MARGIN_S
    order = order[times_s[order] <= sky.start_s + sky.duration_s]
    for batch in (order[first : first + _ORBITS_AT_ONCE] for first in range(0, len(order), _ORBITS_AT_ONCE)):
        when_s = times_s[batch, None]
        near = np.flatnonzero((passes["first_time_s"] <= when_s[-1]) & (when_s[0] <= ends_s))
        column, row = np.nonzero(((passes["first_time_s"][near] <= when_s) & (when_s <= ends_s[near])).T)
        orbit, current = batch[row], near[column]
        objects = sky.objects.at(times_s[orbit], passes["object"][current])
        directions = seen_from(sky.observers.at(times_s[orbit], 0)[:, :3], objects)
        miss_rad = np.linalg.norm(directions - orbits["last_direction"][orbit], axis=1)
        ranked = np.lexsort((-ends_s[current], miss_rad, orbit))  # of one object's two passes, the later
        nearest = ranked[np.unique(orbit[ranked], return_index=True)[1]]
        owner[orbit[nearest]] = np.where(miss_rad[nearest] < _SAME_OBJECT_RAD, current[nearest], -1)
    return owner


def score_faults(log: FlightLog) -> dict[str, FaultTally]:
    """A fault is detected if its event comes before the next fault does.

    It is recovered from if by then frames are being accepted again, the right model is active, nothing is being shed,
    and any memory that it damaged has been reported mended.
    """
    events, event_cycles = log.packets(Kind.EVENT)["event"], log.cycles_of(Kind.EVENT)
    health, health_cycles = log.packets(Kind.HOUSEKEEPING), log.cycles_of(Kind.HOUSEKEEPING)
    tallies = {name: FaultTally() for name in FAULTS if any(fault.name == name for fault in log.faults)}
    ends = [fault.first_cycle for fault in log.faults[1:]] + [log.cycle]
    for fault, end in zip(log.faults, ends, strict=False):
        seen = set(events[slice(*np.searchsorted(event_cycles, [fault.first_cycle, end]))].tolist())
        after = health[slice(*np.searchsorted(health_cycles, [fault.last_cycle + 1, end]))]
        kind, tally = FAULTS[fault.name], tallies[fault.name]
        is_healthy = (
            len(after) > 1
            and after[-1]["frames"] > after[0]["frames"]
            and after[-1]["model"] == log.model_number
            and after[-1]["shedding"] == Shedding.NOTHING
        )
        tally.injected += 1
        tally.detected += not seen.isdisjoint(kind.detected_by)
        tally.recovered += bool(is_healthy and (kind.mended_by is None or kind.mended_by in seen))
    return tallies
