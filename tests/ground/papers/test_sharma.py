import pytest

from ground.papers.sharma import tables

SMALL = tables.Size(training=400, test=40, fitted=3)


def run(part):
    return {figure.figure.partition(": ")[2]: figure.ours for figure in part(SMALL, 0)}


def test_doppler_alone_narrows_the_prior_and_the_fit_is_near_its_bound():
    ours = run(tables.mcubed)
    assert ours["mean error, learned, km"] < 45  # a tenth of the prior's spread
    assert 10 < ours["Cramér–Rao bound, km"] < 50
    assert ours["refined error over the bound"] < 1.5


def test_only_the_classifier_that_sees_the_whole_bag_tells_the_pair_apart():
    ours = run(tables.deployed_pair)
    assert ours["points mislabelled, learned, %"] < 2.57
    assert ours["points mislabelled, pooled, %"] == pytest.approx(50, abs=10)


def test_the_kalman_baseline_converges():
    ours = run(tables.against_kalman)
    assert ours["mean error, Herrick–Gibbs and EKF, km"] < 10 < ours["mean error, Herrick–Gibbs, km"]
    assert ours["mean error, refined, km"] < 3
