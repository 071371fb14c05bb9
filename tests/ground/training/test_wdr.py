from dataclasses import replace

import numpy as np
import pytest

from ground.errors import InputError
from ground.simulation import load_scenario
from ground.training import train
from ground.training.examples import Lessons
from ground.training.expansion import Expansion, correction_loss, mean_loss, tune
from ground.training.romp import romp
from onboard.inference.artifact import Kernel
from onboard.inference.training_range import CORRECTION_COUNT, FEATURE_COUNT


def test_romp_recovers_a_shared_sparse_support():
    rng = np.random.default_rng(0)
    dictionary, truth = rng.normal(size=(200, 120)), np.zeros((120, 3))
    truth[[3, 17, 40, 77, 101]] = rng.normal(size=(5, 3)) + 3
    gram = dictionary.T @ dictionary
    support, coefficients = romp(gram, gram @ truth, 10)
    found = np.zeros_like(truth)
    found[support] = coefficients
    assert len(support) <= 10
    np.testing.assert_allclose(found, truth, atol=1e-4)


def test_the_losss_gradient_is_its_slope():
    rng = np.random.default_rng(1)
    outputs, fades, shifts = 0.3 * rng.normal(size=(6, 5)), rng.random((6, 2)), rng.normal(size=(6, 2))
    step = 1e-6 * rng.normal(size=outputs.shape)
    rise = correction_loss(outputs + step, fades, shifts)[0] - correction_loss(outputs - step, fades, shifts)[0]
    assert rise / 2 == pytest.approx(np.sum(correction_loss(outputs, fades, shifts)[1] * step), rel=1e-6)


@pytest.mark.parametrize("kernel", [Kernel.CAUCHY, Kernel.SQUARED_EXPONENTIAL])
def test_tuning_finds_the_feature_that_matters_and_the_true_spread(kernel):
    rng = np.random.default_rng(2)
    features = rng.normal(size=(4000, FEATURE_COUNT))
    features[:, -2:] = 1.0
    lessons = Lessons(
        features, np.column_stack([np.sin(features[:, 4]), np.zeros(4000)]) + 0.2 * rng.normal(size=(4000, 2))
    )
    weights = np.full(FEATURE_COUNT, 0.3)
    start = Expansion(
        kernel, np.zeros(FEATURE_COUNT), weights, features[:12] * weights, np.zeros((13, CORRECTION_COUNT))
    )
    tuned = tune(start, lessons[:3000], 120)
    assert tuned.weights[:-2].argmax() == 4
    least_possible = 1 + 0.5 * 0.2**2 + 2 * np.log(0.2)  # untuned, it is 2.7 higher
    assert mean_loss(tuned, lessons[3000:]) == pytest.approx(least_possible, abs=0.6)


def test_a_seed_gives_one_model_and_its_covariance_is_honest():
    first, again = (train(load_scenario("geo"), arcs=1500, iterations=15, seed=3) for _ in range(2))
    assert bytes(first.model) == bytes(again.model)
    assert first.model.description["zero_share"] >= 0.9
    assert all(0.88 < row.coverage <= 0.99 and row.ok_share > 0.97 for row in first.accuracy)


def test_a_scenario_with_nothing_to_learn_says_so():
    scenario = load_scenario("geo").narrowed((600, 1080), (3, 5))
    with pytest.raises(InputError, match="anything to learn"):
        train(replace(scenario, name="long"), arcs=200)
