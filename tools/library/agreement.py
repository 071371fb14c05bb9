"""How closely a target's answers follow the host's. Rounding differs: libm, fused multiplies, the order of sums."""

import itertools
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_sim.config import FlightConfig
from firmware_sim.links import Computer
from firmware_sim.packets import Decoder, Packet
from firmware_sim.recording import read_pairs
from onboard.compiler.memory import Floats

TOLERANCE_SIGMAS = 0.01

_DIAGONAL = np.flatnonzero(np.equal(*np.triu_indices(6)))  # in a packet's upper triangle
_TOLERANCE_ELSEWHERE = 1e-4  # of a packet's other real numbers, such as a residual or a weight


@dataclass(frozen=True)
class Agreement:
    count: int  # of solutions or packets
    unlike: int  # solutions with another status, or packets that differ by more than rounding
    worst_sigmas: float  # of any element of a state or its standard deviation, over the host's standard deviation

    @property
    def holds(self) -> bool:
        return self.unlike == 0 and self.worst_sigmas <= TOLERANCE_SIGMAS


def compare_solutions(host: NDArray[np.void], target: NDArray[np.void]) -> Agreement:
    variances = [np.diagonal(each["covariance"], axis1=1, axis2=2) for each in (host, target)]
    worst = _gap_sigmas(host["state"], target["state"], *variances)
    return Agreement(len(host), int(np.sum(host["status"] != target["status"])), worst)


def recorded_config(recording: Path, key: bytes | None = None) -> FlightConfig:
    return FlightConfig.from_json(json.loads(next(read_pairs(recording))[0])["config"], key)


def compare_flight(recording: Path, computer: Computer) -> Agreement:
    """Feed a flight that the host recorded to a computer that has just booted, and compare packets cycle by cycle."""
    decoders, count, unlike, worst = (Decoder(), Decoder()), 0, 0, 0.0
    for inbox, telemetry in itertools.islice(read_pairs(recording), 1, None):
        for host, target in itertools.zip_longest(decoders[0].feed(telemetry), decoders[1].feed(computer.cycle(inbox))):
            count += 1
            if host is None or target is None or not _are_alike(host, target):
                unlike += 1
            elif "state" in (host.fields.dtype.names or ()):
                variances = host["covariance"][_DIAGONAL], target["covariance"][_DIAGONAL]
                worst = max(worst, _gap_sigmas(host["state"], target["state"], *variances))
    return Agreement(count, unlike, worst)


def _are_alike(host: Packet, target: Packet) -> bool:
    """In all but the state and its covariance."""
    if host.raw == target.raw:
        return True
    if (host.kind, host.sequence, len(host.raw)) != (target.kind, target.sequence, len(target.raw)):
        return False
    parts = [(host.fields, target.fields)]
    if "count" in (host.fields.dtype.names or ()):
        parts += zip(host.items, target.items, strict=True)
    return all(
        _is_close(ours[name], theirs[name], name)
        for ours, theirs in parts
        for name in ours.dtype.names or ()
        if name not in ("state", "covariance")
    )


def _is_close(host: NDArray, target: NDArray, name: str) -> bool:
    if host.dtype.kind != "f":
        return bool(np.all(host == target))
    relative, absolute = (0.0, 1e-6) if name.endswith("_s") else (_TOLERANCE_ELSEWHERE, 1e-12)
    return np.allclose(target, host, relative, absolute, equal_nan=True)


def _gap_sigmas(host: Floats, target: Floats, host_variances: Floats, target_variances: Floats) -> float:
    """Infinite where only one side has a number."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ours, theirs = np.array([host, np.sqrt(host_variances)]), np.array([target, np.sqrt(target_variances)])
        gaps = np.nan_to_num(np.abs(theirs - ours) / ours[1], nan=np.inf, posinf=np.inf)
    return float(np.where((ours == theirs) | np.isnan(ours) & np.isnan(theirs), 0.0, gaps).max(initial=0.0))
