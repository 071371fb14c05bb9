"""The page for solved tracks: each one's path on the sky, residuals, orbit and uncertainty."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground.measurements import Observations
from ground.products import table
from ground.products.advice import doubts
from ground.products.json_lines import json_records
from ground.reports.page import BLUE, Page
from ground.reports.track_plots import draw_orbit, draw_track
from ground.solving import Orbits
from onboard import ARCSEC, Status

__all__ = ["write_orbit_report"]

DETAILED_TRACKS, LISTED_TRACKS = 12, 2000

_NOTES_SHOWN = 30


def write_orbit_report(observations: Observations, orbits: Orbits, path: str | Path) -> None:
    """For the orbits that `solve` gave for these observations."""
    title = f"Orbit of {orbits.names[0]}" if len(orbits) == 1 else f"Orbits of {len(orbits):,} tracks"
    page = Page(title, f"Method: {orbits.method}. Model: {orbits.model or 'none'}. States are GCRF, times UTC.")
    detailed = _detailed(orbits)
    if len(orbits) > 1:
        _overview(page, orbits, len(detailed))
    for index, record in zip(detailed, json_records(orbits.select(detailed)), strict=True):
        if len(orbits) > 1:
            page.heading(record["track"])
        _track(page, observations, orbits, index, record)
    _notes(page, [*observations.notes, *orbits.notes])
    page.write(path)


def _detailed(orbits: Orbits) -> list[int]:
    """The first tracks, but with up to half the room kept for doubted ones, which most need a look."""
    doubted = np.flatnonzero(orbits.solved & (orbits.solutions["status"] != Status.OK))[: DETAILED_TRACKS // 2]
    candidates = [*doubted.tolist(), *range(min(len(orbits), DETAILED_TRACKS))]
    return sorted(list(dict.fromkeys(candidates))[:DETAILED_TRACKS])


def _overview(page: Page, orbits: Orbits, detailed_count: int) -> None:
    solutions = orbits.solutions
    counts = Counter(Status(code).label for code in np.sort(solutions["status"]).tolist())
    page.facts({label: f"{count:,}" for label, count in counts.items()})
    for doubt in doubts(orbits):
        page.text(doubt, warning=True)
    if len(orbits) > DETAILED_TRACKS and (ok := solutions["status"] == Status.OK).any():
        _draw_population(page, orbits, ok)
    page.table(table.HEADINGS, map(table.summary_row, json_records(orbits.select(range(len(orbits))[:LISTED_TRACKS]))))
    if len(orbits) > LISTED_TRACKS:
        page.text(f"Only the first {LISTED_TRACKS:,} are listed. Write all of them with -o FILE.csv.")
    if detailed_count < len(orbits):
        page.text(f"{detailed_count} are drawn below: the first ones, and the first that are doubted.")


def _draw_population(page: Page, orbits: Orbits, ok: NDArray[np.bool_]) -> None:
    solutions, elements = orbits.solutions[ok], orbits.elements
    dots: dict[str, Any] = {"marker": ".", "linestyle": "", "color": BLUE, "alpha": 0.6, "rasterized": True}
    with page.plots("The tracks that are ok.", 3) as (shapes, sigmas, residuals):
        shapes.plot(elements["semi_major_axis_km"][ok], elements["inclination_deg"][ok], **dots)
        shapes.set(title="Orbits", xlabel="semi-major axis, km", ylabel="inclination, deg")
        shapes.locator_params(axis="x", nbins=5)
        sigmas.loglog(solutions["last_time_s"] - solutions["first_time_s"], orbits.position_sigma_km[ok], **dots)
        sigmas.set(title="Uncertainty", xlabel="arc length, s", ylabel="position sigma, km")
        residuals.hist(np.nan_to_num(solutions["residual_rms_rad"]) / ARCSEC, 30)
        residuals.set(title="Residuals", xlabel="RMS, arcsec", ylabel="tracks")


def _track(page: Page, observations: Observations, orbits: Orbits, index: int, record: dict[str, Any]) -> None:
    solution = orbits.solutions[index]
    page.facts({"status": record["status"]} | table.facts(record))
    if record["advice"]:
        page.text(f"Do not rely on this orbit: {record['advice']}.", warning=True)
    if index < len(observations.arcs):
        draw_track(page, observations, index, solution)
    if record["state"] and record["covariance"]:
        draw_orbit(page, observations.arcs[index], solution, orbits.mixtures[index] if orbits.mixtures else None)
        elements, state = table.element_rows(record), table.state_rows(record)
        state += [("", "", "")] * (len(elements) - len(state))
        rows = ((*left, *right) for left, right in zip(elements, state, strict=True))
        page.table(("element", "value", "1 sigma", "state", "value", "1 sigma"), rows)


def _notes(page: Page, notes: Sequence[str]) -> None:
    if notes:
        page.heading("What was assumed or noticed")
    for note in notes[:_NOTES_SHOWN]:
        page.text(note)
    if len(notes) > _NOTES_SHOWN:
        page.text(f"And {len(notes) - _NOTES_SHOWN:,} more.")
