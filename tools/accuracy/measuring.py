"""Estimators, and their scores on one set of arcs."""

import inspect
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from joblib import Memory
from numpy.typing import NDArray

from ground import console
from ground.evaluation import Score, bounds, cramer_rao, exact_posterior, posterior
from ground.evaluation.scoring import solve_simulation
from ground.evaluation.tally import score, tally
from ground.papers.feng.experiment import AUTOREGRESSIVE, MOVING_AVERAGE
from ground.parallel import Workers
from ground.simulation import Scenario, Simulation, load_scenario, simulate
from onboard import Stage, load_model
from onboard.compiler.cache import cache_root
from onboard.compiler.memory import Floats

UNSEEN_SEED = 271_828  # that no shipped model was trained or tuned on


@dataclass(frozen=True)
class Estimator:
    model: str | None
    stage: Stage

    def __str__(self) -> str:
        if self.model is None:
            return "least squares, no model"
        return "anchor" if self.stage == Stage.ANCHOR else f"`{self.model}`, {self.stage.name.lower()}"


LEAST_SQUARES = Estimator(None, Stage.REFINED)


def estimators(*models: str) -> list[Estimator]:
    """The first model's anchor, each model at both later stages, and the fit with no model."""
    staged = [Estimator(model, stage) for model in models for stage in (Stage.LEARNED, Stage.REFINED)]
    return [Estimator(models[0], Stage.ANCHOR), *staged, LEAST_SQUARES]


def scenario_of(name: str, duration_s: tuple[float, float], observers: tuple[int, int] = (1, 1)) -> Scenario:
    return load_scenario(name).narrowed(duration_s, observers)


def with_outliers(scenario: Scenario) -> Scenario:
    return replace(scenario, noise=replace(scenario.noise, outlier_share=0.15, outlier_arcsec=120))


def with_arma_noise(scenario: Scenario) -> Scenario:
    return replace(
        scenario, noise=replace(scenario.noise, autoregressive=AUTOREGRESSIVE, moving_average=MOVING_AVERAGE)
    )


class Trial:
    """Unseen arcs, on which every estimator is tried."""

    def __init__(self, scenario: Scenario, arcs: int, seed: int = UNSEEN_SEED) -> None:
        self.simulation: Simulation = simulate(scenario, arcs, seed)

    @cached_property
    def _bounds(self) -> Floats:
        return cramer_rao(self.simulation)

    def score(self, estimator: Estimator) -> Score:
        sums = tally(self._solve(estimator), self.simulation.state_middle, self._bounds)
        return score(sums, str(estimator), self.simulation.scenario.arcs.duration_s)

    def median_and_rms_km(self, estimator: Estimator) -> Floats:
        """Over the arcs with an answer, whatever its status."""
        return self._median_and_rms_km(self._solve(estimator)["state"])

    def floor_km(self, workers: Workers, remember: bool = True) -> Floats:
        """The median and RMS error of the exact posterior mean.

        It is slow and does not depend on the models, so it is kept in the cache until the arcs or its code change.
        """
        root = cache_root() if remember else None
        means = Memory(root and root / "floors", verbose=0).cache(_posterior_means, ignore=["workers"])
        sources = [inspect.getsource(module) for module in (posterior, bounds)]
        return self._median_and_rms_km(means(self.simulation, workers, sources))

    def _solve(self, estimator: Estimator) -> NDArray[np.void]:
        model = None if estimator.model is None else load_model(estimator.model)
        return solve_simulation(self.simulation, model, estimator.stage)

    def _median_and_rms_km(self, states: Floats) -> Floats:
        errors_km = np.linalg.norm((states - self.simulation.state_middle)[:, :3], axis=1)
        return np.array([np.nanmedian(errors_km), np.sqrt(np.nanmean(errors_km**2))])


def _posterior_means(simulation: Simulation, workers: Workers, sources: list[str]) -> Floats:
    """`sources` serve only as part of the cache's key."""
    with console.progress_bar() as progress:
        return exact_posterior(simulation, workers=workers, progress=progress).mean
