import numpy as np
import pytest
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from ground import frames
from ground.errors import InputError
from ground.formats.tle import read_tles
from ground.frames import Site
from ground.measurements import ReadOptions, assembly, read_observations
from ground.timetext import format_times

METRE = 1e-3
SITE = Site(32.9, -105.5, 2225)


@pytest.fixture
def angles_alone(sighted, table_file):
    return table_file([row[1:4] for row in sighted.rows()], "time,ra_deg,dec_deg")


def positions(path, **options):
    return read_observations(path, ReadOptions(**options)).arcs.samples["observer_km"]


def oem(sighted, elapsed_s, frame="GCRF"):
    time_s = sighted.time_s[0] + np.array(elapsed_s, float)
    states = frames.from_gcrf(frame, time_s[:, None], sighted.observer_states(time_s).reshape(-1, 2, 3)).reshape(-1, 6)
    rows = (" ".join([t, *map(str, s)]) for t, s in zip(format_times(time_s, "TAI", suffix=""), states, strict=True))
    head = f"CCSDS_OEM_VERS = 2.0\nMETA_START\nOBJECT_NAME = EYE\nREF_FRAME = {frame}\nTIME_SYSTEM = TAI\nMETA_STOP\n"
    return head + "\n".join(rows)


@pytest.mark.parametrize(("step_s", "frame"), [(60, "GCRF"), (60, "TEME"), (150, "EME2000")])
def test_from_an_oem(sighted, angles_alone, tmp_path, step_s, frame):
    (tmp_path / "eye.oem").write_text(oem(sighted, range(0, 601, step_s), frame))
    assert positions(angles_alone, observer_files=[tmp_path / "eye.oem"]) == pytest.approx(
        sighted.observer_km, abs=METRE
    )


def test_an_oem_is_not_extrapolated(sighted, angles_alone, tmp_path):
    (tmp_path / "eye.oem").write_text(oem(sighted, range(0, 541, 60)))
    with pytest.raises(InputError, match="line 57: the observer's orbit does not reach 2020-09-17T07:09:10"):
        positions(angles_alone, observer_files=[tmp_path / "eye.oem"])


def test_from_a_tle(sighted, angles_alone, tmp_path):
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", 12345, 25828.0, 0.0, 0.0, 0.0, 0.001, 0.0, 1.7, 0.0, 0.0636, 1.0)
    path = tmp_path / "eye.tle"
    path.write_text("\n".join(["EYE", *export_tle(satellite)]))
    _, teme_km, _ = read_tles(path)[0].satellite.sgp4(2459109.5, 7 / 24)
    expected_km = frames.to_gcrf("TEME", sighted.time_s[0], teme_km)
    assert positions(angles_alone, observer_files=[path])[0] == pytest.approx(expected_km, abs=METRE)
    path.write_text(path.read_text().replace(" 97.", " 98."))
    with pytest.raises(InputError, match="line 3: the checksum"):
        positions(angles_alone, observer_files=[path])


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("lat,lon,height_m", [32.9, -105.5, 2225]),
        ("x_ecef_km,y_ecef_km,z_ecef_km", SITE.itrf_km),
        ("obs_x_itrf_m,obs_y_itrf_m,obs_z_itrf_m", [f"{1000 * value} m" for value in SITE.itrf_km]),
    ],
)
def test_a_site_in_columns(sighted, table_file, names, cells):
    path = table_file([[*row[1:4], *cells] for row in sighted.rows()], f"time,ra,dec,{names}")
    assert positions(path) == pytest.approx(SITE.positions_km(sighted.time_s), abs=METRE)


def test_an_observer_must_be_known_and_possible(sighted, angles_alone, table_file):
    with pytest.raises(InputError, match="--site"):
        positions(angles_alone)
    with pytest.raises(InputError, match="If these are metres"):
        positions(table_file([[*row[:4], 7e6, 0, 0] for row in sighted.rows()]))


def test_one_site_is_not_given_to_two_observers(sighted, table_file):
    rows = [[*row[1:4], "ab"[index % 2]] for index, row in enumerate(sighted.rows())]
    with pytest.raises(InputError, match="'a' and 'b' both observe"):
        positions(table_file(rows, "time,ra,dec,station"), site=SITE)


def test_noisy_positions_are_smoothed_and_exact_ones_left(sighted, table_file):
    rows, exact_km = sighted.rows(), sighted.observer_km
    assert (positions(table_file(rows)) == exact_km).all()
    noisy_km = exact_km + np.random.default_rng(0).normal(0.0, 0.2, exact_km.shape)
    path = table_file([[*row[:4], *place] for row, place in zip(rows, noisy_km, strict=True)])
    assert np.std(positions(path) - exact_km) < 0.08
    assert read_observations(path).position_sigma_km == pytest.approx([0.2], rel=0.15)
    assert (positions(path, smooth_observer=False) == noisy_km).all()


def test_observers_with_no_names_are_told_apart(sighted, table_file):
    other = sighted.but(observer=(7078.0, 0.0, 98.0, 20.0, 0.0, 30.0))
    (samples,) = read_observations(table_file(sighted.rows() + other.rows())).arcs
    paths = {samples["observer_km"][samples["observer"] == code].tobytes() for code in np.unique(samples["observer"])}
    assert paths == {sighted.observer_km.tobytes(), other.observer_km.tobytes()}


def test_tracks_join_across_files_only_by_name(sighted, table_file):
    rows = sighted.rows()
    named = [table_file(part, name=f"{index}.csv") for index, part in enumerate((rows[:30], rows[30:]))]
    assert [len(arc) for arc in read_observations(named).arcs] == [61]
    nameless = [table_file([row[1:] for row in rows], "time,ra,dec,x,y,z", f"{name}.csv") for name in "ab"]
    assert read_observations(nameless).arcs.names == ["a", "b"]


def test_the_limit_on_tracks(sighted, table_file, monkeypatch):
    monkeypatch.setattr(assembly, "MAX_TRACKS", 60)
    with pytest.raises(InputError, match="61 tracks, and the limit is 60"):
        read_observations(table_file([[index, *row[1:]] for index, row in enumerate(sighted.rows())]))


def test_a_site_from_which_nothing_could_be_seen_is_pointed_out(angles_alone):
    for longitude_deg, warned in ((-60.0, False), (120.0, True)):
        notes = read_observations(angles_alone, ReadOptions(site=Site(0.0, longitude_deg))).notes
        assert any("below the horizon: 61" in note for note in notes) == warned
