"""What each stage of the estimator holds. The classes describe memory in the workspace, and are never instantiated."""

from enum import IntEnum
from typing import Annotated

from onboard.compiler.lanes import LANES
from onboard.compiler.memory import Floats, Record
from onboard.inference.training_range import CORRECTION_COUNT, FEATURE_COUNT
from onboard.maths.dynamics import TRAJECTORY

# A line is one whitened measurement: its derivatives by the state, its residual, then its derivatives by the
# observer's two biases and clock. The Gram matrix of all lines holds the normal equations and the cost.
RESIDUAL = 6
BIAS_EAST, BIAS_NORTH, CLOCK = 7, 8, 9
LINE_WIDTH = 10

MAX_ROOTS = 3
ROOT_COST = 6  # a root is a state, then its cost, which is infinite in an empty place


class Belief(IntEnum):
    """The quantities on which a fit can have a Gaussian prior."""

    RADIAL_SPEED = 0
    INVERSE_AXIS = 1
    RADIUS_OVER_AXIS = 2  # with the radial speed, it says how eccentric the orbit is
    RANGE = 3
    VOLUME = 4  # no Gaussian: see `onboard.estimator.refinement.normal.believe_in_volume`


BELIEF_COUNT = len(Belief)
ORBIT_BELIEFS = 3  # the first three, which do not depend on the observer


class Candidates:
    """The orbits worth trying. Refinement replaces each with its optimum."""

    by_range: Annotated[Floats, MAX_ROOTS, ROOT_COST + 1]
    by_revolution: Annotated[Floats, MAX_ROOTS, ROOT_COST + 1]  # across a gap between passes
    nearest_km: float  # the ranges that the scan found still possible
    farthest_km: float
    rival: int  # the place in `by_range` of an orbit nearly as likely as the best; −1 for none


class Prior:
    """One entry for each `Belief`."""

    mean: Annotated[Floats, BELIEF_COUNT]
    weight: Annotated[Floats, BELIEF_COUNT]  # one over the standard deviation
    lines: Annotated[Floats, BELIEF_COUNT, LANES]  # each belief as a measurement


class Fit:
    """One orbit under refinement, at `epoch_s` on the track's own clock."""

    epoch_s: float
    state: Annotated[Floats, 6]
    covariance: Annotated[Floats, 6, 6]
    observer_km: Annotated[Floats, 3]  # from where range is counted
    weak: Annotated[Floats, 2, 6]  # 1σ steps of the state in range, and in range rate at a fixed range
    misfit: float  # the data's chi-square
    cost: float  # and the prior's
    window_s: float  # the fit sees the rows this near the epoch
    trajectory: Annotated[Record, TRAJECTORY]
    gram: Annotated[Floats, LINE_WIDTH, LINE_WIDTH]
    lines: Annotated[Floats, 2, LINE_WIDTH]
    factor: Annotated[Floats, 6, 6]
    step: Annotated[Floats, 6]
    trial: Annotated[Floats, 6]
    row_count: int
    fitted_rows: int


class Noise:
    """The noise that the fit assumes, where the residuals show more than was stated."""

    scale: Annotated[Floats, 2]  # along and across the track
    persistence: float  # the autoregression found in noise that was stated to be white
    next_pass: int  # of `settle_noise`, for a fit that is resumed; 0 before the first
    correlated: bool


class Correction:
    """What the learned correction is given, and what it gives."""

    uncorrected: Annotated[Floats, 6]
    features: Annotated[Floats, FEATURE_COUNT]
    outputs: Annotated[Floats, CORRECTION_COUNT]


class Scatter:
    """The evidence of the residuals. Pairs are along and across the track, in units of the stated noise."""

    rms: Annotated[Floats, 2]
    widening: Annotated[Floats, 2]  # the noise scale that they call for
    correlation: Annotated[Floats, 2]  # from one row to the next
    rms_rad: float  # on each axis, as one sample would have it
    sample_variance: float  # of the residuals, as if those of a merged point were all one error
    roughness: float  # of one sample against its neighbours: 1 for white noise as stated
    speed: float  # of the line of sight, in units of the noise a second
    jump_variance: float  # what the noise and the curve together explain of the jumps between samples
    samples: int  # that the gate accepted
    gated: int  # outliers that the gate refused
    dropped: int  # and those that the fit did
    longest_run: int  # of dropped samples
    jumps: int
    rows: int  # that were fitted; 0 where only the embedding was read


class Shape:
    """The evidence of how well an ellipsoid describes the orbit."""

    range_share: float  # the range's sigma over the range
    speed_share: float  # the sigma of the speed over the circular speed
    force_widening: float  # of the sigmas, for the forces that the dynamics leave out
    least_rise: float  # of the cost at the probes, over the rise that an ellipsoid would give
    most_rise: float
    escape_share: float  # the squared speed over that of escape
    admissible: bool  # whether an orbit within 1σ clears the Earth and keeps to the given radii


class Evidence:
    """All that the verdict is given. A measure that a solve does not take keeps a value that raises no doubt."""

    scatter: Scatter
    shape: Shape
    rival_distance: float  # the chi-square of a nearly as likely orbit under this one's ellipsoid
    foreignness: float  # the orbit's chi-square under a regime model's prior
    enough_points: bool
    can_start: bool  # the stage asked for can be had with this model, or with none
    found: bool  # there is an orbit
    converged: bool
    ran_out: bool  # of evaluations, before it converged
    in_training_range: bool
    model_set_aside: bool  # a regime model did not explain the arc


class Budget:
    """Work is counted in evaluations of the residuals."""

    resumed_state: Annotated[Floats, 6]
    resumed_epoch_s: float
    spent: int
    limit: int
    resuming: bool
