import numpy as np
import pytest

from onboard import SOLUTION, Orbit, Status, Tracker

METRE = 1e-3


def orbit_of(state, sigmas=(1e-3,) * 3 + (1e-6,) * 3):
    record = np.zeros(1, SOLUTION)[0]
    record["state"], record["covariance"] = state, np.diag(np.square(sigmas))
    record["first_time_s"], record["last_time_s"] = -1e9, 1e9  # no allowance for what lies past the arc
    return Orbit(record)


@pytest.mark.parametrize("elapsed_s", [-3000.0, 0.0, 7.0, 20000.0])
@pytest.mark.parametrize(
    "speed", [1.0, 1.3, np.sqrt(2.0), 2.0], ids=["circle", "ellipse", "parabola", "eccentricity 3"]
)
def test_the_state_moves_as_scipy_integrates_it(plain, speed, elapsed_s):
    state = plain.orbit(7000, 51, 20, speed)
    moved = orbit_of(state).at(elapsed_s)
    assert (moved.status, moved.epoch_s) == (Status.OK, elapsed_s)
    assert np.linalg.norm((moved.state - plain.path(state, elapsed_s)[0])[:3]) < 1 * METRE


def test_the_covariance_moves_by_the_transition_matrix(plain):
    state, steps = plain.orbit(7000, 51, 20, 1.1), np.diag([0.1] * 3 + [1e-4] * 3)
    changes = np.array([plain.path(state + step, 4000)[0] - plain.path(state - step, 4000)[0] for step in steps]) / 2
    np.testing.assert_allclose(orbit_of(state, np.diag(steps)).at(4000).covariance, changes.T @ changes, rtol=1e-4)


@pytest.mark.parametrize(
    ("state", "epoch_s"),
    [
        ((8000, 1000, 0, -0.5, -0.5, 0), 5000.0),
        ((0, 0, 0, 0, 0, 0), 10.0),
        ((7000, 0, 0, np.nan, 7.5, 0), 10.0),
        ((7000, 0, 0, 0, 7.5, 0), 1e12),
        ((7000, 0, 0, 0, 7.5, 0), np.inf),
        ((7000, 0, 0, 0, 7.5, 0), np.nan),
    ],
)
def test_what_cannot_be_followed_stays_where_it_was_and_says_so(state, epoch_s):
    moved = orbit_of(state).at(epoch_s)
    assert (moved.status, moved.epoch_s) == (Status.PROPAGATION_FAILED, 0.0)


def test_a_prediction_that_has_spread_round_the_orbit_is_doubted(plain):
    tracker = Tracker()
    tracker.push_all(plain.samples(plain.orbit(7500, 80, 22), plain.watcher, np.arange(-60.0, 61.0), 5.0, seed=1))
    assert [tracker.solve(epoch_s=epoch_s).status for epoch_s in (200, 864000)] == [Status.OK, Status.AMBIGUOUS]


def test_a_prediction_hours_ahead_still_holds_the_truth(plain):
    truth, squares = plain.path(plain.geo, 6 * 3600)[0], []
    for seed in range(30):
        tracker = Tracker()
        tracker.push_all(plain.samples(plain.geo, plain.watcher, plain.long_s[50:-50], seed=seed))
        squares.append(plain.chi_square(tracker.solve(epoch_s=6 * 3600), truth))
    assert max(squares) < 22.46
    assert np.mean(squares) > 1
