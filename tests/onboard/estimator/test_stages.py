"""Candidates, refinement and evidence, each by itself."""

import numpy as np
import pytest

from onboard import ARCSEC, load_model
from onboard.compiler.memory import layout_of
from onboard.estimator.candidates.anchor import find_anchor
from onboard.estimator.candidates.scan import scan_ranges
from onboard.estimator.evidence.rivals import distance_to
from onboard.estimator.evidence.scatter import measure_scatter
from onboard.estimator.evidence.shape import clear_shape, measure_shape
from onboard.estimator.records import Posterior, Search
from onboard.estimator.refinement.least_squares import minimise
from onboard.estimator.refinement.normal import find_covariance
from onboard.estimator.refinement.residuals import evaluate
from onboard.inference.training_range import track_input

TIMES_S = np.arange(-400.0, 401.0, 20.0)  # few enough that no samples merge


def test_the_scan_proposes_the_true_orbit_and_brackets_its_range(plain, staged):
    track, work = staged(plain.samples(plain.geo, plain.watcher, TIMES_S))
    scan_ranges(track, work)
    candidates, range_km = work["candidates"], np.linalg.norm((plain.geo - plain.watcher)[:3])
    assert np.linalg.norm(candidates["by_range"][0, :3] - plain.geo[:3]) < 0.03 * range_km
    assert candidates["nearest_km"] < range_km < candidates["farthest_km"] < 2 * range_km


def test_the_anchor_proposes_the_true_orbit(plain, staged):
    model = load_model("geo-wdr")
    track, work = staged(plain.samples(plain.geo, plain.watcher, TIMES_S), model=model)
    assert find_anchor(track, work, track_input(model.data))
    assert np.linalg.norm(work["fit"]["state"][:3] - plain.geo[:3]) < 30.0


def test_refinement_takes_a_rough_candidate_to_the_truth_and_counts_its_work(plain, staged):
    track, work = staged(plain.samples(plain.geo, plain.watcher, TIMES_S), plain.geo * 1.05)
    assert minimise(track, work, 40)
    assert np.linalg.norm(work["fit"]["state"][:3] - plain.geo[:3]) < 0.1
    assert work["fit"]["misfit"] < 1e-3 and 2 <= work["budget"]["spent"] <= 10


def test_refinement_stops_at_its_budget(plain, staged):
    track, work = staged(plain.samples(plain.geo, plain.watcher, TIMES_S), plain.geo * 1.05)
    work["budget"]["limit"] = 1
    assert not minimise(track, work, 40)
    assert work["budget"]["spent"] == 1


def test_the_scatter_measures_a_constant_miss_across_the_track(plain, staged):
    samples = plain.samples(plain.geo, plain.watcher, TIMES_S)
    across = np.cross(samples["direction"], np.gradient(samples["direction"], axis=0))
    samples["direction"] += 10 * ARCSEC * across / np.linalg.norm(across, axis=1, keepdims=True)
    track, work = staged(samples, plain.geo)
    evaluate(track, work, plain.geo)
    measure_scatter(track, work)
    scatter = work["evidence"]["scatter"]
    assert scatter["rms"] == pytest.approx([0.0, 5.0], abs=0.3)
    assert scatter["correlation"][1] > 0.95
    assert scatter["rms_rad"] == pytest.approx(10 * ARCSEC / np.sqrt(2), rel=0.01)
    assert (scatter["rows"], scatter["dropped"]) == (len(TIMES_S), 0)


@pytest.mark.parametrize(("speed", "admissible"), [(1.0, True), (0.3, False), (1.6, False)])
def test_the_shape_gives_the_range_s_share_and_what_kind_of_orbit_it_is(plain, staged, speed, admissible):
    truth = plain.orbit(42164, 4, 25, speed)
    track, work = staged(plain.samples(truth, plain.watcher, TIMES_S), truth)
    minimise(track, work, 40)
    find_covariance(work)
    clear_shape(work["evidence"]["shape"])
    measure_shape(track, work)
    fit, shape, sight = work["fit"], work["evidence"]["shape"], (truth - plain.watcher)[:3]
    assert shape["range_share"] == pytest.approx(
        np.sqrt(sight @ fit["covariance"][:3, :3] @ sight) / (sight @ sight), 1e-3
    )
    assert shape["escape_share"] == pytest.approx(speed**2 / 2, rel=1e-3)
    assert shape["admissible"] == admissible
    assert distance_to(fit, fit["state"] + 4 * fit["weak"][0]) == pytest.approx(16.0, rel=1e-3)


def test_the_search_lies_clear_of_the_posterior_s_count():
    assert layout_of(Search).itemsize <= layout_of(Posterior).fields["count"][1]
