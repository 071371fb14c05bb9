import numpy as np
import pytest

from ground.formats.sightings import sky_angles_deg
from ground.radio import rank_tles
from ground.timetext import format_times

SECONDS_A_DEGREE = 15.85  # along this orbit


def test_the_true_tle_wins_in_a_catalogue_too_long_to_try_in_full(mission):
    catalogue = [mission.tle(0.3 * step, 70000 + step) for step in range(-150, 150)]
    best, *others = rank_tles(mission.recording(), catalogue, top=3)
    assert best.tle.number == "70000"
    assert best.carrier_hz == pytest.approx(mission.carrier_hz, abs=30)
    assert best.residuals.frequency_hz < 40 < 100 < others[0].residuals.frequency_hz <= others[1].residuals.frequency_hz


def test_the_lead_says_how_far_a_tle_lags(mission):
    (match,) = rank_tles(mission.recording(), [mission.tle(-2.0)])
    assert match.lead_s == pytest.approx(2 * SECONDS_A_DEGREE, abs=1)


def test_a_tle_under_the_horizon_is_marked(mission):
    matches = rank_tles(mission.recording(), [mission.tle(180), mission.tle()])
    assert [match.above_horizon for match in matches] == [True, False]


def test_identify_takes_doppler_and_angles_together(shortarc, mission, tmp_path):
    site = mission.stations[0].site
    time_s = mission.columns(mission.stations[0])[0][:8]
    angles = sky_angles_deg(mission.tle().states(time_s)[:, :3] - site.positions_km(time_s))
    rows = "".join(f"{t},{ra},{dec}\n" for t, ra, dec in zip(format_times(time_s), *angles, strict=True))
    (tmp_path / "camera.csv").write_text("time,ra_deg,dec_deg\n" + rows)
    tles = mission.write_tles(tmp_path / "launch.tle", mission.tle(0.5, 70001), mission.tle())
    files = mission.write_table(tmp_path / "radio.csv"), tmp_path / "camera.csv"
    arguments = "identify", *files, "--tles", tles, "--site=52,4.37,0", "--angles", "geometric"
    records = shortarc(*arguments, "--json").records
    ranking = [(record["track"], record["number"]) for record in records]
    assert ranking == [("radio", "70000"), ("radio", "70001"), ("camera", "70000"), ("camera", "70001")]
    assert records[2]["residual_rms_arcsec"] < 0.1
    assert np.isclose(records[3]["lead_s"], -0.5 * SECONDS_A_DEGREE, atol=0.2)
    assert "RMS, kHz" in shortarc(*arguments).out
