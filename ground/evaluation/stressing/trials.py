"""What a condition is, and what it makes: tracks with their truth, and what the estimator is told of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from ground.arcs import Arcs
from ground.simulation import Scenario, Simulation, simulate
from ground.timescales import Floats
from onboard import Settings

# Added to the seed, so that these arcs are never those that a model was trained on with the same seed.
STRESS_STREAM = 0x57 << 64


class Variant(StrEnum):
    CLEAN = "clean"  # with no fault
    UNDECLARED = "undeclared"
    DECLARED = "declared"


@dataclass(frozen=True)
class Tracks:
    arcs: Arcs
    settings: Settings
    state_at: Callable[[Floats], Floats]  # the truth (n, 6), at one time for each arc
    added_bias_rad: Floats | None = None  # for each arc, beside that of the settings


Trial = dict[Variant, Tracks]  # the same objects, times and white noise in each


@dataclass(frozen=True)
class Draw:
    """One batch's random source, and the truth that its conditions share because it is dear to make."""

    scenario: Scenario
    count: int
    seed: int
    batch: int = 0
    shared: dict[Any, Any] = field(default_factory=dict, repr=False)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that a condition's tracks do not depend on which others run."""
        return np.random.default_rng([STRESS_STREAM + self.seed, self.batch, *purpose.encode()])

    @cached_property
    def exact(self) -> Simulation:
        """The scenario's arcs, free of noise."""
        return simulate(self.scenario, self.count, int(self.rng("arcs").integers(1 << 62)), noiseless=True)


@dataclass(frozen=True)
class Condition:
    name: str
    description: str
    make: Callable[[Draw], Trial]
    epoch: str = "middle"  # where it is scored: first, middle or last
