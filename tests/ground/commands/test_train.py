from dataclasses import replace

import numpy as np
import pytest

from ground import frames
from ground.arcs import Arcs
from ground.formats.tle import Tle
from ground.measurements import read_observations
from ground.simulation import advance, load_scenario, simulate, write_simulation
from ground.timetext import format_times
from ground.training import examples_from
from onboard import SAMPLE, load_model

QUICK = "--iterations", 6, "--cores", 1


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    folder, scenario = tmp_path_factory.mktemp("observed"), load_scenario("geo").narrowed((20, 60), (1, 1))
    write_simulation(scenario, 600, 4, folder / "tracks.csv", folder / "truth.csv")
    return folder / "tracks.csv", folder / "truth.csv", simulate(scenario, 600, 4)


def test_a_budget_shows_error_against_size_and_is_kept(shortarc, tmp_path):
    model, report = tmp_path / "small.sarc", tmp_path / "small.html"
    run = shortarc(
        "train", "geo", "-o", model, "--budget", "3KiB", "--arcs", 6000, *QUICK, "--json", "--report", report
    )
    (facts,) = run.records
    assert facts["bytes"] == model.stat().st_size <= 3072
    assert len({size["atoms"] for size in facts["sizes"]}) > 1
    assert facts["held_out"][0]["median_km"] < 325
    assert "held_out" in load_model(model).description
    assert "<html" in report.read_text()


def test_ones_own_observations_train_a_model(shortarc, observed, tmp_path):
    tracks, truth, _ = observed
    partial = tmp_path / "partial.csv"
    partial.write_text("".join(truth.read_text().splitlines(keepends=True)[:-7]))
    run = shortarc("train", tracks, "--truth", partial, "-o", tmp_path / "own.sarc", *QUICK)
    assert run.code == 0
    assert "7 of 600 tracks have no known orbit" in run.err
    assert load_model(tmp_path / "own.sarc").description["training_arcs"] == 593


def test_a_state_at_another_time_is_propagated_to_mid_arc(observed, tmp_path):
    tracks, _, simulation = observed
    times_s = simulation.arcs.middle_time_s[:5] + 900
    states = advance(simulation.state_middle[:5], times_s - 900, times_s, 0.0)
    rows = [
        ";".join([str(index + 1), time, *map(str, states[index])]) for index, time in enumerate(format_times(times_s))
    ]
    (tmp_path / "later.csv").write_text("\n".join(["Object;UTC;X;Y;Z;VX;VY;VZ", *rows]))
    examples = examples_from(read_observations(tracks), [tmp_path / "later.csv"])
    np.testing.assert_allclose(examples.states, simulation.state_middle[:5], atol=1e-3)


def test_a_table_of_states_is_read_in_the_frame_that_it_states(observed, tmp_path):
    tracks, truth, simulation = observed
    (tmp_path / "teme.csv").write_text("# frame: TEME\n" + truth.read_text())
    states = examples_from(read_observations(tracks), [tmp_path / "teme.csv"]).states
    expected = frames.states_to_gcrf("TEME", simulation.arcs.middle_time_s, simulation.state_middle)
    np.testing.assert_allclose(states, expected, atol=1e-3)


def test_a_tle_is_matched_by_number_and_only_near_its_epoch(observed, tmp_path):
    from sgp4.api import WGS72, Satrec
    from sgp4.exporter import export_tle

    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", 123, 25700.0, 0.0, 0.0, 0.0, 0.001, 0.1, 0.05, 0.2, 0.004375, 0.3)
    tle = Tle(*export_tle(satellite))
    (tmp_path / "known.tle").write_text(f"{tle.line_1}\n{tle.line_2}\n")
    samples = np.zeros(3, SAMPLE)
    samples["time_s"] = tle.epoch_s + np.array([100, 100, 30 * 86400])
    arcs = Arcs(samples, np.arange(4), ["123", "124", "00123"])
    examples = examples_from(replace(read_observations(observed[0]), arcs=arcs), [tmp_path / "known.tle"])
    assert examples.arcs.names == ["123"]
    np.testing.assert_allclose(examples.states, tle.states([tle.epoch_s + 100]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["geo", "--budget", "100"], "smallest budget"),
        (["geo", "--budget", "lots"], "--budget cannot be"),
        (["geo", "--arcs", "5"], "200 to"),
        (["geo", "--sigma", "3"], "--truth"),
        (["tracks.csv"], "--truth"),
        (["goe"], "geo"),
    ],
)
def test_what_cannot_be_trained_is_refused_with_the_cause(shortarc, tmp_path, arguments, cause):
    run = shortarc("train", *arguments, "-o", tmp_path / "never.sarc")
    assert (run.code, list(tmp_path.iterdir())) == (2, [])
    assert cause in run.err


def test_the_model_may_not_replace_the_observations(shortarc, observed):
    tracks, truth, _ = observed
    run = shortarc("train", tracks, "--truth", truth, "-o", tracks)
    assert run.code == 2
    assert tracks.read_text().startswith("track,time")
