import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ground.arcs import Arcs
from ground.frames import Site
from ground.measurements import ReadOptions, read_observations
from ground.papers.principe.cases import CASES, with_noise
from ground.regions import confidence
from ground.regions.confidence import RegionOptions, confidence_regions
from ground.regions.linking import write_arcs
from ground.simulation import load_scenario, simulate
from ground.solving import SolveOptions
from onboard import ARCSEC, Status

GEOMETRIC = "--angles", "geometric"
NO_SAMPLES = RegionOptions(sample_count=0)


def saved(folder, **tracks):
    bounds = np.cumsum([0, *map(len, tracks.values())])
    write_arcs(Arcs(np.concatenate(list(tracks.values())), bounds, list(tracks)), ["site"], folder / "arc.csv")
    return folder / "arc.csv"


@pytest.fixture(scope="module")
def geo():
    return with_noise(CASES[1].observe(8)[0], np.random.default_rng(1))


def test_json_and_report_show_a_region_that_the_ellipsoid_misses(shortarc, tmp_path, geo):
    path, page = saved(tmp_path, **{"<b>$x$": geo}), tmp_path / "region.html"
    [record] = shortarc("region", path, *GEOMETRIC, "--json", "--samples", 300, "--report", page).records
    control, samples = record["control_value"], record["samples"]
    assert (record["status"], record["order"], record["is_minimum"]) == ("ok", 4, True)
    assert record["boundary"]["penalties"] == pytest.approx(np.full(180, control), rel=1e-3)
    assert max(record["ellipse"]["penalties"]) > 100 * control
    assert np.mean(np.less(samples["penalties"], control)) == pytest.approx(0.95, abs=0.04)
    assert record["elements"] + np.dot(samples["points"], record["axes"]) == pytest.approx(
        np.array(samples["elements"])
    )
    assert page.read_text().count("<img") == 2
    assert "<b>" not in page.read_text()


def test_version_1_of_the_json_keeps_its_meaning(shortarc, tmp_path, geo):
    kept = json.loads((Path(__file__).parent / "region-v1.json").read_text())
    [record] = shortarc("region", saved(tmp_path, geo=geo), *GEOMETRIC, "--json", "--samples", 2).records
    assert kept.keys() <= record.keys()
    assert kept["samples"].keys() <= record["samples"].keys()
    for name in ("state", "elements", "control_value"):
        assert record[name] == pytest.approx(kept[name], rel=0.01, abs=1e-3)


def test_regions_hold_a_truth_that_feels_j2_and_light_time(tmp_path):
    arcs = simulate(load_scenario("gnss"), 6, 14, duration_s=(600, 900), observer_count=(1, 1))
    thinned = {
        name: arcs.arcs[i][np.linspace(0, len(arcs.arcs[i]) - 1, 12, dtype=int)] for i, name in enumerate("abcdef")
    }
    for samples in thinned.values():
        samples["observer"] = 0
    options = RegionOptions(level=0.999, sample_count=0)
    regions = list(confidence_regions(read_observations(saved(tmp_path, **thinned)), options))
    assert [region.status for region in regions] == [Status.OK] * 6
    assert all(region.contains(truth) for region, truth in zip(regions, arcs.state_middle, strict=True))
    assert not any(region.contains(truth * 1.001) for region, truth in zip(regions, arcs.state_middle, strict=True))


def test_an_outlier_is_left_out(shortarc, tmp_path):
    samples = with_noise(CASES[1].observe(15)[0], np.random.default_rng(2))
    samples["direction"][6, 2] += 120 * ARCSEC
    [record] = shortarc("region", saved(tmp_path, geo=samples), *GEOMETRIC, "--json").records
    assert (record["status"], record["used"]) == ("ok", 14)
    assert record["cost"] < 50


def test_tracks_with_no_sound_region_say_why(shortarc, tmp_path, geo):
    rng, noise, still = np.random.default_rng(0), geo.copy(), geo.copy()
    noise["direction"], still["direction"] = rng.standard_normal((8, 3)), geo["direction"][0]
    still["observer_km"] = geo["observer_km"][0]
    brief = with_noise(replace(CASES[1], interval_s=3.0).observe(8)[0], rng)
    path = saved(tmp_path, few=geo[:3], brief=brief, noise=noise, still=still, exact=CASES[1].observe(15)[0])
    run = shortarc("region", path, *GEOMETRIC, "--json", "--report", tmp_path / "region.html")
    few, brief, noise, still, exact = (record["status"] for record in run.records)
    assert (run.code, few, brief, exact) == (0, "too_few_points", "range_unobservable", "ok")
    assert "ok" not in (noise, still)
    assert shortarc("region", saved(tmp_path, few=geo[:3])).code == 1


def test_the_table_and_a_low_order_warn(shortarc, tmp_path, geo):
    run = shortarc("region", saved(tmp_path, geo=geo), *GEOMETRIC, "--order", 2, "--expand", "cost")
    assert "range_unobservable" in run.out
    assert "Raise --order" in run.err


def test_bad_requests_are_refused(shortarc, tmp_path, geo, monkeypatch):
    path = saved(tmp_path, geo=geo)
    for option, value in (("--level", 95), ("--order", 1), ("--order", 7), ("--samples", -1), ("--epoch", "soon")):
        run = shortarc("region", path, option, value)
        assert (run.code, run.out) == (2, "")
        assert option in run.err
    monkeypatch.setattr(confidence, "MAX_SAMPLES", 7)
    assert "has 8 samples" in shortarc("region", path).err


def test_a_real_track_is_covered_once_its_constant_errors_are_allowed_for(reference_data):
    reading = ReadOptions(site=Site(32.90305556, -105.5295556, 2225.04), sigma_arcsec=0.5)
    observations, epoch = read_observations(reference_data / "gps/g28.csv", reading), "2020-09-17T07:09:00"
    row = next(line for line in (reference_data / "gps/g28-truth.csv").read_text().splitlines() if epoch in line)
    truth = np.array(row.split(",")[1:], float)
    for bias_arcsec, covered in ((0.0, False), (1.0, True)):
        solving = SolveOptions(epoch=epoch, bias_arcsec=bias_arcsec, clock_sigma_s=0.3 * bias_arcsec)
        assert next(confidence_regions(observations, NO_SAMPLES, solving)).contains(truth) == covered
