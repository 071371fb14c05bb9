from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from ground.export.artifact import pack, unpack
from ground.export.gaussian_process import pack_gaussian_process
from ground.papers.schwab import cases
from ground.training.gaussian_process import condition, fit_gaussian_process, squared_exponential
from onboard.model import ModelError, load_model
from onboard.regressor import Regressor

QUERY = np.array([0.3, -0.4, 0.8])


def small_process(points=45):
    random = np.random.default_rng(0)
    x = random.standard_normal((points, 3))
    y = np.c_[np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2], 100 + 30 * np.cos(x[:, 0] + x[:, 1])]
    return condition(x, y, np.array([0.9, 1.4, 2.0]), 0.01, correlated=True)


def regressor(process):
    return Regressor(pack_gaussian_process(process))


def closed_form_moments(process, query, noise):
    """Eqs. 25, 26, 28 and 29 as the paper writes them."""
    p, offsets = np.diag(process.length_scales**2), process.inputs - query
    relative, identity = noise @ np.linalg.inv(p), np.eye(len(p))
    q = np.exp(-0.5 * np.einsum("ia,ab,ib->i", offsets, np.linalg.inv(noise + p), offsets))
    q /= np.sqrt(np.linalg.det(relative + identity))
    k = np.exp(-0.5 * np.sum((offsets / process.length_scales) ** 2, axis=1))
    z = 0.5 * (offsets[:, None] + offsets)
    big_q = np.outer(k, k) * np.exp(np.einsum("ija,ab,ijb->ij", z, np.linalg.solve(noise + p / 2, relative), z))
    big_q /= np.sqrt(np.linalg.det(2 * relative + identity))
    phi, w = process.coefficients, process.variance_factor
    covariance = (1 + process.noise - np.trace(w @ big_q @ w.T)) * process.output_covariance
    return process.output_mean + q @ phi, covariance + phi.T @ (big_q - np.outer(q, q)) @ phi


def whitened_error(covariance, expected):
    inverse_root = np.linalg.inv(np.linalg.cholesky(expected))
    return np.abs(inverse_root @ (covariance - expected) @ inverse_root.T).max()


@pytest.mark.parametrize("points", [8, 45, 64])
def test_mean_and_covariance_equal_scikit_learn(points):
    process = small_process(points)
    kernel = squared_exponential(*[process.inputs / process.length_scales] * 2) + process.noise * np.eye(points)
    peer = GaussianProcessRegressor(RBF(process.length_scales) + WhiteKernel(process.noise), alpha=0, optimizer=None)
    peer.fit(process.inputs, kernel @ process.coefficients)
    queries = 2 * np.random.default_rng(1).standard_normal((200, 3))
    peer_mean, peer_sigma = peer.predict(queries, return_std=True)

    ours = regressor(process)
    mean, covariance = ours.predict(queries)
    np.testing.assert_allclose(mean, process.output_mean + peer_mean, rtol=1e-9)
    np.testing.assert_allclose(covariance, peer_sigma[:, :1, None] ** 2 * process.output_covariance, rtol=1e-9)
    np.testing.assert_array_equal(ours.mean(queries), mean)
    np.testing.assert_array_equal(ours.predict(list(queries[7])).covariance, covariance[7])


@pytest.mark.parametrize(
    ("size", "rank", "tolerance"), [(0, 3, 1e-10), (1e-3, 3, 1e-5), (0.1, 3, 1e-5), (0.3, 1, 1e-5), (1.0, 3, 1e-3)]
)
def test_moments_equal_the_closed_form(size, rank, tolerance):
    process = small_process()
    root = size * np.random.default_rng(2).standard_normal((3, rank))
    expected_mean, expected_covariance = closed_form_moments(process, QUERY, root @ root.T)
    mean, covariance = regressor(process).predict(QUERY, root @ root.T)
    np.testing.assert_allclose(mean, expected_mean, rtol=1e-10)
    np.testing.assert_allclose(regressor(process).mean(QUERY, root @ root.T), expected_mean, rtol=1e-10)
    assert whitened_error(covariance, expected_covariance) < tolerance


def test_noise_far_wider_than_the_kernel_gives_about_the_prior():
    process = small_process()
    covariance = regressor(process).predict(QUERY, 1e4 * np.eye(3)).covariance
    assert whitened_error(covariance, closed_form_moments(process, QUERY, 1e4 * np.eye(3))[1]) < 0.01


def test_moments_equal_monte_carlo_where_the_closed_form_cancels():
    random = np.random.default_rng(0)
    training = cases.draw("A", 300, random)
    process = fit_gaussian_process(training.inputs, training.states, restarts=1)
    process = condition(training.inputs, training.states, 3 * process.length_scales, 1e-13, correlated=True)
    model, noise = regressor(process), np.diag(cases.INPUT_SIGMAS**2)
    query, draws = cases.draw("A", 1, random), 40_000
    sampled = model.predict(query.with_noise(random, draws).inputs)
    expected = sampled.covariance.mean(axis=0) + np.cov(sampled.mean.T)

    mean, covariance = model.predict(query.inputs[0], noise)
    assert np.all(np.abs(mean - sampled.mean.mean(axis=0)) < 4 * sampled.mean.std(axis=0) / np.sqrt(draws))
    assert whitened_error(covariance, expected) < 0.03
    assert whitened_error(closed_form_moments(process, query.inputs[0], noise)[1], expected) > 1


@pytest.mark.parametrize("noise", [None, 0.01 * np.eye(3)])
def test_nan_gives_nan_and_a_far_query_gives_the_prior(noise):
    process = small_process()
    mean, covariance = regressor(process).predict([[np.nan, 0, 0], [1e9, 0, 0]], noise)
    assert np.isnan(mean[0]).all() and np.isnan(covariance[0]).all()
    np.testing.assert_allclose(mean[1], process.output_mean)
    np.testing.assert_allclose(covariance[1], (1 + process.noise) * process.output_covariance)


@pytest.mark.parametrize(
    ("features", "noise", "cause"),
    [
        (np.zeros(4), None, "takes 3"),
        (np.zeros((2, 2, 3)), None, "takes 3"),
        (QUERY, np.ones(3), "3 by 3"),
        (QUERY, np.diag([1.0, -1e-20, 1.0]), "positive semi-definite"),
        (QUERY, np.triu(np.ones((3, 3))), "symmetric"),
        (QUERY, np.full((3, 3), np.nan), "finite"),
    ],
)
def test_bad_queries_are_refused(features, noise, cause):
    with pytest.raises(ValueError, match=cause):
        regressor(small_process()).predict(features, noise)


def test_a_float32_model_predicts_but_takes_no_input_noise():
    exact = regressor(small_process())
    rounded = Regressor(pack(replace(unpack(exact.model), real_bytes=4)))
    np.testing.assert_allclose(rounded.predict(QUERY).covariance, exact.predict(QUERY).covariance, rtol=1e-3)
    with pytest.raises(ModelError, match="float64"):
        rounded.predict(QUERY, np.eye(3))


def test_a_model_with_no_variance_gives_only_its_mean():
    whole = regressor(small_process())
    bare = Regressor(pack(replace(unpack(whole.model), variance=np.zeros(0), output_parameters=np.zeros(0))))
    np.testing.assert_array_equal(bare.mean(QUERY), whole.mean(QUERY))
    with pytest.raises(ModelError, match="no covariance"):
        bare.predict(QUERY)
    with pytest.raises(ModelError, match="Gaussian process"):
        bare.mean(QUERY, np.eye(3))


def test_a_track_model_gives_two_shifts_and_takes_no_input_noise():
    model = Regressor(load_model("geo-gpr"))
    usual = unpack(model.model).centres[0]
    mean, covariance = model.predict([usual, usual * np.nan])
    assert np.all(np.linalg.eigvalsh(covariance[0]) > 0) and np.isnan(mean[1]).all() and np.isnan(covariance[1]).all()
    np.testing.assert_array_equal(model.mean(usual), mean[0])
    with pytest.raises(ModelError, match="plain"):
        model.predict(usual, np.eye(len(usual)))


def test_a_process_stored_in_format_1_keeps_its_meaning():
    stored = Regressor(load_model(Path(__file__).with_name("process-v1.sarc")))
    mean, covariance = closed_form_moments(small_process(12), QUERY, np.zeros((3, 3)))
    np.testing.assert_allclose(stored.predict(QUERY).mean, mean)
    np.testing.assert_allclose(stored.predict(QUERY).covariance, covariance)
