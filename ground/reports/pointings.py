"""The page that shows where to look."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from ground.formats.sightings import sky_angles_deg, unit_vectors
from ground.geometry import sky_axes
from ground.products.pointings import pointing_rows
from ground.reports.page import BLUE, ORANGE, Page
from ground.reports.track_plots import label_right_ascension
from ground.solving.pointing import Pointing
from ground.timescales import Floats
from ground.timetext import format_time
from onboard import ARCSEC

__all__ = ["write_pointing_report"]

DRAWN, LISTED = 12, 2000

_ACROSS = 3


def write_pointing_report(pointings: Sequence[Pointing], level: float, path: str | Path) -> None:
    page = Page("Where to look", f"Ellipses and search regions hold the object with probability {100 * level:g}%.")
    known = [pointing for pointing in pointings if not math.isnan(pointing.semi_major_arcsec)]
    drawn = known[:: math.ceil(len(known) / DRAWN) or 1]
    for start in range(0, len(drawn), _ACROSS):
        row = drawn[start : start + _ACROSS]
        caption = "The cross is the prediction, in its ellipse. The two axes differ in scale."
        caption += " The search region is orange." * any(pointing.region for pointing in row)
        with page.plots(caption, min(len(drawn), _ACROSS), 3.6) as panels:
            for axes, pointing in zip(panels, row, strict=False):
                _draw(axes, pointing)
            for axes in panels[len(row) :]:
                axes.set_visible(False)
    headings, *rows = pointing_rows(pointings[:LISTED])
    page.table(headings, rows)
    if len(pointings) > LISTED:
        page.text(f"Only the first {LISTED:,} are listed. Print all of them with --csv.")
    page.write(path)


def _draw(axes: Any, pointing: Pointing) -> None:
    def near(ra_deg: Floats) -> Floats:
        ra_deg = np.unwrap(ra_deg, period=360.0)
        return ra_deg - 360.0 * np.round((ra_deg.mean() - pointing.ra_deg) / 360.0)

    ra_deg, dec_deg = sky_angles_deg(_ellipse(pointing))
    axes.plot(near(ra_deg), dec_deg, color=BLUE, linewidth=1)
    axes.plot(pointing.ra_deg, pointing.dec_deg, "+", color=BLUE, markersize=10)
    if pointing.region:
        outlines = [Outline(np.column_stack([near(line[:, 0]), line[:, 1]])) for line in pointing.region.outlines]
        axes.add_patch(PathPatch(Outline.make_compound_path(*outlines), facecolor=f"{ORANGE}66", edgecolor=ORANGE))
        axes.autoscale_view()
    title = f"{pointing.track[:24]}, {format_time(pointing.time_s, decimals=0)}"
    axes.set(title=title, xlabel="right ascension, deg", ylabel="declination, deg")
    label_right_ascension(axes)


def _ellipse(pointing: Pointing) -> Floats:
    """Directions round it."""
    middle, turn = unit_vectors(*np.array([pointing.ra_deg, pointing.dec_deg])), np.linspace(0.0, 2.0 * np.pi, 241)
    offsets = ARCSEC * (pointing.semi_major_arcsec * np.cos(turn) + 1j * pointing.semi_minor_arcsec * np.sin(turn))
    bearing, size = np.angle(offsets) + math.radians(pointing.position_angle_deg), np.abs(offsets)[:, None]
    return np.cos(size) * middle + np.sin(size) * (
        np.column_stack([np.sin(bearing), np.cos(bearing)]) @ sky_axes(middle)
    )
