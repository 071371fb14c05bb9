"""How regions are found. The command line imports this, and `--help` must not wait for numpy."""

from dataclasses import dataclass
from enum import StrEnum

DEFAULT_MAX_GAP_H = 16.0  # between tracks that are compared: a long night


class Expanded(StrEnum):
    """What is cut off at the chosen order."""

    COST = "cost"  # as Principe et al. do
    RESIDUALS = "residuals"  # and then squared in full, so that the cost can never be negative


class BoundaryMethod(StrEnum):
    AO_FIXED = "ao-fixed"
    SDQA_FIXED = "sdqa-fixed"


@dataclass(frozen=True, kw_only=True)
class RegionOptions:
    level: float = 0.95
    order: int = 4
    expanded: Expanded = Expanded.RESIDUALS
    method: BoundaryMethod = BoundaryMethod.AO_FIXED
    sample_count: int = 500
    seed: int = 0
