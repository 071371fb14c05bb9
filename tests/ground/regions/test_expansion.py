import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from ground import kepler
from ground.papers.principe.cases import CASES, with_noise
from ground.region_options import BoundaryMethod, Expanded
from ground.regions.algebra import KeplerOrbit, elements_from_state, state_from_elements
from ground.regions.boundaries import plane_boundary, sdqa_weak
from ground.regions.least_squares import Angles, control_value, fit_angles
from ground.regions.penalty import Expansion
from ground.regions.sampling import draw_points
from onboard import Settings
from onboard.constants import MU_KM3_S2

CONTROL = 12.0


@pytest.fixture(scope="module")
def gto():
    samples, states = CASES[2].observe(8)
    angles = Angles(with_noise(samples, np.random.default_rng(0)), samples["time_s"][4], Settings(light_time=False))
    fit = fit_angles(angles, states[4] * 1.001)
    return angles, fit, Expansion.about(angles, fit.state, 4)


@pytest.mark.parametrize("speed_km_s", [3.0, 7.05, 9.98, 14.0], ids=["falling", "round", "parabola", "hyperbola"])
def test_kepler_motion_matches_integration(speed_km_s):
    state, times_s = np.array([8000.0, 0, 0, 0.1, 0.8 * speed_km_s, 0.6 * speed_km_s]), np.array([10.0, 9000.0])

    def slopes(_, y):
        return [*y[3:], *(-MU_KM3_S2 * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    expected = solve_ivp(slopes, (0, 9000), state, "DOP853", times_s, rtol=1e-12, atol=1e-12).y
    assert np.array(KeplerOrbit(state).state_after(times_s)) == pytest.approx(expected, abs=1e-3)


def test_elements_follow_their_definition_and_invert():
    a, e, i, node, argument, anomaly = classical = np.array([26_000.0, 0.7, 1.1, 0.5, 0.9, 1.2])
    state, perigee, tilt = kepler.to_states(classical), node + argument, np.tan(i / 2)
    expected = [a * (1 - e**2), e * np.cos(perigee), e * np.sin(perigee), tilt * np.cos(node), tilt * np.sin(node)]
    assert elements_from_state(state) == pytest.approx([*expected, perigee + anomaly])
    assert state_from_elements(elements_from_state(state)) == pytest.approx(state)


def test_dals_ends_where_scipy_finds_nothing_lower(gto):
    angles, fit, _ = gto
    assert fit.converged and fit.is_minimum
    lower = least_squares(angles.residuals, fit.state, x_scale="jac", jac="3-point", method="lm")
    assert fit.cost == pytest.approx(2 * lower.cost, abs=0.01)


def test_the_hessian_tells_a_point_that_is_no_minimum(gto, monkeypatch):
    angles, fit, _ = gto
    monkeypatch.setattr("ground.regions.least_squares.MAX_ITERATIONS", 1)
    assert not fit_angles(angles, fit.state * 1.05).is_minimum


def test_the_control_value_is_the_f_test():
    assert control_value(10.0, 16, 0.95) == pytest.approx(6 * 3.217, rel=1e-3)  # tables give F(6, 10) = 3.217
    assert control_value(1e6, 1_000_006, 0.95) == pytest.approx(12.592, rel=1e-3)  # chi-square


def test_each_order_comes_closer_to_the_exact_residuals(gto):
    expansion, point = gto[2], np.ones(6)
    errors = [expansion.residuals.truncated(order)(point) - expansion.exact_residuals(point) for order in range(1, 5)]
    sizes = np.linalg.norm(errors, axis=1)
    assert np.all(sizes[1:] < 0.2 * sizes[:-1])


@pytest.mark.parametrize(("expanded", "tolerance"), [(Expanded.COST, 0.05), (Expanded.RESIDUALS, 1e-4)])
def test_both_fixed_methods_find_the_exact_boundary(gto, expanded, tolerance):
    expansion = gto[2]
    one, other = (plane_boundary(expansion.penalty(expanded), CONTROL, method, 12) for method in BoundaryMethod)
    assert one == pytest.approx(other, abs=1e-6)
    assert expansion.exact_penalty(one) == pytest.approx(CONTROL, rel=tolerance)


def test_the_weak_direction_is_straight_at_order_2_and_follows_the_valley_at_order_4(gto):
    expansion = gto[2]
    straight = sdqa_weak(expansion.penalty(Expanded.COST, 2), expansion.sigmas, CONTROL)
    bent = sdqa_weak(expansion.penalty(Expanded.RESIDUALS), expansion.sigmas, CONTROL)
    assert straight[[0, -1], 0] == pytest.approx([-np.sqrt(CONTROL), np.sqrt(CONTROL)], rel=0.05)
    assert np.all(expansion.exact_penalty(straight[[0, -1]]) > 100 * CONTROL)
    assert expansion.penalty(Expanded.RESIDUALS)(bent[[0, -1]]) == pytest.approx(CONTROL, rel=0.05)
    assert np.all(expansion.exact_penalty(bent) < 3 * CONTROL)


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_samples_fill_each_region_to_its_level(gto, level):
    angles, fit, expansion = gto
    points = draw_points(expansion, 600, fit.cost, np.random.default_rng(0))
    inside = expansion.exact_penalty(points) <= control_value(fit.cost, len(angles), level)
    assert inside.sum() / 600 == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / 600))
