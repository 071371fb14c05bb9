import numpy as np
from scipy.integrate import solve_ivp

from ground.papers.schwab import cases
from ground.papers.schwab.path_features import path_features
from onboard.constants import MU_KM3_S2


def test_the_sightings_are_those_of_the_integrated_state():
    def two_body(_, state):
        return np.r_[state[3:], -MU_KM3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3]

    drawn = cases.draw("F", 5, np.random.default_rng(0))
    for inputs, state in zip(drawn.inputs, drawn.states, strict=True):
        for sighting, since_second_s in ((0, -inputs[6]), (2, inputs[7])):
            position = solve_ivp(two_body, (0, since_second_s), state, rtol=1e-11, atol=1e-9).y[:3, -1]
            x, y, z = position - cases.site_km(inputs[6] + since_second_s)
            angles = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
            np.testing.assert_allclose(inputs[[sighting, 3 + sighting]], angles, atol=1e-8)


def test_a_steady_path_due_east_has_no_curvature():
    features = path_features(np.array([[0.99, 1.0, 1.02, 0.0, 0.0, 0.0, 10.0, 20.0]]))[0]
    np.testing.assert_allclose(features, [1, 0, np.log(0.03), 0, 0, 0, np.log(1000), np.log(2)], atol=2e-3)
