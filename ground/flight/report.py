"""A flight as a page: the timeline of tracks, faults and load, and the orbits against the truth."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2

from firmware_sim.faults import FAULTS
from firmware_sim.packets import Kind, covariance_of
from ground.flight import tables
from ground.flight.result import Flight
from ground.reports.page import BLUE, GREEN, GREY, ORANGE, RED, Page
from onboard.constants import ARCSEC
from onboard.flight.state import CYCLE_S
from onboard.records import Status

__all__ = ["add_flight", "write_flight_report"]

_MOST_ROWS = 50
_MOST_DRAWN = 2000  # marks in one plot, beyond which they are drawn as a picture
_LOAD_POINTS = 600
_STRIP_EDGES = {"left": 0.09, "right": 0.99, "bottom": 0.19, "top": 0.89}  # fixed, so that the strips line up


def write_flight_report(flight: Flight, path: str | Path) -> None:
    model = "no model" if flight.model_name is None else f"model {flight.model_name}"
    page = Page(f"Flight of {flight.name}", f"{flight.log.cycle * CYCLE_S / 60:,.1f} minutes, {model}")
    add_flight(page, flight)
    page.write(path)


def add_flight(page: Page, flight: Flight) -> None:
    page.facts(flight.headlines())
    if flight.regimes is not None:
        page.heading(tables.REGIME_TITLE)
        page.table(tables.REGIME_HEADINGS, tables.regime_rows(flight))
    page.heading("Timeline")
    with page.plots("Each bar is a track, from its first detection to its last, by its final status.") as (axes,):
        _draw_tracks(axes, flight)
    if flight.log.faults:
        with page.plots("The faults that were injected.") as (axes,):
            _draw_faults(axes, flight)
    with page.plots("The busiest cycle of each interval. A unit is about 1,000 Cortex-M7 instructions.", 1, 2.4) as (
        axes,
    ):
        _draw_load(axes, flight)
    if flight.log.faults:
        page.heading("Faults")
        page.table(tables.FAULT_HEADINGS, tables.fault_rows(flight))

    page.heading("Final orbits")
    is_final = flight.orbits["final"] == 1
    if not is_final.any():
        page.text("No track lasted long enough for an orbit.", warning=True)
        return
    with page.plots("Where each track ended, how well it fits, and how well its orbit is known.", 3) as row:
        _draw_orbits(row, flight.orbits[is_final])
    if flight.score is not None and (chosen := is_final & flight.score.is_ok).any():
        with page.plots("The ok orbits against the truth. Honest covariances follow the grey lines.", 2) as row:
            _draw_errors(
                row, flight.orbits[chosen], flight.score.position_error_km[chosen], flight.score.chi_square[chosen]
            )
    page.table(tables.ORBIT_HEADINGS, tables.orbit_rows(flight, _MOST_ROWS))
    if is_final.sum() > _MOST_ROWS:
        page.text(f"These are the first {_MOST_ROWS} of {is_final.sum():,}. `fly --json` prints them all.")


def _minutes(cycles: Any) -> Any:
    return np.asarray(cycles) * CYCLE_S / 60


def _strip(axes: Any, flight: Flight, label: str) -> None:
    axes.figure.set_layout_engine(None)
    axes.figure.subplots_adjust(**_STRIP_EDGES)
    axes.set(xlim=(0, _minutes(flight.log.cycle)), xlabel="minutes of flight", ylabel=label)


def _legend(axes: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3)


def _draw_tracks(axes: Any, flight: Flight) -> None:
    _strip(axes, flight, "tracks")
    is_final = flight.orbits["final"] == 1
    orbits, health = flight.orbits[is_final], flight.log.packets(Kind.HOUSEKEEPING)
    if not len(orbits):
        return
    # The flight clock turns times into cycles, across the gaps that playing a file cuts short.
    is_set = health["frames"] > 0
    clock_s, cycles = np.maximum.accumulate(health["time_s"][is_set]), flight.log.cycles_of(Kind.HOUSEKEEPING)[is_set]
    start, stop = (_minutes(np.interp(orbits[name], clock_s, cycles)) for name in ("first_time_s", "last_time_s"))
    lanes, is_ok = _lanes(start, stop), orbits["status"] == Status.OK
    is_wrong = np.zeros_like(is_ok) if flight.score is None else flight.score.is_wrong[is_final]
    for label, colour, chosen in (
        ("ok", GREEN, is_ok & ~is_wrong),
        ("doubted", ORANGE, ~is_ok),
        ("wrong", RED, is_wrong),
    ):
        if chosen.any():
            style = {"color": colour, "linewidth": 3, "label": label, "rasterized": len(orbits) > _MOST_DRAWN}
            axes.hlines(lanes[chosen] + 1, start[chosen], stop[chosen], **style)
    axes.set_ylim(0, lanes.max() + 2)
    axes.yaxis.get_major_locator().set_params(integer=True)
    _legend(axes)


def _lanes(start: NDArray[np.float64], stop: NDArray[np.float64]) -> NDArray[np.int64]:
    """For each bar, the lowest lane that is free."""
    lanes, free_from = np.zeros(len(start), np.int64), np.full(len(start), -np.inf)
    gap = 0.004 * stop.max()
    for index in np.argsort(start):
        lanes[index] = np.argmax(free_from < start[index])
        free_from[lanes[index]] = stop[index] + min(gap, 0.1)
    return lanes


def _draw_faults(axes: Any, flight: Flight) -> None:
    _strip(axes, flight, "")
    faults = flight.log.faults
    names = [name for name in FAULTS if any(fault.name == name for fault in faults)]
    rows, style = (
        [names.index(fault.name) for fault in faults],
        {"color": BLUE, "rasterized": len(faults) > _MOST_DRAWN},
    )
    start, stop = _minutes([[fault.first_cycle, fault.last_cycle + 1] for fault in faults]).T
    axes.hlines(rows, start, stop, linewidth=6, **style)
    axes.plot(start, rows, "|", **style)
    axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.4, -0.6))


def _draw_load(axes: Any, flight: Flight) -> None:
    _strip(axes, flight, "work units")
    health, minutes = flight.log.packets(Kind.HOUSEKEEPING), _minutes(flight.log.cycles_of(Kind.HOUSEKEEPING))
    firsts = np.arange(0, len(health), -(-len(health) // _LOAD_POINTS))
    peak, shedding = (np.maximum.reduceat(health[name].astype(int), firsts) for name in ("peak_work", "shedding"))
    axes.plot(minutes[firsts], peak, color=BLUE, linewidth=0.8, label="work")
    if shedding.any():
        axes.plot(minutes[firsts][shedding > 0], peak[shedding > 0], ".", color=ORANGE, label="shedding")
    if flight.config is not None:
        axes.axhline(flight.config.work_per_cycle, color=GREY, linestyle="--", label="budget")
    axes.set_ylim(bottom=0)
    _legend(axes)


def _sigma_km(orbits: NDArray[np.void]) -> NDArray[np.float64]:
    return np.sqrt(np.abs(np.trace(covariance_of(orbits)[:, :3, :3], axis1=1, axis2=2)))


def _draw_orbits(row: list[Any], orbits: NDArray[np.void]) -> None:
    sky, fit, spread = row
    x, y, z = orbits["last_direction"].T
    span_s, sigma_km = orbits["last_time_s"] - orbits["first_time_s"], _sigma_km(orbits)
    colours = np.where(orbits["status"] == Status.OK, GREEN, ORANGE)
    style = {"s": 10, "c": colours, "rasterized": len(orbits) > _MOST_DRAWN}
    sky.scatter(np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y))), **style)
    sky.set(xlabel="right ascension, deg", ylabel="declination, deg")
    fit.scatter(span_s, orbits["residual_rms_rad"] / ARCSEC, **style)
    fit.set(xlabel="arc, s", ylabel="residual RMS, arcsec", ylim=(0, None))
    spread.scatter(span_s, sigma_km, **style)
    spread.set(xlabel="arc, s", ylabel="position sigma, km", yscale="log" if np.any(sigma_km > 0) else "linear")


def _draw_errors(row: list[Any], orbits: NDArray[np.void], error_km: Any, chi_square: Any) -> None:
    errors, shares = row
    sigma_km = _sigma_km(orbits)
    errors.scatter(sigma_km, error_km, s=10, color=GREEN, rasterized=len(orbits) > _MOST_DRAWN)
    errors.plot(*[[sigma_km.min(), sigma_km.max()]] * 2, color=GREY)
    errors.set(xlabel="position sigma, km", ylabel="position error, km", xscale="log", yscale="log")
    levels = np.linspace(0, 1, 101)
    shares.plot([0, 100], [0, 100], color=GREY)
    shares.plot(100 * levels, 100 * np.mean(chi_square[:, None] <= chi2.ppf(levels, 6), axis=0), color=GREEN)
    shares.set(xlabel="confidence region, %", ylabel="holds the truth, %")
