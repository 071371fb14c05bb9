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


@dataclass(frozen=True)
class Score:
    """The arrays have an entry for each orbit. One that belongs to no object is infinitely wrong."""

    is_ok: NDArray[np.bool_]
    chi_square: Floats
    position_error_km: Floats
    passes: int  # of SCORED_PASS_S or more
    passes_ok: int  # those whose last final orbit is ok and not wrong

    @property
    def is_wrong(self) -> NDArray[np.bool_]:
        return self.is_ok & ~(self.chi_square <= WRONG_CHI_SQUARE)


@dataclass
class FaultTally:
    injected: int = 0
    detected: int = 0
    recovered: int = 0


def score_orbits(orbits: NDArray[np.void], sky: Sky, passes: NDArray[np.void]) -> Score:
    owner = np.array([_pass_of(orbit, sky, passes) for orbit in orbits], np.int64)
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
    is_long = passes["last_time_s"] - passes["first_time_s"] >= SCORED_PASS_S
    return Score(is_ok, chi_squares, position_error_km, int(is_long.sum()), int(ends_well[is_long].sum()))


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


def _pass_of(orbit: np.void, sky: Sky, passes: NDArray[np.void]) -> int:
    """The pass whose object lay along the orbit's last line of sight, or −1. The estimate plays no part."""
    time_s = float(orbit["last_time_s"])
    after_s = time_s - passes["last_time_s"]
    current = np.flatnonzero((passes["first_time_s"] <= time_s) & (after_s <= _PASS_MARGIN_S))
    if not len(current) or time_s > sky.start_s + sky.duration_s:
        return -1
    directions = seen_from(sky.observers.at(time_s, 0)[:3], sky.objects.at(time_s, passes["object"][current]))
    miss_rad = np.linalg.norm(directions - orbit["last_direction"], axis=1)
    nearest = np.lexsort((after_s[current], miss_rad))[0]  # of one object's two passes, the later
    return int(current[nearest]) if miss_rad[nearest] < _SAME_OBJECT_RAD else -1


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
