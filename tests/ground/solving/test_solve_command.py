import numpy as np
import pytest

from ground import kepler
from ground.measurements import ReadOptions, read_observations
from ground.solving import SolveOptions, solve
from onboard import Status


@pytest.fixture
def track(sighted, table_file):
    return table_file(sighted.rows())


def test_the_command_and_the_call_agree(shortarc, sighted, track):
    (record,) = shortarc("solve", track, "--sigma", 1, "--bias", 2, "--json").records
    orbit = solve(read_observations(track, ReadOptions(sigma_arcsec=1)), SolveOptions(bias_arcsec=2))["one"]
    assert (orbit.status, orbit.state.tolist()) == (Status.OK, record["state"])
    assert orbit.covariance.tolist() == record["covariance"]
    elements = kepler.in_radians(np.array([*record["elements"].values()][:6]))
    assert kepler.to_states(elements) == pytest.approx(orbit.state)


def test_the_elements_sigmas_are_those_of_drawn_orbits(shortarc, track):
    (record,) = shortarc("solve", track, "--sigma", 1, "--json").records
    drawn = kepler.from_states(
        np.random.default_rng(0).multivariate_normal(record["state"], record["covariance"], 4000)
    )
    assert record["element_sigmas"]["semi_major_axis_km"] == pytest.approx(drawn[0].std(), rel=0.05)
    assert record["element_sigmas"]["inclination_deg"] == pytest.approx(np.degrees(drawn[2].std()), rel=0.05)


@pytest.mark.parametrize(
    ("epoch", "clock"),
    [("first", "07:00"), ("middle", "07:05"), ("last", "07:10"), ("2020-09-17T11:30+02:00", "09:30")],
)
def test_epochs(shortarc, sighted, track, epoch, clock):
    (record,) = shortarc("solve", track, "--sigma", 1, "--epoch", epoch, "--json").records
    assert record["epoch"] == f"2020-09-17T{clock}:00.000000Z"
    assert sighted.error(record)[1] < 22.46


@pytest.mark.parametrize("method", ["gauss", "gauss-iterated", "laplace"])
def test_classical_methods(shortarc, sighted, table_file, method):
    exact = sighted.but(sigma_arcsec=0.0)
    (record,) = shortarc("solve", table_file(exact.rows()), "--method", method, "--json").records
    assert record["method"] == method
    assert exact.error(record)[0] < 20


@pytest.mark.parametrize("stage", ["anchor", "learned", "refined"])
def test_a_model_answers_an_arc_that_is_too_short_without_one(shortarc, sighted, table_file, stage):
    path = table_file(sighted.rows()[:4])
    assert shortarc("solve", path, "--json").records[0]["status"] == "range_unobservable"
    (record,) = shortarc("solve", path, "--model", "geo-wdr", "--stage", stage, "--json").records
    assert (record["status"], record["stage"], record["model"]) == ("ok", stage, "geo-wdr")
    assert sighted.error(record)[1] < 22.46


def test_a_mixture_within_radii(shortarc, sighted, table_file):
    path, radii = table_file(sighted.rows()[:4] + sighted.rows("lone")[:1]), (36900, 48400)
    options = "--mixture", "--periapsis-min", radii[0], "--apoapsis-max", radii[1], "--sigma", 1, "--json"
    record, lone = shortarc("solve", path, *options).records
    weights, states = (np.array([part[name] for part in record["mixture"]]) for name in ("weight", "state"))
    assert len(weights) > 1 and weights.sum() == pytest.approx(1.0)
    assert min(sighted.error(part | {"epoch": record["epoch"]})[1] for part in record["mixture"]) < 22.46
    assert (record["status"], record["mixture_status"]) == ("ok", "ok")
    assert record["state"] == pytest.approx(weights @ states)
    assert record["residual_rms_arcsec"] < 2
    assert (lone["mixture"], lone["mixture_status"]) == ([], "too_few_points")
    assert shortarc("solve", path, "--mixture", "--json").records[0]["status"] == "range_unobservable"


def test_cores_and_neighbours_change_nothing(shortarc, sighted, table_file):
    rows = sighted.rows()
    path = table_file([[track, *row[1:]] for track in range(80) for row in rows[track % 20 :]])
    one, two = (shortarc("solve", path, "--json", "--cores", cores).records for cores in (1, 2))
    assert one == two
    assert shortarc("solve", table_file([[0, *row[1:]] for row in rows]), "--json").records == one[:1]


def test_exit_1_when_no_track_is_solved(shortarc, sighted, table_file, tmp_path):
    run = shortarc("solve", table_file(sighted.rows()[:2]), "-o", tmp_path / "orbit.opm")
    assert run.code == 1
    assert "too_few_points" in run.out and "at least three" in run.err
    assert not (tmp_path / "orbit.opm").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--sigma 0", "--sigma cannot be 0"),
        ("--sigma nan", "--sigma cannot be nan"),
        ("--bias -1", "--bias cannot be -1"),
        ("--clock-sigma inf", "--clock-sigma cannot be inf"),
        ("--epoch tomorrow", "--epoch cannot be"),
        ("--stage learned", "needs a model"),
        ("--model geo", "geo-wdr"),
        ("--model geo-wdr --method gauss", "takes no --model"),
        ("--periapsis-min 400", "not a height"),
        ("--periapsis-min 9000 --apoapsis-max 8000", "must be below"),
        ("--mixture --periapsis-min 60000", "Give both"),
        ("--autoregressive 0.6,0.6", "grows without end"),
        ("--moving-average half", "Give numbers"),
        ("--site 1,2,3,4", "is not a site"),
        ("-o orbit.xlsx", "names no format"),
        ("--format oem --step 0", "--step cannot be 0"),
        ("--format oem --until +1000d", "the limit is 100,000"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(shortarc, track, options, cause):
    run = shortarc("solve", track, *options.split())
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.parametrize("option", ["-o", "--report"])
def test_the_input_is_never_written_over(shortarc, track, option):
    content = track.read_bytes()
    assert shortarc("solve", track, option, track).code == 2
    assert track.read_bytes() == content


def test_inspect_describes_files_and_models(shortarc, track, tmp_path):
    file, model = shortarc("inspect", track, "geo-wdr", "--json").records
    assert (file["samples"], file["track_names"], file["last_time"]) == (61, ["one"], "2020-09-17T07:10:00.000000Z")
    assert 0 < model["bytes"] <= 16 * 1024
    assert f"bytes: {model['bytes']}" in shortarc("inspect", "geo-wdr").out
    (tmp_path / "cut.sarc").write_bytes(b"SARC")
    for run in (shortarc("inspect", tmp_path / "cut.sarc"), shortarc("solve", track, "--model", tmp_path / "cut.sarc")):
        assert run.code == 2 and "truncated" in run.err


def test_inspect_names_the_kind_of_a_file_of_orbits(shortarc, track, tmp_path):
    kinds = {
        "json": "JSON",
        "opm": "OPM",
        "oem": "OEM",
        "xml": "OPM",
        "csv": "table of orbits",
        "txt": "table of orbits",
    }
    shortarc("solve", track, *(f"--output={tmp_path}/orbit.{ending}" for ending in kinds))
    (tmp_path / "orbit.tle").write_text(
        "0 TEST\n1 99999U 20001A   20261.29166667  .00000000  00000-0  00000-0 0  9990\n"
        "2 99999  98.0000  70.0000 0001000   0.0000 350.0000 14.50000000    10\n"
    )
    for ending, kind in (kinds | {"tle": "TLE"}).items():
        run = shortarc("inspect", tmp_path / f"orbit.{ending}")
        assert run.code == 2 and kind in run.err and "holds no angles" in run.err
