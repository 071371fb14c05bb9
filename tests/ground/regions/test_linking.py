from dataclasses import replace

import numpy as np
import pytest

from ground.evaluation.stressing.geometries import SHORT_DAYS
from ground.evaluation.stressing.trials import Draw
from ground.evaluation.stressing.watching import draw_states, epoch_s
from ground.measurements import read_observations
from ground.regions import grouping, joint_fits, linking
from ground.regions.grouping import group_mixtures
from ground.regions.joint_fits import log_ratio_of_fit
from ground.regions.linking import write_arcs
from ground.simulation import load_scenario, propagate
from ground.simulation.scenario import Range
from ground.solving import SolveOptions, solve
from ground.timescales import DAY_S
from onboard import Status
from onboard.mixture import fit_mixture
from tools.linked_nights import CASES, nights, tally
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


def linked(arcs, folder, options=None, **limits):
    write_arcs(arcs, [f"host{number}" for number in range(10)], folder / "tracks.csv")
    return linking.link_tracks(read_observations(folder / "tracks.csv"), options, **limits)


def test_a_group_has_the_orbit_of_its_joint_fit(shortarc, tmp_path, pair):
    [joint] = shortarc("link", saved(pair, tmp_path), "--bias", 3, "--json", "-o", tmp_path / "linked.csv").records
    [fit] = shortarc("solve", tmp_path / "linked.csv", "--bias", 3, "--json", "--epoch", joint["epoch"]).records
    miss = np.subtract(fit["state"], joint["state"])
    assert joint["status"] == fit["status"] == "ok"
    assert miss @ np.linalg.solve(fit["covariance"], miss) < 0.01
    # `solve` reads observers' positions that are smoothed already, and so allows for less noise in them.
    assert joint["position_sigma_km"] == pytest.approx(fit["position_sigma_km"], rel=0.1)


def test_the_fit_and_the_mixtures_agree_on_the_evidence(tmp_path, pair):
    radii = SolveOptions(periapsis_min_km=GEO.periapsis_min_km, apoapsis_max_km=GEO.apoapsis_max_km)
    [group] = linked(pair.arcs, tmp_path, radii).groups
    parts = [fit_mixture(pair.arcs[index], GEO) for index in range(2)]
    assert log_ratio_of_fit(group.mixture, parts) == pytest.approx(group.log_likelihood_ratio, abs=2.0)


@pytest.mark.parametrize("status", [Status.POOR_FIT, Status.AMBIGUOUS, Status.MANOEUVRE])
def test_the_joint_fit_has_the_last_word(tmp_path, pair, monkeypatch, status):
    def doubting(observations, options):
        orbits = solve(observations, options)
        orbits.solutions["status"] = status
        return orbits

    monkeypatch.setattr(joint_fits, "solve", doubting)
    found = [(len(group.tracks), group.status) for group in linked(pair.arcs, tmp_path).groups]
    assert found == ([(1, Status.OK)] * 2 if status == Status.POOR_FIT else [(2, status)])


@pytest.mark.parametrize(("observers", "status"), [(8, Status.OK), (9, Status.AMBIGUOUS)])
def test_a_group_with_more_observers_than_a_fit_takes_is_doubted(tmp_path, observers, status):
    arcs = revisits(load_scenario("geo"), 1, seed=13, passes=9).arcs
    arcs.samples["observer"] = np.repeat(np.arange(9) % observers, 13)
    links = linked(arcs, tmp_path)
    assert [(len(group.tracks), group.status) for group in links.groups] == [(9, status)]
    assert any("8 observers at most" in note for note in links.notes) == (observers > 8)


def test_a_note_names_the_gap_that_would_compare_every_track(shortarc, tmp_path, pair):
    note = "tracks lie up to 1.6 h apart, and those over 1 h were not compared. Give --max-gap 2 to compare them all"
    assert f"note: {note}\n" in shortarc("link", saved(pair, tmp_path), "--max-gap", 1).err
    assert linked(pair.arcs, tmp_path, max_gap_h=1).notes == [note]
    assert linked(pair.arcs, tmp_path, max_gap_h=2).notes == []


@pytest.fixture(scope="module")
def three_nights():
    """Four low objects, with four sightings from the ground on each night, under the simulator's full forces."""
    draw = Draw(load_scenario("sky"), 4, seed=13)
    states = draw_states("low", 12, draw.rng("low"))
    draw.shared["low", SHORT_DAYS] = propagate(states, epoch_s(), SHORT_DAYS * DAY_S, fine_forces=True)
    return nights(replace(CASES["low, ground, 3 nights"], gaps_days=(Range(0.8, 1.2),) * 2), draw)


def test_three_nights_of_low_objects_end_in_their_orbits(tmp_path, three_nights):
    counts = tally(three_nights, tmp_path)
    assert counts["`ok` yet wrong"] == counts["`ok` yet mixed"] == 0
    assert counts["whole and `ok`"] >= counts["objects"] / 2


def test_a_group_is_doubted_if_possible_partners_were_not_fitted(tmp_path, three_nights, monkeypatch):
    monkeypatch.setattr(grouping, "MOST_FITTED_PAIRS", 2)
    links = linked(three_nights.select(np.arange(3)).arcs, tmp_path, max_gap_h=72)
    assert [(len(group.tracks), group.status) for group in links.groups] == [(3, Status.AMBIGUOUS)]
