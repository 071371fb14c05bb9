"""The plots of one solved track."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.patches import Circle
from numpy.typing import NDArray

from ground.formats.sightings import sky_angles_deg
from ground.geometry import unit
from ground.measurements import Observations
from ground.reports.page import BLUE, GREEN, GREY, ORANGE, RED, Page
from ground.solving import Orbits
from ground.solving.paths import states_at
from ground.solving.residuals import residuals_rad
from ground.timescales import DAY_S, Floats
from onboard import ARCSEC, move_solutions
from onboard.constants import EARTH_RADIUS_KM

if TYPE_CHECKING:
    from onboard.mixture import Mixture

_MOST_SAMPLES, _VECTOR_SAMPLES = 5000, 300
_FAR_SIGMAS = 5.0
_RADIUS_95 = math.sqrt(-2.0 * math.log(0.05))  # in two dimensions


def draw_track(page: Page, observations: Observations, index: int, solution: np.void) -> None:
    """The samples on the sky, and their residuals."""
    arc = observations.arcs[index]
    samples = arc[:: math.ceil(len(arc) / _MOST_SAMPLES)]
    residuals = residuals_rad(samples, solution, observations.light_time) / ARCSEC
    sigma_arcsec = np.median(samples["sigma_rad"]) / ARCSEC
    scatter_arcsec = np.fmax(sigma_arcsec, 1.48 * np.median(np.abs(residuals), axis=0))
    far = np.hypot(*(residuals / scatter_arcsec).T) > _FAR_SIGMAS
    ra_deg, dec_deg = sky_angles_deg(samples["direction"])
    ra_deg = (ra_deg - ra_deg[0] + 180.0) % 360.0 - 180.0 + ra_deg[0]
    elapsed, time_unit = _in_time_unit(samples["time_s"] - samples["time_s"][0])
    style = {"marker": "o", "markersize": 3, "linestyle": "", "rasterized": len(samples) > _VECTOR_SAMPLES}
    caption = (
        "The samples, and observed minus computed. The band is the stated noise. "
        f"Crosses are beyond {_FAR_SIGMAS:g} times the scatter, and are drawn at the edge if off the scale."
    )
    with page.plots(caption, 3) as (sky, *sides):
        for code in np.unique(samples["observer"]):
            own = samples["observer"] == code
            sky.plot(ra_deg[own], dec_deg[own], label=f" {observations.observer_names[code][:24]}", **style)
            for axes, values in zip(sides, residuals.T, strict=True):
                axes.plot(elapsed[own & ~far], values[own & ~far], **style)
        sky.set(title="Track", xlabel="right ascension, deg", ylabel="declination, deg")
        label_right_ascension(sky)
        if 1 < len(sky.lines) <= 8:
            sky.legend(fontsize=8)
        limit = 1.1 * max(_FAR_SIGMAS * sigma_arcsec, np.nan_to_num(np.abs(residuals[~far]).max(initial=0.0)))
        for axes, values, name in zip(sides, residuals.T, ("east", "north"), strict=True):
            axes.axhspan(-sigma_arcsec, sigma_arcsec, color=GREY, alpha=0.2, linewidth=0, zorder=0)
            axes.plot(elapsed[far], np.clip(values[far], -0.96 * limit, 0.96 * limit), "x", color=RED)
            axes.set(title=f"Residual, {name}", xlabel=f"{time_unit} from the first sample", ylabel="arcsec")
            axes.set_ylim(-limit, limit)


def draw_orbit(page: Page, samples: NDArray[np.void], solution: np.void, mixture: "Mixture | None") -> None:
    """The orbit in its plane, the uncertainty in its two weak directions, and how that grows."""
    period_s = Orbits([""], np.array([solution])).elements["period_s"][0]
    span_s = min(period_s, 30 * DAY_S) if period_s > 0 else 3600.0
    caption = "Range and range rate are what angles leave least certain. The region holds 95%."
    with page.plots(caption + " Dots are drawn from the mixture." * bool(mixture), 3) as (plane, weak, growth):
        _draw_plane(plane, samples, solution, span_s)
        _draw_weak_directions(weak, samples, solution, mixture)
        _draw_growth(growth, solution, span_s)


def label_right_ascension(axes: Any) -> None:
    """East is to the left, as on the sky, and the labels wrap at 360°."""
    axes.invert_xaxis()
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(lambda value, _: f"{round(value, 6) % 360:.8g}")


def _in_time_unit(elapsed_s: Floats) -> tuple[Floats, str]:
    longest_s = elapsed_s.max()
    unit_s, name = (1, "seconds") if longest_s < 1500 else (60, "minutes") if longest_s < 15e3 else (3600, "hours")
    return elapsed_s / unit_s, name


def _draw_plane(axes: Any, samples: NDArray[np.void], solution: np.void, span_s: float) -> None:
    position, velocity = solution["state"][:3], solution["state"][3:]
    basis = unit(np.array([position, np.cross(np.cross(position, velocity), position)])).T / 1000.0
    whole_s = solution["epoch_s"] + span_s * np.linspace(-0.5, 0.5, 721)
    shown = samples[:: math.ceil(len(samples) / 100)]
    axes.add_patch(Circle((0.0, 0.0), EARTH_RADIUS_KM / 1000.0, color="#cfe3f2", linewidth=0))
    axes.plot(*(states_at(solution, whole_s)[:, :3] @ basis).T, color=GREY, linewidth=1)
    axes.plot(*(states_at(solution, shown["time_s"])[:, :3] @ basis).T, ".", color=BLUE, label="object")
    axes.plot(*(shown["observer_km"] @ basis).T, ".", color=ORANGE, label="observer")
    axes.set(title="Orbit, in its plane", xlabel="1,000 km")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.15)
    axes.legend(fontsize=8, loc="upper center", ncols=2, borderaxespad=0)


def _draw_weak_directions(axes: Any, samples: NDArray[np.void], solution: np.void, mixture: "Mixture | None") -> None:
    middle = samples[len(samples) // 2]
    moved = move_solutions(np.array([solution]), middle["time_s"])[0]
    to_plane = np.kron(np.eye(2), middle["direction"])
    variances, directions = np.linalg.eigh(to_plane @ moved["covariance"] @ to_plane.T)
    turn = np.linspace(0.0, 2.0 * np.pi, 181)
    outline = directions * np.sqrt(np.maximum(variances, 0.0)) @ (_RADIUS_95 * np.array([np.cos(turn), np.sin(turn)]))
    axes.fill(*outline, facecolor=f"{BLUE}22", edgecolor=BLUE)
    if mixture:
        drawn = mixture.draw(1500, np.random.default_rng(0), float(middle["time_s"]))
        axes.plot(*(to_plane @ (drawn - moved["state"]).T), ".", markersize=2, color=ORANGE, rasterized=True)
    range_km = np.linalg.norm(moved["state"][:3] - middle["observer_km"])
    axes.set(title="Uncertainty at mid-arc", xlabel=f"km from a range of {range_km:,.0f}", ylabel="range rate, km/s")
    axes.locator_params(axis="x", nbins=5)


def _draw_growth(axes: Any, solution: np.void, span_s: float) -> None:
    elapsed_s = np.linspace(0.0, span_s, 61)
    time_s = solution["last_time_s"] + elapsed_s
    moved = move_solutions(np.array([solution] * len(time_s)), time_s)
    reached = moved["epoch_s"] == time_s
    radial, normal = unit(moved["state"][:, :3]), unit(np.cross(moved["state"][:, :3], moved["state"][:, 3:]))
    elapsed, time_unit = _in_time_unit(elapsed_s)
    lines = ("radial", radial, BLUE), ("along", np.cross(normal, radial), ORANGE), ("across", normal, GREEN)
    for name, direction, colour in lines:
        variance_km2 = np.einsum("ni,nij,nj->n", direction, moved["covariance"][:, :3, :3], direction)
        axes.semilogy(elapsed[reached], np.sqrt(np.abs(variance_km2[reached])), label=name, color=colour)
    axes.set(title="Growth over one revolution", xlabel=f"{time_unit} after the last sample", ylabel="1 sigma, km")
    axes.legend(fontsize=8)
