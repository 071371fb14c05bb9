"""What a flight gave, and its figures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_sim.config import FlightConfig
from firmware_sim.log import FlightLog
from firmware_sim.packets import Kind, covariance_of, label_of
from firmware_sim.scoring import Score, score_faults
from ground.simulation import Regime
from ground.timetext import format_times
from onboard.constants import ARCSEC
from onboard.flight.computer import arena_bytes
from onboard.flight.events import Event
from onboard.flight.state import CYCLE_S
from onboard.records import Status

NATURAL_PASS_S = 10.0  # half a typical low one
_CHI_SQUARE_95 = 12.592  # on six degrees of freedom


@dataclass(frozen=True, kw_only=True)
class Flight:
    name: str
    model_name: str | None
    log: FlightLog
    config: FlightConfig | None  # None for a computer that was already running
    allocations: int | None  # by compiled code after boot; None for a computer outside this process
    instructions: NDArray[np.int64] | None  # of each cycle, on a board
    wall_time_s: float  # sensor and bench included; compilation and scoring not
    score: Score | None = None  # None for an observation file, which has no truth
    regimes: NDArray[np.int64] | None = None  # the `Regime` of each of the score's passes, if they are natural ones

    @property
    def orbits(self) -> NDArray[np.void]:
        """The fields of every `orbit` packet, in the order sent."""
        return self.log.packets(Kind.ORBIT)

    def records(self) -> Iterator[dict[str, Any]]:
        """A dictionary for each orbit, as `fly --json` prints them."""
        orbits, mixands = self.orbits, self.log.packets(Kind.MIXAND)
        mixtures: dict[int, list[np.void]] = defaultdict(list)
        for mixand in mixands:
            mixtures[mixand["track"]][mixand["index"] :] = [mixand]  # after a reset a mixture may come again
        times = {name: format_times(orbits[f"{name}_s"]) for name in ("epoch", "first_time", "last_time")}
        for index, orbit in enumerate(orbits):
            record = {
                "track": int(orbit["track"]),
                "final": bool(orbit["final"]),
                **{name: label_of(Kind.ORBIT, name, orbit[name]) for name in ("status", "stage")},
                **{name: texts[index] for name, texts in times.items()},
                **_gaussian(orbit),
                "residual_rms_arcsec": float(orbit["residual_rms_rad"]) / ARCSEC,
                **{name: int(orbit[name]) for name in ("used", "observers")},
            }
            if self.score is not None:
                record["position_error_km"] = float(self.score.position_error_km[index])
                record["chi_square"] = float(self.score.chi_square[index])
            if orbit["final"] and (mixture := mixtures.get(orbit["track"])):
                record["mixture_status"] = label_of(Kind.MIXAND, "status", mixture[0]["status"])
                record["mixture"] = [{"weight": float(each["weight"]), **_gaussian(each)} for each in mixture]
            yield record

    def summary(self) -> dict[str, Any]:
        """The last line of `fly --json`. A figure that this flight cannot give is None."""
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
            "mixtures": int(np.sum(self.log.packets(Kind.MIXAND)["index"] == 0)),
            **_against_truth(self.score, orbits["final"] == 1),
            **self._natural_passes(),
            "faults_injected": sum(tally.injected for tally in faults.values()),
            "faults_detected": sum(tally.detected for tally in faults.values()),
            "faults_recovered": sum(tally.recovered for tally in faults.values()),
            "faults": {name: asdict(tally) for name, tally in faults.items()},
            "allocations": self.allocations,
            "arena_bytes": None if self.config is None else arena_bytes(self.config.to_bytes()),
            "most_tracks": int(self.log.packets(Kind.HOUSEKEEPING)["tracks"].max(initial=0)),
            "peak_work": int(self.log.packets(Kind.HOUSEKEEPING)["peak_work"].max(initial=0)),
            "median_cycle_us": float(np.median(times_us)),
            "longest_cycle_us": float(times_us.max()),
            "most_instructions": None if self.instructions is None else int(self.instructions.max()),
            "times_real_time": flown_s / self.wall_time_s,
        }

    def by_regime(self) -> dict[str, dict[str, Any]]:
        """Figures on the natural passes of 10 s or more. Wrong orbits count whatever their pass's length."""
        score, rows = self.score, {}
        if score is None or self.regimes is None:
            return {}
        is_final = self.orbits["final"] == 1
        for kind in Regime:
            passes = (self.regimes == kind) & (score.duration_s >= NATURAL_PASS_S)
            owned = np.isin(score.owner, np.flatnonzero(self.regimes == kind))
            errors_km = score.position_error_km[owned & is_final & score.is_ok]
            rows[kind.name.lower()] = {
                "passes_10s": int(passes.sum()),
                "passes_10s_tracked": int(score.is_tracked[passes].sum()),
                "passes_10s_ok": int(score.ends_well[passes].sum()),
                "wrong_solutions": int(score.is_wrong[owned].sum()),
                "median_error_km": float(np.median(errors_km)) if len(errors_km) else None,
            }
        return rows

    def _natural_passes(self) -> dict[str, Any]:
        rows, names = self.by_regime(), ("passes_10s", "passes_10s_tracked", "passes_10s_ok")
        totals: dict[str, Any] = {name: sum(row[name] for row in rows.values()) if rows else None for name in names}
        share = totals["passes_10s_ok"] / totals["passes_10s"] if totals["passes_10s"] else None
        return totals | {"passes_10s_ok_share": share, "regimes": rows or None}

    def headlines(self) -> dict[str, str]:
        """The main figures, worded for a table or a report."""
        summary = self.summary()
        lines = {
            "tracks": "{tracks:,}, at most {most_tracks:,} at once",
            "orbits": "{solutions:,}, {ok_solutions:,} ok",
        }
        for label, is_known, line in (
            ("joined over the crosslink", summary["joined_tracks"], "{joined_tracks:,}"),
            ("mixtures", summary["mixtures"], "{mixtures:,}"),
            ("ok yet wrong", self.score is not None, "{wrong_solutions:,}"),
            (
                "passes of 10 s or more ending ok",
                summary["passes_10s"],
                "{passes_10s_ok:,} of {passes_10s:,} ({passes_10s_ok_share:.1%})",
            ),
            (
                "passes of 20 s or more ending ok",
                summary["passes"] and self.regimes is None,
                "{passes_ok:,} of {passes:,} ({passes_ok_share:.1%})",
            ),
            ("truth in the 95% region", summary["coverage"] is not None, "{coverage:.1%}"),
            ("median final error", summary["coverage"] is not None, "{median_error_km:,.1f} km"),
            (
                "faults",
                summary["faults"],
                "{faults_injected:,}, {faults_detected:,} detected, {faults_recovered:,} recovered",
            ),
            ("arena", self.config is not None, "{arena_bytes:,} bytes"),
            ("allocations", self.allocations is not None, "{allocations:,}"),
            ("worst cycle", self.instructions is not None, "{most_instructions:,} instructions"),
            ("time per cycle", True, "median {median_cycle_us:,.0f} µs, longest {longest_cycle_us:,.0f} µs"),
            ("speed", True, "{times_real_time:,.0f} × real time"),
        ):
            lines |= {label: line} if is_known else {}
        return {label: line.format(**summary) for label, line in lines.items()}


def _gaussian(fields: np.void) -> dict[str, Any]:
    if not np.isfinite(fields["state"]).all():
        return {"state": None, "covariance": None}
    return {"state": fields["state"].tolist(), "covariance": covariance_of(fields).tolist()}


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
