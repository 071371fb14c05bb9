import math

import erfa
import numpy as np
import pytest
from scipy.special import lpmv

from ground.radio import numerical
from ground.radio.bounded import gaussian_stand_ins
from ground.radio.numerical import Numerical
from ground.radio.regression import regress
from onboard.constants import MU_KM3_S2


def test_bounded_errors_give_the_mean_and_spread_of_the_exact_posterior():
    random = np.random.default_rng(0)
    design, errors = random.normal(size=(40, 2)) * 3, random.uniform(-1, 1, 40)
    grid = np.stack(np.meshgrid(*[np.linspace(-0.15, 0.15, 301)] * 2), axis=-1).reshape(-1, 2)
    possible = grid[(np.abs(errors + grid @ design.T) < 1).all(axis=1)]
    residuals, jacobian = np.append(errors, [0, 0]), np.vstack([design, np.eye(2)])
    weights, centres = gaussian_stand_ins(residuals, jacobian, np.ones(40))
    weighted = weights[:, None] * jacobian
    mean = np.linalg.lstsq(weighted, weights * (centres - residuals))[0]
    assert np.all(np.abs(mean - possible.mean(axis=0)) < 0.2 * possible.std(axis=0))
    assert np.sqrt(np.diag(np.linalg.inv(weighted.T @ weighted))) == pytest.approx(possible.std(axis=0), rel=0.2)


def test_the_integrator_agrees_with_the_truth_simulator_but_for_the_higher_harmonics(mission):
    time_s = mission.epoch_s + np.array([0.0, 1000.0, 6000.0])
    states = Numerical(time_s[1]).states(mission.state(time_s[1])[None], time_s)[0]
    apart_km = np.linalg.norm((states - mission.state(time_s))[:, :3], axis=1)
    assert apart_km[1] < 1e-6
    assert 0.01 < apart_km.max() < 1  # without J2 it would be tens of km


def test_the_gravity_recursion_is_the_gradient_of_the_potential():
    def potential(position):
        longitude, latitude, radius = erfa.p2s(position)
        total = 1.0
        for (n, m), value in numerical._EGM96.items():
            norm = math.sqrt((2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
            legendre = (-1) ** m * lpmv(m, n, math.sin(latitude)) * norm
            total += 1e-6 * (6378.1363 / radius) ** n * legendre * (value * np.exp(-1j * m * longitude)).real
        return MU_KM3_S2 / radius * total

    position = np.array([3000.0, -4500.0, 4200.0])
    wanted = [(potential(position + step) - potential(position - step)) / 0.02 for step in 0.01 * np.eye(3)]
    found = numerical._gravity(tuple(position), numerical._FIELD, np.zeros((6, 6), complex))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-11)  # the least term is a hundred times this


def test_cross_validation_finds_a_kernel_for_a_curved_function():
    random = np.random.default_rng(0)
    rows = random.uniform(-2, 2, (600, 2))
    wanted = np.sin(2 * rows[:, :1]) * rows[:, 1:]
    fitted = regress(rows[:500], wanted[:500] + random.normal(0, 0.1, (500, 1)), np.exp, 2, 100)
    assert np.std(fitted.design(rows[500:]) @ fitted.coefficients - wanted[500:]) < 0.05
