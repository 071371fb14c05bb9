from dataclasses import replace

import numpy as np
import pytest

from ground.export.artifact import ModelParts, pack
from ground.radio.bags import Bags
from onboard import ModelError
from onboard.inference.artifact import InputMap, Kernel, OutputMap
from onboard.inference.bag import POINT, Quantity
from onboard.inference.bag_layout import BAG_INPUT, PASS, Channel

SIGMA_KM, STATION, KNOTS = 2.0, 3, 11


def table(time_s):
    """The mean range, then two features. They are cubics, which the interpolation follows exactly."""
    return np.stack([1000 + time_s, 1 + 0 * time_s, (time_s / 50 - 1) ** 3], axis=-1)


def parts(**changes):
    header, span = np.zeros(1, BAG_INPUT), np.array([(STATION, 0, KNOTS, 0.0, 10.0)], PASS)
    header[0] = 2, 1, KNOTS, 1, 0, 437e6, 1.0, np.eye(len(Channel))[Channel.RANGE] / SIGMA_KM
    for name, value in changes.items():
        (span if name in ("first_knot", "step_s") else header)[name] = value
    given = np.concatenate([header.view(float), span.view(float), table(10.0 * np.arange(KNOTS)).ravel()])
    arrays = np.zeros((1, 3)), np.ones((1, 3)), np.eye(3)[None], np.eye(3)[None], np.zeros((1, 3))
    return replace(ModelParts(InputMap.BAG_OF_ROWS, Kernel.LINEAR, OutputMap.DIRECT, *arrays), input_parameters=given)


@pytest.fixture
def points():
    random, points = np.random.default_rng(0), np.zeros(50, POINT)
    points["time_s"], points["station"], points["values"] = random.uniform(0, 100, 50), STATION, np.nan
    points["values"][:, Quantity.RANGE_KM] = table(points["time_s"]) @ [1, 7, -4] + random.normal(0, SIGMA_KM, 50)
    return points


def test_the_running_sums_give_the_ridge_solution_in_any_order(points):
    rows = table(points["time_s"])
    design, misses = rows[:, 1:] / SIGMA_KM, (points["values"][:, Quantity.RANGE_KM] - rows[:, 0]) / SIGMA_KM
    wanted = [*np.linalg.solve(design.T @ design + np.eye(2), design.T @ misses), np.ptp(points["time_s"])]
    bags = Bags(pack(parts()))  # its expansion is the identity
    np.testing.assert_allclose(bags.orbit(points, 0), wanted)
    np.testing.assert_allclose(bags.orbit(points[::-1], 0), wanted)


def test_unusable_points_leave_the_bag_unharmed(points):
    bags, bad = Bags(pack(parts())), points[:6].copy()
    bad["time_s"][:3], bad["station"][3] = (np.nan, -1, 101), 0
    bad["values"][4:, Quantity.RANGE_KM] = np.nan, np.inf
    assert bags.orbit(np.append(bad, points), 0).tolist() == bags.orbit(points, 0).tolist()
    assert bags.labels(np.append(bad, points[:1])).tolist() == [-1] * 6 + [0]
    assert bags.orbit(bad, 0) is None
    assert bags.orbit(points, 1) is None


@pytest.mark.parametrize(
    "changes",
    [{"basis_count": 3}, {"knot_count": 12}, {"spacecraft_count": 2}, {"first_knot": 1}, {"step_s": 0}, {"weights": 1}],
)
def test_the_loader_refuses_a_table_that_disagrees_with_itself(changes):
    with pytest.raises(ModelError, match="damaged"):
        pack(parts(**changes))
