"""Solving simulated arcs, and comparing the answers with the truth."""

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError
from ground.simulation import Scenario, Simulation
from ground.simulation.dynamics import Floats
from onboard import Model, Settings, Stage, solve_arcs


def matching_settings(scenario: Scenario) -> Settings:
    """What an operator who knows the sensor would tell the estimator."""
    noise = scenario.noise
    try:
        return Settings(
            position_sigma_km=noise.position_sigma_km,
            autoregressive=noise.autoregressive,
            moving_average=noise.moving_average,
        )
    except ValueError as error:
        raise InputError(f"the estimator cannot be told the noise of scenario {scenario.name}: {error}") from error


def solve_simulation(
    simulation: Simulation, model: Model | None, stage: Stage, epochs_s: Floats | None = None
) -> NDArray[np.void]:
    arcs = simulation.arcs
    return solve_arcs(arcs.samples, arcs.bounds, model, stage, matching_settings(simulation.scenario), epochs_s)


def chi_square(errors: Floats, covariances: Floats) -> Floats:
    """Infinite where there is no estimate, or its covariance is not positive definite."""
    result = np.full(len(errors), np.inf)
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    sound = np.isfinite(errors).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2)) & (variances > 0).all(axis=1)
    sigmas = np.sqrt(variances[sound])
    values, vectors = np.linalg.eigh(covariances[sound] / sigmas[:, :, None] / sigmas[:, None, :])
    squares = np.einsum("nij,ni->nj", vectors, errors[sound] / sigmas) ** 2
    result[sound] = np.divide(squares, values, out=np.full_like(values, np.inf), where=values > 0).sum(axis=1)
    return result
