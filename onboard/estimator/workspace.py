"""Scratch memory for solving. One workspace serves any number of tracks, one at a time.

In memory it is a `WORKSPACE` record, then a row for each point that a track can store. It starts as zeros, and only
`settings` lasts from one solve to the next.
"""

from typing import Annotated

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record, layout, layout_of, record_reader
from onboard.estimator.records import (
    Budget,
    Candidates,
    Correction,
    Evidence,
    Fit,
    Noise,
    Posterior,
    Prior,
    Search,
    Walk,
)
from onboard.records import SETTINGS

WHITENING_DEPTH = 4  # correlated noise is predicted from this many earlier points

ROW = layout(
    ("east", "f8", (2,)),  # x and y of the unit vector; its z is 0
    ("observer_velocity", "f4", (3,)),
    ("residual", "f4", (2,)),  # east and north, in units of the stated noise
    ("rate", "f4", (2,)),  # the line of sight's motion east and north, in units of the stated noise a second
    ("sigma_rad", "f4"),
    ("range_km", "f4"),
    ("white_share", "f4"),  # of the variance: what the observer's position and merging add
    ("trust", "f4"),  # scales the row; 0 for an outlier
    ("whitening", "f4", (WHITENING_DEPTH + 1,)),  # on this row and those before it
    ("point", "i4"),
)
ROW_BYTES = ROW.itemsize


class Workspace:
    settings: Annotated[Record, SETTINGS]
    fit: Fit
    prior: Prior
    noise: Noise
    budget: Budget
    candidates: Candidates
    walk: Walk
    posterior: Posterior
    correction: Correction
    evidence: Evidence


WORKSPACE = layout_of(Workspace)
WORKSPACE_HEADER_BYTES = WORKSPACE.itemsize

workspace_at = record_reader(WORKSPACE)
_search_at = record_reader(layout_of(Search))
_row_at = record_reader(ROW)


@compiled
def workspace_bytes(capacity: int) -> int:
    return WORKSPACE_HEADER_BYTES + capacity * ROW_BYTES


@compiled
def search_of(work: Workspace) -> Search:
    return _search_at(work.posterior, 0)


@compiled
def row_at(work: Workspace, index: int) -> Record:
    return _row_at(work, WORKSPACE_HEADER_BYTES + index * ROW_BYTES)
