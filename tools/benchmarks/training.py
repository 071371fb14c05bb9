"""How the time to train grows with the arcs."""

import time

from ground.simulation import Scenario
from ground.training.trainer import train

# The fewer is already enough for a model of full size, so the two runs differ in nothing but the arcs.
FEWER_ARCS, MORE_ARCS = 30_000, 300_000


def training_seconds(scenario: Scenario, arcs: int) -> float:
    """CPU time on one core, simulation included."""
    start = time.process_time()
    train(scenario, arcs=arcs)
    return time.process_time() - start
