import numpy as np
import pytest

from ground.errors import InputError
from ground.formats.options import ReadOptions
from ground.frames import Site
from ground.radio import read_recordings
from ground.timetext import parse_time
from onboard.inference.bag import Quantity

SITE = Site(52.0, 4.37, 10.0)
NOON_S = parse_time("2026-03-01T12:00:00Z")
STRF = "61100.500000\t 437160550.000\t   0.001\t0042\n61100.500100\t 437160200.000\t   nan\t0042\n"
TDM = """CCSDS_TDM_VERS = 2.0
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = HOME
PARTICIPANT_2 = CUBE
{metadata}
META_STOP
DATA_START
{data}
DATA_STOP
"""


@pytest.fixture
def read(tmp_path):
    def run(text, carrier_hz=None, **options):
        (tmp_path / "pass.txt").write_text(text)
        return read_recordings(tmp_path / "pass.txt", ReadOptions(**({"site": SITE} | options)), carrier_hz)

    return run


def table(header, *cells):
    return f"time,{header}\n" + "".join(f"2026-03-01T12:00:0{row}Z,{cell}\n" for row, cell in enumerate(cells))


def tdm(metadata, **records):
    data = "\n".join(f"{keyword} = 2026-03-01T12:00:00 {value}" for keyword, value in records.items())
    return TDM.format(metadata=metadata.replace("; ", "\n"), data=data)


@pytest.mark.parametrize(
    ("header", "cells", "quantity", "first"),
    [
        ("frequency_hz", ("437150000", "437149000"), Quantity.FREQUENCY_HZ, 437.15e6),
        ("Frequency (MHz)", ("437.15", "437.149"), Quantity.FREQUENCY_HZ, 437.15e6),
        ("freq", ("437.15", "437.149"), Quantity.FREQUENCY_HZ, 437.15e6),
        ("freq", ("437150", "437149"), Quantity.FREQUENCY_HZ, 437.15e6),
        ("doppler_khz", ("-2.5", "-3"), Quantity.FREQUENCY_HZ, 145.8e6 - 2500),
        ("frequency_mhz,doppler_hz", ("400,900", "400,800"), Quantity.FREQUENCY_HZ, 400e6 + 900),
        ("Doppler (m/s)", ("-6500", "-6400"), Quantity.RANGE_RATE_KM_S, -6.5),
        ("range_m", ("850000", "851000"), Quantity.RANGE_KM, 850.0),
        ("az_deg,el_deg", ("90,30", "91,31"), Quantity.ELEVATION_RAD, np.pi / 6),
    ],
)
def test_a_table_is_read_by_its_names_and_units(read, header, cells, quantity, first):
    points = read(table(header, *cells), carrier_hz=145.8e6)["pass"].points
    assert points["time_s"].tolist() == [NOON_S, NOON_S + 1]
    assert points["values"][0, quantity] == pytest.approx(first, rel=1e-12)


def test_strf_finds_its_station_list_beside_it(read, tmp_path):
    (tmp_path / "sites.txt").write_text("# No ID Latitude Longitude Elev\n42 XX 52.0 4.37 10\n43 YY 0 0 0\n")
    recording = read("# a comment\n" + STRF, site=None)["pass"]
    assert [station.site for station in recording.stations] == [SITE]
    assert recording.points["time_s"][0] == pytest.approx(NOON_S)
    assert recording.points["values"][:, Quantity.FREQUENCY_HZ].tolist() == [437160550, 437160200]


def test_tracks_are_kept_apart_and_empty_rows_are_counted(read):
    recordings = read(table("range_km,track,lat_deg,lon_deg", "900,A,1,2", "901,B,3,4", ",A,1,2"), site=None)
    assert {name: each.stations[0].site for name, each in recordings.items()} == {"A": Site(1, 2), "B": Site(3, 4)}
    assert "left out: 1, the first at line 4" in recordings["A"].notes[0]


def test_a_tdm_frequency_gets_its_offset_its_correction_and_the_middle_of_its_integration(read):
    metadata = (
        "PATH = 2,1; FREQ_OFFSET = 437e6; INTEGRATION_INTERVAL = 10; INTEGRATION_REF = END; "
        "CORRECTION_RECEIVE = 5; CORRECTIONS_APPLIED = NO"
    )
    (point,) = read(tdm(metadata, RECEIVE_FREQ_1=-400))["CUBE"].points
    assert (point["time_s"], point["values"][Quantity.FREQUENCY_HZ]) == (NOON_S - 5, 437e6 - 395)


def test_tdm_records_of_one_time_are_one_point(read):
    text = tdm(
        "PATH = 1,2,1; ANGLE_TYPE = AZEL; RANGE_UNITS = s",
        RANGE=0.01, ANGLE_1=45, ANGLE_2=30, DOPPLER_INSTANTANEOUS=-2, RECEIVE_FREQ_1=2e9,
    )  # fmt: skip
    recording = read(text)["CUBE"]
    np.testing.assert_allclose(recording.points["values"], [[np.nan, -2, np.pi / 4, np.pi / 6, 1498.96229]])
    assert "passed over: 1 RECEIVE_FREQ_1" in recording.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (table("doppler_hz", "900", "800"), {}, "--carrier"),
        (table("frequency_hz", "900", "-800"), {}, "too low"),
        (table("range_rate", "6500", "6400"), {}, "line 2: this range rate is impossible"),
        (table("frequency_hz", "437e6", "loud"), {}, "line 3: 'loud'"),
        (table("ra_deg,dec_deg", "1,2", "1,3"), {}, "no column is named as a frequency"),
        (table("range_km,station", "900,a", "901,b"), {}, "several stations"),
        (STRF, {"site": None}, "the place of station '0042' is not known"),
        (STRF.replace("0042", "0042 9999"), {}, "second site"),
        (tdm("RANGE_UNITS = RU", RANGE=5), {}, "only 1 RANGE"),
        (tdm("CORRECTION_RANGE = 2", RANGE=900), {}, "CORRECTIONS_APPLIED"),
    ],
)
def test_refusals_name_the_cause(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_inspect_describes_a_strf_file(shortarc, tmp_path):
    (tmp_path / "pass.dat").write_text(STRF)
    (facts,) = shortarc("inspect", tmp_path / "pass.dat", "--json").records
    assert (facts["format"], facts["measurements"], facts["observer_names"]) == ("strf", {"frequency": 2}, ["0042"])
