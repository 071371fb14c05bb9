import numpy as np
import pytest

from ground import kepler
from onboard.constants import MU_KM3_S2
from onboard.mixture.admissible import CONSTRAINTS, log_volume, violation_km

LOW_KM, HIGH_KM = 30_000.0, 47_300.0
BOX = np.repeat([HIGH_KM, np.sqrt(2.0 * MU_KM3_S2 / LOW_KM)], 3)


def is_between_radii(states):
    axis_km, eccentricity = kepler.from_states(states)[:2]
    return (eccentricity < 1) & (axis_km * (1 - eccentricity) >= LOW_KM) & (axis_km * (1 + eccentricity) <= HIGH_KM)


def violations_km(state):
    return np.array([violation_km(state, index, LOW_KM, HIGH_KM, np.zeros(6)) for index in range(CONSTRAINTS)])


def test_the_four_constraints_together_are_the_two_radii():
    states = np.random.default_rng(0).uniform(-BOX, BOX, (15_000, 6))
    expected = is_between_radii(states)
    assert expected.sum() > 10
    assert [bool(np.all(violations_km(state) <= 0)) for state in states] == expected.tolist()


@pytest.mark.parametrize("eccentricity", [0.0, 0.4])
def test_gradients_match_differences_even_on_a_circle(eccentricity):
    state, steps = kepler.to_states(np.array([40_000.0, eccentricity, 0.3, 1.0, 2.0, 0.7])), 1e-6 * BOX
    differences = np.array([violations_km(state + step) - violations_km(state - step) for step in np.diag(steps)])
    for index in range(CONSTRAINTS):
        gradient = np.zeros(6)
        violation_km(state, index, LOW_KM, HIGH_KM, gradient)
        assert gradient * steps == pytest.approx(differences[:, index] / 2, abs=1e-8)


def test_the_volume_matches_a_count_of_random_states():
    share = is_between_radii(np.random.default_rng(1).uniform(-BOX, BOX, (400_000, 6))).mean()
    assert np.exp(log_volume(LOW_KM, HIGH_KM)) == pytest.approx(share * np.prod(2 * BOX), rel=0.08)
