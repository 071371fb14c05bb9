import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from ground import geometry, kepler
from ground.errors import InputError
from ground.simulation import advance, draw_population, load_scenario, simulate
from ground.timetext import parse_times
from onboard.constants import ARCSEC

MISSION = Path(__file__).with_name("mission-v1.toml")


def errors_arcsec(count, duration_s, **noise):
    geo = load_scenario("geo")
    scenario = replace(geo, noise=replace(geo.noise, **noise))
    noisy, exact = (
        simulate(scenario, count, 3, duration_s=duration_s, observer_count=(1, 1), noiseless=flag).arcs.samples
        for flag in (False, True)
    )
    angles = np.einsum("nai,ni->na", geometry.sky_axes(exact["direction"]), noisy["direction"]) / ARCSEC
    return angles, noisy["observer_km"] - exact["observer_km"]


def test_directions_point_at_the_object_when_the_light_left_it():
    simulation = simulate(load_scenario("geo"), 30, 1, noiseless=True)
    last = simulation.arcs.samples[simulation.arcs.bounds[1:] - 1]
    now = simulation.state_at(last["time_s"])
    delay_s = np.linalg.norm(now[:, :3] - last["observer_km"], axis=1) / 299792.458
    then = advance(now, last["time_s"], last["time_s"] - delay_s)
    assert np.abs(geometry.unit(then[:, :3] - last["observer_km"]) - last["direction"]).max() < 1e-3 * ARCSEC
    assert np.abs(geometry.unit(now[:, :3] - last["observer_km"]) - last["direction"]).max() > 1 * ARCSEC


def test_geo_is_the_stated_population_and_is_never_seen_through_the_earth():
    simulation = simulate(load_scenario("geo"), 400, 2, noiseless=True)
    arcs, samples = simulation.arcs, simulation.arcs.samples
    elements = kepler.from_states(simulation.state_first)
    assert np.allclose(np.percentile(elements[0], [0, 50, 100]), [41000, 42500, 44000], atol=200)
    assert np.allclose([elements[1].max(), np.degrees(elements[2].max())], [0.1, 10], rtol=0.03)
    assert np.allclose(np.percentile(arcs.last_time_s - arcs.first_time_s, [0, 50, 100]), [20, 147, 1080], rtol=0.25)
    assert [len(set(arc["observer"])) for arc in arcs] == list(simulation.observer_count)
    assert set(simulation.observer_count) == {1, 2, 3, 4, 5}
    assert all(np.all(np.diff(arc["time_s"]) >= 0) for arc in arcs)
    downward = samples[np.vecdot(samples["direction"], samples["observer_km"]) < 0]
    assert 6378 < np.linalg.norm(np.cross(downward["direction"], downward["observer_km"]), axis=1).min() < 6450


def test_white_noise_has_the_stated_size_on_both_axes():
    angles, positions = errors_arcsec(500, (20, 60))
    assert np.allclose(np.cov(angles.T), 4 * np.eye(2), atol=0.3)
    assert np.allclose(positions.std(axis=0), 0.1, rtol=0.05)


def test_arma_noise_is_stationary_with_the_stated_total():
    angles, _ = errors_arcsec(1500, (50, 50), autoregressive=(0.35, 0.55), moving_average=(0.5, 0.6))
    series = angles.reshape(1500, 11, 2).transpose(1, 0, 2).reshape(11, -1)
    long_run = lfilter([1, 0.5, 0.6], [1, -0.35, -0.55], np.random.default_rng(0).standard_normal(200_000))
    assert np.allclose(series.std(axis=1), 2, rtol=0.05)
    assert np.corrcoef(series)[0, 8] == pytest.approx(np.corrcoef(long_run[:-8], long_run[8:])[0, 1], abs=0.04)


def test_outliers_have_the_stated_share_and_size():
    sizes = np.linalg.norm(errors_arcsec(500, (20, 60), outlier_share=0.15)[0], axis=1)
    assert np.mean(sizes > 20) == pytest.approx(0.15, abs=0.02)
    assert sizes[sizes > 20].mean() == pytest.approx(120, abs=1)


def test_masks_fields_of_view_and_range_limits_hold():
    def lowest_elevation_deg(samples):
        return np.degrees(np.arcsin(np.vecdot(samples["direction"], geometry.unit(samples["observer_km"])).min()))

    mission = load_scenario(MISSION)
    samples = simulate(mission, 300, 0, noiseless=True).arcs.samples
    assert 14.99 < lowest_elevation_deg(samples[samples["observer"] < 2]) < 17
    assert 19.99 < lowest_elevation_deg(samples[samples["observer"] == 2]) < 23
    leo = simulate(load_scenario("leo").narrowed((10, 20)), 100, 0)
    first = leo.arcs.samples[leo.arcs.bounds[:-1]]
    assert 2800 < np.linalg.norm(leo.state_first[:, :3] - first["observer_km"], axis=1).max() < 3000.1


def test_gnss_covers_the_real_gps_satellites(reference_data):
    drawn = kepler.from_states(draw_population(load_scenario("gnss"), 2000, 0))[:3]
    for name in ("g16", "g28"):
        states = np.loadtxt(
            reference_data / "gps" / f"{name}-truth.csv", delimiter=",", skiprows=1, usecols=range(1, 7)
        )
        real = kepler.from_states(states[0])[:3]
        assert np.all((drawn.min(axis=1) < real) & (real < drawn.max(axis=1)))


def test_a_population_that_is_never_seen_is_refused():
    mission = load_scenario(MISSION)
    blind = replace(mission, sensor=replace(mission.sensor, range_km=mission.sensor.range_km._replace(high=200)))
    with pytest.raises(InputError, match=r"sensor\.range_km"):
        simulate(blind, 5, 0)


def test_the_command_writes_what_the_call_gives(shortarc, tmp_path):
    run = shortarc("simulate", MISSION, "-o", tmp_path / "arcs.csv", "--arcs", 20, "--seed", 4, "--json")
    expected = simulate(load_scenario(MISSION), 20, 4)
    rows, truth = (
        list(csv.reader((tmp_path / name).read_text().splitlines())) for name in ("arcs.csv", "arcs-truth.csv")
    )
    assert ",".join(rows[0]) == "track,time,ra_deg,dec_deg,observer,obs_x_km,obs_y_km,obs_z_km"
    assert ",".join(truth[0]) == "track,time,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"
    cells, samples = np.array(rows[1:]), expected.arcs.samples
    assert run.records[0]["samples"] == len(cells)
    assert set(cells[:, 4]) == {"ours", "partner", "roof, east"}
    ra, dec = np.radians(cells[:, 2:4].astype(float)).T
    directions = np.column_stack([np.cos(ra) * np.cos(dec), np.sin(ra) * np.cos(dec), np.sin(dec)])
    assert np.abs(directions - samples["direction"]).max() < 1e-4 * ARCSEC
    assert np.abs(parse_times(cells[:, 1].tolist()) - samples["time_s"]).max() < 1e-6
    assert np.abs(np.array(truth[1:])[:, 2:].astype(float) - expected.state_middle).max() < 1e-6


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("--observers", 6, 9), "observer_weights"), (("--duration", 60, 20), "duration"), (("--arcs", 10**10), "arcs")],
)
def test_a_refused_command_leaves_the_old_file(shortarc, tmp_path, options, cause):
    (tmp_path / "arcs.csv").write_text("old")
    run = shortarc("simulate", "geo", "-o", tmp_path / "arcs.csv", *options)
    assert (run.code, cause in run.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
