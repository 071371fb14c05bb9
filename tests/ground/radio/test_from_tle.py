import numpy as np
import pytest

from ground.formats.tle import read_tles
from ground.radio import Recording, solve_from_tles
from onboard import Status

BELIEVABLE = 22.5  # the chi-square of six degrees of freedom that one in a thousand exceeds


def test_offset_receivers_and_wild_points_leave_an_honest_orbit(mission):
    recording = mission.recording(offsets_hz=(200, -200))
    recording.points["values"][::25, 0] += 5000
    orbit = solve_from_tles([mission.tle(3.0)], recording)
    assert orbit.status == Status.OK
    assert orbit.outliers == len(recording.points[::25])
    assert orbit.carrier_hz == pytest.approx(mission.carrier_hz, abs=20)
    assert np.trace(orbit.covariance[:3, :3]) < 5**2
    assert mission.chi_square(orbit.state, orbit.covariance, orbit.epoch_s) < BELIEVABLE


def test_range_and_range_rate_need_no_carrier(mission):
    time_s, _, rate_km_s, range_km = mission.columns(mission.stations[0])
    errors = np.random.default_rng(0).normal(size=(2, len(time_s)))
    measured = {"range_rate_km_s": rate_km_s + 0.01 * errors[0], "range_km": range_km + errors[1]}
    orbit = solve_from_tles([mission.tle(1.0)], Recording.of(mission.stations[0], time_s, **measured))
    assert (orbit.status, orbit.carrier_hz) == (Status.OK, None)
    assert mission.chi_square(orbit.state, orbit.covariance, orbit.epoch_s) < BELIEVABLE


@pytest.mark.parametrize("fault", ["random", "two transmitters", "another plane", "few"])
def test_nonsense_is_never_ok(mission, fault):
    recording, random = mission.recording(), np.random.default_rng(1)
    frequencies_hz = recording.points["values"][:, 0]
    if fault == "random":
        random.shuffle(frequencies_hz)
    if fault == "two transmitters":
        frequencies_hz += 25e3 * random.integers(2, size=len(recording))
    tle = mission.tle(node_deg=170 if fault == "another plane" else 150)
    assert solve_from_tles([tle], recording[:3] if fault == "few" else recording).status != Status.OK


def test_solve_writes_a_tle_that_follows_the_truth(shortarc, mission, tmp_path):
    start = mission.write_tles(tmp_path / "start.tle", mission.tle(9, 70001), mission.tle(2))
    arguments = "solve", mission.write_table(tmp_path / "passes.csv"), "--tle", start, "--site=52,4.37,0"
    (record,) = shortarc(*arguments, "--tle-out", tmp_path / "new.tle", "--epoch", "last", "--json").records
    (tle,) = read_tles(tmp_path / "new.tle")
    last_s = mission.columns(mission.stations[0])[0][-1]
    assert (record["status"], record["started_from"], tle.number) == ("ok", "70000", "70000")
    assert mission.chi_square(record["state"], record["covariance"], last_s) < BELIEVABLE
    assert np.linalg.norm(tle.states(last_s)[:3] - record["state"][:3]) < 0.05


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--tle-out", "start.tle"], "would lose"),
        (["--epoch", "2027-01-01T00:00:00Z"], "14 days"),
        (["--bias", "1"], "for sky angles"),
        (["--stage", "learned"], "no learned stage"),
        (["--model", "geo-wdr"], "two ways"),
    ],
)
def test_solve_refuses_what_makes_no_sense(shortarc, mission, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    files = mission.write_table(tmp_path / "passes.csv"), mission.write_tles(tmp_path / "start.tle", mission.tle())
    run = shortarc("solve", files[0], "--tle", files[1], "--site=52,4.37,0", *options)
    assert run.code == 2
    assert cause in run.err
