"""What a table states about its times, frame and place, outside the names of its columns."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from ground.errors import InputError
from ground.formats.ephemeris import parse_position_table
from ground.formats.options import ReadOptions
from ground.formats.stations import read_stations
from ground.formats.table.angles import parse_angle_table
from ground.formats.text import decode
from ground.frames import Site, to_gcrf
from ground.timetext import parse_time, parse_times

TIMES = [datetime(2022, 5, 14, 3, 20, 10) + timedelta(seconds=30 * i) for i in range(4)]
HOUR_S = 3600


def at(ahead_s=0.0, form="%Y-%m-%dT%H:%M:%S.%f"):
    return [f"{time + timedelta(seconds=ahead_s):{form}}" for time in TIMES]


def days(ahead_s=0.0, zero=datetime(1858, 11, 17), plus=0.0, decimals=10):
    return [f"{(time - zero) / timedelta(days=1) + ahead_s / 86400 + plus:.{decimals}f}" for time in TIMES]


def serial(ahead_s=0.0):
    return days(ahead_s, datetime(1899, 12, 30))


def read(cells, above="", **options):
    cells = {name: [cell] * len(TIMES) if isinstance(cell, str) else cell for name, cell in cells.items()}
    rows = [",".join(row) + ",120.5,14.25" for row in zip(*cells.values(), strict=True)]
    content = "\n".join([above, ",".join([*cells, "ra_deg", "dec_deg"]), *rows])
    return parse_angle_table(decode(content.encode(), "night.csv"), ReadOptions(**options))


def assert_on_time(rows, note=""):
    assert rows.time_s == pytest.approx(parse_times(at()), abs=1e-3, rel=0)
    assert note in " ".join(rows.notes)


@pytest.mark.parametrize(
    ("remark", "ahead_s"),
    [
        ("# time scale: TAI", 37),
        ("# TIME_SYSTEM = GPS", 18),
        ("TIMESYS = 'TT      '           / time scale", 69.184),
        ("Time scale,TAI", 37),
        ("# time: ISO 8601 TAI", 37),
        ("# All times are in GPS time.", 18),
        ("# camera 2; timescale=tai (UTC+37 s)", 37),
        ("# Time zone: UTC-7", -7 * HOUR_S),
        ("# timezone = +05:30", 5.5 * HOUR_S),
        ("# TZ: -0330", -3.5 * HOUR_S),
        ("# UTC offset: 2", 2 * HOUR_S),
        ("# time zone: MST (UTC−7)", -7 * HOUR_S),
        ("# times are local (UTC+10)", 10 * HOUR_S),
        ("# times are local\n# time zone: GMT+1", HOUR_S),
    ],
)
def test_a_remarked_scale_or_zone_is_applied(remark, ahead_s):
    assert_on_time(read({"time": at(ahead_s)}, remark), "says; give --time-scale")


@pytest.mark.parametrize(
    "remark",
    [
        "# GPS satellites, seen from Tai Po",
        "# columns: time, tz, ra, dec",
        "# timezone: offset from UTC in hours",
        "# time source: GPS",
        "# time scale: UTC (GPS-disciplined)",
        "# time system: GPS-disciplined UTC",
        "# time: GPS\n# time scale: UTC",
        "# time scale: 5 s per division",
        "# the time scale of the tumbling is short",
        "# time scale of the flashes: 3 s",
        "# time zone bug fixed in version 2",
        "# site time zone: UTC-7",
        "# exposure time: 2 s; local time: 20:20",
        "# time is local to each frame's header",
        "# times from GPS",
        "# UTC offset: 0.003 s",
        "# time zone: UTC",
        "# taken after the spring equinox 2022",
        "# frame: dark subtracted",
    ],
)
def test_other_remarks_change_nothing(remark):
    assert_on_time(read({"time": at()}, remark), "read as GCRF")


@pytest.mark.parametrize(
    ("cells", "remark", "options", "note"),
    [
        ({"time": at()}, "# time scale: TAI", {"time_scale": "UTC"}, "'TAI', which was not applied"),
        ({"time": at()}, "# time zone: MST", {"time_scale": "UTC"}, "'MST', which was not applied"),
        ({"time": at(), "timezone": "MST"}, "", {"time_scale": "UTC"}, "not used: timezone"),
        ({"UTC": at()}, "# time zone: UTC-7", {}, "not applied"),
        ({"UT": at(), "timezone": "-7"}, "", {}, "not used: timezone"),
        ({"time": at(form="%FT%TZ")}, "# time zone: Europe/Rome", {}, "not applied"),
        ({"MJD": days()}, "# time zone: UTC-7", {}, "not applied"),
        ({"MJD": days(37)}, "# time scale: TAI", {}, "as line 1 says"),
        ({"time": at(-7 * HOUR_S), "timezone": "-07:00"}, "", {}, "zones of column 'timezone'"),
        ({"time": at(HOUR_S)[:2] + at(2 * HOUR_S)[2:], "utc_offset": ["1", "1", "2", "2"]}, "", {}, "zones of"),
        ({"time": at(), "tx": "0.5", "tz": "0.25"}, "", {}, "no zone"),
        ({"Local time": at(2 * HOUR_S)}, "# time zone: UTC+2", {}, "UTC+2, as line 1 says"),
        ({"time (UTC+5.5)": at(5.5 * HOUR_S)}, "", {}, ""),
        ({"DATE-OBS": at(-1), "DATE-AVG": at()}, "", {}, "'DATE-AVG' is the middle of the exposure"),
        ({"DATE-OBS": at(-1), "MJD-AVG": days()}, "", {}, "'MJD-AVG' is the middle"),
        ({"JD": days(-1, plus=2400000.5), "JD_mid": days(plus=2400000.5)}, "", {}, "'JD_mid' is the middle"),
        ({"UTC": at(-1), "mid_exposure": at()}, "", {}, "'mid_exposure' is the middle"),
        ({"date": at(0, "%F"), "time": at(-1, "%T"), "time_mid": at(0, "%T")}, "", {}, "'time_mid' is the middle"),
        ({"DATE-OBS": at(), "DATE-AVG": at(1)}, "", {"columns": "time=DATE-OBS"}, "not used: DATE-AVG"),
        ({"DATE-OBS": at(), "EXPTIME": "2"}, "", {}, "if it is the start"),
        ({"Time": at(-7 * HOUR_S), "UTC": at()}, "", {}, "'UTC' names its time scale"),
        ({"Time": at(-7 * HOUR_S), "MJD_UTC": days()}, "", {}, "'MJD_UTC' names its time scale"),
        ({"Date": at(0, "%F"), "Time": at(HOUR_S, "%T"), "UT": at(0, "%T")}, "", {}, "'UT' names its time scale"),
        ({"Date UTC": at(0, "%F"), "Time": at(-7 * HOUR_S, "%T"), "UTC": at(0, "%T")}, "", {}, "'UTC' names its"),
        ({"time": at(), "MJD_UTC": days(decimals=3)}, "", {}, "not used: MJD_UTC"),
        ({"Time": at(-7 * HOUR_S), "MJD": days()}, "", {}, "'MJD' does not depend on a time zone"),
        ({"time": at(37), "time_tai": at(37)}, "", {}, "'time_tai' names its time scale"),
        ({"time": at(), "epoch_utc": "2022-05-14T01:02:03"}, "", {}, "not used: epoch_utc"),
        ({"time": at(), "processed_utc": at(900)}, "", {}, "not used: processed_utc"),
        ({"time": serial()}, "", {"columns": "excel=time"}, "spreadsheet days in UTC"),
        ({"time": serial(2 * HOUR_S)}, "# time zone: UTC+2", {"columns": "excel=time"}, "spreadsheet days"),
    ],
)
def test_the_right_times_are_taken(cells, remark, options, note):
    assert_on_time(read(cells, remark, **options), note)


def test_a_zone_is_taken_off_before_leap_seconds_are_counted():
    rows = read({"time": "2016-12-31T20:00:00"}, "# time zone: UTC-7")
    assert rows.time_s[0] == parse_time("2017-01-01T03:00:00Z")


def test_a_row_with_an_empty_zone_has_no_time():
    rows = read({"time": at(), "timezone": ["+01:00", "", "+01:00", "+01:00"]})
    assert np.isnan(rows.time_s).tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("cells", "remark", "cause"),
    [
        ({}, "# TIME_SYSTEM = MET", "line 1: 'MET' does not settle.*--time-scale"),
        ({}, "# time: GPS", "does not settle"),
        ({}, "# time scale: TAI\n# TIMESYS = UTC", "line 2 differs"),
        ({}, "# time zone: UTC-7\n# times are UTC", "line 2 differs"),
        ({"time": at(form="%FT%TZ")}, "# time scale: TAI", "end in Z"),
        ({}, "# time zone: CST", "'CST' is not a certain offset.*UTC-7"),
        ({}, "# time zone: 7", "not a certain offset"),
        ({}, "# time zone: Etc/GMT+7", "not a certain offset"),
        ({}, "# time zone: (UTC-07:00) Mountain Time", "not a certain offset"),
        ({}, "# All times are local", "not a certain offset"),
        ({"timezone": "-07:00"}, "# times are UTC", "said to be UTC"),
        ({"timezone": "America/Denver"}, "", "line 3: 'America/Denver'.*-07:00"),
        ({"time": at(0, "%T"), "Date (local)": at(0, "%F")}, "", "holds local times"),
        ({"time": at(-7 * HOUR_S, "%T"), "date": at(0, "%F"), "UTC": at(0, "%T")}, "", "may go with"),
        ({"UTC": at(), "time_mid": at(HOUR_S)}, "", "may not be in UTC"),
        ({"epoch_utc": at(400)}, "", "both hold times"),
        ({"time_tai": at(), "timesys": "UTC"}, "", "named TAI"),
        ({"time": serial()}, "", "excel=time for spreadsheet days.* 2022-05-14.*mjd=time.* 1981-04-01"),
        ({"frame": "B1950"}, "", "'B1950' in column 'frame' is not a supported frame"),
        ({"equinox": "1950.0"}, "", "not a supported frame"),
        ({"frame": ["TOD", "TOD", "ICRF", "TOD"]}, "", "differs, with GCRF on line 5"),
        ({"frame": "TOD"}, "# frame: J2000", "column 'frame' differs"),
        ({"frame": "TEME", "x": "7000", "y": "0", "z": "0"}, "", "obs_x_km_teme"),
        ({}, "# RADECSYS = 'GAPPT'", "GAPPT is not known"),
        ({"Lat (N)": "40", "Lon (W)": "-100"}, "", "both a minus and W"),
    ],
)
def test_what_cannot_be_used_is_refused(cells, remark, cause):
    with pytest.raises(InputError, match=cause):
        read({"time": at()} | cells, remark)


def test_choosing_a_local_column_does_not_make_it_utc():
    with pytest.raises(InputError, match="holds local times"):
        read({"Local time": at()}, columns="time=1")
    assert_on_time(read({"Local time": at()}, columns="time_utc=1"))


def test_a_frame_column_must_agree_with_the_names():
    with pytest.raises(InputError, match="says TOD, but the directions are named J2000"):
        read({"time": at(), "frame": "TOD"}, columns="ra_deg_j2000=3")


@pytest.mark.parametrize(
    ("cells", "options", "frame"),
    [
        ({"frame": "TOD"}, {}, "TOD"),
        ({"ref_frame": "teme"}, {}, "TEME"),
        ({"equinox": "JNow"}, {}, "TOD"),
        ({"RADESYS": "FK5", "EQUINOX": "2000.0"}, {}, "EME2000"),
        ({"frame": "TOD"}, {"frame": "MOD"}, "MOD"),
        ({"frame": ["1949", "1950", "2000", "2001"]}, {}, "GCRF"),
        ({"frame": "mod_17.fits"}, {}, "GCRF"),
    ],
)
def test_a_column_of_frames(cells, options, frame):
    found, expected = read({"time": at()} | cells, **options), read({"time": at()}, frame=frame)
    assert (found.directions == expected.directions).all()


@pytest.mark.parametrize(
    ("cells", "place"),
    [
        ({"Lat (N)": "40.5", "Lon (W)": "100.25"}, (40.5, -100.25)),
        ({"Latitude (°S)": "40.5", "Longitude (°E)": "100.25"}, (-40.5, 100.25)),
        ({"lat_deg": "40.5", "West longitude": "100.25"}, (40.5, -100.25)),
        ({"latN": "40.5", "lonW": "100.25"}, (40.5, -100.25)),
        ({"lat": "40.5°S", "lon": "100.25 W"}, (-40.5, -100.25)),
        ({"lat": "40D30M00S", "lon": "-100.25", "lats": "1", "elon": "2"}, (40.5, -100.25)),
    ],
)
def test_hemispheres(cells, place):
    rows = read({"time": at()} | cells | {"Elevation (m)": "900"})
    assert rows.observer_km == pytest.approx(Site(*place, 900).positions_km(rows.time_s), abs=1e-6)


def test_an_observers_table_takes_its_stated_frame():
    rows = "time,x_km,y_km,z_km\n" + "".join(f"{time},7000,0,0\n" for time in at())
    orbit = parse_position_table(decode(f"# frame: TEME\n{rows}".encode(), "orbit.csv"))
    assert orbit.position_km == pytest.approx(to_gcrf("TEME", orbit.time_s, [7000, 0, 0]))
    with pytest.raises(InputError, match=r"line 1: .*x_km_gcrf"):
        parse_position_table(decode(f"# frame: B1950\n{rows}".encode(), "orbit.csv"))


def test_hemispheres_in_a_station_list(tmp_path):
    (tmp_path / "list").write_text("name,Lat (S),Lon (W),height\ndome,30.2,70.7,2200\n")
    assert read_stations(tmp_path / "list") == {"dome": Site(-30.2, -70.7, 2200)}
