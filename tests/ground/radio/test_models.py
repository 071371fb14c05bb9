import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ground.errors import InputError
from ground.radio import load_radio_model, load_radio_scenario, solve_recording, train_radio_model
from ground.radio.priors import gcrf_states
from ground.radio.simulation import Simulator
from onboard import Status

HERE = Path(__file__).parent
CLUSTER = HERE / "cluster-v1.toml"


@pytest.fixture(scope="module")
def cluster():
    scenario = load_radio_scenario(CLUSTER)
    return train_radio_model(scenario, 300), Simulator(scenario, np.random.default_rng(9)).cases(1)[0]


def test_a_model_for_a_recording_finds_an_orbit_that_it_did_not_simulate(shortarc, mission, tmp_path):
    mission.write_table(tmp_path / "passes.csv")
    mission.write_tles(tmp_path / "launch.tle", mission.tle(-1), mission.tle(4, 70001))
    (tmp_path / "cube.toml").write_text(
        '[prior]\ntle_file = "launch.tle"\n[watch]\nfiles = "pass*.csv"\n[carrier]\nnominal_hz = 437.5e6\n'
        "[noise]\nfrequency_hz = 30\n[[stations]]\nlatitude_deg = 52\nlongitude_deg = 4.37\n"
    )
    model = tmp_path / "cube.sarc"
    assert shortarc("train", tmp_path / "cube.toml", "-o", model, "--arcs", 500).code == 0
    time_s = mission.recording(offsets_hz=(0,)).middle_time_s
    for stage, limit_km in (("learned", 40), ("refined", 8)):  # the prior spans 500 km
        (record,) = shortarc("solve", tmp_path / "passes.csv", "--model", model, "--stage", stage, "--json").records
        assert (record["status"], record["stage"]) == ("ok", stage)
        assert np.linalg.norm(record["state"][:3] - mission.state(time_s)[:3]) < limit_km
        assert mission.chi_square(record["state"], record["covariance"], time_s) < 22.5


def test_a_simulated_cluster_is_labelled_and_solved(shortarc, cluster, tmp_path):
    cluster[0].save(tmp_path / "pair.sarc")
    shortarc("simulate", CLUSTER, "-o", tmp_path / "pair.csv", "--seed", 4)
    arguments = "--model", tmp_path / "pair.sarc", "--labels-out", tmp_path / "labels.csv", "--json"
    records = shortarc("solve", tmp_path / "pair.csv", *arguments).records
    truth = list(csv.reader((tmp_path / "pair-truth.csv").read_text().splitlines()))[1:]
    labels = [row["track"] for row in csv.DictReader((tmp_path / "labels.csv").read_text().splitlines())]
    assert len(records) == 2
    for record, (name, time, *state) in zip(records, truth, strict=True):
        error = np.array(record["state"]) - np.array(state, float)
        assert (record["track"], record["epoch"], record["status"]) == (name, time, "ok")
        assert error @ np.linalg.solve(record["covariance"], error) < 22.5
        assert labels.count(name) == record["used"] + record["outliers"]
        assert record["tle_line_1"].startswith("1 9999")


def test_the_labeller_alone_tells_the_spacecraft_apart(cluster):
    model, case = cluster
    assert np.mean(model.labels(case.recording) != case.labels) < 0.03


def test_a_cluster_with_one_silent_spacecraft_is_doubted(cluster):
    model, case = cluster
    assert Status.OK not in [orbit.status for orbit in solve_recording(model, case.recording[case.labels == 1])]


def test_a_recording_of_another_month_is_refused(cluster):
    model, case = cluster
    points = case.recording.points.copy()
    points["time_s"] += 30 * 86400
    with pytest.raises(InputError, match="over 14 days"):
        solve_recording(model, replace(case.recording, points=points))


def test_a_model_of_the_first_version_still_works(mission):
    model = load_radio_model(HERE / "model-v1.sarc")
    (orbit,) = solve_recording(model, mission.recording(offsets_hz=(0,)))
    prior = gcrf_states(model.setup.dynamics, model.setup.prior_means, orbit.epoch_s)[0]
    errors_km = np.linalg.norm(
        ([orbit.state, orbit.learned_state, prior] - mission.state(orbit.epoch_s))[:, :3], axis=1
    )
    assert orbit.status == Status.OK
    assert errors_km[:2].max() < errors_km[2] / 4


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "newer"),
        ("interval_s", "intervals", "Did you mean interval_s"),
        ('"angles"', '"colour"', "watch.measure must list"),
        ("[0.001, 0.003]", "[0.001, 0.3]", "periapsis"),
        ("2026-03-01T17", "2026-01-01T17", "within 14 days"),
        ("after_s = 120", "after_s = 1e6", r"releases\[2\].after_s"),
        ("nominal_hz = 437.5e6", "", "nominal_hz is missing"),
        ('"madrid"', '"delft"', "repeats"),
        ("duration_s = 4200", "duration_s = 60\nmin_elevation_deg = 80", "no orbit of the prior rises"),
    ],
)
def test_mistakes_in_a_scenario_are_named(tmp_path, old, new, cause):
    (tmp_path / "wrong.toml").write_text(CLUSTER.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        train_radio_model(load_radio_scenario(tmp_path / "wrong.toml"), 100)
