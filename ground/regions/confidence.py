"""Confidence regions beyond second order, for every track of some observations: what `shortarc region` does."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.measurements import Observations
from ground.measurements.refraction import with_added_bias
from ground.products import advice
from ground.region_options import Expanded, RegionOptions
from ground.regions.algebra import ELEMENT_NAMES, KeplerOrbit
from ground.regions.boundaries import plane_boundary, sdqa_weak
from ground.regions.least_squares import Angles, Fit, control_value, fit_angles
from ground.regions.penalty import Expansion
from ground.regions.sampling import draw_points
from ground.solving import SolveOptions, solve
from ground.solving.paths import states_at
from ground.solving.residuals import residuals_rad
from ground.solving.settings import estimator_settings
from ground.timetext import format_time
from onboard import Settings, Status
from onboard.compiler.memory import Floats

__all__ = ["Region", "RegionOptions", "confidence_regions"]

FORMAT_VERSION = 1
MAX_ORDER, MAX_DRAWS, MAX_SAMPLES = 6, 100_000, 5000

MEANINGS = advice.MEANINGS | {
    Status.TOO_FEW_POINTS: "the F-test needs at least four valid samples",
    Status.RANGE_UNOBSERVABLE: "the arc is too short for this order. Raise --order, or use solve --mixture",
    Status.AMBIGUOUS: "a distinct orbit fits as well, and the region leaves it out. Observe longer",
}

_DIRECTIONS = 180
_CHECK_DRAWS = 200
_LEAST_FOUND, _LEAST_AGREEMENT = 0.9, 0.9  # shares of the drawn orbits, below which the expansion does not hold
_LEAST_NOISE = 1e-3  # of the stated sigma: exact angles would leave a region too small for rounding
_FEWEST_SAMPLES = 4  # the F-test needs more angles than unknowns


@dataclass(frozen=True)
class Region:
    """One track's region. Points are in sigma along the ellipsoid's axes, the weakest first.

    `expansion.elements` and `expansion.states` turn them into orbits. It is None where there is no region.
    """

    track: str
    status: Status
    options: RegionOptions
    epoch_s: float = math.nan
    fit: Fit | None = None
    expansion: Expansion | None = None
    control: float = math.nan  # K²
    boundary: Floats = field(default_factory=lambda: np.zeros((0, 6)))  # in the plane of the two weakest axes
    ellipse: Floats = field(default_factory=lambda: np.zeros((0, 6)))  # the same at order 2
    weak_direction: Floats = field(default_factory=lambda: np.zeros((0, 6)))
    samples: Floats = field(default_factory=lambda: np.zeros((0, 6)))

    def contains(self, state: ArrayLike) -> bool:
        """Whether a GCRF state at the epoch lies in the region."""
        if self.expansion is None:
            return False
        point = self.expansion.point_of(np.asarray(state, float))
        return bool(self.expansion.penalty(self.options.expanded)(point) <= self.control)

    def record(self) -> dict[str, Any]:
        """As `--json` prints it."""
        record: dict[str, Any] = {
            "track": self.track,
            "epoch": format_time(self.epoch_s) if math.isfinite(self.epoch_s) else None,
            "status": self.status.label,
            "state": None if self.fit is None else self.fit.state.tolist(),
            "frame": "GCRF",
            "level": self.options.level,
            "order": self.options.order,
            "expanded": str(self.options.expanded),
            "format_version": FORMAT_VERSION,
        }
        if self.fit is not None:
            record |= {"cost": self.fit.cost, "iterations": self.fit.iterations, "is_minimum": self.fit.is_minimum}
        if (expansion := self.expansion) is None:
            return record
        record |= {
            "used": len(expansion.angles) // 2,
            "control_value": self.control,
            "element_names": list(ELEMENT_NAMES),
            "elements": expansion.centre.tolist(),
            "element_covariance": expansion.covariance().tolist(),
            "axes": expansion.axes.T.tolist(),
        }
        for name in ("boundary", "ellipse", "weak_direction", "samples"):
            points = getattr(self, name)
            views = points, expansion.elements(points), expansion.states(points), expansion.exact_penalty(points)
            record[name] = dict(
                zip(("points", "elements", "states", "penalties"), (v.tolist() for v in views), strict=True)
            )
        return record


def confidence_regions(
    observations: Observations,
    options: RegionOptions | None = None,
    solving: SolveOptions | None = None,
    progress: Progress = no_progress,
) -> Iterator[Region]:
    """A region for each track. `solving` gives the epoch, the constant errors and the fit from which it starts."""
    options, solving, arcs = _checked(options or RegionOptions()), solving or SolveOptions(), observations.arcs
    for name, count in zip(arcs.names, np.diff(arcs.bounds), strict=True):
        if count > MAX_SAMPLES:
            raise InputError(f"track {name!r} has {count:,} samples, and a region takes {MAX_SAMPLES:,}. Thin it.")
    if solving.autoregressive or solving.moving_average:
        raise InputError("a confidence region takes white noise only. Leave the ARMA coefficients out.")
    settings, starts = estimator_settings(solving, observations.light_time), solve(observations, solving)
    for index, (name, start) in enumerate(zip(starts.names, starts.solutions, strict=True)):
        progress("Expanding the residuals", index / len(starts))
        if start["used"] < _FEWEST_SAMPLES:
            yield Region(name, Status.TOO_FEW_POINTS, options)
        elif start["status"] in (Status.POOR_FIT, Status.PROPAGATION_FAILED) or not starts.solved[index]:
            yield Region(name, Status(start["status"]), options)
        else:
            told = (
                settings if observations.bias_rad is None else with_added_bias(settings, observations.bias_rad[index])
            )
            yield _region(name, _without_outliers(arcs[index], start, told), start, told, options)


def _checked(options: RegionOptions) -> RegionOptions:
    if not 0.0 < options.level < 1.0:
        raise InputError(f"--level cannot be {options.level:g}. Give a probability between 0 and 1, such as 0.95.")
    if not 2 <= options.order <= MAX_ORDER:
        raise InputError(f"--order cannot be {options.order}. Give 2 to {MAX_ORDER}.")
    if not 0 <= options.sample_count <= MAX_DRAWS:
        raise InputError(f"--samples cannot be {options.sample_count}. Give 0 to {MAX_DRAWS:,}.")
    return options


def _without_outliers(samples: NDArray[np.void], start: np.void, settings: Settings) -> NDArray[np.void]:
    """Without as many of the worst as the robust fit left out."""
    misses = np.linalg.norm(residuals_rad(samples, start, settings.light_time), axis=1) / samples["sigma_rad"]
    return samples[np.sort(np.argsort(misses)[: start["used"]])]


def _fit_with_oblateness(samples: NDArray[np.void], start: np.void, settings: Settings) -> tuple[Angles, Fit]:
    """The algebra is two-body. What J2 adds is taken along the start's path, then along the first fit's."""
    solution = start.copy()
    for _ in range(2):
        two_body = KeplerOrbit(solution["state"].tolist()).state_after(samples["time_s"] - solution["epoch_s"])
        offsets_km = states_at(solution, samples["time_s"])[:, :3] - np.column_stack(two_body[:3])
        angles = Angles(samples, solution["epoch_s"], settings, offsets_km)
        fit = fit_angles(angles, solution["state"].copy())
        solution["state"] = fit.state
    return angles, fit


def _region(name: str, samples: NDArray[np.void], start: np.void, settings: Settings, options: RegionOptions) -> Region:
    epoch_s, (angles, fit) = float(start["epoch_s"]), _fit_with_oblateness(samples, start, settings)
    if not (fit.converged and fit.is_minimum):
        status = Status.RANGE_UNOBSERVABLE if start["status"] == Status.RANGE_UNOBSERVABLE else Status.NOT_CONVERGED
        return Region(name, status, options, epoch_s, fit)
    expansion = Expansion.about(angles, fit.state, options.order)
    cost = max(fit.cost, (len(angles) - 6) * _LEAST_NOISE**2)
    control, penalty = control_value(cost, len(angles), options.level), expansion.penalty(options.expanded)
    count, rng = max(options.sample_count, _CHECK_DRAWS), np.random.default_rng(options.seed)
    points = draw_points(expansion, count, cost, rng)
    agreed = (penalty(points) <= control) == (expansion.exact_penalty(points) <= control)
    if len(points) < _LEAST_FOUND * count or agreed.mean() < _LEAST_AGREEMENT:
        status = Status.RANGE_UNOBSERVABLE
    else:  # a rival orbit, or an unbound one, is beyond what an expansion about this one can see
        status = Status(start["status"]) if start["status"] in (Status.AMBIGUOUS, Status.NOT_BOUND) else Status.OK
    return Region(
        name,
        status,
        options,
        epoch_s,
        fit,
        expansion,
        control,
        plane_boundary(penalty, control, options.method, _DIRECTIONS),
        plane_boundary(expansion.penalty(Expanded.COST, 2), control, options.method, _DIRECTIONS),
        sdqa_weak(penalty, expansion.sigmas, control),
        points[: options.sample_count],
    )
