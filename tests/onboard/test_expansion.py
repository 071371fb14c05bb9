import numpy as np
import pytest

from ground.export.artifact import ModelParts, pack, unpack
from onboard.inference.artifact import InputMap, Kernel, OutputMap
from onboard.inference.expansion import evaluate_expansion
from onboard.maths.exponential import squared_exponential_in_place

KERNELS = {
    Kernel.CAUCHY: lambda atoms, x: 1 / (1 + np.sum((atoms - x) ** 2, axis=1)),
    Kernel.SQUARED_EXPONENTIAL: lambda atoms, x: np.exp(-0.5 * np.sum((atoms - x) ** 2, axis=1)),
    Kernel.LINEAR: lambda atoms, x: atoms @ x,
}


@pytest.mark.parametrize("kernel", list(Kernel))
@pytest.mark.parametrize("real_bytes", [4, 8])
@pytest.mark.parametrize(("feature_count", "scratch"), [(1, 77), (4, 1), (5, 32), (8, 100), (15, 77)])
def test_an_expansion_equals_numpy(kernel, real_bytes, feature_count, scratch):
    draw = np.random.default_rng(0).standard_normal
    arrays = draw((2, feature_count)), 0.3 * draw((2, feature_count)), 0.3 * draw((2, 77, feature_count))
    arrays += draw((2, 77, 5)), draw((2, 5))
    model = pack(ModelParts(InputMap.ANGLE_PAIRS, kernel, OutputMap.DIRECT, *arrays, real_bytes=real_bytes))
    parts, features, outputs = unpack(model), draw(feature_count), np.empty(5)
    for index in range(2):
        evaluate_expansion(model.data, index, features, np.empty(scratch), outputs)
        values = KERNELS[kernel](parts.atoms[index], (features - parts.centres[index]) * parts.weights[index])
        np.testing.assert_allclose(outputs, parts.intercepts[index] + values @ parts.coefficients[index], atol=1e-13)


def test_the_exponential_is_as_exact_as_its_argument():
    squared = np.r_[0.0, np.geomspace(1e-20, 400, 20_000)]
    values = squared.copy()
    squared_exponential_in_place(values, len(values))
    assert values[0] == 1.0
    assert np.all(np.abs(values / np.exp(-0.5 * squared) - 1) < np.finfo(float).eps * (3 + squared))


def test_the_exponential_keeps_nan_and_vanishes_far_away():
    values = np.array([np.nan, 1e4, 1e300, np.inf, 5.0])
    squared_exponential_in_place(values, 4)
    assert np.isnan(values[0]) and np.all((values[1:4] >= 0) & (values[1:4] < 1e-80)) and values[4] == 5.0
