"""Scratch memory for solving. One workspace serves any number of tracks, one at a time.

In memory it is a `WORKSPACE` record, then a row for each point that a track can store. It starts as zeros, and only
`settings` lasts from one solve to the next.
"""

from enum import IntEnum

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import LANES
from onboard.compiler.memory import Record, layout, record_reader
from onboard.inference.training_range import CORRECTION_COUNT, FEATURE_COUNT
from onboard.maths.dynamics import TRAJECTORY
from onboard.records import SETTINGS
from onboard.tracks.embedding import TERMS

# A line is one whitened measurement: its derivatives by the state, its residual, then its derivatives by the
# observer's two biases and clock. The Gram matrix of all lines holds the normal equations and the cost.
RESIDUAL = 6
BIAS_EAST, BIAS_NORTH, CLOCK = 7, 8, 9
LINE_WIDTH = 10

WHITENING_DEPTH = 4  # correlated noise is predicted from this many earlier points
KERNEL_SCRATCH = 192
MAX_ROOTS = 3
ROOT_COST = 6  # a root is a state, then its cost


class Belief(IntEnum):
    """The quantities on which a fit can have a Gaussian prior."""

    RADIAL_SPEED = 0
    INVERSE_AXIS = 1
    RADIUS_OVER_AXIS = 2  # with the radial speed, it says how eccentric the orbit is
    RANGE = 3
    VOLUME = 4  # no Gaussian: see `onboard.estimator.normal.believe_in_volume`


BELIEF_COUNT = len(Belief)
ORBIT_BELIEFS = 3  # the first three, which do not depend on the observer

ROW = layout(
    ("east", "f8", (2,)),  # x and y of the unit vector; its z is 0
    ("observer_velocity", "f4", (3,)),
    ("residual", "f4", (2,)),  # east and north, in units of the stated noise
    ("rate", "f4", (2,)),  # the line of sight's motion east and north, in units of the stated noise a second
    ("sigma_rad", "f4"),
    ("white_share", "f4"),  # of the variance: what the observer's position and merging add
    ("trust", "f4"),  # scales the row; 0 for an outlier
    ("whitening", "f4", (WHITENING_DEPTH + 1,)),  # on this row and those before it
    ("point", "i4"),
)
ROW_BYTES = ROW.itemsize

WORKSPACE = layout(
    ("settings", SETTINGS),
    # The estimate, at `epoch_s` on the track's own clock.
    ("epoch_s", "f8"),
    ("state", "f8", (6,)),
    ("covariance", "f8", (6, 6)),
    ("observer_km", "f8", (3,)),  # from where range is counted
    ("weak", "f8", (2, 6)),  # 1σ steps of the state in range, and in range rate at a fixed range
    ("misfit", "f8"),  # the data's chi-square
    ("cost", "f8"),  # and the prior's
    ("prior_mean", "f8", (BELIEF_COUNT,)),
    ("prior_weight", "f8", (BELIEF_COUNT,)),  # one over the standard deviation
    ("prior_lines", "f8", (BELIEF_COUNT, LANES)),  # each belief as a measurement
    ("noise_scale", "f8", (2,)),  # along and across the track
    ("persistence", "f8"),  # the autoregression found in noise that was stated to be white
    ("window_s", "f8"),  # the fit sees the rows this near the epoch
    # Least squares.
    ("trajectory", TRAJECTORY),
    ("gram", "f8", (LINE_WIDTH, LINE_WIDTH)),
    ("lines", "f8", (2, LINE_WIDTH)),
    ("factor", "f8", (6, 6)),
    ("step", "f8", (6,)),
    ("trial", "f8", (6,)),
    ("resumed_state", "f8", (6,)),
    ("resumed_epoch_s", "f8"),
    ("roots", "f8", (2, MAX_ROOTS, 7)),  # state and cost of rival orbits: over range, and over revolutions
    # The anchor and the model.
    ("series", "f8", (TERMS, 3, LANES)),
    ("uncorrected", "f8", (6,)),  # the state before the model's correction
    ("features", "f8", (FEATURE_COUNT,)),
    ("outputs", "f8", (CORRECTION_COUNT,)),
    ("scratch", "f8", (KERNEL_SCRATCH,)),  # never kept across a call to another module
    ("row_count", "i4"),
    ("fitted_rows", "i4"),
    ("evaluations", "i4"),
    ("evaluation_limit", "i4"),
    ("correlated", "u1"),
    ("resuming", "u1"),
    ("next_pass", "u1"),  # of `settle_noise`, for a fit that is resumed; 0 before the first
)
WORKSPACE_HEADER_BYTES = WORKSPACE.itemsize
SCRATCH_OFFSET = dict(WORKSPACE.fields or ())["scratch"][1]

workspace_at = record_reader(WORKSPACE)
_row_at = record_reader(ROW)


@compiled
def workspace_bytes(capacity: int) -> int:
    return WORKSPACE_HEADER_BYTES + capacity * ROW_BYTES


@compiled
def row_at(work: Record, index: int) -> Record:
    return _row_at(work, WORKSPACE_HEADER_BYTES + index * ROW_BYTES)
