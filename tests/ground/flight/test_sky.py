"""Flights of the whole sky, and of more objects and minutes than memory could hold at once."""

import numpy as np
import pytest

from firmware_sim.config import FlightConfig
from ground.flight import FlyOptions, fly, legs
from ground.flight.staging import stage_natural
from ground.simulation import draw_population, load_scenario, propagate
from ground.simulation.lighting import detectable, sun_and_moon_km
from onboard import load_model
from onboard.flight.computer import arena_bytes

METRE = 1e-3


def test_an_orbit_of_the_whole_sky_tracks_nearly_every_pass_of_every_regime(shortarc, tmp_path):
    run = shortarc("fly", "sky", "--minutes", 96, "--model", "none", "--json", "--report", tmp_path / "page.html")
    summary = run.records[-1]
    assert summary["allocations"] == summary["wrong_solutions"] == 0 and "flying: minute" in run.err
    assert list(summary["regimes"]) == ["low", "medium", "geostationary", "eccentric"]
    for name, row in summary["regimes"].items():
        assert row["passes_10s_tracked"] >= 0.97 * row["passes_10s"] > 30
        assert name == "low" or row["passes_10s_ok"] >= 0.8 * row["passes_10s"]
    assert summary["passes_10s_ok"] == sum(row["passes_10s_ok"] for row in summary["regimes"].values())
    assert "Passes of 10 s or more" in (tmp_path / "page.html").read_text()


def test_the_sky_flies_with_its_own_model_and_nine_passes_in_ten_end_with_a_right_orbit(shortarc):
    summary = shortarc("fly", "sky", "--minutes", 48, "--json").records[-1]
    assert summary["model"] == "sky-wdr" and summary["allocations"] == 0
    assert summary["passes_10s"] > 150 and summary["passes_10s_ok_share"] >= 0.9


def test_the_sieves_lose_no_object_that_a_search_of_the_whole_catalogue_sees():
    scenario = load_scenario("sky")
    stage = stage_natural(scenario, 400, {}, FlightConfig())
    sensor, catalogue = stage.sensor(seed=0), stage.sky.objects.catalogue
    for _ in sensor.cycles():
        pass
    passes, seen = sensor.passes, 0
    for time_s in scenario.epoch_s + np.arange(0, 400, 9.75):
        host, object_km = stage.sky.observers.at(time_s, 0), catalogue.snapshots(np.array([time_s]))[0, :, :3]
        expected = detectable(scenario, 0, host, object_km, catalogue.magnitudes, *sun_and_moon_km(time_s))
        current = (passes["first_time_s"] <= time_s) & (time_s <= passes["last_time_s"])
        assert sorted(passes["object"][current]) == np.flatnonzero(expected).tolist()
        seen += expected.sum()
    assert seen > 100


def test_a_brighter_limit_or_a_narrower_cone_gives_fewer_passes(shortarc):
    def passes(*options):
        return shortarc("fly", "sky", "--minutes", 10, "--model", "none", "--json", *options).records[-1]["passes_10s"]

    assert passes() > 1.5 * max(passes("--limiting-magnitude", 7), passes("--fov", 8)) > 0


@pytest.mark.parametrize(("options", "tracks"), [([], 64), (["--tracks", 32], 32)])
def test_the_pool_suits_the_sky_unless_its_size_is_given(shortarc, options, tracks):
    run = shortarc("fly", "sky", "--minutes", 0.01, "--model", "none", *options)
    assert f"{arena_bytes(FlightConfig(tracks=tracks).to_bytes()):,} bytes" in run.out and "eccentric" in run.out


def test_a_real_catalogue_flies(shortarc, reference_data):
    catalogue = reference_data / "catalogues/2026-07-23.tle"
    summary = shortarc("fly", "sky", "--catalogue", catalogue, "--minutes", 60, "--json").records[-1]
    assert summary["passes_10s_tracked"] >= 0.95 * summary["passes_10s"] > 50


def test_legs_join_into_the_same_paths_in_any_order(monkeypatch):
    monkeypatch.setattr(legs, "OBJECT_MINUTES_IN_A_LEG", 100)
    scenario = load_scenario("leo")
    arguments = draw_population(scenario, 5, seed=0), scenario.epoch_s, 6000, scenario.area_to_mass_m2_kg
    whole, pieces = propagate(*arguments), legs.Legs(*arguments)
    for elapsed_s in ([6000], [0], [1199, 1200, 1201], [5000, 10, 3000]):
        times_s = scenario.epoch_s + np.array(elapsed_s)[:, None]
        assert np.abs(pieces.at(times_s) - whole.at(times_s)).max() < 0.1 * METRE


def test_a_flight_in_many_legs_scores_as_one_in_a_single_leg(monkeypatch):
    whole = fly("geo", load_model("geo-wdr"), FlyOptions(), minutes=6).score
    monkeypatch.setattr(legs, "OBJECT_MINUTES_IN_A_LEG", 700)
    pieces = fly("geo", load_model("geo-wdr"), FlyOptions(), minutes=6).score
    assert pieces.passes_ok == whole.passes_ok > 5
    assert pieces.chi_square == pytest.approx(whole.chi_square, abs=0.1)
