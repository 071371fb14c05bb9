"""An exponential without a call to libm, so that loops over it vectorise."""

import math

import numpy as np

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.memory import Floats

_LEAST_POWER = -300.0  # 2⁻³⁰⁰ is as good as nothing, and products of it stay clear of the slow subnormal numbers
_EXPONENT_BIAS = 1023
_MANTISSA_BITS = 52
_HALF_LOG2_E = 0.5 / math.log(2.0)
_LN_2 = math.log(2.0)


@compiled_hot_loop
def squared_exponential_in_place(squared_distances: Floats, count: int) -> None:
    """Replace each of the first `count` values d² with exp(−d² / 2), to a few roundings of d². NaN stays NaN."""
    for index in range(count):
        power = -_HALF_LOG2_E * squared_distances[index]
        power = _LEAST_POWER if power < _LEAST_POWER else power
        whole = np.int32(power - 0.5 if power >= _LEAST_POWER else 0.0)
        squared_distances[index] = _exp_near_zero((power - np.float64(whole)) * _LN_2) * _power_of_two(whole)


@compiled_hot_loop
def _exp_near_zero(x: float) -> float:
    """Taylor's series, whose next term is below 2e-16 for |x| up to ln 2 / 2."""
    high = 1 / 40320 + x * (1 / 362880 + x * (1 / 3628800 + x * (1 / 39916800 + x * (1 / 479001600))))
    middle = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * high)))
    return 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * middle)))


@compiled
def _power_of_two(power: np.int32) -> float:
    return np.int64((power + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
