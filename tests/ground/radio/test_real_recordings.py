"""SMOG-P, as three amateur stations heard it in December 2019, among the six objects of its launch."""

import pytest

from ground.formats.tle import read_tles
from ground.radio import load_radio_scenario, rank_tles, read_recordings, solve_recording, train_radio_model
from onboard import Status


@pytest.fixture
def folder(reference_data):
    return reference_data / "doppler-2019-084"


def test_identify_gives_the_published_ranking(shortarc, folder):
    tles = folder / "published-matches.txt"
    records = shortarc("identify", *folder.glob("2019-12-07*.dat"), "--tles", tles, "--json").records
    lines = [f"{r['number']} {r['residual_rms_hz'] / 1e3:.3f} kHz {r['carrier_hz'] / 1e6:.6f} MHz" for r in records]
    assert records[0]["number"] == "44832"
    assert "\n".join(lines[4::-1]) in tles.read_text()


def test_a_model_of_all_six_fits_as_well_as_the_best_of_them(folder, tmp_path):
    tles = folder / "published-matches.txt"
    (tmp_path / "launch.toml").write_text(
        f"[prior]\ntle_file = '{tles}'\n[watch]\nfiles = '{folder}/*.dat'\n"
        "[noise]\nfrequency_hz = 100\n[carrier]\nnominal_hz = 437.15e6\n"
    )
    (recording,) = read_recordings(list(folder.glob("*.dat"))).values()
    (orbit,) = solve_recording(train_radio_model(load_radio_scenario(tmp_path / "launch.toml"), 500), recording)
    best, second = rank_tles(recording, [*read_tles(tles), orbit.tle()], top=2)
    assert (orbit.status, best.tle, second.tle.number) == (Status.OK, orbit.tle(), "44832")
    error = orbit.state - second.tle.states(orbit.epoch_s)
    assert (error[:3] ** 2).sum() < 9 * orbit.covariance[:3, :3].trace()
