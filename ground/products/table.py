"""Orbits as a table for people to read."""

import math
from collections import Counter

from ground.products.json_lines import json_records
from ground.solving import Orbits
from onboard import Status

HEADINGS = (
    "track",
    "status",
    "epoch, UTC",
    "± km",
    "a, km",
    "e",
    "i, deg",
    "node, deg",
    "RMS, arcsec",
    "used",
    "outliers",
)

MEANINGS = {
    Status.TOO_FEW_POINTS: "an orbit needs at least three valid samples, at different times",
    Status.RANGE_UNOBSERVABLE: "the arc is too short to fix the range. Observe longer, or use --model or --mixture",
    Status.AMBIGUOUS: "two distinct orbits fit equally well, and the covariance spans both. Observe longer",
    Status.OUTSIDE_TRAINING_RANGE: "the model was not trained for such an arc or orbit. Solve it with no --model",
    Status.POOR_FIT: "no one orbit explains these angles. Check --sigma, the observer, and that it is one object",
    Status.NOT_CONVERGED: "the fit did not settle. Check the observer and the times, or solve each pass by itself",
    Status.NOT_BOUND: "the best fit is no closed orbit above the ground. Check the observer, or observe longer",
    Status.NO_MODEL: "this stage needs a model",
    Status.PROPAGATION_FAILED: "the orbit cannot be followed to the epoch asked for, so it is given at mid-arc",
    Status.NOT_ADMISSIBLE: "no orbit between --periapsis-min and --apoapsis-max fits. Widen them",
}


def summary_rows(orbits: Orbits) -> list[list[str]]:
    """The cells under `HEADINGS`."""
    rows = []
    for record in json_records(orbits):
        elements = record["elements"] or {}
        forms = {"semi_major_axis_km": ",.1f", "eccentricity": ".4f", "inclination_deg": ".3f", "raan_deg": ".3f"}
        rows.append(
            [
                record["track"],
                record["status"],
                (record["epoch"] or "-")[:23],
                rounded(record["position_sigma_km"]),
                *("-" if elements.get(name) is None else format(elements[name], form) for name, form in forms.items()),
                rounded(record["residual_rms_arcsec"]),
                f"{record['used']:,}",
                f"{record['outliers']:,}",
            ]
        )
    return rows


def doubts(orbits: Orbits) -> list[str]:
    """What each status other than `ok` means, and what to do about it."""
    counts = Counter(map(Status, orbits.solutions["status"].tolist()))
    return [f"{status.label} ({count:,}): {MEANINGS[status]}." for status, count in counts.items() if status]


def rounded(value: float | None) -> str:
    """To three figures or a whole number, without an exponent at usual sizes."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
