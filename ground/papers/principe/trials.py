"""Monte Carlo runs of one case: an initial orbit from three observations, then DALS on all of them."""

from dataclasses import dataclass, field

import numpy as np

from ground.baselines import Method, candidate_states
from ground.papers.principe.cases import Case, with_noise
from ground.region_options import BoundaryMethod, Expanded
from ground.regions.boundaries import plane_boundary
from ground.regions.least_squares import Angles, control_value, fit_angles
from ground.regions.penalty import Expansion
from onboard import Settings
from onboard.compiler.memory import Floats

LEVEL, ORDER = 0.95, 4
REGIONS = "order 2", "order 4 of the cost", "order 4 of the residuals", "exact cost"

_GEOMETRIC = Settings(light_time=False)
_BOUNDARY_RUNS, _BOUNDARY_DIRECTIONS = 3, 24
_BOUND_DRAWS = 20_000


@dataclass
class Trials:
    runs: int
    bound_errors: Floats  # the median errors in position and velocity of an estimate at the Cramér–Rao bound
    longest_axis: float  # of that bound, in elements with p in km
    # One entry for each run that converged to a minimum.
    initial_errors: list[Floats] = field(default_factory=list)
    errors: list[Floats] = field(default_factory=list)
    iterations: list[int] = field(default_factory=list)
    residuals: list[Floats] = field(default_factory=list)  # (observations, 2)
    # For those that were also expanded.
    covered: list[list[bool]] = field(default_factory=list)  # by each of REGIONS
    boundary_misses: list[Floats] = field(default_factory=list)


def run_trials(case: Case, count: int, runs: int, expanded_runs: int, rng: np.random.Generator) -> Trials:
    exact_samples, states = case.observe(count)
    middle = count // 2
    epoch_s, truth = exact_samples["time_s"][middle], states[middle]
    trials = Trials(runs, *_cramer_rao(Angles(exact_samples, epoch_s, _GEOMETRIC), truth, rng))
    for run in range(runs):
        samples = with_noise(exact_samples, rng)
        angles = Angles(samples, epoch_s, _GEOMETRIC)
        roots = candidate_states(samples[[0, middle, -1]], Method.GAUSS_ITERATED, light_time=False)[1]
        if not len(roots):
            continue
        fit = fit_angles(angles, roots[0])
        if not (fit.converged and fit.is_minimum):
            continue
        trials.initial_errors.append(_lengths(roots[0] - truth))
        trials.errors.append(_lengths(fit.state - truth))
        trials.iterations.append(fit.iterations)
        trials.residuals.append(angles.residuals(fit.state).reshape(-1, 2))
        if run < expanded_runs:
            expansion, control = Expansion.about(angles, fit.state, ORDER), control_value(fit.cost, len(angles), LEVEL)
            point, penalties = (
                expansion.point_of(truth),
                [expansion.penalty(Expanded.COST, 2), *map(expansion.penalty, Expanded)],
            )
            rises = [*(penalty(point) for penalty in penalties), expansion.exact_penalty(point)]
            trials.covered.append([bool(rise <= control) for rise in rises])
            if run < _BOUNDARY_RUNS:
                trials.boundary_misses.append(np.array([_boundary_misses(expansion, control, way) for way in Expanded]))
    return trials


def _lengths(offsets: Floats) -> Floats:
    return np.linalg.norm(offsets.reshape(*offsets.shape[:-1], 2, 3), axis=-1)


def _cramer_rao(angles: Angles, truth: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    expansion, small = Expansion.about(angles, truth, 1), 1e-3
    axes = (expansion.states(small * np.eye(6)) - expansion.states(-small * np.eye(6))) / (2.0 * small)
    errors = _lengths(rng.standard_normal((_BOUND_DRAWS, 6)) @ axes)
    return np.median(errors, axis=0), float(np.linalg.norm(expansion.axes, 2))


def _boundary_misses(expansion: Expansion, control: float, expanded: Expanded) -> tuple[float, float]:
    """The worst relative gap between the two methods' boundaries, and between the exact cost there and K²."""
    penalty = expansion.penalty(expanded)
    one, other = (plane_boundary(penalty, control, method, _BOUNDARY_DIRECTIONS) for method in BoundaryMethod)
    apart = np.linalg.norm(one - other, axis=1) / np.linalg.norm(one, axis=1)
    return float(apart.max()), float(np.abs(expansion.exact_penalty(one) / control - 1.0).max())
