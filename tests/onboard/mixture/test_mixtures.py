from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ground.papers.psiaki.example import is_admissible
from ground.simulation import load_scenario, simulate
from onboard import ARCSEC, Settings, Status, solve_arcs
from onboard.mixture import Mixture, fit_mixture, join_mixtures
from tools.mixtures import WIDE, coverage, holds
from tools.nights import GEO, admissible_arcs, revisits


def one_observer(name, count, duration_s, seed=11):
    return simulate(load_scenario(name), count, seed, duration_s=duration_s, observer_count=(1, 1))


@pytest.fixture(scope="module")
def short():
    return one_observer("geo", 30, (20, 60))


@pytest.fixture(scope="module")
def minute():
    return one_observer("geo", 2, (60, 60))


def test_short_geo_arcs_are_covered_by_admissible_mass(short):
    scores = coverage(short.arcs, short.state_middle, GEO, seed=0)
    assert scores["truth in 95% region, %"] >= 90
    assert scores["least, %"] >= 85


def test_orbits_drawn_evenly_are_covered_no_more_and_no_less_than_stated():
    night, rng = admissible_arcs(80, seed=11), np.random.default_rng(0)
    mixtures = [fit_mixture(night.arcs[index], GEO) for index in range(len(night.arcs))]
    for level, least, most in ((0.5, 0.35, 0.65), (0.95, 0.88, 1.0)):
        assert least <= np.mean([holds(*pair, rng, level) for pair in zip(mixtures, night.truth, strict=True)]) <= most


@pytest.mark.parametrize("name", ["geo", "leo"])
def test_wide_radii_do_not_draw_the_mixture_to_the_observer(name):
    """Over many arcs 90% of `leo` are covered, and about 1 in 500 is wrong. The limits leave room for chance."""
    arcs = one_observer(name, 100, (20, 60))
    settings = replace(WIDE, position_sigma_km=arcs.scenario.noise.position_sigma_km)
    scores = coverage(arcs.arcs, arcs.state_middle, settings, seed=0)
    assert scores["`ok` yet wrong"] <= 3
    assert scores["truth in 95% region, %"] >= 78


def test_a_long_arc_gives_the_least_squares_gaussian():
    arcs = one_observer("geo", 1, (1080, 1080)).arcs
    mixture, solution = fit_mixture(arcs[0], GEO), solve_arcs(arcs.samples, arcs.bounds, settings=GEO)[0]
    sigmas = np.sqrt(np.diag(solution["covariance"]))
    assert (len(mixture), mixture.status) == (1, Status.OK)
    assert np.all(np.abs(mixture.mean - solution["state"]) < 0.2 * sigmas)
    assert np.sqrt(np.diag(mixture.covariance)) == pytest.approx(sigmas, rel=0.15)


def test_an_outlier_is_left_out(minute):
    samples = minute.arcs[0].copy()
    samples["direction"][4, 2] += 120 * ARCSEC
    mixture = fit_mixture(samples, GEO)
    assert mixture.status == Status.OK
    assert holds(mixture, minute.state_middle[0], np.random.default_rng(0), level=0.999)


def test_arcs_with_no_answer_say_why(minute):
    samples, noise = minute.arcs[0], minute.arcs[0].copy()
    noise["direction"] = np.random.default_rng(0).standard_normal((len(noise), 3))
    unrelated = np.concatenate([samples[:7], minute.arcs[1][7:]])
    unrelated["time_s"], unrelated["observer_km"] = samples["time_s"], samples["observer_km"]
    assert [fit_mixture(few, GEO).status for few in (samples[:0], samples[:2])] == [Status.TOO_FEW_POINTS] * 2
    assert Status.OK not in (fit_mixture(noise, GEO).status, fit_mixture(unrelated, GEO).status)
    too_low = fit_mixture(samples, Settings(periapsis_min_km=15_000.0, apoapsis_max_km=16_000.0))
    assert (len(too_low), too_low.status) == (0, Status.NOT_ADMISSIBLE)


def test_impossible_requests_are_refused(minute):
    with pytest.raises(ValueError, match="must be below the greatest apoapsis"):
        fit_mixture(minute.arcs[0], Settings(periapsis_min_km=60_000.0))
    with pytest.raises(ValueError, match="max_mixands"):
        fit_mixture(minute.arcs[0], GEO, max_mixands=14)


def test_a_mixture_at_another_epoch_still_holds_the_truth(short):
    mixture = fit_mixture(short.arcs[0], GEO, short.arcs.first_time_s[0])
    assert mixture.epoch_s == short.arcs.first_time_s[0]
    assert holds(mixture, short.state_first[0], np.random.default_rng(0), level=0.999)
    assert is_admissible(mixture.mean, GEO.periapsis_min_km, GEO.apoapsis_max_km)


def test_joining_at_one_epoch_is_the_product_of_gaussians():
    rng, state = np.random.default_rng(0), np.array([42_164.0, 0, 0, 0, 3.07, 0])
    roots = np.repeat([1.0, 1e-4], 3)[:, None] * rng.standard_normal((2, 6, 6))
    first, second = roots @ roots.mT
    other = state + roots[0] @ rng.standard_normal(6)
    pair = (Mixture(0.0, np.ones(1), m[None], c[None], log_volume=7.0) for m, c in ((state, first), (other, second)))
    joint, log_ratio = join_mixtures(*pair)
    gain, units = first @ np.linalg.inv(first + second), np.repeat([1.0, 1e4], 3)
    assert joint.mean - state == pytest.approx(gain @ (other - state), rel=1e-4)
    assert joint.covariance == pytest.approx(gain @ second, rel=1e-6)
    overlap = multivariate_normal(cov=(first + second) * np.outer(units, units)).logpdf(units * (other - state))
    assert log_ratio == pytest.approx(7.0 + overlap + np.log(units).sum(), abs=1e-6)


def test_a_later_track_narrows_its_own_object_and_no_other():
    night = revisits(load_scenario("geo"), 2, seed=11)
    order = np.lexsort([night.arcs.middle_time_s, night.objects])
    early, late, _, stranger = (fit_mixture(night.arcs[index], GEO) for index in order)
    joint, log_ratio = join_mixtures(early, late)
    assert log_ratio > 10
    assert np.trace(joint.covariance) < 0.1 * np.trace(late.covariance)  # up to 0.03, by the geometry
    assert holds(joint, night.truth[order[1]], np.random.default_rng(0), level=0.999)
    assert join_mixtures(late, early)[1] == pytest.approx(log_ratio, abs=1.0)
    nothing, log_ratio = join_mixtures(early, stranger)
    assert (len(nothing), log_ratio) == (0, -np.inf)
