"""What each stage of the estimator holds. The classes describe memory in the workspace, and are never instantiated."""

from enum import IntEnum
from typing import Annotated

import numpy as np

from onboard.compiler.lanes import LANES
from onboard.compiler.memory import Floats, Record
from onboard.estimator.thresholds import MOST_COUNTS
from onboard.inference.training_range import CORRECTION_COUNT, FEATURE_COUNT
from onboard.maths.dynamics import TRAJECTORY
from onboard.records import MAX_MODES

# A line is one whitened measurement: its derivatives by the state, its residual, then its derivatives by the
# observer's slow errors. The Gram matrix of all lines holds the normal equations and the cost.
RESIDUAL = 6
FIRST_SLOW = 7
MAX_SLOW = 13  # two each of wander, bias and drift, a clock, and three each of the observer's position and an event
LINE_WIDTH = FIRST_SLOW + MAX_SLOW

# An evaluation costs the first, and the second for each row, in thousands of Cortex-M7 instructions.
EVALUATION_UNITS, POINT_UNITS = 15, 1

MAX_ROOTS, SCAN_ROOTS = 5, 3  # the scan over range fills fewer, and counts of revolutions the rest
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


class Progress(IntEnum):
    """Where a solve with no anchor stopped, for want of budget."""

    DONE = 0
    SEARCHING = 1
    WALKING = 2


class Candidates:
    """The orbits worth trying. Refinement replaces each with its optimum."""

    by_range: Annotated[Floats, MAX_ROOTS, ROOT_COST + 1]
    nearest_km: float  # the ranges that the scan found still possible
    farthest_km: float
    first_window_s: float  # of the rows that the scan saw
    hopeless_cost: float  # past which a seed is not tried, once another explains the arc
    least_cost: float  # of the fits to the whole track, with room for outliers that are still in
    unlisted_cost: float  # of the best root that found no place
    refined: int  # how many of `by_range` have been
    best: int  # a place in `by_range`
    rival: int  # and that of an orbit nearly as likely; −1 for none
    explained: bool
    ridge_scanned: bool  # for counts of revolutions, over every range still possible, and so past every other seed


class Search:
    """More candidates, which refinement is done with before there is a `Posterior`. They lie in its memory."""

    counts: Annotated[Floats, MOST_COUNTS, ROOT_COST + 1]  # of revolutions across the first gap between passes
    later: Annotated[Floats, 1, ROOT_COST + 1]  # across a further one
    start: Annotated[Floats, 6]  # the fit to the first pass
    by_revolution: Annotated[Floats, MAX_ROOTS, ROOT_COST + 1]  # the best fits to all passes
    without_a_row: Annotated[Floats, 2, ROOT_COST + 1]  # where either of two rows could be the outlier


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
    log_spread: float  # the log determinant of the variance that slow errors give the lines
    stray_cost: float  # the part of the misfit that lies between passes
    gap_s: float  # the shortest between two passes
    window_s: float  # the fit sees the rows this near the epoch
    trajectory: Annotated[Record, TRAJECTORY]
    gram: Annotated[Floats, LANES, LANES]
    lines: Annotated[Floats, 2, LINE_WIDTH]
    factor: Annotated[Floats, 6, 6]
    step: Annotated[Floats, 6]
    trial: Annotated[Floats, 6]
    row_count: int
    fitted_rows: int
    strays: int  # passes besides the epoch's


class Fault(IntEnum):
    """What can happen at one moment of a track."""

    NONE = 0
    JUMP = 1  # of the observer's stated position
    BURN = 2


class Found:
    """Slow errors beyond those that were stated, each as 1σ on an axis."""

    drift_rad_s: float
    wander_rad: float
    wander_time_s: float
    event_time_s: float
    event_size: float  # km of a jump, km/s of a burn
    event_fitted: float  # its length, as the last evaluation estimated it
    event_lead: float  # in cost, past the limit of suspicion and past every other cause
    slow_lead: float  # of drift or wander, over larger white noise
    plain_state: Annotated[Floats, 6]  # the fit without them
    gain: float  # by which drift and wander widen the six sigmas, as a geometric mean; 1 if there are none
    sample_variance: float  # of the residuals before those were taken out, as in `Scatter`
    event: int  # a `Fault`


class Noise:
    """The noise that the fit assumes, where the residuals show more than was stated."""

    found: Found
    scale: Annotated[Floats, 2]  # along and across the track
    shown: Annotated[Floats, 2]  # the scale that the residuals show, without the doubt that few samples leave
    persistence: float  # the autoregression found in noise that was stated to be white
    blur_range_km: float  # at which noise in the observer's position counts as an angle; 0 for each orbit's own
    next_pass: int  # of `settle_noise`, for a fit that is resumed; 0 before the first
    correlated: bool
    on_trial: bool  # an evaluation is only for its cost, and leaves the slow errors in the residuals


class Walk:
    """How far the walk along the ridge has come."""

    state: Annotated[Floats, 6]  # on the ridge, at `range_km`
    by_range: Annotated[Floats, 6]  # the state's change with a km along the ridge
    by_rate: Annotated[Floats, 6]  # and with a km/s across it
    range_km: float
    width_km: float  # of the window
    rate_width_km_s: float
    bend: float  # the chi-square by which the last step missed the ridge
    cost: float  # of the last cell
    log_mass: float  # and its mass
    least_cost: float
    root_by_range: Annotated[Floats, 6]  # at the root, to which the walk returns to go inward
    root_range_km: float
    root_width_km: float
    covered_km: Annotated[Floats, np.dtype(("f4", (MAX_ROOTS, 2)))]  # the ranges walked from each root
    fit_sigmas: Annotated[Floats, 2]  # of range and range rate under a flat population
    root: int
    heading: int
    rates_each_way: int
    rates_left: int
    cells: int
    next_kernel: int  # where the weighing of a cell stopped; 0 between cells
    units: int  # of work, not yet counted as an evaluation
    is_climbing_out: bool  # the data rule out what lies further on


class Posterior:
    """The orbits that the data and the population allow, as a Gaussian mixture."""

    epoch_s: float
    half_span_s: float  # of the track
    force_widening: float
    strange: float  # the weight from kernels that take any orbit
    log_scale: float  # of the weights, until they are made to sum to one
    sight: Annotated[Floats, 3]
    weights: Annotated[Floats, MAX_MODES]
    states: Annotated[Floats, MAX_MODES, 6]
    triangles: Annotated[Floats, MAX_MODES, 21]  # the covariances' lower halves, row by row
    summaries: Annotated[Floats, np.dtype(("f4", (MAX_MODES, 5)))]  # of each in range and range rate
    count: int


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


class Faults:
    """The evidence of what happened during the track."""

    jump_squared: float  # the chi-square of the angles by which the observer's jump would move the rows
    jump_lead: float  # as `Found.event_lead`
    burn_lead: float
    burn_over_forces: float  # its size over what the forces left out do in the track's time
    slow_lead: float  # as in `Found`
    worst_surprise: float  # the largest squared residual that they leave in a trusted row
    slow_scatter: float  # the residuals that drift and wander were found to explain, over the white noise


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
    faults: Faults
    shape: Shape
    rival_distance: float  # the chi-square of a nearly as likely orbit under this one's ellipsoid
    separate_weight: float  # of the posterior's modes that are other orbits altogether
    between_passes: float  # the chi-square of the object's strays from the orbit
    strays: int  # how many passes have one
    spare_rows: int  # beyond the three that any count of revolutions can fit; only where there is a gap
    phase_sigma_rad: float  # of how far round the object goes during the track
    unlisted_lead: float  # of the best root over the best of those that were not kept
    strange_weight: float  # of the posterior, from kernels that take any orbit
    flat_spread: float  # the larger of the range and speed shares under a flat population
    flat_escape_share: float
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
    progress: int
    resuming: bool
