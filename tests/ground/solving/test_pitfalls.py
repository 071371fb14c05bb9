"""Faults that users of similar tools have reported, from the file to the answer."""

import io
import random
import sys

import numpy as np
import pytest

from ground import frames
from ground.frames import Site
from ground.geometry import unit
from onboard import ARCSEC
from onboard.constants import LIGHT_SPEED_KM_S

METRE = 1e-3
CHI_SQUARE_999 = 22.46


@pytest.fixture
def solve(shortarc, table_file):
    return lambda rows, *options: shortarc("solve", table_file(rows), "--sigma", 1, "--json", *options).records


def assert_right(sighted, record, within_km=100.0):
    error_km, chi_square = sighted.error(record)
    assert record["status"] == "ok"
    assert error_km < within_km
    assert chi_square < CHI_SQUARE_999


def assert_same(record, other, within_km=METRE):
    assert (record["epoch"], record["status"], record["used"]) == (other["epoch"], other["status"], other["used"])
    assert record["state"] == pytest.approx(other["state"], abs=within_km, rel=0)


def test_curvature_near_the_noise_is_doubted_and_covered(solve, sighted):
    cases = [sighted.but(elapsed_s=tuple(range(0, 41, 5)), seed=seed) for seed in range(20)]
    records = solve([row for index, case in enumerate(cases) for row in case.rows(index)])
    assert {record["status"] for record in records} <= {"range_unobservable", "ambiguous"}
    assert max(case.error(record)[1] for case, record in zip(cases, records, strict=True)) < CHI_SQUARE_999


def test_too_few_points_cost_only_their_own_track(solve, sighted):
    one_time = [["at once", sighted.rows()[0][1], *row[2:]] for row in sighted.rows()[:3]]
    no_values = [["blank", sighted.rows()[0][1], "", "", 7000, 0, 0]]
    records = solve(sighted.rows("one")[:1] + sighted.rows("two")[:2] + one_time + no_values + sighted.rows("good"))
    good = records.pop([record["track"] for record in records].index("good"))
    assert [(record["status"], record["state"]) for record in records] == [("too_few_points", None)] * 4
    assert_right(sighted, good)


@pytest.mark.parametrize("options", [[], ["--model", "geo-wdr"], ["--model", "geo-wdr", "--stage", "learned"]])
def test_nonsense_is_never_ok(solve, sighted, options):
    other = sighted.but(target=(42164.0, 0.01, 5.0, 40.0, 0.0, 10.5))
    mixed = {
        "in turn": lambda a, b: a[::2] + b[1::2],
        "one after the other": lambda a, b: a[:30] + b[30:],
        "at once": lambda a, b: a + b,
    }
    rows = [row for name, mix in mixed.items() for row in mix(sighted.rows(name), other.rows(name))]
    for seed, count in enumerate([5, 10, 30, 61] * 3):
        directions = unit(np.random.default_rng(seed).normal(size=(61, 3)))
        rows += sighted.rows(f"random {seed}", directions=directions)[:count]
    records = solve(rows, *options)
    assert len(records) == 15
    assert [record["track"] for record in records if record["status"] == "ok"] == []


def test_noiseless_samples_are_all_kept(solve, sighted):
    exact = sighted.but(sigma_arcsec=0.0, elapsed_s=tuple(range(0, 600, 20)))
    (record,) = solve(exact.rows())
    assert (record["used"], record["outliers"]) == (30, 0)
    assert_right(exact, record, within_km=0.1)


def test_two_passes_an_orbit_apart_are_linked(solve, sighted):
    passes = sighted.but(elapsed_s=(*range(0, 121, 10), *range(5930, 6051, 10)))
    (record,) = solve(passes.rows())
    assert record["used"] == 26
    assert_right(passes, record, within_km=10.0)


def test_order_repeats_and_streams_change_nothing(solve, shortarc, sighted, table_file, monkeypatch):
    rows = sighted.rows()
    (expected,) = solve(rows)
    jumbled = random.Random(0).sample(rows + rows[:20], 81)
    (record,) = solve(jumbled)
    assert (record["state"], record["covariance"], record["refused"]) == (expected["state"], expected["covariance"], 20)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table_file(rows).read_bytes())))
    assert shortarc("solve", "-", "--sigma", 1, "--json").records == [expected]


def test_right_ascension_through_zero(solve, sighted):
    wrapped = sighted.but(target=(42164.0, 0.01, 5.0, 0.0, 0.0, -1.0), observer=(7078.0, 0.0, 98.0, 0.0, 0.0, -20.0))
    ra_deg = [float(row[2]) for row in wrapped.rows()]
    assert min(ra_deg) < 0.1 and max(ra_deg) > 359.9
    (record,) = solve(wrapped.rows())
    turned = wrapped.but(target=(42164.0, 0.01, 5.0, 90.0, 0.0, -1.0), observer=(7078.0, 0.0, 98.0, 90.0, 0.0, -20.0))
    assert wrapped.error(record) == pytest.approx(turned.error(solve(turned.rows())[0]), rel=0.05)
    assert_right(wrapped, record, within_km=500.0)


def test_an_arc_over_the_pole(solve, sighted):
    polar = sighted.but(target=(26560.0, 0.0, 90.0, 0.0, 0.0, 87.5), observer=Site(89.999, 0.0))
    assert max(float(row[3]) for row in polar.rows()) > 89.9
    (record,) = solve(polar.rows())
    assert (record["used"], record["outliers"]) == (61, 0)
    assert record["residual_rms_arcsec"] == pytest.approx(1.0, abs=0.15)
    assert polar.error(record)[1] < CHI_SQUARE_999


@pytest.mark.parametrize("start", ["2020-09-17T07:00:00", "2016-12-31T23:55:00"])
def test_time_scales_and_the_leap_second(solve, sighted, start):
    case = sighted.but(start=start)
    in_utc, in_tai, in_gps = (solve(case.rows(scale=scale), "--epoch", "first")[0] for scale in ("UTC", "TAI", "GPS"))
    assert in_utc["epoch"] == f"{start}.000000Z"
    assert any("23:59:60" in row[1] for row in case.rows()) == start.startswith("2016")
    assert_same(in_tai, in_utc)
    assert_same(in_gps, in_utc)
    assert_right(case, in_utc)


def test_each_convention_of_angles_gives_the_same_orbit(solve, sighted):
    exact = sighted.but(sigma_arcsec=0.0, start="2020-11-12T07:00:00")
    inertial, observer = exact.directions, exact.observer_states(exact.time_s)
    seen = {
        "astrometric": unit(inertial - frames.earth_velocity_km_s(exact.time_s) / LIGHT_SPEED_KM_S),
        "apparent": unit(inertial + observer[:, 3:] / LIGHT_SPEED_KM_S),
        "geometric": unit(exact.states(exact.time_s)[:, :3] - observer[:, :3]),
    }
    assert np.linalg.norm(seen["astrometric"] - inertial, axis=1).max() / ARCSEC == pytest.approx(20.6, abs=0.3)
    for angles, directions in seen.items():
        rows = exact.rows(directions=directions)
        assert exact.error(solve(rows, "--angles", angles)[0])[0] < 0.1
        assert exact.error(solve(rows)[0])[0] > 0.3


@pytest.mark.parametrize("value", ["nan", "inf", "-inf", ""])
def test_a_bad_value_in_any_field_costs_one_sample(solve, sighted, value):
    rows = sighted.rows()
    (expected,) = solve(rows[:10] + rows[16:])
    for column in range(1, 7):
        rows[9 + column][column] = value
    (record,) = solve(rows)
    assert record["refused"] == 6
    assert_same(record, expected)
