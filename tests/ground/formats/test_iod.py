import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground.errors import InputError
from ground.formats.iod import parse_iod
from ground.formats.sightings import sky_angles_deg
from ground.formats.stations import read_stations
from ground.formats.text import decode
from ground.frames import Site
from ground.measurements import ReadOptions, read_observations
from ground.timetext import parse_time
from onboard import ARCSEC


def line(angles="25 1230500-003000", uncertainty="37", second=10, station="0042"):
    return f"12345 98 067A   {station} G 202009170700{second}250 17 {angles} {uncertainty} S\n"


def parse(content):
    return parse_iod(decode(content.encode(), "night.txt"))


@pytest.mark.parametrize(
    ("angles", "uncertainty"),
    [
        ("15 1230300-003000", "29"),
        ("25 1230500-003000", "37"),
        ("35 1230500-005000", "55"),
        ("75 1230300-005000", "29"),
    ],
)
def test_each_format_of_right_ascension(angles, uncertainty):
    rows = parse(line(angles, uncertainty))
    assert np.ravel(sky_angles_deg(rows.directions)) == pytest.approx([187.625, -0.5], abs=1e-5)
    assert rows.sigma_rad / ARCSEC == pytest.approx([19.0], abs=1.01)
    assert rows.time_s[0] == parse_time("2020-09-17T07:00:10.25")


@pytest.mark.parametrize("angles", ["4  0900000+300000", "5  0900000+300000", "6  0900000+300000"])
def test_each_format_of_azimuth(angles):
    rows = parse(line(angles))
    assert rows.horizontal.all()
    assert rows.directions[0] == pytest.approx([np.sqrt(0.75), 0.0, 0.5])


def test_the_equinox_of_1950_is_precessed():
    ra_deg, dec_deg = sky_angles_deg(parse(line("24 0000000+000000")).directions[0])
    assert (ra_deg, dec_deg) == pytest.approx((0.6406, 0.2784), abs=1e-3)


@given(st.integers(0, 24 * 60_000 - 1), st.integers(-89 * 6000, 89 * 6000))
def test_any_place_on_the_sky(milliminutes, centiminutes):
    sign, size = "-" if centiminutes < 0 else "+", abs(centiminutes)
    angles = f"25 {milliminutes // 60_000:02}{milliminutes % 60_000:05}{sign}{size // 6000:02}{size % 6000:04}"
    ra_deg, dec_deg = sky_angles_deg(parse(line(angles)).directions[0])
    assert (ra_deg - milliminutes / 4000 + 180) % 360 - 180 == pytest.approx(0, abs=1e-3)
    assert dec_deg == pytest.approx(centiminutes / 6000, abs=1e-5)


def test_an_email_with_the_station_list_beside_it(tmp_path):
    (tmp_path / "sites.txt").write_text("# No ID Latitude Longitude Elev Observer\n0042 AB 52.8 6.3 10 A. Name\n")
    (tmp_path / "night.txt").write_text(f"Hello all,\n\n{line()}{line(uncertainty='  ', second=20)}\nClear skies")
    observations = read_observations(tmp_path / "night.txt")
    assert observations.places == {"0042": Site(52.8, 6.3, 10)}
    assert observations.arcs[0]["sigma_rad"] / ARCSEC == pytest.approx([18, 18])
    assert observations.passed_over == {"other lines": 2}


def test_an_unlisted_station_is_named():
    file = decode((line() + line(station="0043")).encode(), "night.txt")
    with pytest.raises(InputError, match="line 2: the position of observer '0043' is not known"):
        read_observations(file, ReadOptions(stations={"42": Site(52.8, 6.3)}))


def test_a_line_whose_columns_have_moved_is_refused():
    with pytest.raises(InputError, match=r"line 2: .*columns have moved"):
        parse(line() + line().replace("   ", " "))


@pytest.mark.parametrize(
    "content", ["dome,52.8,6.3,10", "dome;52,8;6,3;10", "name lon lat height_km\ndome 6.3 52.8 0.01"]
)
def test_station_lists(tmp_path, content):
    (tmp_path / "list").write_text(content)
    assert read_stations(tmp_path / "list") == {"dome": Site(52.8, 6.3, 10)}


def test_a_station_with_no_height_is_noted(tmp_path):
    (tmp_path / "list").write_text("dome 52.8 6.3 10\nshed 40.1 -3.2\n")
    notes = []
    assert read_stations(tmp_path / "list", notes)["shed"] == Site(40.1, -3.2, 0)
    assert len(notes) == 1 and "no height for station 'shed'; 0 m was assumed" in notes[0]


@settings(max_examples=150)
@given(st.integers(0, 130), st.integers(0, 3), st.text("0189 -+A\n٣", max_size=3))
def test_damage_is_read_or_refused_and_never_a_crash(place, length, inserted):
    content = line() + line(second=20)
    file = decode((content[:place] + inserted + content[place + length :]).encode(), "night.txt")
    with contextlib.suppress(InputError):
        samples = read_observations(file, ReadOptions(site=Site(0, 0))).arcs.samples
        assert np.linalg.norm(samples["direction"], axis=1) == pytest.approx(1.0)


def test_the_list_beside_a_file_fills_in_what_the_options_lack(tmp_path):
    (tmp_path / "sites.txt").write_text("0042 AB 52.8 6.3 10\n0043 CD 50.0 5.0 20\n")
    (tmp_path / "night.txt").write_text(line() + line(station="0043"))
    observations = read_observations(tmp_path / "night.txt", ReadOptions(stations={"43": Site(51.0, 4.0, 30)}))
    assert observations.places == {"0042": Site(52.8, 6.3, 10), "0043": Site(51.0, 4.0, 30)}


@pytest.mark.parametrize("marks", ["> ", ">", "> > ", ">> "])
def test_lines_quoted_in_an_email_are_read(marks):
    file = decode(f"She wrote:\n{marks}{line()}{marks}{line(second=20)}".encode(), "night.txt")
    (samples,) = read_observations(file, ReadOptions(site=Site(0, 0))).arcs
    assert samples["time_s"].tolist() == [parse_time(f"2020-09-17T07:00:{second}.25") for second in (10, 20)]


def test_a_reply_with_lines_of_its_own_counts_the_quoted_ones():
    rows = parse(f"> {line()}{line(second=20)}")
    assert (rows.line_numbers.tolist(), rows.passed_over) == ([2], {"quoted IOD lines": 1})


@pytest.mark.parametrize("marks", ["", "> "])
def test_a_file_of_squeezed_lines_is_refused_as_iod(marks):
    file = decode((marks + line().replace("   ", " ")).encode() * 3, "night.txt")
    with pytest.raises(InputError, match=r"line 1: this IOD line .*columns have moved"):
        read_observations(file)
