"""Scores of a model on simulated passes, by regime."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2

from firmware_sim.scoring import WRONG_CHI_SQUARE, chi_square
from ground.evaluation.scoring import solve_simulation
from ground.simulation import Regime, Simulation, regime
from onboard import Model, Stage, Status
from onboard.compiler.memory import Floats
from tools.sky.posterior import geometric_median, sampled_posterior

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Scores:
    """One entry for each pass."""

    regimes: NDArray[np.int64]
    error_km: Floats  # infinite where there is no orbit
    chi_squares: Floats
    ok: Mask

    @classmethod
    def of(cls, passes: Simulation, model: Model | None, stage: Stage = Stage.REFINED) -> "Scores":
        solutions = solve_simulation(passes, model, stage)
        errors = solutions["state"] - passes.state_middle
        error_km = np.nan_to_num(np.linalg.norm(errors[:, :3], axis=1), nan=np.inf)
        ok = solutions["status"] == Status.OK
        return cls(regime(passes.state_middle), error_km, chi_square(errors, solutions["covariance"]), ok)

    @classmethod
    def joined(cls, parts: list["Scores"]) -> "Scores":
        return cls(*(np.concatenate(columns) for columns in zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def wrong(self) -> Mask:
        return self.ok & (self.chi_squares > WRONG_CHI_SQUARE)

    def within(self, kind: Regime) -> "Scores":
        return Scores(*(column[self.regimes == kind] for column in vars(self).values()))

    def medians_km(self) -> Floats:
        """Of all passes in each regime, doubted ones too."""
        return np.array([np.median(self.within(kind).error_km) if kind in self.regimes else np.nan for kind in Regime])

    def coverage(self) -> float:
        return float(np.mean(self.chi_squares[self.ok] < chi2.ppf(0.95, 6))) if self.ok.any() else np.nan


def against_sampling(passes: Simulation, model: Model, draws: int = 4000) -> dict[str, Floats]:
    """For each pass: the errors of the estimate and of the sampled posterior's mean and median, how far the estimate
    lies from that median, and the posterior's mean distance from it."""
    rng, rows = np.random.default_rng(0), []
    estimates = solve_simulation(passes, model, Stage.REFINED)["state"][:, :3]
    for index, (estimate, truth) in enumerate(zip(estimates, passes.state_middle[:, :3], strict=True)):
        states, weights = sampled_posterior(passes.arcs[index], model, rng, draws)
        median = geometric_median(states[:, :3], weights)
        offsets = [estimate - truth, weights @ states[:, :3] - truth, median - truth, estimate - median]
        spread_km = weights @ np.linalg.norm(states[:, :3] - median, axis=1)
        rows.append([*np.linalg.norm(offsets, axis=1), spread_km, 1 / np.sum(weights**2)])
    names = "estimate_km", "mean_km", "median_km", "apart_km", "spread_km", "effective_draws"
    return dict(zip(names, np.transpose(rows), strict=True))
