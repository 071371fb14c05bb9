"""Where to look, as records and as a table."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

from ground.products.table import aligned, fixed, rounded
from ground.solving.pointing import Pointing
from ground.timetext import format_time

HEADINGS = (
    *("track", "time, UTC", "status", "RA, deg", "Dec, deg", "ellipse", "angle, deg"),
    *("arcsec/s", "az, deg", "el, deg", "range, km", "seen"),
)


def pointing_record(pointing: Pointing) -> dict[str, Any]:
    """Plain values, with None for what is not known."""
    values = {field.name: getattr(pointing, field.name) for field in fields(pointing)}
    values = {name: None if isinstance(v, float) and math.isnan(v) else v for name, v in values.items()}
    time_s, region = values.pop("time_s"), values.pop("region")
    record = {"track": pointing.track, "time": None if time_s is None else format_time(time_s)} | values
    record["status"] = pointing.status.label
    if region:
        record["region"] = vars(region) | {"outlines": [outline.tolist() for outline in region.outlines]}
    return record


def pointing_lines(pointings: Iterable[Pointing]) -> Iterator[str]:
    return aligned(pointing_rows(pointings), left=3)


def pointing_rows(pointings: Iterable[Pointing]) -> list[list[str]]:
    """The headings, then a row for each. Columns that would be empty are left out."""
    rows = [[*HEADINGS, "region, sq deg"], *map(_row, pointings)]
    filled = [index for index in range(len(rows[0])) if any(row[index] != "-" for row in rows[1:])]
    return [[row[index] for index in filled] for row in rows]


def _row(pointing: Pointing) -> list[str]:
    major, minor, region = pointing.semi_major_arcsec, pointing.semi_minor_arcsec, pointing.region
    scale, unit = (1, "arcsec") if major < 600 else (60, "arcmin") if major < 7200 else (3600, "deg")
    return [
        pointing.track,
        "-" if math.isnan(pointing.time_s) else format_time(pointing.time_s, decimals=3, suffix=""),
        pointing.status.label,
        *(fixed(angle_deg, 5) for angle_deg in (pointing.ra_deg, pointing.dec_deg)),
        "-" if math.isnan(major) else f"{rounded(major / scale)} x {rounded(minor / scale)} {unit}",
        fixed(pointing.position_angle_deg, 1),
        rounded(math.hypot(pointing.east_rate_arcsec_s, pointing.north_rate_arcsec_s)),
        *(fixed(angle_deg, 2) for angle_deg in (pointing.azimuth_deg, pointing.elevation_deg)),
        rounded(pointing.range_km),
        {None: "-", False: "hidden", True: "yes" if pointing.sunlit else "in shadow"}[pointing.in_view],
        rounded(region.area_deg2) if region else "-",
    ]
