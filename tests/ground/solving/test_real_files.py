"""Other people's observations, against precise orbits and independent fits."""

import numpy as np
import pytest

from ground.formats.ephemeris import parse_position_table
from ground.formats.text import read_text
from ground.formats.tle import read_tles
from ground.timetext import parse_time, parse_times

SITE = "--site=32.90305556,-105.5295556,2225.04"
CHI_SQUARE_999 = 22.46  # for six degrees of freedom


def miss(record, truth):
    error = record["state"] - truth.states([parse_time(record["epoch"])])[0]
    assert record["status"] == "ok"
    return np.linalg.norm(error[:3]), error @ np.linalg.solve(record["covariance"], error)


@pytest.fixture
def gps(reference_data):
    return reference_data / "gps"


@pytest.mark.parametrize(
    ("name", "options"), [("g28.csv", []), ("g16.tdm", ["--angles", "astrometric", "--clock-sigma", 0.3])]
)
@pytest.mark.parametrize("model", ["none", "sky-wdr"])
def test_a_telescope_track(shortarc, gps, name, options, model):
    options = [*options, "--model", model]
    (record,) = shortarc("solve", gps / name, SITE, "--sigma", 1, "--bias", 1, "--json", *options).records
    error_km, chi_square = miss(record, parse_position_table(read_text(gps / f"{name[:3]}-truth.csv")))
    assert error_km < 200
    assert chi_square < CHI_SQUARE_999


@pytest.mark.parametrize(("model", "stage"), [("gnss-wdr", "learned"), ("gnss-wdr", "refined"), ("sky-wdr", "refined")])
def test_any_one_minute_with_a_model(shortarc, gps, table_file, model, stage):
    rows = [line.split(",") for line in (gps / "g28.csv").read_text().split()[1:]]
    time_s = parse_times([row[0] for row in rows])
    starts_s = time_s[time_s + 60 <= time_s[-1]]
    minutes = [
        [n, *rows[i]] for n, t in enumerate(starts_s) for i in np.flatnonzero((time_s >= t) & (time_s <= t + 60))
    ]
    options = "--sigma", 1, "--bias", 1, "--model", model, "--stage", stage, "--json"
    records = shortarc("solve", table_file(minutes, "track,time,ra_deg,dec_deg"), SITE, *options).records
    truth = parse_position_table(read_text(gps / "g28-truth.csv"))
    error_km, chi_square = np.max([miss(record, truth) for record in records], axis=0)
    assert len(records) == len(starts_s) > 60
    assert error_km < 500
    assert chi_square < CHI_SQUARE_999


@pytest.mark.parametrize(
    ("name", "used", "rms_arcsec", "elements", "tolerances"),
    [
        ("23908_20200316.txt", 15, 19.5, [7479.3, 0.0696, 63.326, 351.29, 20.6], [0.3, 3e-4, 0.005, 0.01, 0.3]),
        ("iod_data_af2.txt", 8, 11.6, [7793, 0.092, 63.52, 144.10, 53], [14, 1e-3, 0.01, 0.01, 1]),
    ],
)
def test_amateur_passes_match_an_independent_fit(
    shortarc, reference_data, name, used, rms_arcsec, elements, tolerances
):
    folder = reference_data / "iod-format"
    command = "solve", folder / name, "--stations", folder / "sites.txt", "--epoch", "first", "--json"
    (record,), (with_model,) = shortarc(*command).records, shortarc(*command, "--model", "sky-wdr").records
    shift = np.subtract(with_model["state"], record["state"])
    assert with_model["status"] == "ok"
    assert shift @ np.linalg.solve(record["covariance"], shift) < CHI_SQUARE_999
    assert (record["status"], record["used"]) == ("ok", used)
    # That fit has no allowance for the object's stray between passes, which takes a little off the residuals.
    assert 0.95 * rms_arcsec < record["residual_rms_arcsec"] < rms_arcsec + 0.3
    assert (np.abs(np.array([*record["elements"].values()][:5]) - elements) < tolerances).all()


@pytest.mark.parametrize("options", [[], ["--angles", "geometric", "--sigma", 3.5]])
def test_a_weak_arc_from_a_noisy_observer_covers_its_tle(shortarc, reference_data, options):
    run = shortarc("solve", reference_data / "space-based/22694.dat", "--json", *options)
    error_km, chi_square = miss(run.records[0], read_tles(reference_data / "space-based/22694.tle")[0])
    assert error_km < 1500
    assert chi_square < 12.59
    assert "smoothed" in run.err


def test_the_next_pointing_holds_the_precise_orbit(shortarc, gps, table_file):
    *rows, last = [line.split(",") for line in (gps / "g28.csv").read_text().split()[1:]]
    first_half = table_file(rows[:40], "time,ra_deg,dec_deg")
    (look,) = shortarc("predict", first_half, SITE, "--sigma", 1, "--bias", 1, "--at", last[0], "--json").records
    east_deg = (look["ra_deg"] - float(last[1])) * np.cos(np.radians(look["dec_deg"]))
    assert 3600 * np.hypot(east_deg, look["dec_deg"] - float(last[2])) < look["semi_major_arcsec"] < 60
    assert look["in_view"]
