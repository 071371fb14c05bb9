"""Orbits as a table for people to read."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ground.console import printable
from ground.products.advice import doubts
from ground.products.json_lines import json_records
from ground.solving import Orbits

HEADINGS = (
    "track",
    "status",
    "epoch, UTC",
    "sigma, km",
    "a, km",
    "e",
    "i, deg",
    "node, deg",
    "RMS, arcsec",
    "used",
    "outliers",
)

_RESIDUALS = {f"residual_rms_{unit.lower().replace('/', '_')}": unit for unit in ("arcsec", "Hz", "km/s", "km")}
DETAILED_TRACKS = 3
_STATE = {"x, km": 3, "y, km": 3, "z, km": 3, "vx, km/s": 6, "vy, km/s": 6, "vz, km/s": 6}  # with their decimals
_ELEMENTS = {
    "semi_major_axis_km": ("semi-major axis, km", 1),
    "eccentricity": ("eccentricity", 4),
    "inclination_deg": ("inclination, deg", 3),
    "raan_deg": ("ascending node, deg", 3),
    "argument_of_periapsis_deg": ("argument of periapsis, deg", 2),
    "true_anomaly_deg": ("true anomaly, deg", 2),
    "periapsis_km": ("periapsis radius, km", 1),
    "apoapsis_km": ("apoapsis radius, km", 1),
    "period_s": ("period, s", 1),
}


def table_lines(orbits: Orbits) -> Iterator[str]:
    """A few tracks in full, or many at one line each."""
    if len(orbits) > DETAILED_TRACKS:
        yield from aligned([HEADINGS, *map(summary_row, json_records(orbits))], left=3)
        return
    for index, record in enumerate(json_records(orbits)):
        yield "\n" * bool(index) + printable(f"{record['track']}: {record['status']}") + "\n"
        if record["advice"]:
            yield f"  advice: {record['advice']}.\n"
        yield from (f"  {label}: {value}\n" for label, value in facts(record).items())
        if record["state"]:
            rows = [("GCRF", "", "1 sigma"), *state_rows(record), *element_rows(record)]
            yield "\n"
            yield from (f"  {line}" for line in aligned(rows))


def legend_lines(orbits: Orbits) -> Iterator[str]:
    """The advice that a table of one line a track has no room for."""
    for index, doubt in enumerate(doubts(orbits) if len(orbits) > DETAILED_TRACKS else ()):
        yield "\n" * (not index) + doubt + "\n"


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> Iterator[str]:
    """Lines of plain columns, the first `left` of them flush left. Unlike rich's, a million take seconds."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    form = "  ".join(f"{{:{'<' if index < left else '>'}{width}}}" for index, width in enumerate(widths))
    return (form.format(*row).rstrip() + "\n" for row in cells)


def summary_row(record: dict[str, Any]) -> list[str]:
    """The cells under `HEADINGS`, from one of `json_records`."""
    elements = record["elements"] or {}
    return [
        record["track"],
        record["status"],
        (record["epoch"] or "-")[:23],
        rounded(record["position_sigma_km"]),
        *(fixed(elements.get(name), decimals) for name, (_, decimals) in list(_ELEMENTS.items())[:4]),
        rounded(record["residual_rms_arcsec"]),
        f"{record['used']:,}",
        f"{record['outliers']:,}",
    ]


def facts(record: dict[str, Any]) -> dict[str, str]:
    counts = ", ".join(f"{record[name]:,} {name}" for name in ("used", "outliers", "refused") if record[name])
    if not record["state"]:
        return {"samples": counts or "none"}
    along, across = record["noise_scale_along"], record["noise_scale_across"]
    found = {
        "epoch": record["epoch"],
        "position sigma": f"{rounded(record['position_sigma_km'])} km",
        "residual RMS": ", ".join(
            f"{rounded(record[key])} {unit}" for key, unit in _RESIDUALS.items() if record.get(key) is not None
        ),
        "samples": counts,
    }
    if max(along, across) > 1:
        found["noise widened"] = f"{rounded(along)} times along the track, {rounded(across)} across"
    if record["unstated"]:
        event = f" at {record['event_time']}" if record["event_time"] else ""
        found["also allowed for"] = ", ".join(record["unstated"]).replace("_", " ") + event
    if record.get("noise_scale", 1.0) > 1.05:
        found["noise widened"] = f"{rounded(record['noise_scale'])} times"
    if record.get("carrier_hz"):
        found["carrier"] = f"{record['carrier_hz'] / 1e6:.6f} MHz"
    if record.get("tle_line_1"):
        found |= {"TLE line 1": record["tle_line_1"], "TLE line 2": record["tle_line_2"]}
    if "mixture" in record:
        found["mixands"] = f"{len(record['mixture'])} ({record['mixture_status']})"
    return found


def state_rows(record: dict[str, Any]) -> list[tuple[str, str, str]]:
    sigmas = np.sqrt(np.diag(record["covariance"] or np.full((6, 6), np.nan)))
    parts = zip(_STATE.items(), record["state"], sigmas, strict=True)
    return [(label, fixed(value, decimals), rounded(sigma)) for (label, decimals), value, sigma in parts]


def element_rows(record: dict[str, Any]) -> list[tuple[str, str, str]]:
    return [
        (label, fixed(record["elements"][name], decimals), rounded(record["element_sigmas"][name]))
        for name, (label, decimals) in _ELEMENTS.items()
    ]


def rounded(value: float | None) -> str:
    """To three figures or a whole number, without an exponent at usual sizes."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def fixed(value: float | None, decimals: int) -> str:
    return "-" if value is None or not math.isfinite(value) else f"{value:,.{decimals}f}"
