"""A slip on the command line, such as `-o *.csv`, loses nothing."""

import pytest

TDM = "CCSDS_TDM_VERS = 2.0\nDATA_START\nANGLE_1 = 2020-09-17T07:00:00 10.5\nDATA_STOP\n"
PRECIOUS = ["time,ra,dec\n2020-09-17T07:00:00,1,2\n", "59109.29 10.5 -3.5\n", "4171 CB 52.8344 6.3785 10\n", TDM]


@pytest.fixture
def track(sighted, table_file):
    return table_file(sighted.rows())


@pytest.mark.parametrize("command", ["solve", "predict", "region", "fly", "train -o model.sarc"])
def test_a_report_must_be_named_as_a_page(shortarc, track, command):
    run = shortarc(*command.split(), "--report", track, "absent.csv")
    assert run.code == 2 and "ends in .html or .htm" in run.err


@pytest.mark.parametrize("content", PRECIOUS)
@pytest.mark.parametrize(
    "command",
    [
        "solve {} -o",
        "link {} -o",
        "train {} -o",
        "solve {} --tle x --tle-out",
        "solve {} --tle x --labels-out",
        "simulate geo -o",
        "simulate geo -o {}.new --truth",
        "export geo-wdr --artifact",
        "export geo-wdr --header",
        "fly geo --record",
    ],
)
def test_observations_and_stations_are_kept(shortarc, track, tmp_path, command, content):
    (kept := tmp_path / "sites.txt").write_text(content)
    run = shortarc(*(word.format(track) for word in command.split()), kept)
    assert run.code == 2 and "would be lost" in run.err
    assert kept.read_text() == content


def test_radio_outputs_are_kept_off_the_stations(shortarc, track, tmp_path):
    (stations := tmp_path / "list").write_text(PRECIOUS[2])
    run = shortarc("solve", track, "--tle", "x", "--stations", stations, "--tle-out", stations)
    assert run.code == 2 and "named twice" in run.err


@pytest.mark.parametrize("tracks", [1, 4])
def test_earlier_orbits_are_replaced(shortarc, sighted, table_file, tmp_path, tracks):
    path = table_file([row for name in range(tracks) for row in sighted.rows(name)])
    outputs = [f"--output={tmp_path}/orbit.{end}" for end in ("txt", "json", "csv", "opm", "xml", "oem", "oem.xml")]
    assert [shortarc("solve", path, *outputs).code for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("command", ["link {}", "simulate geo --arcs 1 --cores 1"])
def test_a_command_replaces_the_observations_that_it_wrote(shortarc, track, tmp_path, command):
    words = [word.format(track) for word in command.split()]
    assert [shortarc(*words, "-o", tmp_path / "out.csv").code for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    "command",
    [
        "export geo-wdr --artifact",
        "export geo-wdr --header",
        "export geo-wdr --onnx",
        "fly geo --minutes 0.1 --objects 10 --record",
    ],
)
def test_an_export_or_a_recording_replaces_the_last(shortarc, tmp_path, command):
    assert [shortarc(*command.split(), tmp_path / "out").code for _ in range(2)] == [0, 0]
