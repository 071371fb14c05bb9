import contextlib
import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground.errors import InputError
from ground.formats import text
from ground.formats.sightings import sky_angles_deg
from ground.formats.table.values import parse_numbers
from ground.frames import Site
from ground.measurements import ReadOptions, read_observations
from ground.timetext import parse_times

MILLISECOND, ANGLE_DEG = 1e-3, 1e-5
START = datetime(2020, 9, 17, 23, 59, 46, 522000)
ROWS = [(START + timedelta(seconds=7 * i), 305.0398028 + 0.04 * i, -0.2499005 + 0.06 * i) for i in range(8)]
PLAIN = "time,ra_deg,dec_deg\n" + "".join(f"{t.isoformat()},{ra:.7f},{dec:.7f}\n" for t, ra, dec in ROWS)


def read(content, **options):
    raw = content.encode() if isinstance(content, str) else content
    return read_observations(text.decode(raw, "night.csv"), ReadOptions(site=Site(32.9, -105.5), **options))


def assert_holds(observations, rows=ROWS):
    (samples,) = observations.arcs
    times, ra_deg, dec_deg = zip(*rows, strict=True)
    assert samples["time_s"] == pytest.approx(parse_times([t.isoformat() for t in times]), abs=MILLISECOND, rel=0)
    found_ra_deg, found_dec_deg = sky_angles_deg(samples["direction"])
    assert np.abs((found_ra_deg - ra_deg + 180) % 360 - 180).max() < ANGLE_DEG
    assert found_dec_deg == pytest.approx(dec_deg, abs=ANGLE_DEG, rel=0)


def sexagesimal(value, form="{}:{}:{}"):
    minutes, seconds = divmod(round(abs(value) * 3600, 4), 60)
    return "-" * (value < 0) + form.format(f"{minutes // 60:02.0f}", f"{minutes % 60:02.0f}", f"{seconds:07.4f}")


def mjd(moment):
    return (moment - datetime(1858, 11, 17)) / timedelta(days=1)


def unix(moment):
    return moment.replace(tzinfo=UTC).timestamp()


TIME_COLUMNS = {
    "time": datetime.isoformat,
    "UTC": str,
    "Date-obs_mid": lambda t: f"{t.isoformat()}Z",
    "when": str,
    "MJD": lambda t: f"{mjd(t):.9f}",
    "JD": lambda t: f"{mjd(t) + 2400000.5:.9f}",
    "t0": lambda t: f"{mjd(t) + 2400000.5:.9f}",
    "timestamp": lambda t: f"{unix(t):.3f}",
    "time_ns": lambda t: f"{round(unix(t) * 1e3)}000000",
    "time_tai": lambda t: str(t + timedelta(seconds=37)),
    "mid_exposure_gps": lambda t: str(t + timedelta(seconds=18)),
    "time(UTC+2)": lambda t: str(t + timedelta(hours=2)),
}
ANGLE_COLUMNS = {
    ("RA", "DEC"): lambda ra, dec: (f"{ra:.7f}", f"{dec:.7f}"),
    ("Ra(hours)", "Dec(deg)"): lambda ra, dec: (f"{ra / 15:.9f}", f"{dec:+.7f}"),
    ("ra_rad", "dec_rad"): lambda ra, dec: (f"{np.radians(ra):.10e}", f"{np.radians(dec):.10e}"),
    ("RAJ2000", "DEJ2000"): lambda ra, dec: (sexagesimal(ra / 15), sexagesimal(dec)),
    ("R.A.", "Decl."): lambda ra, dec: (sexagesimal(ra / 15, "{}h{}m{}s"), sexagesimal(dec, "{}d{}m{}s")),
    ("target_ra", "target_dec"): lambda ra, dec: (f"{ra - 360:.7f}", f"{dec:.7f}"),
}


@settings(max_examples=150)
@given(
    time_name=st.sampled_from(list(TIME_COLUMNS)),
    angle_names=st.sampled_from(list(ANGLE_COLUMNS)),
    dialect=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", "."), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from([[], ["Nuit du 17, télescope 2", ""], ["# exported 2020-09-18"]]),
    columns=st.permutations(range(4)),
    order=st.permutations([*range(len(ROWS)), 0, 3, None]),
)
def test_any_way_of_saving(time_name, angle_names, dialect, encoding, line_end, case, title, columns, order):
    separator, mark = dialect
    cells = [[TIME_COLUMNS[time_name](t), *ANGLE_COLUMNS[angle_names](ra, dec), "11.2"] for t, ra, dec in ROWS]
    header = separator.join(case([time_name, *angle_names, "mag"][column]) for column in columns)
    body = ["" if i is None else separator.join(cells[i][c].replace(".", mark) for c in columns) for i in order]
    assert_holds(read(line_end.join([*title, header, *body]).encode(encoding)))


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("date,time,ra,dec", lambda t, ra, dec: f"{t:%d.%m.%Y},{t:%H:%M:%S.%f},{ra},{dec}", {}),
        ("date,time,ra,dec", lambda t, ra, dec: f"{t:%Y%m%d},{t:%H%M%S.%f},{ra},{dec}", {}),
        ("year month day hour min sec ra dec", lambda t, ra, dec: f"{t:%Y %m %d %H %M %S.%f} {ra} {dec}", {}),
        ("date time ra dec", lambda t, ra, dec: f"{t} {sexagesimal(ra / 15)} {sexagesimal(dec)}", {}),
        ("time,ra,dec", lambda t, ra, dec: f"{t:%H:%M:%S.%f},{ra},{dec}", {"time_origin": "2020-09-17"}),
        ("t_s,ra,dec", lambda t, ra, dec: f"{(t - START).seconds},{ra},{dec}", {"time_origin": str(START)}),
        ("time,ra,dec\n,h,deg", lambda t, ra, dec: f"{t},{ra / 15},{dec}", {}),
        ("time,ra_deg,dec_deg\nUTC,degrees,°", lambda t, ra, dec: f"{t},{ra},{dec}", {}),
        ("time,ra,dec,,", lambda t, ra, dec: f'"{t}",{ra}°,{dec:.7f}°,,', {}),
        ("time ra dec", lambda t, ra, dec: f"{1 + (t - START).seconds} {t.isoformat()} {ra} {dec}", {}),
        ("| time | ra | dec |\n|---|---|---|", lambda t, ra, dec: f"| {t} | {ra} | {dec} |", {}),
        ("object,time,ra,dec", lambda t, ra, dec: f"{'GPS' * (t == START)},{t},{ra},{dec}", {}),
        ("time,ra,dec,sigma", lambda t, ra, dec: f"{t},{ra},{dec},{'1.5' * (t != START)}", {}),
        ("", lambda t, ra, dec: f"{dec},x,{t},{ra / 15}", {"columns": "dec,-,time,ra_hours"}),
        ("A,B,C", lambda t, ra, dec: f"{t},{dec},{ra}", {"columns": "ra_deg=C,dec_deg=2"}),
        (
            "time,RAh,RAm,RAs,DEd,DEm,DEs",
            lambda t, ra, dec: f"{t},{sexagesimal(ra / 15, '{},{},{}')},{sexagesimal(dec, '{},{},{}')}",
            {},
        ),
    ],
)
def test_other_layouts(header, row, options):
    assert_holds(read("\n".join([header, *(row(*values) for values in ROWS)]), **options))


@pytest.mark.parametrize("cell", ["-00 30 00.0", "-00:30:00", "−0°30′00″", "-0d30m"])
@pytest.mark.parametrize("separator", [",", "\t"])
def test_the_sign_of_a_declination_under_one_degree(cell, separator):
    content = f"time,ra,dec\n{START},01 00 00.0,{cell}\n".replace(",", separator)
    assert_holds(read(content), [(START, 15.0, -0.5)])


def test_what_was_assumed_is_shown():
    notes = " ".join(read(PLAIN.replace("_deg", "")).notes)
    assert all(words in notes for words in ("'ra' names no unit", "read as degrees", "read as UTC", "2 arcsec"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,ra,dec\n", "no rows"),
        (PLAIN.partition("\n")[2], "line 1: .*--columns"),
        (PLAIN.replace("dec_deg", "mag"), "line 1: no column is named as declination"),
        (PLAIN.replace("305.1198028", "cloudy"), "line 4: 'cloudy'"),
        (PLAIN.replace("-0.1299005", "95"), "line 4: .*impossible"),
        (PLAIN.replace("2020-09-18T00:00:07", "2020-09-31T00:00:07"), "line 5: .*not a date"),
        (PLAIN.replace("305.1198028", "305,1198028"), "line 4: the row has 4 cells"),
        (PLAIN.replace("305.1198028", '"305'), "line 4: a quotation mark"),
        (PLAIN.replace("time", "local time"), "local times"),
        ("time,ra,dec\n01/02/2024 10:00:00,1,2\n", "day or the month"),
        ("time,ra,dec\n0,1,2\n5,1,2\n", "--time-origin"),
        ("time,ra,dec\n07:00:00,1,2\n", "no date"),
        ("time,ra,ra,dec\n2024-02-01 10:00:00,1,2,3\n", "could both be ra"),
        ("start,end,ra,dec\n2024-02-01 10:00:00,2024-02-01 10:00:02,2,3\n", "both hold times"),
        (PLAIN + "1," * text.MAX_LINE_BYTES, "line 10: the limit for a line"),
        (b"PK\x03\x04sheet", "spreadsheet"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_refusals_name_the_cause(content, cause):
    with pytest.raises(InputError, match=f"night.csv.*{cause}"):
        read(content)


def test_mixed_encodings_and_padding_leave_one_name():
    rows = [b"caf\xc3\xa9,", b"caf\xe9,", b"caf\xc3\xa9\0\0,"] * 3
    content = b"".join(
        name + line for name, line in zip([b"track,", *rows], PLAIN.encode().splitlines(True), strict=False)
    )
    assert read(content).arcs.names == ["café"]


def test_gzip_and_the_limit_on_size(tmp_path, monkeypatch):
    path = tmp_path / "night.csv.gz"
    path.write_bytes(gzip.compress(PLAIN.encode() * 20))
    assert_holds(read_observations(path, ReadOptions(site=Site(0, 0))))
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="the limit for one file"):
        read_observations(path)


@given(
    st.lists(st.tuples(st.floats(allow_nan=False), st.sampled_from(["%r", "%.3f", "%+.9f", "%.15f", "%e"])), min_size=1)
)
def test_numbers_are_read_exactly(numbers):
    texts = [(form % value)[:200].encode() for value, form in numbers]
    values, unreadable = parse_numbers(np.array(texts))
    assert values.tolist() == [float(each) for each in texts]
    assert not unreadable.any()


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(0, len(PLAIN)), st.integers(0, 40), st.text('0-9:,;."e \t\n#é', max_size=4)), max_size=4
    )
)
def test_damage_is_read_or_refused_and_never_a_crash(edits):
    content = PLAIN
    for place, length, inserted in edits:
        content = content[:place] + inserted + content[place + length :]
    with contextlib.suppress(InputError):
        samples = read(content).arcs.samples
        assert np.isfinite(samples["time_s"]).all()
        assert np.linalg.norm(samples["direction"], axis=1) == pytest.approx(1.0)


def headed(ra, dec):
    return PLAIN.replace("ra_deg,dec_deg", f"{ra},{dec}")


@pytest.mark.parametrize(
    ("content", "columns", "frame"),
    [
        (headed("RA (JNow)", "DEC (JNow)"), None, "TOD"),
        (headed("RA (JNow)", "DEC (JNow)"), "ra_deg=2,dec_deg=3", "TOD"),
        (headed("RA of date", "Dec of date"), None, "TOD"),
        (headed("RA (mean of date)", "Dec (mean of date)"), None, "MOD"),
        (headed("Scope A (JNow)", "Scope B (JNow)"), "time,ra,dec", "TOD"),
        ("# frame: TOD\n" + PLAIN, None, "TOD"),
        ("Coordinates are JNow\n" + PLAIN, None, "TOD"),
        (PLAIN.replace("\n", "\n# REF_FRAME = TEME\n", 1), None, "TEME"),
        ("# frame: TOD\n" + headed("ra_gcrf", "dec_gcrf"), None, "GCRF"),
        ("# frame: 12\n# frame rate: 5 Hz\n# site coordinates: ITRF\n" + PLAIN, None, "GCRF"),
    ],
)
def test_a_stated_frame_is_honoured(content, columns, frame):
    found, expected = read(content, columns=columns), read(PLAIN, frame=frame)
    assert (found.arcs.samples["direction"] == expected.arcs.samples["direction"]).all()


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        (headed("RA (B1950)", "Dec (B1950)"), None, "B1950, which is not supported"),
        (headed("RA (B1950)", "Dec (B1950)"), "time,ra,dec", "B1950, which is not supported"),
        (headed("RA (JNow)", "Dec (J2000)"), None, "different frames"),
        ("# RADESYS = 'FK4'\n" + PLAIN, None, "line 1: FK4 is not supported"),
        ("# equinox: 1950.0\n" + PLAIN, None, "1950 is not supported"),
        ("# frame: galactic\n" + PLAIN, None, "GALACTIC is not known"),
        ("# frame: TOD\n# frame: ICRF\n" + PLAIN, None, "line 2 differs"),
        ("# frame: TEME\ntime,ra,dec,x,y,z\n2020-09-17T07:00:00,1,2,7000,0,0\n", None, "obs_x_km_teme"),
    ],
)
def test_a_frame_that_cannot_be_honoured_is_refused(content, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(content, columns=columns)


def test_the_frame_that_was_assumed_is_noted():
    assert "read as GCRF; give --frame" in " ".join(read(PLAIN).notes)
    assert "read as TOD, as line 1 says" in " ".join(read("# frame: TOD\n" + PLAIN).notes)
    assert "--frame TOD was not used" in " ".join(read(headed("ra_j2000", "dec_j2000"), frame="TOD").notes)


def test_a_time_scale_that_overrides_a_z_is_noted():
    marked = PLAIN.replace("522000,", "522000Z,")
    assert "marked as UTC, but were read as GPS" in " ".join(read(marked, time_scale="GPS").notes)
    assert "marked as UTC" not in " ".join([*read(marked).notes, *read(PLAIN, time_scale="GPS").notes])
