import numpy as np
import pytest

from onboard.maths.secular import position_after


@pytest.mark.parametrize(
    ("orbit", "within_km"),
    [((7100, 98, 20), 30), ((7500, 30, 200, 1.02), 60), ((7000, 63, 0, 1.3), 300), ((42164, 5), 2)],
)
def test_two_days_in_one_step_match_the_integrated_orbit(plain, orbit, within_km):
    state, times_s = plain.orbit(*orbit), np.linspace(-172_800, 172_800, 9)
    found = [position_after(tuple(state[:3]), tuple(state[3:]), time_s) for time_s in times_s]
    assert np.linalg.norm(found - plain.path(state, times_s)[:, :3], axis=1).max() < within_km


def test_an_unbound_orbit_has_no_answer(plain):
    state = plain.orbit(7000, speed_over_circular=1.5)
    assert np.isnan(position_after(tuple(state[:3]), tuple(state[3:]), 100.0)).all()
