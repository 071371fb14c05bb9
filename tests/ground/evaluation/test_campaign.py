import gc
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from ground.errors import InputError
from ground.evaluation import Campaign, checkpoint, evaluate, exact_posterior
from ground.evaluation.campaign import CAMPAIGN_STREAM
from ground.evaluation.scoring import solve_simulation
from ground.evaluation.tally import score, tally
from ground.simulation import Regime, load_scenario, regime, simulator
from onboard import SOLUTION, Status

SCENARIO = load_scenario("geo").narrowed((40, 100), (2, 3))


def test_scores_of_known_errors():
    errors = np.random.default_rng(0).standard_normal((4000, 6))
    solutions = np.zeros(len(errors), SOLUTION)
    solutions["state"], solutions["covariance"] = errors, np.eye(6)
    solutions["status"][:1000] = Status.AMBIGUOUS
    solutions["state"][:10] = np.nan
    solutions["state"][-3:, 5] = 8  # beyond chi-square 60
    solutions["covariance"][-4] = 0  # `ok` with no usable covariance is wrong too
    halves = (tally(half, np.zeros((2000, 6)), np.tile(4 * np.eye(6), (2000, 1, 1))) for half in np.split(solutions, 2))
    result, sizes = score(sum(halves), "all", (0, 1)), np.linalg.norm(errors[10:, :3], axis=1)
    assert (result.arcs, result.unanswered, result.ok.value, result.wrong_solutions) == (4000, 10, 0.75, 4)
    assert result.median_km == pytest.approx(np.median(sizes), rel=0.01)
    assert result.rms_km == pytest.approx(np.sqrt(np.mean(sizes**2)))
    assert 0.48 < result.error_over_bound.low < 0.5 < result.error_over_bound.high < 0.52
    assert result.ok_error_over_bound.value == pytest.approx(np.sqrt(np.mean(sizes[990:] ** 2) / 12))
    assert 0.93 < result.coverage.low < 0.95 < result.coverage.high < 0.97
    assert result.wrong_yet_ok.high == pytest.approx(10.24 / 3000, rel=0.01)  # Poisson's upper limit for four


def test_an_interrupted_campaign_resumes_to_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr(simulator, "ARCS_IN_A_BATCH", 50)
    campaign, path, reports = Campaign(None, SCENARIO, 180), tmp_path / "progress.json", []

    def interrupt(activity, finished):
        if finished > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(campaign, path, progress=interrupt)
    assert evaluate(campaign, path, progress=lambda _, finished: reports.append(finished)) == evaluate(campaign)
    assert reports == [100 / 180, 150 / 180, 1]
    with pytest.raises(InputError, match="another model"):
        evaluate(Campaign(None, SCENARIO, 180, seed=1), path)


def test_memory_stays_level_from_batch_to_batch_without_the_collector(monkeypatch):
    monkeypatch.setattr(simulator, "ARCS_IN_A_BATCH", 100)
    evaluate(Campaign(None, SCENARIO, 5))  # loads the compiled code
    held_bytes = []
    gc.disable()  # the program all but does
    tracemalloc.start()
    try:
        evaluate(
            Campaign(None, SCENARIO, 600), progress=lambda *_: held_bytes.append(tracemalloc.get_traced_memory()[0])
        )
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held_bytes[-1] - held_bytes[2] < 300_000


@pytest.mark.parametrize("content", ["my notes", "[1]", '{"format": "shortarc campaign", "version": 1, "campaign"'])
def test_another_file_is_never_overwritten(tmp_path, content):
    (tmp_path / "file").write_text(content)
    with pytest.raises(InputError, match="not a campaign"):
        evaluate(Campaign(None, SCENARIO, 10), tmp_path / "file")
    assert (tmp_path / "file").read_text() == content


def test_version_1_of_the_checkpoint_loads():
    path = Path(__file__).with_name("checkpoint-v1.json")
    campaign = Campaign(None, SCENARIO, 5)
    tallies, mixed = checkpoint.load(path, campaign.fingerprint, campaign.tally_shape)
    assert mixed  # an older estimator wrote it
    result = score(tallies[-1].sum(axis=0), "several observers", (40, 100))
    assert (result.arcs, result.ok.value) == (5, 1)
    assert 0.01 < result.median_km < result.bound_rms_km * 3


def test_the_command_groups_every_arc_by_length_and_geometry(shortarc):
    *groups, whole = shortarc("evaluate", "none", "geo", "--arcs", 400, "--duration", 200, 700, "--json").records
    by_length = [group for group in groups if "observer" in group["geometry"]]
    assert {tuple(group["duration_s"]) for group in by_length} == {(200, 300), (300, 600), (600, 700)}
    assert sum(group["arcs"] for group in by_length) == whole["arcs"] == 400
    assert sum(group["arcs"] for group in groups if group["geometry"] != "one observer") == 400
    assert 0.85 < whole["error_over_bound"]["value"] < 1.2
    assert 0.9 < whole["coverage"]["value"] < 0.99


def test_the_command_prints_a_table_and_refuses_a_stage_without_a_model(shortarc):
    assert "of those, wrong" in shortarc("evaluate", "none", "geo", "--arcs", 3).out
    assert shortarc("evaluate", "none", "geo", "--stage", "learned").code == 2


def test_the_median_of_all_counts_an_unanswered_arc_as_the_worst():
    solutions = np.zeros(1000, SOLUTION)
    solutions["state"][:, 0], solutions["covariance"] = np.arange(1000), np.eye(6)
    for unanswered, median_km in ((200, 700), (501, np.inf)):
        solutions["state"][:unanswered], solutions["status"][:unanswered] = np.nan, Status.AMBIGUOUS
        result = score(tally(solutions, np.zeros((1000, 6)), solutions["covariance"]), "all", (0, 1))
        assert result.median_of_all_km == pytest.approx(median_km, rel=0.01)


def test_natural_passes_are_scored_by_regime_and_resume(shortarc, tmp_path):
    campaign = Campaign(None, load_scenario("sky").narrowed((3, 150)), 300)
    passes = simulator.simulate(campaign.scenario, campaign.arcs, CAMPAIGN_STREAM)
    errors_km = np.linalg.norm(
        (solve_simulation(passes, None, campaign.stage)["state"] - passes.state_middle)[:, :3], axis=1
    )
    command = "evaluate", "none", "sky", "--arcs", 300, "--duration", 3, 150, "--checkpoint", tmp_path / "progress.json"
    *groups, whole = shortarc(*command, "--json").records
    rows = {group["regime"]: group for group in groups if group["regime"]}
    assert (whole["arcs"], whole["regime"], len(rows)) == (300, None, 4)
    for kind in Regime:
        row, own_km = rows[kind.name.lower()], errors_km[regime(passes.state_middle) == kind]
        assert row["arcs"] == len(own_km)
        low_km, high_km = (np.quantile(np.nan_to_num(own_km, nan=1e9), 0.5, method=way) for way in ("lower", "higher"))
        assert low_km / 1.06 < row["median_of_all_km"] < high_km * 1.06
    resumed = shortarc(*command)
    assert "resumed after 300 arcs" in resumed.err
    assert re.search(rf"geostationary +{rows['geostationary']['arcs']} ", resumed.out)
    with pytest.raises(InputError, match="a catalogue has no density"):
        exact_posterior(passes)
