"""The page for a trained model: how good it is, whether it can be believed, and what it was trained for."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ground.products.table import rounded
from ground.reports.page import BLUE, GREEN, GREY, ORANGE, Page
from ground.training import Training
from ground.training.accuracy import HEADINGS
from onboard import ARCSEC

__all__ = ["write_training_report"]

_HONEST_COVERAGE = 0.90, 0.99
_RANGES = {
    "duration_s": ("arc length, s", 1.0),
    "sigma_rad": ("noise, arcsec", 1 / ARCSEC),
    "observer_radius_km": ("observer's radius, km", 1.0),
    "range_km": ("range, km", 1.0),
    "semi_major_axis_km": ("semi-major axis, km", 1.0),
    "eccentricity": ("eccentricity", 1.0),
    "inclination_rad": ("inclination, deg", math.degrees(1.0)),
}


def write_training_report(training: Training, path: str | Path) -> None:
    facts = training.model.describe()
    page = Page(f"Model for {facts.get('scenario') or 'your observations'}", "Trained by shortarc")
    page.facts(
        {
            "method": str(facts.get("method", "-")).upper(),
            "size": f"{facts['bytes']:,} bytes",
            "atoms": f"{facts['atoms']:,}",
            "kernel": facts["kernel"].replace("_", " "),
            "training arcs": rounded(facts.get("training_arcs")),
            "checksum": facts["checksum"],
        }
    )
    add_accuracy(page, training)
    if training.sizes:
        _sizes(page, training, facts["atoms"])
    page.heading("Trained for")
    page.text(
        "The population serves any arc. The learned correction is used only for these lengths, noises and observers."
        if len(training.model.kernels)
        else "An arc or an orbit outside these ranges is answered with the status outside_training_range."
    )
    page.table(
        ("", "from", "to"),
        (
            (label, *(rounded(scale * end) for end in facts["trained_for"][name]))
            for name, (label, scale) in _RANGES.items()
        ),
    )
    page.write(path)


def add_accuracy(page: Page, training: Training) -> None:
    rows, (low, high) = training.accuracy, _HONEST_COVERAGE
    page.heading("Accuracy on arcs kept out of training")
    for row in rows:
        if row.coverage + 2 * math.sqrt(0.05 * 0.95 / max(row.count * row.ok_share, 1)) < low:
            page.text(f"{row.arcs}: the 95% region holds the truth only {row.coverage:.0%} of the time.", warning=True)
    with page.plots("Position at mid-arc. The anchor is the orbit before the learned correction.", 2) as axes:
        error, trust = axes
        labels = [row.arcs.replace(", ", "\n") for row in rows]
        anchor_km, learned_km = [row.anchor_median_km for row in rows], [row.median_km for row in rows]
        _paired_bars(error, labels, {"anchor": (anchor_km, GREY), "learned": (learned_km, BLUE)})
        error.set(title="Median error", ylabel="km", yscale="log")
        ok, covered = [100 * row.ok_share for row in rows], [100 * row.coverage for row in rows]
        trust.axhspan(100 * low, 100 * high, color=GREEN, alpha=0.12, linewidth=0)
        _paired_bars(trust, labels, {"ok": (ok, GREY), "of those, in the 95% region": (covered, GREEN)})
        trust.set(title="Trust", ylabel="per cent", ylim=(0, 125), yticks=range(0, 101, 20))
    page.table(HEADINGS, (row.cells() for row in rows))


def _paired_bars(axes: Any, labels: list[str], series: dict[str, tuple[list[float], str]]) -> None:
    places = np.arange(len(labels))
    for shift, (name, (values, colour)) in zip((-0.19, 0.19), series.items(), strict=True):
        axes.bar_label(axes.bar(places + shift, values, 0.36, label=name, color=colour), list(map(rounded, values)))
    axes.set_xticks(places, labels)
    axes.margins(y=0.2)
    axes.grid(axis="x", visible=False)
    axes.legend(ncols=2, loc="upper right")


def _sizes(page: Page, training: Training, chosen_atoms: int) -> None:
    trials = training.sizes
    page.heading("Error against size")
    with page.plots(f"On validation arcs: {training.accuracy[0].arcs}. The dashed line is the size kept.", 2) as axes:
        for each, title, colour, errors_km in (
            (axes[0], "Median error", BLUE, [trial.median_km for trial in trials]),
            (axes[1], "RMS error", ORANGE, [trial.rms_km for trial in trials]),
        ):
            each.plot([trial.bytes / 1024 for trial in trials], errors_km, "o-", color=colour)
            for trial in trials:
                if trial.atoms == chosen_atoms:
                    each.axvline(trial.bytes / 1024, color=GREY, linestyle="--")
            each.set(title=title, xlabel="KiB", ylabel="km")
    rows = ((f"{t.bytes:,}", f"{t.atoms:,}", rounded(t.median_km), rounded(t.rms_km)) for t in trials)
    page.table(("bytes", "atoms", "median, km", "RMS, km"), rows)
