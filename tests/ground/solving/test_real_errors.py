"""Outliers, correlated noise, biases and jitter, through a file as a user would have it."""

from dataclasses import replace

import numpy as np
import pytest

from ground.evaluation import cramer_rao
from ground.measurements import ReadOptions, read_observations
from ground.simulation import load_scenario, simulate, write_simulation
from ground.simulation.sensing import displaced
from ground.solving import SolveOptions, solve
from onboard import ARCSEC, Status

ARCS = 200
FENG = {"autoregressive": (0.35, 0.55), "moving_average": (0.5, 0.6)}


def scores(tmp_path, noise, options):
    """Over all long `geo` arcs: the error over the bound, the 95% region's coverage, and the share of outliers."""
    scenario = load_scenario("geo").narrowed((600, 1080), (1, 1))
    scenario = replace(scenario, noise=replace(scenario.noise, **noise))
    write_simulation(scenario, ARCS, 4, tmp_path / "arcs.csv", tmp_path / "truth.csv")
    found = solve(read_observations(tmp_path / "arcs.csv", ReadOptions(sigma_arcsec=2)), options).solutions
    simulation = simulate(scenario, ARCS, 4)
    errors, bounds = found["state"] - simulation.state_middle, cramer_rao(simulation)
    ratios = np.sum(errors[:, :3] ** 2, axis=1) / np.trace(bounds[:, :3, :3], axis1=1, axis2=2)
    chi_squares = np.vecdot(errors, np.linalg.solve(found["covariance"], errors[..., None])[..., 0])
    assert np.mean(found["status"] == Status.OK) > 0.97
    return np.sqrt(ratios.mean()), np.mean(chi_squares < 12.59), found["outliers"].sum() / len(simulation.arcs.samples)


@pytest.mark.parametrize("options", [SolveOptions(), SolveOptions(model="geo-wdr", stage="learned")])
def test_outliers_are_counted_and_kept_out(tmp_path, options):
    ratio, coverage, share = scores(tmp_path, {"outlier_share": 0.15, "outlier_arcsec": 120.0}, options)
    assert ratio < 1.35
    assert 0.90 <= coverage <= 0.99
    assert share == pytest.approx(0.15, abs=0.01)


def test_correlated_noise_is_whitened(tmp_path):
    ratio, coverage, _ = scores(tmp_path, FENG, SolveOptions(**FENG))
    assert ratio < 1.15
    assert 0.90 <= coverage <= 0.99


def test_a_bias_and_a_clock_error_are_covered_once_stated(shortarc, sighted, table_file):
    biased = sighted.rows(directions=displaced(sighted.directions, np.full((61, 2), 3 * ARCSEC)))
    late = sighted.but(elapsed_s=tuple(second + 0.3 for second in sighted.elapsed_s))
    mistimed = late.rows(directions=sighted.directions)
    for rows, option in ((biased, ["--bias", 3]), (mistimed, ["--clock-sigma", 0.3])):
        plain, told = (shortarc("solve", table_file(rows), "--sigma", 1, "--json", *o).records[0] for o in ([], option))
        assert sighted.error(told)[1] < 22.46 < sighted.error(plain)[1]


def test_jitter_widens_the_covariance_along_the_track_and_says_so(shortarc, sighted, table_file):
    rng, rows = np.random.default_rng(0), []
    for track in range(20):
        exposed_s = np.abs(sighted.elapsed_s + rng.normal(0.0, 0.2, 61))
        rows += sighted.rows(track, directions=sighted.but(seed=track, elapsed_s=tuple(exposed_s)).directions)
    run = shortarc("solve", table_file(rows), "--sigma", 1, "--json")
    along, across = np.median([[each["noise_scale_along"], each["noise_scale_across"]] for each in run.records], axis=0)
    assert along > 4 > 1.5 > across
    assert {record["status"] for record in run.records} == {"ok"}
    assert max(sighted.error(record)[1] for record in run.records) < 22.46
    assert "20 of 20 tracks" in run.err


def test_a_very_noisy_observer_still_gives_an_honest_covariance(shortarc, sighted, table_file):
    rng, rows = np.random.default_rng(0), []
    for track in range(60):
        noisy_km = sighted.observer_km + rng.normal(0.0, 1.0, (61, 3))
        rows += [[*row[:4], *place] for row, place in zip(sighted.but(seed=track).rows(track), noisy_km, strict=True)]
    records = shortarc("solve", table_file(rows), "--sigma", 1, "--json").records
    assert {record["status"] for record in records} == {"ok"}
    # The allowance for smoothing errs wide, so the mean is about 4 where 6 would be exact.
    assert 2.5 < np.mean([sighted.error(record)[1] for record in records]) < 8


@pytest.mark.parametrize(
    ("late_s", "tagged_s", "options", "advised"),
    [(1.0, 0.0, (), True), (0.0, 0.0, (), False), (1.0, 0.25, (), False), (1.0, 0.0, ("--clock-sigma", 0.5), False)],
)
def test_times_cut_to_the_second_bring_advice(shortarc, sighted, table_file, late_s, tagged_s, options, advised):
    exposed = sighted.but(elapsed_s=tuple(sighted.elapsed_s + np.random.default_rng(0).uniform(0.0, late_s, 61)))
    tagged = sighted.but(elapsed_s=tuple(np.add(sighted.elapsed_s, tagged_s)))
    run = shortarc("solve", table_file(tagged.rows(directions=exposed.directions)), "--sigma", 1, *options)
    assert ("--clock-sigma" in run.err) == advised
