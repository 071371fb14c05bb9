"""Tracks that the first release marked `ok` with the truth far outside the region. truth.csv has the first states."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

CASES = Path(__file__).parent / "faults"
REGION_999 = 22.46


def solved(shortarc, name, *options):
    run = shortarc("solve", CASES / f"{name}.csv", "--sigma", 5, "--epoch", "first", "--json", *options)
    records = [json.loads(line) for line in run.out.splitlines()]
    assert len(records) == 2
    return records, run.err


def chi_square(record):
    with (CASES / "truth.csv").open(encoding="utf-8") as file:
        (truth,) = [row[2:] for row in csv.reader(file) if row[0] == record["track"]]
    error = np.array(truth, float) - record["state"]
    return error @ np.linalg.solve(record["covariance"], error)


@pytest.mark.parametrize(
    ("name", "status", "kind"), [("position-step", "observer_jumped", "jump"), ("burn", "manoeuvre", "burn")]
)
def test_an_event_is_named_and_timed(shortarc, name, status, kind):
    for record in solved(shortarc, name)[0]:
        assert record["status"] == status
        assert kind in record["unstated"]
        assert record["first_time"] < record["event_time"] < record["last_time"]


@pytest.mark.parametrize(("name", "kind"), [("wander", "wander"), ("understated-noise", "noise")])
def test_an_error_that_was_not_stated_is_named_and_covered(shortarc, name, kind):
    records, said = solved(shortarc, name)
    assert ("give --wander and --wander-time" in said) == (kind == "wander")
    for record in records:
        assert kind in record["unstated"] and record["event_time"] is None
        assert record["status"] != "ok" or chi_square(record) < REGION_999


def test_declared_wander_needs_no_remark(shortarc):
    records, said = solved(shortarc, "wander", "--wander", 15, "--wander-time", 100)
    assert [(record["status"], record["unstated"]) for record in records] == [("ok", [])] * 2
    assert max(map(chi_square, records)) < REGION_999
    assert "pointing" not in said


@pytest.mark.parametrize("option", [("--drift", 0.1), ("--position-bias", 1)])
def test_each_error_of_the_budget_widens_the_region(shortarc, option):
    known = "--wander", 15, "--wander-time", 100
    (plain, _), (widened, _) = (solved(shortarc, "wander", *known, *more)[0] for more in ((), option))
    assert np.linalg.slogdet(widened["covariance"])[1] > np.linalg.slogdet(plain["covariance"])[1] + 0.1


@pytest.mark.parametrize("command", [("solve", CASES / "wander.csv"), ("fly", "geo"), ("serve",)])
@pytest.mark.parametrize("half", [("--wander", 15), ("--wander-time", 100)])
def test_wander_needs_its_size_and_its_time(shortarc, command, half):
    run = shortarc(*command, *half)
    assert run.code == 2 and "--wander and --wander-time go together" in run.err
