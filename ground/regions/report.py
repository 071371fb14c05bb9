"""Confidence regions drawn against the second-order ellipse, on one page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ground.regions.confidence import MEANINGS, Region
from ground.regions.penalty import Expansion
from ground.reports.page import BLUE, GREY, ORANGE, RED, Page
from ground.timetext import format_time
from onboard import Status

__all__ = ["write_region_report"]

MAX_PLOTTED = 20

_PLANES = ((0, 5), (1, 2), (3, 4))
_LABELS = "p, km", "f", "g", "h", "k", "L, rad"


def write_region_report(regions: Sequence[Region], path: str | Path) -> None:
    shown = f"The first {MAX_PLOTTED} tracks. " * (len(regions) > MAX_PLOTTED)
    page = Page("Confidence regions", f"{shown}Elements are modified equinoctial, on GCRF axes.")
    for region in regions[:MAX_PLOTTED]:
        page.heading(region.track)
        if region.status != Status.OK:
            page.text(f"{region.status.label}: {MEANINGS[region.status]}.", warning=True)
        if region.expansion is not None:
            _add_region(page, region, region.expansion)
    page.write(path)


def _add_region(page: Page, region: Region, expansion: Expansion) -> None:
    level, order = f"{100 * region.options.level:g}%", f"order {region.options.order}"
    page.facts({"epoch": format_time(region.epoch_s, decimals=3), "level": level, "K²": f"{region.control:.3g}"})
    caption = (
        f"The {level} ellipsoid's shadow on three planes. The orbits that the arc allows follow the weak direction, "
        "and leave the ellipse where that bends."
    )
    with page.plots(caption, columns=3) as row:
        for axes, plane in zip(row, _PLANES, strict=True):
            _draw_elements(axes, region, expansion, list(plane))
        row[0].legend(fontsize=8)
    caption = (
        "Left: the region cut by the plane of the two weakest axes. A bent region soon leaves it, so its cut is "
        "smaller than the ellipse. Right: seen from the side toward which it bends most."
    )
    with page.plots(caption, columns=2, height_in=3.8) as (cut, side):
        for points, label, colour in ((region.ellipse, "order 2", ORANGE), (region.boundary, order, BLUE)):
            cut.plot(*np.vstack([points, points[:1]])[:, :2].T, color=colour, label=label)
        cut.set(xlabel="weakest axis, sigma", ylabel="second axis, sigma")
        cut.legend(loc="upper right")
        _draw_side(side, region)


def _draw_elements(axes: Any, region: Region, expansion: Expansion, plane: list[int]) -> None:
    variances, directions = np.linalg.eigh(region.control * expansion.covariance()[np.ix_(plane, plane)])
    ellipse = expansion.centre[plane] + _circle() * np.sqrt(np.abs(variances)) @ directions.T
    axes.plot(*expansion.elements(region.samples)[:, plane].T, ".", color=GREY, markersize=2, label="samples")
    axes.plot(*ellipse.T, color=ORANGE, label="ellipse")
    axes.plot(*expansion.elements(region.weak_direction)[:, plane].T, color=BLUE, label="weak direction")
    axes.plot(*expansion.centre[plane], "*", color=RED, label="solution")
    axes.set(xlabel=_LABELS[plane[0]], ylabel=_LABELS[plane[1]])
    axes.locator_params(nbins=4)


def _draw_side(axes: Any, region: Region) -> None:
    bent = 1 + int(np.argmax(np.ptp(region.weak_direction[:, 1:], axis=0)))
    axes.plot(*region.samples[:, [0, bent]].T, ".", color=GREY, markersize=2)
    axes.plot(*np.sqrt(region.control) * _circle().T, color=ORANGE)
    axes.plot(*region.weak_direction[:, [0, bent]].T, color=BLUE)
    axes.set(xlabel="weakest axis, sigma", ylabel=f"axis {bent + 1}, sigma")


def _circle() -> np.ndarray:
    turns = np.linspace(0.0, 2.0 * np.pi, 121)
    return np.column_stack([np.cos(turns), np.sin(turns)])
