"""What a flight gave, and its figures."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_sim.config import FlightConfig
from firmware_sim.log import FlightLog
from firmware_sim.packets import Kind
from firmware_sim.scoring import Score, score_faults
from onboard.flight.events import Event
from onboard.flight.state import CYCLE_S
from onboard.records import Status

_CHI_SQUARE_95 = 12.592  # on six degrees of freedom


@dataclass(frozen=True)
class Flight:
    name: str
    model_name: str | None
    config: FlightConfig
    log: FlightLog
    score: Score | None  # None for an observation file, which has no truth
    arena_bytes: int
    allocations: int | None  # by compiled code after boot; None where the computer is not in this process
    wall_time_s: float  # sensor and bench included; compilation and scoring not

    @property
    def orbits(self) -> NDArray[np.void]:
        """The fields of every `orbit` packet, in the order sent."""
        return self.log.packets(Kind.ORBIT)

    def summary(self) -> dict[str, Any]:
        """The figures that `fly --json` prints. Those that need the truth are None without it."""
        orbits, faults = self.orbits, score_faults(self.log)
        events, times_us = self.log.packets(Kind.EVENT)["event"], 1e6 * self.log.cycle_times_s()
        flown_s = self.log.cycle * CYCLE_S
        return {
            "source": self.name,
            "model": self.model_name,
            "minutes": flown_s / 60,
            "tracks": int(np.sum(events == Event.TRACK_OPENED)),
            "joined_tracks": int(np.sum(events == Event.TRACK_JOINED)),
            "solutions": len(orbits),
            "ok_solutions": int(np.sum(orbits["status"] == Status.OK)),
            **_against_truth(self.score, orbits["final"] == 1),
            "faults_injected": sum(tally.injected for tally in faults.values()),
            "faults_detected": sum(tally.detected for tally in faults.values()),
            "faults_recovered": sum(tally.recovered for tally in faults.values()),
            "faults": {name: asdict(tally) for name, tally in faults.items()},
            "allocations": self.allocations,
            "arena_bytes": self.arena_bytes,
            "most_tracks": int(self.log.packets(Kind.HOUSEKEEPING)["tracks"].max(initial=0)),
            "peak_work": int(self.log.packets(Kind.HOUSEKEEPING)["peak_work"].max(initial=0)),
            "median_cycle_us": float(np.median(times_us)),
            "longest_cycle_us": float(times_us.max()),
            "times_real_time": flown_s / self.wall_time_s,
        }

    def headlines(self) -> dict[str, str]:
        """The main figures, worded for a table or a report."""
        summary = self.summary()
        lines = {"orbits": "{solutions:,} of {tracks:,} tracks, {ok_solutions:,} ok"}
        if self.score is not None:
            lines["ok yet wrong"] = "{wrong_solutions:,}"
        if summary["passes"]:
            lines["passes of 20 s or more that end ok"] = "{passes_ok:,} of {passes:,} ({passes_ok_share:.1%})"
        if summary["coverage"] is not None:
            lines["truth in the 95% region"] = "{coverage:.1%}"
            lines["median final error"] = "{median_error_km:,.0f} km"
        if summary["faults_injected"]:
            lines["faults"] = (
                "{faults_injected:,} injected, {faults_detected:,} detected, {faults_recovered:,} recovered"
            )
        lines["arena"] = f"{{arena_bytes:,}} bytes, {{most_tracks}} of {self.config.tracks} tracks used"
        if self.allocations is not None:
            lines["allocations"] = "{allocations:,}"
        lines["time per cycle"] = "median {median_cycle_us:,.0f} µs, longest {longest_cycle_us:,.0f} µs"
        lines["speed"] = "{times_real_time:,.0f} × real time"
        return {label: line.format(**summary) for label, line in lines.items()}


def _against_truth(score: Score | None, is_final: NDArray[np.bool_]) -> dict[str, Any]:
    names = "wrong_solutions", "passes", "passes_ok", "passes_ok_share", "coverage", "median_error_km"
    figures: dict[str, Any] = dict.fromkeys(names)
    if score is None:
        return figures
    figures.update(wrong_solutions=int(score.is_wrong.sum()), passes=score.passes, passes_ok=score.passes_ok)
    if score.passes:
        figures["passes_ok_share"] = score.passes_ok / score.passes
    if (chosen := score.is_ok & is_final).any():
        figures["coverage"] = float(np.mean(score.chi_square[chosen] <= _CHI_SQUARE_95))
        figures["median_error_km"] = float(np.median(score.position_error_km[chosen]))
    return figures
