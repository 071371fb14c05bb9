import csv
import html
import json
from dataclasses import replace

import pytest

from ground.products.advice import MEANINGS, RADIO_MEANINGS, advice, doubts
from ground.solving.orbits import Orbits, unsolved
from onboard import Status

DOUBTS = list(Status)[1:]
LONGEST_CCSDS_LINE = 254


def answer(status, duration_s=20.0, used=20, outliers=0, **how):
    solutions = unsolved(1)
    solutions["status"], solutions["used"], solutions["outliers"] = status, used, outliers
    solutions["first_time_s"], solutions["last_time_s"] = 0.0, duration_s
    return Orbits(["one"], solutions, **how)


@pytest.mark.parametrize("status", DOUBTS, ids=lambda status: status.label)
def test_every_doubt_has_a_cause_and_a_remedy_on_one_line(status):
    hows = {}, {"model": "geo-wdr"}, {"model": "sky-wdr"}, {"method": "gauss"}, {"details": [{}]}
    tracks = {}, {"duration_s": 9e4}, {"used": 0}, {"used": 4}, {"outliers": 10}
    for line in {advice(answer(status, **track, **how))[0] for track in tracks for how in hows}:
        cause, _, remedy = line.partition(". ")
        assert cause and remedy and line.isascii() and line.isprintable()
        assert len(f"COMMENT Advice: {line}.") <= LONGEST_CCSDS_LINE


@pytest.mark.parametrize(
    ("status", "model", "recommended"),
    [
        (Status.RANGE_UNOBSERVABLE, None, True),
        (Status.RANGE_UNOBSERVABLE, "sky-gpr", False),
        (Status.OUTSIDE_TRAINING_RANGE, "geo-wdr", True),
        (Status.OUTSIDE_TRAINING_RANGE, "sky-wdr", False),
        (Status.POOR_FIT, None, False),
    ],
)
def test_the_sky_model_is_recommended_only_where_it_would_help(status, model, recommended):
    assert ("--model sky-wdr" in advice(answer(status, model=model))[0]) == recommended


def test_radio_orbits_have_their_own_advice_and_ok_has_none():
    orbits = answer(Status.TOO_FEW_POINTS, used=0)
    assert advice(orbits) == [MEANINGS[Status.TOO_FEW_POINTS]]
    assert advice(replace(orbits, details=[{}])) == [RADIO_MEANINGS[Status.TOO_FEW_POINTS]]
    assert advice(answer(Status.OK)) == [None] and doubts(answer(Status.OK)) == []


@pytest.mark.parametrize("others", [0, 4])
def test_the_advice_is_in_every_output_and_following_it_helps(shortarc, sighted, table_file, tmp_path, others):
    rows = sighted.but(elapsed_s=tuple(range(21))).rows("short")
    path = table_file(rows + [row for number in range(others) for row in sighted.rows(f"long-{number}")])
    endings = "json", "csv", "txt", "opm", "xml", "oem", "oem.xml"
    outputs = [
        f"-o{tmp_path}/{{track}}.{each}" if each in ("opm", "oem") else f"-o{tmp_path}/short.{each}" for each in endings
    ]
    run = shortarc("solve", path, "--sigma", 1, *outputs, *["--report", tmp_path / "short.html"] * (not others))
    first, *rest = map(json.loads, (tmp_path / "short.json").read_text().splitlines())
    assert "--model sky-wdr" in first["advice"] and [record["advice"] for record in rest] == [None] * others
    assert first["advice"] in run.err
    for written in tmp_path.glob("short.*"):
        assert first["advice"] in html.unescape(written.read_text()), written.name
    assert len(list(tmp_path.glob("short.*"))) == len(endings) + (not others)
    assert next(csv.reader((tmp_path / "short.csv").read_text().splitlines()))[-2:] == ["cz_dot_z_dot", "advice"]
    assert shortarc("solve", path, "--sigma", 1, "--model", "sky-wdr", "--json").records[0]["status"] == "ok"
