"""One track's likelihood ratios against many."""

import math

import numpy as np
from numpy.typing import NDArray

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.mixture.update import may_meet, update_mixture


@compiled
def pair_with_later(
    mixtures: NDArray[np.void], summaries: NDArray[np.void], space: Record, joint: Record, log_ratios: Floats
) -> None:
    """The first mixture against each of the next `len(log_ratios)`.

    `summaries` are the same mixtures as one Gaussian each, which rule out most pairs for one propagation.
    """
    for index in range(min(len(log_ratios), len(mixtures) - 1, len(summaries) - 1)):
        log_ratios[index] = -math.inf
        if may_meet(summaries[0], summaries[0].count - 1, summaries[index + 1], space):
            log_ratios[index] = update_mixture(mixtures[0], mixtures[index + 1], space, joint)
