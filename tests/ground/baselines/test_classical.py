"""Examples from Curtis (Orbital Mechanics for Engineering Students) and Vallado (Fundamentals of Astrodynamics)."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from firmware_sim.scoring import chi_square
from ground.baselines import Method, candidate_states, gibbs, herrick_gibbs, solve_classical
from ground.baselines.sightings import lagrange_coefficients
from ground.simulation import load_scenario, simulate
from onboard import SAMPLE, Settings, Status


def curtis_5_11():
    samples = np.zeros(3, SAMPLE)
    samples["time_s"] = 0, 118.10, 237.58
    samples["direction"] = [0.71643, 0.68074, -0.15270], [0.56897, 0.79531, -0.20917], [0.41841, 0.87007, -0.26059]
    samples["observer_km"] = [3489.8, 3430.2, 4078.5], [3460.1, 3460.1, 4078.5], [3429.9, 3490.1, 4078.5]
    return samples


def test_gibbs_on_curtis_5_1_and_vallado_7_3():
    curtis = [-294.32, 4265.1, 5986.7], [-1365.5, 3637.6, 6346.8], [-2940.3, 2473.7, 6555.8]
    vallado = [0, 0, 6378.137], [0, -4464.696, -5102.509], [0, 5740.323, 3189.068]
    assert np.allclose(gibbs([curtis, vallado]), [[-6.2174, -4.0122, 1.5990], [0, 5.5311, -5.1918]], atol=1e-4)


def test_herrick_gibbs_on_vallado_7_4():
    positions = (
        [3419.85564, 6019.82602, 2784.60022],
        [2935.91195, 6326.18324, 2660.59584],
        [2434.95202, 6597.38674, 2521.52311],
    )
    assert np.allclose(
        herrick_gibbs([0, 76.48, 153.04], positions), [-6.441557, 3.777560, -1.720568], rtol=0, atol=2e-6
    )


@pytest.mark.parametrize(
    ("method", "position", "velocity"),
    [
        ("gauss", (5659.1, 6533.8, 3270.1), (-3.8800, 5.1156, -2.2397)),
        ("gauss-iterated", (5662.1, 6538.0, 3269.0), (-3.8856, 5.1214, -2.2433)),
        ("laplace", (5662.1, 6538.0, 3269.0), (-3.8856, 5.1214, -2.2433)),
    ],
)
def test_curtis_5_11_and_5_12(method, position, velocity):
    """The book rounds its inputs to five digits, which is worth a kilometre; its iteration moves the answer by five."""
    epoch_s, states = candidate_states(curtis_5_11(), method, light_time=False)
    assert epoch_s == 118.10
    assert np.linalg.norm(states[0, :3] - position) < 2
    assert np.linalg.norm(states[0, 3:] - velocity) < 0.01


@pytest.mark.parametrize("speed", [0.5, 7.5, 10.67, 20])
def test_lagrange_coefficients_on_every_conic(speed):
    state, times = np.array([7000, 0, 0, 0.3, speed, 0]), np.array([1.0, 100, 500])
    exact = solve_ivp(
        lambda _, y: [*y[3:], *(-398600.4418 * y[:3] / np.linalg.norm(y[:3]) ** 3)],
        (0, 500), state, "DOP853", times, rtol=1e-12, atol=1e-12,
    )  # fmt: skip
    f, g = lagrange_coefficients(state, times)
    assert np.abs(np.outer(f, state[:3]) + np.outer(g, state[3:]) - exact.y[:3].T).max() < 1e-6


@pytest.mark.parametrize(("method", "median_km"), [("gauss", 1.0), ("gauss-iterated", 0.05), ("laplace", 0.05)])
def test_exact_angles_give_the_truth_and_other_roots_are_kept(method, median_km):
    simulation = simulate(load_scenario("geo"), 20, 1, duration_s=(600, 1080), observer_count=(1, 1), noiseless=True)
    epochs, roots = zip(*(candidate_states(arc, method) for arc in simulation.arcs), strict=True)
    errors = np.linalg.norm(np.array([states[0] for states in roots]) - simulation.state_at(epochs), axis=1)
    assert np.median(errors) < median_km
    assert max(map(len, roots)) > 1


@pytest.mark.parametrize("method", Method)
def test_too_few_times_give_no_root(method):
    samples = curtis_5_11()
    samples["time_s"][2] = samples["time_s"][1]
    assert len(candidate_states(samples, method)[1]) == len(candidate_states(samples[:0], method)[1]) == 0


@pytest.mark.parametrize("method", Method)
def test_solutions_marked_ok_cover_the_truth(method):
    simulation = simulate(load_scenario("geo"), 25, 2, duration_s=(100, 1080))
    solutions = np.array([solve_classical(arc, method, Settings(position_sigma_km=0.1)) for arc in simulation.arcs])
    ok = solutions["status"] == Status.OK
    assert ok.mean() > 0.6
    assert np.allclose(solutions["epoch_s"], simulation.arcs.middle_time_s, rtol=0, atol=1e-6)
    assert chi_square(solutions["state"] - simulation.state_middle, solutions["covariance"])[ok].max() < 25


def test_a_track_with_too_few_good_samples_says_so():
    samples = curtis_5_11()
    samples["sigma_rad"], samples["direction"][1] = 1e-5, np.nan
    solution = solve_classical(samples, "gauss")
    assert solution["status"] == Status.TOO_FEW_POINTS
    assert np.isnan(solution["state"]).all()
