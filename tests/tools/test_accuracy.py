"""The accuracy that docs/accuracy.md reports for the shipped models, on samples small enough for every run."""

import pytest

from ground.parallel import ONE_CORE
from onboard import Stage
from tools.accuracy.measuring import Estimator, Trial, estimators, scenario_of, with_arma_noise, with_outliers
from tools.accuracy.tables import LONG_S, MODELS, SEVERAL, SHORT_S

SEED = 1618
ALONE = (1, 1)


def with_a_model(name):
    return [each for each in estimators(*MODELS[name]) if each.model and each.stage != Stage.ANCHOR]


def assert_trustworthy(score, least_ok=0.97, most_wrong=0):
    assert score.ok.value >= least_ok, score
    assert 0.90 <= score.coverage.value <= 0.99, score
    assert score.wrong_solutions <= most_wrong, score


def test_short_geo_arcs_come_near_the_exact_posterior_mean_and_beat_the_anchors_rms():
    trial = Trial(scenario_of("geo", SHORT_S["geo"]), 250, SEED)
    floor_km = trial.floor_km(ONE_CORE, remember=False)
    anchor_km = trial.median_and_rms_km(Estimator("geo-wdr", Stage.ANCHOR))
    for estimator in with_a_model("geo"):
        errors_km = trial.median_and_rms_km(estimator)
        assert all(errors_km <= 1.25 * floor_km), estimator
        assert errors_km[1] < anchor_km[1], estimator
        assert_trustworthy(trial.score(estimator))


@pytest.mark.parametrize("stage", [Stage.LEARNED, Stage.REFINED])
def test_distribution_regression_beats_the_anchors_median_too(stage):
    trial = Trial(scenario_of("geo", SHORT_S["geo"]), 4000, SEED)  # the gain is a few percent, so it takes many arcs
    anchor_km = trial.median_and_rms_km(Estimator("geo-wdr", Stage.ANCHOR))
    assert all(trial.median_and_rms_km(Estimator("geo-wdr", stage)) < anchor_km)


@pytest.mark.parametrize("observers", [ALONE, SEVERAL])
@pytest.mark.parametrize(
    ("with_noise", "most_over_bound"),
    [(lambda scenario: scenario, 1.15), (with_outliers, 1.35), (with_arma_noise, 1.15)],
    ids=["white", "outliers", "arma"],
)
def test_long_geo_arcs_reach_the_bound(observers, with_noise, most_over_bound):
    trial = Trial(with_noise(scenario_of("geo", LONG_S["geo"], observers)), 250, SEED)
    for score in map(trial.score, estimators(*MODELS["geo"])):
        assert score.error_over_bound.value <= most_over_bound, score
        assert_trustworthy(score)


@pytest.mark.parametrize(
    ("name", "duration_s", "observers"),
    [
        ("geo", (60, 150), ALONE),
        ("geo", (150, 300), ALONE),
        ("geo", (300, 600), ALONE),
        ("geo", (20, 300), SEVERAL),
        ("gnss", SHORT_S["gnss"], ALONE),
        ("gnss", (60, 900), ALONE),
    ],
)
def test_the_regions_hold_the_truth_at_every_length(name, duration_s, observers):
    trial = Trial(scenario_of(name, duration_s, observers), 300, SEED)
    for score in map(trial.score, with_a_model(name)):
        assert_trustworthy(score)


def test_low_orbits_are_covered_and_seldom_wrong_yet_ok():
    """At one wrong answer in a thousand, more than eight would come once in 4,000 seeds."""
    trial = Trial(scenario_of("leo", (10, 180)), 2000, SEED)
    for score in map(trial.score, with_a_model("leo")):
        assert_trustworthy(score, least_ok=0.95, most_wrong=8)  # an arc that may fit two orbits is doubted
