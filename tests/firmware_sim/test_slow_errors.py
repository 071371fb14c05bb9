from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.errors import FlightError
from firmware_sim.slow_errors import DrawnErrors, SlowErrors
from ground.flight import fly
from ground.simulation import load_scenario
from onboard import ARCSEC, Settings, load_model


def tilts_arcsec(flights=400, **sizes):
    """(flights, frames, 2), of 20 frames a second apart, asked for in two blocks."""
    drawn = [DrawnErrors(SlowErrors(**sizes), 1.0, np.random.default_rng(seed)) for seed in range(flights)]
    blocks = 1000 + np.arange(20.0).reshape(2, 10)
    return np.array([np.vstack([each.tilts_rad(block) for block in blocks]) for each in drawn]) / ARCSEC


def test_a_drift_has_its_rate_and_the_bias_that_is_declared_for_it():
    sizes = {"bias_arcsec": 50, "drift_arcsec_s": 0.1}
    tilts = tilts_arcsec(**sizes)
    assert np.diff(tilts, axis=1).std() == pytest.approx(0.1, rel=0.12)
    assert tilts.std() * ARCSEC == pytest.approx(SlowErrors(**sizes).declared_in(Settings()).bias_rad, rel=0.12)


def test_wander_goes_on_from_block_to_block():
    tilts = tilts_arcsec(wander_arcsec=15, wander_time_s=10)
    assert tilts.std() == pytest.approx(15, rel=0.12)
    assert np.mean(tilts[:, :10] * tilts[:, 10:]) / tilts.var() == pytest.approx(np.exp(-1), abs=0.13)


def test_the_users_own_settings_stand_and_senseless_sizes_are_refused():
    told = SlowErrors(bias_arcsec=10, clock_sigma_s=0.1).declared_in(Settings(bias_rad=ARCSEC))
    assert (told.bias_rad, told.clock_sigma_s) == (ARCSEC, 0.1)
    with pytest.raises(FlightError, match="time constant"):
        SlowErrors(wander_arcsec=1)


def flown(**errors):
    geo = load_scenario("geo")
    scenario = replace(geo, noise=replace(geo.noise, **errors))
    return fly(scenario, load_model("geo-wdr"), minutes=6, objects=1500, sensor={"frame_rate_hz": 1}).summary()


@pytest.mark.parametrize("errors", [{"bias_arcsec": 100}, {"position_bias_km": 20}], ids=str)
def test_a_flight_feels_the_scenarios_budget_and_is_told_of_it(errors, monkeypatch):
    told = flown(**errors)
    monkeypatch.setattr(SlowErrors, "declared_in", lambda self, settings: settings)
    assert told["passes_ok"] > 0 and told["wrong_solutions"] <= 2 and flown(**errors)["wrong_solutions"] > 10


def test_a_flight_feels_its_clock(monkeypatch):
    told = flown(clock_sigma_s=0.1)
    assert told["passes_ok"] > 0 and told["wrong_solutions"] == 0
    monkeypatch.setattr(SlowErrors, "declared_in", lambda self, settings: settings)
    assert flown(clock_sigma_s=0.1)["median_error_km"] != flown()["median_error_km"]
