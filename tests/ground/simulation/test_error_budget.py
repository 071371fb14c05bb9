from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.scoring import chi_square
from ground.errors import InputError
from ground.evaluation import cramer_rao
from ground.evaluation.scoring import matching_settings, solve_simulation
from ground.geometry import line_of_sight, norm, sky_axes, unit
from ground.simulation import fine_forces, load_scenario, observer_trajectories, simulate
from ground.simulation.scenario_file import BUILT_IN
from onboard import ARCSEC, Settings, Stage
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2

BUDGET = """bias_arcsec = 10
drift_arcsec_s = 0.02
wander_arcsec = 5
wander_time_s = 100
clock_sigma_s = 0.01
position_bias_km = 0.05
"""
GEO = load_scenario("geo").narrowed((100, 100), (1, 1))
ARCS = 400  # a sigma from so many pairs is good to 2.5%


def scenario_file(tmp_path, budget=BUDGET):
    path = tmp_path / "mine.toml"
    path.write_text((BUILT_IN / "geo.toml").read_text().replace("[noise]\n", f"[noise]\n{budget}"))
    return path


def with_and_without(**budget):
    """Samples (arcs, frames) of one seed."""
    scenarios = replace(GEO, noise=replace(GEO.noise, **budget)), GEO
    return [simulate(scenario, ARCS, 0).arcs.samples.reshape(ARCS, -1) for scenario in scenarios]


def added_arcsec(**budget):
    rough, plain = with_and_without(**budget)
    return np.einsum("...ai,...i", sky_axes(plain["direction"]), rough["direction"] - plain["direction"]) / ARCSEC


def test_a_bias_is_constant_and_a_drift_grows_from_the_first_sample():
    bias, drift = added_arcsec(bias_arcsec=10), added_arcsec(drift_arcsec_s=0.1)
    assert bias.std() == pytest.approx(10, rel=0.12) and np.ptp(bias, axis=1).max() < 0.1
    assert drift[:, -1].std() == pytest.approx(10, rel=0.12)
    assert np.allclose(drift, np.linspace(0, 1, 21)[:, None] * drift[:, -1:], atol=0.1)


def test_wander_is_stationary_and_forgets_at_its_time_constant():
    wander = added_arcsec(wander_arcsec=15, wander_time_s=50)
    assert wander[:, [0, -1]].std(axis=(0, 2)) == pytest.approx([15, 15], rel=0.12)
    assert np.mean(wander[:, :-10] * wander[:, 10:]) / wander.var() == pytest.approx(np.exp(-1), abs=0.1)


def test_a_position_bias_moves_only_the_stated_observer():
    rough, plain = with_and_without(position_bias_km=0.3)
    moved_km = rough["observer_km"] - plain["observer_km"]
    assert moved_km.std() == pytest.approx(0.3, rel=0.1) and np.ptp(moved_km, axis=1).max() < 1e-9
    assert np.array_equal(rough["direction"], plain["direction"])


def test_a_clock_error_shows_the_sky_of_another_instant():
    added, exact = added_arcsec(clock_sigma_s=0.1)[:, 10], simulate(GEO, ARCS, 0, noiseless=True)
    now = exact.arcs.samples.reshape(ARCS, -1)[:, 10]
    observer_km = observer_trajectories(GEO, 90_000).at(now["time_s"] + 0.1, now["observer"])[:, :3]
    later = unit(line_of_sight(exact.state_at(now["time_s"] + 0.1), observer_km))
    one_sigma = np.einsum("nai,ni->na", sky_axes(now["direction"]), later - now["direction"]) / ARCSEC
    sigmas = np.vecdot(added, one_sigma) / np.vecdot(one_sigma, one_sigma)
    assert sigmas.std() == pytest.approx(1, rel=0.15)
    assert np.abs(added - sigmas[:, None] * one_sigma).max() < 0.1


def test_a_files_budget_reaches_the_estimator_and_the_bound(tmp_path):
    scenario = load_scenario(scenario_file(tmp_path))
    assert matching_settings(scenario) == Settings(
        bias_rad=10 * ARCSEC,
        drift_rad_s=0.02 * ARCSEC,
        wander_rad=5 * ARCSEC,
        wander_time_s=100,
        clock_sigma_s=0.01,
        position_bias_km=0.05,
        position_sigma_km=0.1,
    )
    simulation = simulate(scenario, 100, 0, duration_s=(200, 300), observer_count=(2, 3))
    errors = solve_simulation(simulation, None, Stage.REFINED)["state"] - simulation.state_middle
    assert np.median(chi_square(errors, cramer_rao(simulation))) == pytest.approx(5.35, abs=1.7)  # four sigma


def test_simulate_says_how_to_declare_the_budget(shortarc, tmp_path):
    out = shortarc("simulate", scenario_file(tmp_path), "-o", tmp_path / "arcs.csv", "--arcs", 2).out
    flags = out.partition("Solve them with ")[2].strip().removesuffix(".")
    assert (
        flags == "--sigma 2 --bias 10 --drift 0.02 --wander 5 --wander-time 100 --clock-sigma 0.01 --position-bias 0.05"
    )
    assert shortarc("solve", tmp_path / "arcs.csv", *flags.split()).code == 0


def test_wander_needs_its_time_constant(tmp_path):
    with pytest.raises(InputError, match=r"noise\.wander_arcsec needs its time constant"):
        load_scenario(scenario_file(tmp_path, "wander_arcsec = 5\n"))


def test_the_fine_gravity_is_the_slope_of_its_potential():
    def potential(position_km):
        radius_km = norm(position_km.T)
        terms = [
            (EARTH_RADIUS_KM / radius_km) ** degree * fine_forces.surface_harmonic(degree, position_km / radius_km)
            for degree in fine_forces.HARMONICS
        ]
        return MU_KM3_S2 / radius_km * sum(terms)

    position_km = 7000 * unit(np.random.default_rng(0).normal(size=(20, 3))).T
    slopes = [
        (potential(position_km + step[:, None]) - potential(position_km - step[:, None])) / 0.2
        for step in 0.1 * np.eye(3)
    ]
    assert np.allclose(fine_forces.harmonic_acceleration(position_km), slopes, rtol=0, atol=1e-13)
    assert fine_forces.surface_harmonic(3, np.array([[0.0], [0.0], [1.0]])) == pytest.approx(2.5327e-6, rel=1e-3)  # −J3
