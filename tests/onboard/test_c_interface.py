import numpy as np

from onboard.c_interface import _is_stationary
from onboard.records import ARMA_ORDER


def test_noise_is_stationary_just_where_its_roots_are_inside_the_unit_circle():
    cases = np.random.default_rng(0).normal(0.0, 0.6, (500, ARMA_ORDER))
    expected = [np.abs(np.roots([1.0, *-case])).max() < 1.0 for case in cases]
    assert 0.1 < np.mean(expected) < 0.9
    assert [_is_stationary(case) for case in cases] == expected
    assert not _is_stationary(np.array([1.0, 0.0, 0.0, 0.0]))
    assert not _is_stationary(np.array([0.0, np.nan, 0.0, 0.0]))
