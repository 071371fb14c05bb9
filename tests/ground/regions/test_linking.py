from dataclasses import replace

import numpy as np
import pytest

from ground.regions import linking
from ground.regions.grouping import group_mixtures
from ground.regions.linking import write_arcs
from ground.simulation import load_scenario
from onboard import Status
from onboard.mixture import fit_mixture
from tools.nights import GEO, revisits

RADII = "--periapsis-min", 36_900, "--apoapsis-max", 48_400


def saved(night, folder):
    write_arcs(night.arcs, load_scenario("geo").observer_names, folder / "night.csv")
    return folder / "night.csv"


def true_groups(night):
    names = np.array(night.arcs.names)
    return {frozenset(names[night.objects == each].tolist()) for each in night.objects}


@pytest.fixture(scope="module")
def pair():
    return revisits(load_scenario("geo"), 1, seed=13)


@pytest.mark.parametrize("radii", [RADII, ()], ids=["geo radii", "default radii"])
def test_a_night_falls_into_its_objects(shortarc, tmp_path, radii):
    night = revisits(load_scenario("geo"), 12, seed=13, passes=3, together=True, missed=0.3)
    records = shortarc("link", saved(night, tmp_path), *radii, "--json").records
    assert {frozenset(record["tracks"]) for record in records} == true_groups(night)
    for record in (record for record in records if len(record["tracks"]) > 1):
        miss = record["state"] - night.truth[night.arcs.names.index(record["tracks"][-1])]
        assert record["status"] == "ok"
        assert miss @ np.linalg.solve(record["covariance"], miss) < 30
        assert record["used"] + record["outliers"] == 13 * len(record["tracks"])


def test_solve_and_predict_take_what_link_writes(shortarc, tmp_path, pair):
    linked = shortarc("link", saved(pair, tmp_path), *RADII, "--json", "-o", tmp_path / "linked.csv")
    [joint] = linked.records
    [fit] = shortarc("solve", tmp_path / "linked.csv", "--json", "--epoch", joint["epoch"]).records
    assert (fit["track"], fit["used"]) == (joint["track"], 26)
    assert np.linalg.norm(np.subtract(fit["state"], joint["state"])[:3]) < joint["position_sigma_km"]
    (tmp_path / "linked.json").write_text(linked.out)
    assert shortarc("predict", tmp_path / "linked.json", "--site=0,0,0", "--at", "+1h").code == 0


@pytest.mark.parametrize("option", [("--max-gap", 1), ("--min-log-ratio", 100)])
def test_limits_keep_tracks_apart(shortarc, tmp_path, pair, option):
    assert "linked groups: 0; alone: 2" in shortarc("link", saved(pair, tmp_path), *RADII, *option).err


def test_two_tracks_that_could_each_be_the_partner_are_ambiguous(pair):
    early, late = sorted((fit_mixture(pair.arcs[index], GEO) for index in range(2)), key=lambda each: each.epoch_s)
    shift = np.linalg.eigh(late.covariances[0][:3, :3])[1][:, 0] * 3.0  # too far across the sky to be the same track
    twin = replace(late, states=late.states + np.concatenate([shift, np.zeros(3)]))
    linked = max(group_mixtures([early, late, twin], 3.0, 1e5), key=lambda group: len(group.tracks))
    assert (len(linked.tracks), linked.status) == (2, Status.AMBIGUOUS)
    assert set(linked.tracks + linked.rivals) == {0, 1, 2}


def test_bad_tracks_stand_alone_and_all_bad_is_exit_1(shortarc, tmp_path, pair):
    path = saved(pair, tmp_path)
    header, first, *_ = text = path.read_text().splitlines()
    lone, blank = "lone," + first.partition(",")[2], "blank," + first.split(",")[1] + ",nan,nan,x,7000,0,0,2"
    path.write_text("\n".join([*text, lone, blank]))
    run = shortarc("link", path, "--json", "-o", tmp_path / "linked.csv")
    assert run.code == 0
    assert [record["status"] for record in run.records] == ["ok", "too_few_points", "too_few_points"]
    path.write_text(f"{header}\n{lone}\n")
    assert shortarc("link", path).code == 1


def test_bad_requests_are_refused(shortarc, tmp_path, pair, monkeypatch):
    path = saved(pair, tmp_path)
    for option, value in (("--max-gap", 0), ("--min-log-ratio", "nan"), ("--periapsis-min", 500), ("-o", path)):
        run = shortarc("link", path, option, value)
        assert (run.code, run.out) == (2, "")
        assert (option if option != "-o" else path.name) in run.err
    monkeypatch.setattr(linking, "MAX_TRACKS", 1)
    assert "at most 1 can be linked" in shortarc("link", path).err


def test_two_real_passes_of_a_low_orbit_are_linked(shortarc, tmp_path, reference_data):
    lines = (reference_data / "iod-format/23908_20200316.txt").read_text().splitlines()
    renamed = [line if line[31:33] == lines[0][31:33] else "99999" + line[5:] for line in lines]
    (tmp_path / "passes.txt").write_text("\n".join(renamed))
    stations = reference_data / "iod-format/sites.txt"
    [record] = shortarc("link", tmp_path / "passes.txt", "--stations", stations, "--json").records
    assert record["tracks"] == ["23908", "99999"]
    assert record["elements"]["inclination_deg"] == pytest.approx(63.326, abs=0.05)
