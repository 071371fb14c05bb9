import gzip
from pathlib import Path

import numpy as np
import pytest

from firmware_sim.faults import FAULTS
from firmware_sim.recording import read_pairs, replay
from ground.flight import FlyOptions, fly
from ground.timetext import parse_time, parse_times
from onboard import load_model

OLD_RECORDING = Path(__file__).parents[2] / "firmware_sim" / "data" / "recording-v1.gz"


def test_half_an_hour_of_every_fault_gives_no_wrong_orbit_and_no_allocation(shortarc):
    *orbits, summary = shortarc("fly", "geo", "--faults", "all", "--minutes", 30, "--json").records
    assert summary["faults_injected"] >= 100 and summary["solutions"] == len(orbits) > 500
    assert summary["wrong_solutions"] == summary["allocations"] == 0
    assert summary["passes_ok_share"] >= 0.85 and 0.88 <= summary["coverage"] <= 0.99
    assert list(summary["faults"]) == list(FAULTS)
    for name, tally in summary["faults"].items():
        assert tally["recovered"] == tally["injected"] > 5
        assert tally["detected"] >= (0.7 if name == "attitude" else 1) * tally["injected"]  # that needs tracks in view


@pytest.mark.parametrize(("scenario", "objects", "rate_hz"), [("geo", 1500, 1), ("geo", 1500, 10), ("gnss", 10_000, 5)])
def test_without_faults_nearly_every_pass_ends_in_a_good_orbit(scenario, objects, rate_hz):
    model = load_model(f"{scenario}-wdr")
    summary = fly(scenario, model, minutes=6, objects=objects, sensor={"frame_rate_hz": rate_hz}).summary()
    assert summary["passes"] >= 5 and summary["passes_ok_share"] >= 0.95 and summary["wrong_solutions"] == 0


def test_a_crosslink_makes_the_error_tens_of_times_smaller():
    alone, linked = (fly("geo", load_model("geo-wdr"), minutes=6, crosslink=each).summary() for each in (False, True))
    assert linked["median_error_km"] < alone["median_error_km"] / 20 and linked["wrong_solutions"] == 0


def test_the_same_seed_gives_the_same_recording_which_replays_to_the_same_bytes(shortarc, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        fly("geo", load_model("geo-wdr"), FlyOptions(faults="all", seed=seed, record=tmp_path / name), minutes=3)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() != (tmp_path / "c").read_bytes()
    run = shortarc("fly", tmp_path / "a")
    assert run.code == 0 and "are the same" in run.out

    content, last = gzip.decompress((tmp_path / "a").read_bytes()), list(read_pairs(tmp_path / "a"))[-1][1]
    (tmp_path / "changed").write_bytes(gzip.compress(content[: -len(last)] + bytes(len(last)), 1))
    run = shortarc("fly", tmp_path / "changed", "--json")
    assert run.code == 1 and run.records[0]["first_difference"] == run.records[0]["cycles"] - 1
    (tmp_path / "cut").write_bytes((tmp_path / "a").read_bytes()[:50_000])
    assert "not a whole recording" in shortarc("fly", tmp_path / "cut").err


def test_a_recording_of_version_1_still_replays():
    result = replay(OLD_RECORDING)
    assert (result.cycles, result.first_difference) == (9, None) and result.telemetry_bytes > 0


def test_a_real_track_played_as_unlabelled_frames_agrees_with_the_precise_orbit(shortarc, reference_data):
    site = "--site=32.90305556,-105.5295556,2225.04"
    *_, orbit, summary = shortarc(
        "fly", reference_data / "gps/g28.csv", site, "--sigma", 1, "--bias", 1, "--json"
    ).records
    rows = np.genfromtxt(reference_data / "gps/g28-truth.csv", str, delimiter=",", skip_header=1)
    times_s = parse_times(rows[:, 0]) - parse_time(orbit["epoch"])
    near = np.argsort(np.abs(times_s))[:6]
    error = orbit["state"] - np.polyfit(times_s[near], rows[near, 1:7].astype(float), 5)[-1]
    assert (orbit["final"], orbit["status"], orbit["used"], summary["tracks"]) == (True, "ok", 81, 1)
    assert np.linalg.norm(error[:3]) < 200 and error @ np.linalg.solve(orbit["covariance"], error) < 22.5
    assert summary["wrong_solutions"] is None


def test_a_simulated_file_of_several_observers_is_played_from_one_and_its_name_stays_text(shortarc, tmp_path):
    path, page = tmp_path / "<b>night.csv", tmp_path / "page.html"
    assert shortarc("simulate", "geo", "--arcs", 6, "--duration", 40, 90, "-o", path).code == 0
    run = shortarc("fly", path, "--model", "geo-wdr", "--report", page)
    assert run.code == 0 and "only the observer with most samples" in run.err and " ok " in run.out
    assert "&lt;b&gt;night.csv" in page.read_text() and "<b>" not in page.read_text()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("minutes", "pictures"), [(3, 5), (0.001, 2)])
def test_the_report_has_the_timeline_and_the_terminal_has_each_faults_counts(shortarc, tmp_path, minutes, pictures):
    run = shortarc("fly", "geo", "--faults", "lost,reset", "--minutes", minutes, "--report", tmp_path / "page.html")
    assert run.code == 0 and (tmp_path / "page.html").read_text().count("<img") == pictures
    assert ("injected" in run.out and "reset" in run.out and "flying: minute" in run.err) == (minutes > 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "geo"),
        (["missing.csv"], "missing.csv"),
        (["geo", "--faults", "gremlins"], "no fault 'gremlins'"),
        (["geo", "--minutes", "nan"], "--minutes"),
        (["geo", "--minutes", "1e9"], "at most"),
        (["geo", "--objects", "0"], "--objects"),
        (["sky", "--objects", "1000"], "whole catalogue"),
        (["sky", "--pointing", "belt"], "its own sensor"),
        (["sky", "--fov", "200"], "to 120"),
        (["sky", "--catalogue", "missing.tle"], "missing.tle"),
        (["geo", "--limiting-magnitude", "7"], "no limiting magnitude"),
        ([OLD_RECORDING, "--limiting-magnitude", "7"], "for scenarios"),
        (["geo", "--rate", "11"], "from 1 to 10"),
        (["geo", "--pointing", "down"], "belt, zenith"),
        (["geo", "--tracks", "0"], "tracks is 0"),
        (["geo", "--tracks", "1000"], "or more"),
        (["geo", "--bias", "-1"], "zero or more"),
        (["geo", "--sigma", "3"], "for observation files"),
        (["geo", "--board", "z80"], "cortex-m7"),
        (["geo", "--real-time"], "--connect"),
        (["geo", "--connect", "udp:1", "--tracks", "4"], "its own settings"),
        (["leo", "--crosslink"], "two observers"),
        (["geo", "--model", "nothing"], "geo-wdr"),
        (["geo", "--key-file", "/dev/null"], "16 or more"),
        ([OLD_RECORDING, "--minutes", "1"], "for scenarios"),
        ([OLD_RECORDING, "--record", OLD_RECORDING], "named twice"),
    ],
)
def test_bad_input_is_refused_with_its_cause(shortarc, arguments, cause):
    run = shortarc("fly", *arguments)
    assert run.code == 2 and cause in run.err and not run.out
