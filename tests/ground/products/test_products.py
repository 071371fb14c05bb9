import csv
import io
from pathlib import Path

import ccsds_ndm
import numpy as np
import pytest

from ground.errors import InputError
from ground.formats.ephemeris import parse_oem
from ground.formats.text import decode, read_text
from ground.products import read_orbits
from ground.timetext import parse_time
from onboard import Status

METRE = 1e-3
AXES = "x", "y", "z", "x_dot", "y_dot", "z_dot"
AWKWARD_NAMES = ["=1+1", "../up", "..\\up", "a<b>&c [km]", "спутник", "@x\x1b[31m"]


def state_of(vector):
    return [getattr(vector, axis) for axis in AXES]


def covariance_of(matrix):
    return [[getattr(matrix, f"c{AXES[max(i, j)]}_{AXES[min(i, j)]}") for j in range(6)] for i in range(6)]


@pytest.fixture
def several(sighted, table_file):
    """Awkward names, and a track that cannot be solved."""
    return table_file([row for name in AWKWARD_NAMES for row in sighted.rows(name)] + sighted.rows("lone")[:1])


@pytest.mark.parametrize("name", ["orbit.opm", "orbit.xml"])
def test_an_independent_library_reads_the_opm(shortarc, sighted, table_file, tmp_path, name):
    (record,) = shortarc("solve", table_file(sighted.rows("2020-001A")), "--json", "-o", tmp_path / name).records
    segment = ccsds_ndm.from_file(str(tmp_path / name)).segment
    metadata, data = segment.metadata, segment.data
    assert (metadata.object_id, metadata.ref_frame, metadata.time_system) == ("2020-001A", "GCRF", "UTC")
    assert data.state_vector.epoch == record["epoch"]
    assert state_of(data.state_vector) == pytest.approx(record["state"], abs=1e-9)
    assert np.array(covariance_of(data.covariance_matrix)) == pytest.approx(np.array(record["covariance"]), rel=1e-14)
    assert data.keplerian_elements.inclination == pytest.approx(record["elements"]["inclination_deg"])


@pytest.mark.parametrize("name", ["orbit.oem", "orbit.oem.xml"])
def test_an_independent_library_reads_the_oem(shortarc, sighted, table_file, tmp_path, name):
    exact = sighted.but(sigma_arcsec=0.0)
    options = "--epoch", "last", "--until", "+10m", "--step", 120, "--json", "-o", tmp_path / name
    (record,) = shortarc("solve", table_file(exact.rows()), *options).records
    (segment,) = ccsds_ndm.from_file(str(tmp_path / name)).segments
    time_s = [parse_time(vector.epoch) for vector in segment.data.state_vector]
    assert np.diff(time_s, prepend=exact.time_s[0]).tolist() == [0] + [120] * 10
    states = np.array([state_of(vector) for vector in segment.data.state_vector])
    assert states == pytest.approx(exact.states(time_s), abs=100 * METRE)
    (at_epoch,) = (matrix for matrix in segment.data.covariance_matrix if matrix.epoch == record["epoch"])
    assert np.array(covariance_of(at_epoch)) == pytest.approx(np.array(record["covariance"]), rel=1e-14)
    assert parse_oem(read_text(tmp_path / name))[0].position_km == pytest.approx(states[:, :3])


def test_each_track_gets_its_own_kvn_file_inside_the_folder(shortarc, several, tmp_path):
    run = shortarc("solve", several, "-o", tmp_path / "out/orbit.opm", "-o", tmp_path / "all.xml")
    files = list((tmp_path / "out").iterdir())
    assert "wrote 6 files" in run.err
    assert all(file.read_text().isascii() for file in files)
    names = {ccsds_ndm.from_file(str(file)).segment.metadata.object_name for file in files}
    combined = ccsds_ndm.from_file(str(tmp_path / "all.xml"))
    assert {message.segment.metadata.object_name for message in combined.messages} == names
    assert len(names) == 6 and "a<b>&c (km)" in names


def test_csv_holds_the_same_numbers_and_no_formula(shortarc, several):
    records = shortarc("solve", several, "--json").records
    rows = list(csv.DictReader(io.StringIO(shortarc("solve", several, "--format", "csv").out)))
    assert [row["track"] for row in rows] == ["'=1+1", *AWKWARD_NAMES[1:5], "'@x\\x1b[31m", "lone"]
    assert float(rows[0]["vz_km_s"]) == records[0]["state"][5]
    assert float(rows[0]["cy_dot_z"]) == records[0]["covariance"][4][2]
    assert (rows[-1]["status"], rows[-1]["x_km"], rows[-1]["eccentricity"]) == ("too_few_points", "", "")


def test_the_table_is_a_line_a_track_or_one_in_full(shortarc, several, sighted, table_file):
    listed = shortarc("solve", several).out
    assert len(listed.splitlines()) == 8 and "\x1b" not in listed
    path = table_file(sighted.rows())
    axis_km = shortarc("solve", path, "--json").records[0]["elements"]["semi_major_axis_km"]
    assert f"{axis_km:,.1f}" in next(line for line in shortarc("solve", path).out.splitlines() if "semi-major" in line)


def test_version_1_of_the_json_is_still_read():
    orbits = read_orbits(Path(__file__).with_name("orbits-v1.json"))
    assert orbits.names == ["long", "lone"]
    assert [orbits[0].status, orbits["lone"].status] == [Status.OK, Status.TOO_FEW_POINTS]
    assert orbits.elements["semi_major_axis_km"][0] == pytest.approx(42164, rel=0.01)


def foreign_opm(extra=""):
    values = dict(zip((axis.upper() for axis in AXES), (0, 7000, 0, -7.5, 0, 0), strict=True))
    values |= {f"C{AXES[i]}_{AXES[j]}".upper(): (i + 1) * (i == j) for i in range(6) for j in range(i + 1)}
    head = "CCSDS_OPM_VERS = 3.0\nOBJECT_NAME = A\nCENTER_NAME = EARTH\nREF_FRAME = ICRF\nTIME_SYSTEM = TAI\n"
    return f"{head}EPOCH = 2020-261T07:00:37\n{extra}" + "".join(f"{key} = {value}\n" for key, value in values.items())


def test_another_tools_opm_with_a_covariance_along_the_orbit():
    orbit = read_orbits(decode(foreign_opm("COV_REF_FRAME = RTN\n").encode(), "a.opm"))["A"]
    assert orbit.epoch_s == parse_time("2020-09-17T07:00:00Z")
    assert orbit.covariance == pytest.approx(np.diag([2, 1, 3, 5, 4, 6]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (foreign_opm().replace("EARTH", "MARS"), "about the Earth"),
        (foreign_opm().replace("CY_Y", "CY"), "has no 'CY_Y'"),
        (foreign_opm().replace("7000", "nan"), "6 numbers"),
        ('{"track": "a", "status": "ok", "state": null}\n{"track": ', "line 2: this is not the JSON"),
        ('{"track": "a", "format_version": 2}', "Upgrade"),
        ("[1, 2]", "not valid"),
    ],
    ids=lambda text: text[:20],
)
def test_a_saved_orbit_is_checked(content, cause):
    with pytest.raises(InputError, match=cause):
        read_orbits(decode(content.encode(), "orbit"))
