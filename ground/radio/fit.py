"""From a learned orbit to a fitted one, with a covariance and a status."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult
from scipy.stats import chi2

from ground.radio.bounded import gaussian_stand_ins
from ground.radio.model import Setup
from ground.radio.priors import gcrf_states
from ground.radio.problem import Problem
from ground.radio.recording import BELOW_HORIZON_RAD, Recording, differences
from ground.radio.scenario import UNIFORM_LIMIT_SIGMAS
from onboard.compiler.memory import Floats
from onboard.inference.bag import Quantity
from onboard.records import Status

_EVALUATIONS = 100
_ROBUST_SIGMAS = 3.0
_OUTLIER_SIGMAS = 5.0
SIGMA_PER_MEDIAN = 1.4826  # of absolute Gaussian errors
_SEARCH_POINTS, _SCOUTS, _EXTRA_STARTS = 500, 64, 3
_RIVAL_CHI_SQUARE = 12.0  # another minimum this little worse cannot be ruled out
_FAR_CHI_SQUARE = chi2.isf(1e-4, 6)
_POOR_SCALE, _POOR_OUTLIER_SHARE = 6.0, 0.25
_OUTSIDE_PRIOR_CHI_SQUARE = 50.0
_RELINEARISATIONS, _BOUND_SLACK, _BOUNDED_MISFIT = 4, 1.03, 1.2
_SPREAD_DRAWS = 32


@dataclass(frozen=True)
class Fit:
    status: Status
    orbit: Floats  # in the terms of the setup's dynamics
    state: Floats  # GCRF
    covariance: Floats
    carriers_hz: Floats  # as each station would hear it at rest
    misses: Floats  # (points, quantities): measured minus fitted
    outliers: NDArray[np.bool_]  # (points,)
    noise_scale: float  # above 1 where the residuals were larger than stated, or correlated, and widened the covariance


def fit_orbit(
    recording: Recording, setup: Setup, start: Floats, spacecraft: int = 0, epoch_s: float | None = None
) -> Fit:
    """The state is for `epoch_s`; by default the epoch of the setup's dynamics."""
    problem = Problem(recording, setup, spacecraft)
    first, *rivals = _distinct_minima(problem.thinned(_SEARCH_POINTS), start)
    unknowns = first.x
    for _ in range(2):
        outliers, misfit, noise_scale = _reweigh(problem, unknowns)
        best = problem.minimise(unknowns, _EVALUATIONS)
        unknowns = best.x
    if setup.horizon is not None and Quantity.ELEVATION_RAD not in recording.quantities:
        best = _with_pass_edges(problem, best)
    finals = [best, *(problem.minimise(rival.x, _EVALUATIONS) for rival in rivals)]
    best = min(finals, key=lambda found: found.cost)
    ambiguous = any(_is_far(found.x, best) and 2 * (found.cost - best.cost) < _RIVAL_CHI_SQUARE for found in finals)
    bounded = setup.noise.uniform and misfit < _BOUNDED_MISFIT
    unknowns, weights = _within_bounds(problem, best) if bounded else (best.x, 1.0)
    state, covariance = _state_and_covariance(problem, unknowns, weights, epoch_s)
    count = problem.point_count
    predicted = problem.predictions(unknowns[None])[0, :count]
    unexplained = outliers | (predicted[:, Quantity.ELEVATION_RAD] < BELOW_HORIZON_RAD)
    reasons = {
        Status.TOO_FEW_POINTS: problem.used[:count].sum() < 2 * problem.size,
        Status.POOR_FIT: misfit > _POOR_SCALE or unexplained.mean() > _POOR_OUTLIER_SHARE,
        Status.PROPAGATION_FAILED: not np.isfinite(covariance).all(),
        Status.OUTSIDE_TRAINING_RANGE: np.sum(unknowns[: problem.orbit_size] ** 2) > _OUTSIDE_PRIOR_CHI_SQUARE,
        Status.NOT_CONVERGED: not best.success,
        Status.AMBIGUOUS: ambiguous,
    }
    status = next((reason for reason, holds in reasons.items() if holds), Status.OK)
    misses, carriers_hz = differences(recording.points["values"], predicted), problem.carriers_hz(unknowns)
    return Fit(status, problem.orbits(unknowns), state, covariance, carriers_hz, misses, outliers, noise_scale)


def _distinct_minima(problem: Problem, start: Floats) -> list[OptimizeResult]:
    """The best first. Anything less than positions can fit several orbits, so starts across the prior are tried too."""
    has_positions = {Quantity.AZIMUTH_RAD, Quantity.RANGE_KM} <= set(problem.recording.quantities)
    starts = [problem.unknowns(start), *([] if has_positions else _other_starts(problem))]
    minima = [_robust_minimum(problem, each) for each in starts]
    distinct: list[OptimizeResult] = []
    for found in sorted(minima, key=lambda found: np.hypot(_ROBUST_SIGMAS, found.fun).sum()):
        if all(_is_far(found.x, better) for better in distinct):
            distinct.append(found)
    return distinct


def _robust_minimum(problem: Problem, start: Floats) -> OptimizeResult:
    """The loss turns linear beyond a few typical residuals. Were it so for all of them, the descent would crawl."""
    scale = _typical(problem.residuals(start[None])[0, : -problem.size])
    while True:
        found = problem.minimise(start, _EVALUATIONS, loss="soft_l1", f_scale=_ROBUST_SIGMAS * scale)
        start, wider, scale = found.x, scale, _typical(found.fun[: -problem.size])
        if scale > wider / _ROBUST_SIGMAS:
            return found


def _typical(residuals: Floats) -> float:
    """Their sigma, unmoved by wild ones, and at least the stated noise."""
    return max(1.0, SIGMA_PER_MEDIAN * float(np.median(np.abs(residuals))))


def _other_starts(problem: Problem) -> list[Floats]:
    """The few of some draws from the prior that fit best."""
    draws = np.zeros((_SCOUTS, problem.size))
    draws[:, : problem.orbit_size] = np.random.default_rng(0).standard_normal((_SCOUTS, problem.orbit_size))
    misses = problem.misses(draws) / problem.sigmas
    frequency = misses[..., Quantity.FREQUENCY_HZ]
    heard = problem.used[:, Quantity.FREQUENCY_HZ]
    if heard.any():
        frequency -= np.median(frequency[:, heard], axis=1, keepdims=True)
    order = np.argsort(np.abs(misses[:, problem.used]).sum(axis=1))
    return [problem.unknowns(problem.orbits(draws[index])) for index in order[:_EXTRA_STARTS]]


def _reweigh(problem: Problem, unknowns: Floats) -> tuple[NDArray[np.bool_], float, float]:
    """Leave out wild points, and widen each quantity's sigma to what its residuals show.

    Gives the outliers, the largest ratio of scatter to stated noise, and the largest widening.
    """
    stated, values = problem.setup.noise.sigmas, problem.recording.points["values"]
    scaled = np.nan_to_num(problem.misses(unknowns[None])[0] / stated, nan=np.inf)
    outliers, scatters, scales = np.zeros(len(values), bool), np.ones(len(Quantity)), np.ones(len(Quantity))
    for quantity in problem.recording.quantities:
        measured = np.isfinite(values[:, quantity])
        sizes = np.abs(scaled[measured, quantity])
        outliers[measured] |= sizes > _OUTLIER_SIGMAS * _typical(sizes)
    by_station = np.argsort(problem.recording.points["station"], kind="stable")
    for quantity in problem.recording.quantities:
        kept = scaled[by_station, quantity][~outliers[by_station]]
        kept = kept[np.isfinite(kept)]
        if len(kept) > 1:
            freedom = max(1 - problem.orbit_size / np.isfinite(values).sum(), 0.5)
            scatters[quantity] = max(1.0, math.sqrt(np.mean(kept**2) / freedom))
            scales[quantity] = max(1.0, math.sqrt(np.mean(kept**2) / freedom * _redundancy(kept)))
    problem.sigmas = np.where(outliers[:, None], np.inf, stated * scales)
    return outliers, float(scatters.max()), float(scales.max())


def _redundancy(residuals: Floats) -> float:
    """How many of these residuals are worth one independent one, taking them as first-order autoregressive."""
    correlation = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))
    return (1 + correlation) / (1 - correlation) if correlation > 3 / math.sqrt(len(residuals)) else 1.0


def _with_pass_edges(problem: Problem, best: OptimizeResult) -> OptimizeResult:
    """Use the times of rise and set, unless they disagree with the Doppler, as when a pass was cut short."""
    assert problem.setup.horizon is not None
    problem.add_pass_edges(best.x, problem.setup.horizon)
    found = problem.minimise(best.x, _EVALUATIONS)
    edge_count = len(problem.recording) - problem.point_count
    if 2 * (found.cost - best.cost) < 4 * chi2.isf(1e-2, max(edge_count, 1)):  # the gaps' tails are exponential
        return found
    problem.sigmas[problem.point_count :] = np.inf
    return best


def _is_far(unknowns: Floats, best: OptimizeResult) -> bool:
    return bool(np.sum((best.jac @ (unknowns - best.x)) ** 2) > _FAR_CHI_SQUARE)


def _within_bounds(problem: Problem, best: OptimizeResult) -> tuple[Floats, Floats | float]:
    """The posterior mean under uniform noise, and each residual's weight. Least squares if no orbit is in bounds."""
    count = int(problem.used[: problem.point_count].sum())
    limits = (UNIFORM_LIMIT_SIGMAS * problem.setup.noise.sigmas / problem.sigmas)[problem.used][:count]
    unknowns, residuals, jacobian = best.x, best.fun, best.jac
    for _ in range(_RELINEARISATIONS):
        weights, centres = gaussian_stand_ins(residuals, jacobian, limits)
        unknowns = unknowns + np.linalg.lstsq(weights[:, None] * jacobian, weights * (centres - residuals))[0]
        residuals, jacobian = problem.linearised(unknowns)
    return (unknowns, weights) if np.all(np.abs(residuals[:count]) < _BOUND_SLACK * limits) else (best.x, 1.0)


def _state_and_covariance(
    problem: Problem, unknowns: Floats, weights: Floats | float, epoch_s: float | None
) -> tuple[Floats, Floats]:
    """The spread of draws about the fit. A long, thin region bends, so each draw is led back to the valley's floor."""
    residuals, jacobian = problem.linearised(unknowns)
    left, strengths, right = np.linalg.svd(jacobian * np.reshape(weights, (-1, 1)), full_matrices=False)
    normal = np.linalg.qr(np.random.default_rng(0).standard_normal((max(_SPREAD_DRAWS, problem.size), problem.size)))[0]
    moves = np.vstack([normal, -normal]) * math.sqrt(len(normal)) / strengths @ right
    bends = problem.residuals(unknowns + moves) - residuals - moves @ jacobian.T
    moves -= (bends * weights) @ left / strengths @ right
    dynamics = problem.setup.dynamics
    states = gcrf_states(dynamics, problem.orbits(np.vstack([unknowns, unknowns + moves])), epoch_s)
    apart, turn_rad_s = states[1:] - states[0], np.linalg.norm(states[0, 3:]) / np.linalg.norm(states[0, :3])
    unmodelled = dynamics.unmodelled_km * np.repeat([1.0, turn_rad_s], 3)
    return states[0], apart.T @ apart / len(apart) + np.diag(unmodelled**2)
