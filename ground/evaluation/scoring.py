"""Solving simulated arcs, and comparing the answers with the truth."""

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError
from ground.simulation import Scenario, Simulation
from ground.simulation.dynamics import Floats
from onboard import ARCSEC, Model, Settings, Stage, solve_arcs


def matching_settings(scenario: Scenario) -> Settings:
    """What an operator who knows the sensor would tell the estimator."""
    noise = scenario.noise
    try:
        return Settings(
            position_sigma_km=noise.position_sigma_km,
            autoregressive=noise.autoregressive,
            moving_average=noise.moving_average,
            bias_rad=noise.bias_arcsec * ARCSEC,
            clock_sigma_s=noise.clock_sigma_s,
            drift_rad_s=noise.drift_arcsec_s * ARCSEC,
            wander_rad=noise.wander_arcsec * ARCSEC,
            wander_time_s=noise.wander_time_s,
            position_bias_km=noise.position_bias_km,
        )
    except ValueError as error:
        raise InputError(f"the estimator cannot be told the noise of scenario {scenario.name}: {error}") from error


def solve_simulation(
    simulation: Simulation, model: Model | None, stage: Stage, epochs_s: Floats | None = None
) -> NDArray[np.void]:
    arcs = simulation.arcs
    return solve_arcs(arcs.samples, arcs.bounds, model, stage, matching_settings(simulation.scenario), epochs_s)
