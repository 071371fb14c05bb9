import numpy as np
import pytest
from scipy import optimize, stats

from ground.errors import InputError
from ground.training.gaussian_process import (
    condition,
    fit_gaussian_process,
    negative_log_likelihood,
    squared_exponential,
)


def drawn_from_a_process(count, lengths, noise, output_covariance):
    random = np.random.default_rng(0)
    inputs = random.standard_normal((count, len(lengths)))
    kernel = squared_exponential(inputs / lengths, inputs / lengths) + noise * np.eye(count)
    white = random.standard_normal((count, len(output_covariance)))
    return inputs, np.linalg.cholesky(kernel) @ white @ np.linalg.cholesky(output_covariance).T


@pytest.mark.parametrize("correlated", [False, True])
def test_the_likelihood_is_the_matrix_normal_density_and_its_gradient_is_exact(correlated):
    lengths = np.array([0.7, 2.0, 1.1])
    inputs, outputs = drawn_from_a_process(40, lengths, 0.01, np.array([[1.0, 0.8], [0.8, 1.0]]))
    outputs = stats.zscore(outputs)
    at = np.log([*lengths, 0.02])
    value, gradient = negative_log_likelihood(at, inputs, outputs, correlated)

    kernel = squared_exponential(inputs / lengths, inputs / lengths) + 0.02 * np.eye(40)
    best = condition(inputs, outputs, lengths, 0.02, correlated).output_covariance
    densities = [stats.matrix_normal(rowcov=kernel, colcov=best * scale).logpdf(outputs) for scale in (1, 0.9, 1.1)]
    assert value == pytest.approx(-densities[0] / outputs.size)
    assert np.argmax(densities) == 0
    numeric = optimize.approx_fprime(at, lambda p: negative_log_likelihood(p, inputs, outputs, correlated)[0], 1e-6)
    np.testing.assert_allclose(gradient, numeric, atol=1e-5)


def test_the_fit_recovers_the_process_that_made_the_data():
    lengths, covariance = np.array([0.6, 2.0, 1e6]), np.array([[4.0, -1.8], [-1.8, 1.0]])
    fitted = fit_gaussian_process(*drawn_from_a_process(400, lengths, 1e-3, covariance))
    np.testing.assert_allclose(fitted.length_scales[:2], lengths[:2], rtol=0.15)
    assert fitted.length_scales[2] > 50
    assert 0.5e-3 < fitted.noise < 2e-3
    b = fitted.output_covariance
    assert b[0, 1] / np.sqrt(b[0, 0] * b[1, 1]) == pytest.approx(-0.9, abs=0.03)


def test_independent_outputs_share_one_variance_in_standard_scores():
    inputs, outputs = drawn_from_a_process(60, np.ones(2), 1e-3, np.array([[400.0, 18.0], [18.0, 1.0]]))
    scaled = fit_gaussian_process(inputs, outputs, correlated=False).output_covariance / outputs.var(axis=0)
    np.testing.assert_allclose(scaled, scaled[0, 0] * np.eye(2))


def test_constant_columns_and_repeated_points_are_fitted():
    x = np.repeat(np.linspace(0, 3, 15), 2)
    fitted = fit_gaussian_process(np.c_[x, np.full(30, 0.1)], np.c_[np.sin(x), np.full(30, 7.0)])
    kernel = squared_exponential(np.array([[1.3, 0.1]]) / fitted.length_scales, fitted.inputs / fitted.length_scales)
    np.testing.assert_allclose(fitted.output_mean + kernel[0] @ fitted.coefficients, [np.sin(1.3), 7.0], atol=1e-3)


@pytest.mark.parametrize(
    ("inputs", "outputs", "cause"),
    [
        (np.zeros((9, 2)), np.zeros(10), "one row for each point"),
        (np.zeros(3), np.zeros(3), "8 to 4096 points"),
        (np.zeros(5000), np.zeros(5000), "8 to 4096 points"),
        (np.zeros((9, 0)), np.zeros(9), "not 0 and 1"),
        (np.zeros(9), np.zeros((9, 65)), "1 to 64 outputs"),
        (np.r_[np.ones(9), np.nan], np.zeros(10), "point 9 holds NaN"),
    ],
)
def test_bad_training_data_is_refused(inputs, outputs, cause):
    with pytest.raises(InputError, match=cause):
        fit_gaussian_process(inputs, outputs)
