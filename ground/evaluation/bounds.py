"""The Cramér–Rao bound of simulated arcs, from the simulator's own dynamics."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular, toeplitz

from ground.simulation import Simulation, line_of_sight, propagate, sensing
from ground.simulation.dynamics import Floats
from ground.simulation.error_budget import rates_rad_s
from ground.simulation.scenario import Noise
from onboard import ARCSEC

STEPS = np.array([0.1] * 3 + [1e-4] * 3)  # km and km/s, for differences
SAMPLES_AT_ONCE = 30_000


@dataclass(frozen=True)
class Linearisation:
    """About the truth, with respect to each arc's state at its first sample."""

    direction: Floats  # (samples, 3), free of angle noise
    range_km: Floats
    jacobian: Floats  # (samples, 2, 6), of the angles along `sky_axes(direction)`
    to_middle: Floats  # (arcs, 6, 6), the transition matrix


def cramer_rao(simulation: Simulation, at_first_sample: bool = False) -> Floats:
    """The least covariance (n, 6, 6) of any unbiased estimate, at mid-arc or at the first sample.

    It counts the whole error budget, but not outliers. With ARMA noise it is the generalised
    least-squares bound. It knows nothing of the population, so on short arcs a learned estimate goes below it.
    """
    return np.concatenate([_bound(piece, at_first_sample) for piece in simulation.pieces(SAMPLES_AT_ONCE)])


def _bound(simulation: Simulation, at_first_sample: bool) -> Floats:
    linear, arcs, noise = linearise(simulation), simulation.arcs, simulation.scenario.noise
    bounds = np.empty((len(arcs), 6, 6))
    for index, rows in enumerate(map(slice, arcs.bounds[:-1], arcs.bounds[1:])):
        samples, range_km = arcs.samples[rows], linear.range_km[rows]
        constants = _constant_errors(noise, samples, linear.direction[rows], range_km)
        system = whiten(np.dstack([constants, linear.jacobian[rows]]), noise, samples, range_km)
        system = np.vstack([system, np.eye(constants.shape[2], system.shape[1])])  # their priors
        triangle = np.asarray(np.linalg.qr(system, mode="r"))  # short arcs are too ill-conditioned to square
        bounds[index] = triangle[-6:, -6:]
    roots = np.linalg.inv(bounds) if at_first_sample else linear.to_middle @ np.linalg.inv(bounds)
    return roots @ roots.mT


def _constant_errors(noise: Noise, samples: NDArray[np.void], direction: Floats, range_km: Floats) -> Floats:
    """What 1σ of each observer's bias, drift, clock and position does to the angles: (samples, 2, columns)."""
    blocks = [np.zeros((len(samples), 2, 0))]
    for observer in np.unique(samples["observer"]) if noise.has_slow_errors else ():
        rows = np.flatnonzero(samples["observer"] == observer)
        own, block = samples[rows], np.zeros((len(samples), 2, 8))
        own["direction"] = direction[rows]
        block[rows, :, :2] = noise.bias_arcsec * ARCSEC * np.eye(2)
        block[rows, :, 2:4] = (
            noise.drift_arcsec_s * ARCSEC * np.multiply.outer(own["time_s"] - own["time_s"][0], np.eye(2))
        )
        block[rows, :, 4] = noise.clock_sigma_s * rates_rad_s(own, np.array([len(own)]))
        block[rows, :, 5:] = noise.position_bias_km * sensing.sky_axes(direction[rows]) / range_km[rows, None, None]
        blocks.append(block)
    return np.dstack(blocks)


def linearise(simulation: Simulation) -> Linearisation:
    arcs = simulation.arcs
    starts = simulation.state_first[:, None] + np.vstack([np.zeros(6), np.diag(STEPS)])
    copies = starts.shape[1]
    first_s, last_s = (np.repeat(times, copies) for times in (arcs.first_time_s, arcs.last_time_s))
    paths = propagate(starts.reshape(-1, 6), first_s, last_s - first_s, simulation.scenario.area_to_mass_m2_kg)
    bundles, owner = paths.bundled(copies), np.repeat(np.arange(len(arcs)), np.diff(arcs.bounds))

    states = bundles.at(arcs.samples["time_s"], owner).reshape(-1, copies, 6)
    sight_km = line_of_sight(states, arcs.samples["observer_km"][:, None])
    direction, range_km = sensing.unit(sight_km[:, 0]), sensing.norm(sight_km[:, 0])
    jacobian = sensing.sky_axes(direction) @ _derivative(sight_km) / range_km[:, None, None]
    to_middle = _derivative(bundles.at(arcs.middle_time_s).reshape(-1, copies, 6))
    return Linearisation(direction, range_km, jacobian, to_middle)


def _derivative(copies: Floats) -> Floats:
    return (copies[:, 1:] - copies[:, :1]).mT / STEPS


def whiten(angles: Floats, noise: Noise, samples: NDArray[np.void], range_km: Floats) -> Floats:
    """One arc's angles (samples, 2, columns), as rows (2 × samples, columns) with independent noise of variance 1."""
    variance, parallax_variance = samples["sigma_rad"] ** 2, (noise.position_sigma_km / range_km) ** 2
    if sensing.is_white(noise) and not noise.wander_arcsec:
        return (angles / np.sqrt(variance + parallax_variance)[:, None, None]).reshape(-1, angles.shape[-1])
    white = np.empty(angles.shape)
    for observer in np.unique(samples["observer"]):
        rows = np.flatnonzero(samples["observer"] == observer)
        covariance = variance[rows[0]] * toeplitz(sensing.autocorrelation(noise, len(rows)))
        if noise.wander_arcsec:
            apart_s = np.abs(np.subtract.outer(samples["time_s"][rows], samples["time_s"][rows]))
            covariance += (noise.wander_arcsec * ARCSEC) ** 2 * np.exp(-apart_s / noise.wander_time_s)
        factor = cholesky(covariance + np.diag(parallax_variance[rows]), lower=True)
        white[rows] = solve_triangular(factor, angles[rows].reshape(len(rows), -1), lower=True).reshape(
            len(rows), 2, -1
        )
    return white.reshape(-1, angles.shape[-1])
