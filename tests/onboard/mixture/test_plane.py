import numpy as np
import pytest
from scipy.stats import multivariate_normal

from onboard.mixture.plane import CELL_VARIANCE, GRID, MAX_MIXANDS, PLANE_FIT, relative_cost
from onboard.mixture.plane_fit import begin_plane_fit, continue_plane_fit

CELLS = np.stack(np.meshgrid(np.arange(GRID), np.arange(GRID)), axis=-1).astype(float)
RADIUS = np.linalg.norm(CELLS - 19.5, axis=-1)


def fitted(density, most=MAX_MIXANDS):
    fit = np.zeros(1, PLANE_FIT)[0]
    fit["density"], fit["max_mixands"] = density / density.sum(), most
    begin_plane_fit(fit)
    assert any(continue_plane_fit(fit) for _ in range(1000))
    return fit


def cell_means(fit):
    spreads = [[[xx + CELL_VARIANCE, xy], [xy, yy + CELL_VARIANCE]] for xx, xy, yy in fit["covariances"]]
    mixands = list(zip(fit["weights"], fit["means"], spreads, strict=True))[: fit["count"]]
    return sum(weight * multivariate_normal(mean, spread).pdf(CELLS) for weight, mean, spread in mixands)


def test_a_gaussian_needs_one_mixand():
    fit = fitted(multivariate_normal([18, 22], np.array([[16, 6], [6, 9]]) + CELL_VARIANCE * np.eye(2)).pdf(CELLS))
    assert fit["count"] == 1
    assert [*fit["means"][0], *fit["covariances"][0]] == pytest.approx([18, 22, 16, 6, 9], abs=0.05)


@pytest.mark.parametrize(
    "density",
    [1 / (1 + np.exp(2 * (RADIUS - 15))), np.exp(-((RADIUS - 14) ** 2) / 6) * (CELLS[..., 0] / GRID) ** 2],
    ids=["plateau", "crescent"],
)
def test_mixands_place_themselves_on_any_shape(density):
    one, many = (np.sum((cell_means(fit) - fit["density"]) ** 2) for fit in (fitted(density, 1), fitted(density)))
    assert many < 0.02 * np.sum((density / density.sum()) ** 2)
    assert many < 0.1 * one


def test_the_gradient_matches_differences():
    fit = fitted((RADIUS < 15).astype(float), 3)
    fit["parameters"][:18] += np.random.default_rng(0).normal(0, 0.1, 18)
    start, step = fit["parameters"].copy(), 1e-5

    def cost(offset):
        fit["parameters"] = start + offset
        return relative_cost(fit)

    differences = [(cost(offset) - cost(-offset)) / (2 * step) for offset in step * np.eye(len(start))[:18]]
    cost(0.0)
    assert fit["gradient"][:18] == pytest.approx(differences, abs=1e-4)
