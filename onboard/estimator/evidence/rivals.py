"""How far a second orbit lies from the best."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats
from onboard.estimator.records import Fit


@compiled
def distance_to(fit: Fit, other: Floats) -> float:
    """A state's chi-square under the fit's ellipsoid. Leaves the way there in `fit.step`."""
    distance = 0.0
    for row in range(6):
        fit.step[row] = other[row] - fit.state[row]
    for column in range(6):
        whitened = 0.0
        for row in range(column, 6):
            whitened += fit.factor[row, column] * fit.step[row]
        distance += whitened**2
    return distance
