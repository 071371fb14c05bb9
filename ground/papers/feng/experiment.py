"""Every estimator on one set of arcs, at their first sample."""

from dataclasses import dataclass, replace

import numpy as np

from ground.baselines import Method, candidate_states
from ground.evaluation import cramer_rao
from ground.evaluation.scoring import solve_simulation
from ground.papers.feng.plain import Bags, Embedding, Indices, PlainModel, fit_folds, folds
from ground.papers.feng.sparse import sparsified
from ground.simulation import Simulation, load_scenario, simulate
from ground.simulation.scenario import Noise, Range
from onboard import SOLUTION, Model, Stage, move_solutions
from onboard.compiler.memory import Floats

UNSEEN_STREAM = 0xFE << 64  # added to the seed, so that these are never a model's training arcs

NOISE_FREE, WHITE, COLOURED = "noise-free", "white noise", "ARMA noise"
PLAIN, PLAIN_SPARSE = "plain form", "plain form, sparse"
ANCHOR, LEARNED, REFINED = "anchor alone", "our form", "our form, refined"
LAPLACE, BOUND = "Laplace", "Cramér–Rao bound"

AUTOREGRESSIVE, MOVING_AVERAGE = (0.35, 0.55), (0.5, 0.6)  # of their Eq. 21
_WHITE_NOISE = Noise(Range(2, 2), 0.1)
NOISES = {
    NOISE_FREE: Noise(Range(0.01, 0.01), 0),  # none is added, but the estimator must be told a sigma
    WHITE: _WHITE_NOISE,
    COLOURED: replace(_WHITE_NOISE, autoregressive=AUTOREGRESSIVE, moving_average=MOVING_AVERAGE),
}

# For each method, the squared error (arcs, 6) of each arc that it was given: NaN where it had no answer.
SquaredErrors = dict[str, Floats]


@dataclass(frozen=True)
class Size:
    bags: int
    landmarks: int
    frames: int | None  # of each arc that the plain form reads; None for all
    laplace_arcs: int


def simulated(
    noise: str, count: int, seed: int, duration_s: tuple[float, float], observer_count: tuple[int, int]
) -> Simulation:
    scenario = replace(load_scenario("geo"), noise=NOISES[noise]).narrowed(duration_s, observer_count)
    return simulate(scenario, count, UNSEEN_STREAM + seed, noiseless=noise == NOISE_FREE)


def held_out(simulation: Simulation) -> Simulation:
    return simulation.select(np.concatenate([fold.test for fold in folds(len(simulation.arcs))]))


@dataclass(frozen=True)
class CrossValidation:
    """The plain form: every bag's embedding and truth, and a model for each fold."""

    means: Floats
    truth: Floats
    models: list[PlainModel]

    @classmethod
    def of(cls, simulation: Simulation, embedding: Embedding, frames: int | None) -> "CrossValidation":
        means, truth = embedding.means(Bags.of(simulation.arcs, frames)), simulation.state_first
        return cls(means, truth, fit_folds(embedding, means, truth))

    def sparse(self, error_growth: float) -> "CrossValidation":
        """ROMP stops where each output's error on the validation bags should have grown by this factor."""
        models = []
        for model, fold in zip(self.models, folds(len(self.truth)), strict=True):
            variances = self._squared_errors(model, fold.validation).mean(axis=0)
            models.append(sparsified(model, self.means[fold.training], np.sqrt(variances * (error_growth**2 - 1))))
        return replace(self, models=models)

    def test_errors(self) -> Floats:
        """Squared, of the test bags of all five folds."""
        pairs = zip(self.models, folds(len(self.truth)), strict=True)
        return np.concatenate([self._squared_errors(model, fold.test) for model, fold in pairs])

    def _squared_errors(self, model: PlainModel, bags: Indices) -> Floats:
        return (model.predict(self.means[bags]) - self.truth[bags]) ** 2


def our_errors(simulation: Simulation, model: Model) -> SquaredErrors:
    errors = {BOUND: np.diagonal(cramer_rao(simulation, at_first_sample=True), axis1=1, axis2=2)}
    for name, stage in ((ANCHOR, Stage.ANCHOR), (LEARNED, Stage.LEARNED), (REFINED, Stage.REFINED)):
        solutions = solve_simulation(simulation, model, stage, simulation.arcs.first_time_s)
        errors[name] = (solutions["state"] - simulation.state_first) ** 2
    return errors


def laplace_errors(simulation: Simulation, count: int) -> SquaredErrors:
    simulation = simulation.select(np.arange(count))
    solutions = np.zeros(count, SOLUTION)
    solutions["state"], solutions["covariance"] = np.nan, np.eye(6)
    for index in range(count):
        solutions["epoch_s"][index], states = candidate_states(simulation.arcs[index], Method.LAPLACE)
        if len(states):
            solutions["state"][index] = states[0]
    return {LAPLACE: (move_solutions(solutions, simulation.arcs.first_time_s)["state"] - simulation.state_first) ** 2}
