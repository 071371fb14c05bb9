"""The exact posterior of simulated arcs, by importance sampling. Its mean has the least RMS error of any estimator.

The proposal is adapted under the true prior and a linearised likelihood, which is cheap. A resample of it is then
weighted by the likelihood under the simulator's full dynamics. The truth only places the first proposal.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ground import kepler
from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.evaluation.bounds import STEPS, linearise, whiten
from ground.parallel import ONE_CORE, Workers
from ground.simulation import Scenario, Simulation, draw_population, line_of_sight, propagate, sensing
from ground.simulation.dynamics import Floats
from ground.simulation.scenario import ElementRanges
from ground.simulation.simulator import observers_over_all_arcs
from ground.simulation.sources import LOWEST_PERIAPSIS_KM, element_limits

DRAWS = (3_000, 6_000, 12_000, 24_000, 48_000, 96_000)  # in successive rounds, until there are enough
ENOUGH_EFFECTIVE_DRAWS = 500
RESAMPLED = 200
TAIL_DEGREES = 5  # of the Student proposal, whose tails must outlast the posterior's
FIRST_WIDENING = 1.5
SAMPLES_IN_A_TASK = 2_000


@dataclass(frozen=True)
class Posterior:
    """At mid-arc."""

    mean: Floats  # (n, 6)
    covariance: Floats  # (n, 6, 6)
    effective_draws: Floats  # the mean's sampling variance is about the covariance over this


def exact_posterior(
    simulation: Simulation, seed: int = 0, workers: Workers = ONE_CORE, progress: Progress = no_progress
) -> Posterior:
    population = simulation.scenario.population
    if not isinstance(population, ElementRanges):
        raise InputError("the exact posterior needs a population of element ranges: a catalogue has no density")
    if not np.all(np.diff(element_limits(population))):
        raise InputError("the exact posterior needs a population with a range, not one value, for every element")
    if simulation.scenario.noise.outlier_share:
        raise InputError("the exact posterior is for noise without outliers. Set noise.outlier_share to 0.")
    if simulation.scenario.noise.has_slow_errors:
        raise InputError("the exact posterior is for noise with no bias, drift, wander or clock error. Set them to 0.")
    tasks, rows = list(enumerate(simulation.pieces(SAMPLES_IN_A_TASK))), []
    for done in workers.map(partial(_solve_piece, seed), tasks):
        rows += done
        progress("Sampling the exact posterior", len(rows) / len(simulation.arcs))
    return Posterior(*(np.array(column) for column in zip(*rows, strict=True)))


def _solve_piece(seed: int, task: tuple[int, Simulation]) -> list[tuple[Floats, Floats, float]]:
    number, piece = task
    rng = np.random.default_rng([seed, number])
    typical = _traits(draw_population(piece.scenario, 2000, seed))
    return [_Arc(piece.select([index])).posterior(typical, rng) for index in range(len(piece.arcs))]


def prior_density(scenario: Scenario, states: Floats, time_s: float) -> Floats:
    """Of the population over Cartesian states, up to a constant factor."""
    assert isinstance(scenario.population, ElementRanges)
    low, high = element_limits(scenario.population).T[..., None]
    elements, density = kepler.from_states(states), np.zeros(len(states))
    inside = np.all((low[:3] < elements[:3]) & (elements[:3] < high[:3]), axis=0)
    inside &= elements[0] * (1 - elements[1]) >= LOWEST_PERIAPSIS_KM
    drawn = kepler.after(elements[:, inside], scenario.epoch_s - time_s)
    axis_km, eccentricity, inclination, _, _, anomaly = drawn
    # Delaunay's elements preserve volume; these factors lead from them to the elements that are uniform.
    true_per_mean_anomaly = (1 + eccentricity * np.cos(anomaly)) ** 2 / (1 - eccentricity**2) ** 1.5
    allowed = np.all((drawn[3:] - low[3:]) % (2 * np.pi) <= high[3:] - low[3:], axis=0)
    density[inside] = allowed * true_per_mean_anomaly / (np.sqrt(axis_km) * eccentricity * np.sin(inclination))
    return density


def _traits(states: Floats) -> Floats:
    """What a population keeps within narrow limits: radius, radial speed, 1/a and the cosine of the inclination."""
    radius_km, elements = sensing.norm(states[:, :3]), kepler.from_states(states)
    radial_km_s = np.vecdot(states[:, :3], states[:, 3:]) / radius_km
    return np.column_stack([radius_km, radial_km_s, 1 / elements[0], np.cos(elements[2])])


class _Arc:
    """Draws are offsets from the truth in modified polar coordinates, in which short arcs are nearly linear.

    With ρ the distance from the first observer along the true line of sight, those are 1/ρ, the position across that
    line over ρ, and the relative velocity over ρ.
    """

    def __init__(self, simulation: Simulation) -> None:
        self.scenario, self.samples = simulation.scenario, simulation.arcs.samples
        self.first_s, self.last_s = self.samples["time_s"][[0, -1]]
        self.linear = linearise(simulation)
        self.truth = simulation.state_first[0]
        self.observer = observers_over_all_arcs(self.scenario).at(self.first_s, self.samples["observer"][0])
        relative = self.truth - self.observer
        range_km, direction = sensing.norm(relative[:3]), sensing.unit(relative[:3])
        self.axes = np.vstack([direction, sensing.sky_axes(direction)])
        self.origin = np.concatenate([[1, 0, 0], self.axes @ relative[3:]]) / range_km
        self.state_per_offset = range_km * np.kron(np.eye(2), self.axes.T)
        self.state_per_offset[:, 0] = -range_km * relative
        self.jacobian = self._whiten(self.linear.jacobian) @ self.state_per_offset
        self.residual = self._residuals(self.linear.direction[None])[0]

    def posterior(self, typical: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
        offsets, weights = self._adapted_draws(typical, rng)
        order = np.argsort(offsets[:, 0])  # resampling in order of range stratifies what is least known
        picks = np.searchsorted(np.cumsum(weights[order]), (np.arange(RESAMPLED) + rng.random()) / RESAMPLED)
        chosen = offsets[order[picks]]
        paths = propagate(
            self._states(chosen), self.first_s, self.last_s - self.first_s, self.scenario.area_to_mass_m2_kg
        )
        sight_km = line_of_sight(paths.at(self.samples["time_s"][:, None]), self.samples["observer_km"][:, None])
        range_km, limits = sensing.norm(sight_km), self.scenario.sensor.range_km
        exact_cost = np.sum(self._residuals(sensing.unit(sight_km).swapaxes(0, 1)) ** 2, axis=1)
        log_ratio = 0.5 * (self._linear_cost(chosen) - exact_cost)
        in_range = np.all((limits.low <= range_km) & (range_km <= limits.high), axis=0)
        corrected = _normalised(np.where(in_range | ~in_range.any(), log_ratio, -np.inf))
        effective = 1 / (np.sum(weights**2) + np.sum(corrected**2))
        return *_moments(paths.at(0.5 * (self.first_s + self.last_s)), corrected), effective

    def _adapted_draws(self, typical: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        centre, covariance = self._first_proposal(typical)
        for draws in DRAWS:
            standard = rng.standard_normal((draws, 6)) / np.sqrt(rng.chisquare(TAIL_DEGREES, (draws, 1)) / TAIL_DEGREES)
            offsets = centre + standard @ np.linalg.cholesky(covariance).T
            log_proposal = -0.5 * (TAIL_DEGREES + 6) * np.log1p(np.vecdot(standard, standard) / TAIL_DEGREES)
            density = prior_density(self.scenario, self._states(offsets), self.first_s)
            inverse_range = self.origin[0] + offsets[:, 0]
            keep = (density > 0) & (inverse_range > 0)
            if not keep.any():
                continue
            offsets = offsets[keep]
            log_prior = np.log(density[keep]) - 7 * np.log(inverse_range[keep])  # a volume of states is ρ⁷ of offsets
            weights = _normalised(log_prior - 0.5 * self._linear_cost(offsets) - log_proposal[keep])
            effective = 1 / np.sum(weights**2)
            if effective >= ENOUGH_EFFECTIVE_DRAWS and draws > DRAWS[0]:
                break
            centre, spread = _moments(offsets, weights)
            covariance = spread + covariance / effective  # few draws understate the spread
        return (offsets, weights) if keep.any() else (centre[None], np.ones(1))

    def _first_proposal(self, typical: Floats) -> tuple[Floats, Floats]:
        """The linear likelihood times a Gaussian that is wider than the population."""
        traits = _traits(self.truth + np.vstack([np.zeros(6), np.diag(STEPS)]))
        spread = FIRST_WIDENING * typical.std(axis=0)
        prior_rows = ((traits[1:] - traits[0]) / spread).T / STEPS @ self.state_per_offset
        orthogonal, triangle = np.linalg.qr(np.vstack([self.jacobian, prior_rows]))
        root = np.linalg.inv(triangle)
        target = np.concatenate([self.residual, (typical.mean(axis=0) - traits[0]) / spread])
        return root @ (orthogonal.T @ target), root @ root.T

    def _states(self, offsets: Floats) -> Floats:
        polar = self.origin + offsets
        range_km = 1 / polar[:, :1]
        polar[:, 0] = 1
        return self.observer + range_km * (polar.reshape(-1, 3) @ self.axes).reshape(-1, 6)

    def _linear_cost(self, offsets: Floats) -> Floats:
        """Chi-square, less a constant."""
        orthogonal, triangle = np.linalg.qr(self.jacobian)
        misfit = offsets @ triangle.T - self.residual @ orthogonal
        return np.vecdot(misfit, misfit)

    def _residuals(self, directions: Floats) -> Floats:
        """Whitened, a row for each set of predicted directions (sets, samples, 3)."""
        difference = (self.samples["direction"] - directions).transpose(1, 2, 0)
        return self._whiten(sensing.sky_axes(self.linear.direction) @ difference).T

    def _whiten(self, angles: Floats) -> Floats:
        return whiten(angles, self.scenario.noise, self.samples, self.linear.range_km)


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = weights @ points
    return mean, (points - mean).T * weights @ (points - mean)
