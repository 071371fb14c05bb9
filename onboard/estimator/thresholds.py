"""Every tuned number of the estimator, by stage, with its reason. Costs are chi-squares: −2 log likelihood."""

# ---- Candidates: the anchor ----

ANCHOR_PASSES = 12  # one that has not settled by then is on no orbit of the population
ANCHOR_SETTLED = 0.25  # the squared length of a step, in sigmas, after which the next would be negligible
LEAST_AGREEMENT = 0.5  # of the lines of sight; with less, their mean gives no range
START_SIGMA = 0.03  # of the starting range, which holds the first pass while it finds a velocity
BEYOND_TRAINING = 5.0  # times the longest range in training: no fit goes that far
MOST_TRAVEL = 0.6  # during the arc, as a share of the range; with more, one nominal range misweighs the embedding
LOOSE_ANCHOR = 0.03  # the range's sigma over itself, past which the embedding's approximations matter

# ---- Candidates: the scan over range ----

PASS_RADIUS_S = 600.0  # samples this near the centre are one pass, which a circular f and g can follow
NEAREST_KM, FARTHEST_KM = 30.0, 460_000.0  # from a close neighbour to beyond the Moon
RANGE_RATIO = 1.28  # between nodes: the widest step at which a fit still finds each valley
WINDOW_RAD = 0.15  # of an orbit, each way from the centre, over which eccentricity hardly shows
STILL_POSSIBLE = 25.0  # a misfit this far above the least, as the scan's model is rough
FLAT_DIP = 8.0  # the misfit at a dip's neighbour over its own, below which the dip may hold two orbits
SECOND_CHOICE = 4.0  # times the cost of a seed that is no dip's bottom, so that it displaces none that is
SAME_SEED = 0.2  # of a step: seeds this close end in one fit
HOPELESS_RATIO, HOPELESS_COST = 100.0, 1000.0  # times and above the best seed's: more than the scan's model errs by
BROAD_VALLEY = RANGE_RATIO**3.5  # three nodes or more

# ---- Candidates: counts of revolutions ----

SAFE_PHASE_RAD = 0.02  # a fit finds its own way from an error this small
PHASE_STEP_RAD = 0.2  # between nodes, so that each revolution has a dip some nodes wide
MOST_PERIODS = 8000  # nodes, which bounds the work: every low period over a fortnight
RANGE_STEP = 0.01  # the longest, as a share of the range, where the period hardly changes with it
PERIOD_SIGMAS = 5.0  # each way from the first pass's own
LIKELY_RADIAL_SPEED = 0.1  # of the circular speed: it holds a pass that says nothing of it near a circle
MOST_COUNTS, COUNT_ROUNDS = (
    12,
    4,
)  # fitted from one root. The scan's ranking is rough, and neighbouring counts are the rivals.
COUNT_ITERATIONS = 15  # from a seed with the right count, a fit needs about five
HOPELESS_COUNT = 40.0  # above the best seed's cost, once an orbit explains the track
FAR_TOLERANCE = 0.002  # of the radius: the miss at the far pass that the scan's simple motion explains
FAR_TAILS = 6.0  # the degrees of freedom of that miss

# ---- Refinement: least squares ----

MAX_ITERATIONS = 40  # enough for the longest bent valleys
CONVERGED_FALL = 0.02  # that the last step may promise: a seventh of a sigma, and the step is still taken
CONVERGED_FALL_ACROSS_GAP = 0.5  # the strays are linear and their sizes change with the orbit, which roughens the cost
CEILING_FALLS = 1.5  # times the fall that a step promises: what the steps after it may add
CEILING_COST = 60.0  # above the best count of revolutions, past which another is no rival
LONGEST_STEP = 0.5  # as a share of the radius and the circular speed, past which no linear model holds
BESIDE = 3000.0  # a range, in sigmas of the observer's position, within which that noise blurs angles by over 1′
NEIGHBOUR_RATIO = 8.0  # a step between rows this many times the one on the other side is a gap between passes

# ---- Refinement: the object's stray between passes, in steady pulls over the squared mean motion ----

PASS_GAP_S = 600.0  # with no samples, after which a new pass starts
DEEPEST_DIVE = 0.9  # of the Earth's radius: a fit may pass below the surface on its way, but not further
STRAY_SWING = 3.0  # the part that comes and goes: 250 m in low orbit and 2.4 km in the belt
STRAY_UP = 0.07  # for each radian of the orbit: J3 turns a low orbit's eccentricity by 0.5 km a day
STRAY_ACROSS = 0.06  # J4 and J2 squared turn a low orbit's node by 0.5 km a day
STRAY_ACROSS_TIDES = 0.25  # the Moon tilts the belt by 2 km a day, as a wrong pole does a low orbit
FIRST_TRUE_DATE_S = 1e8  # an earlier time may count from another origin than 2000, and then gives no pole
STRAY_ALONG = 3.0  # from the swing of the semi-major axis
ECCENTRIC_FORCES = 3.0  # times the eccentricity: what it adds to the allowance for forces over revolutions
DRAG_KM_S2, DRAG_HEIGHT_KM, DRAG_SCALE_KM = 2e-9, 400.0, 80.0  # on 0.02 m²/kg, at middling solar activity

# ---- Refinement: choosing among fits ----

RIVAL_COST = 14.0  # above the best: odds of less than a thousand to one
MOST_WIDENINGS = 16  # each at least triples the window
INADMISSIBLE_COST = 20.0  # the handicap of an orbit that strikes the Earth: more than a rival's
ESCAPING_COST = 9.0  # and of one that leaves it for good, as some objects do: a rival still, if it fits as well
FASTEST_ESCAPE = 5.0  # squared, in circular speeds: departing probes and passing asteroids are seldom faster
ADMISSIBLE_PROBES, ADMISSIBLE_PROBE_SIGMAS = 4, 0.7  # each way along each weak direction, so out to 2.8σ
SWAYED_COST = 0.6  # a row: outliers that are still in can favour the wrong orbit by this much
FARTHER_GAIN = 4.0  # times the log of the range: a cone of sight holds more orbits where it is wider
SLIGHT_BLUR_COST = 9.0  # the most that nearness costs an orbit whose angles the observer's position blurs by under 1′
SAME_PLACE = 1e-3  # of the radius: fits to one pass that are this near lie on one ridge
DISTINCT_ROOTS = 0.01  # of the state: roots nearer than this are one

# ---- Refinement: outliers and noise ----

OUTLIER = 25.0  # a row's squared residual: once in 270,000 for Gaussian noise
FEW_ROWS = 20  # among which one outlier can pull the fit to itself
WILD = 30.0  # times what the neighbours' own curve and noise would give
CLEAR_LEAD = 6.0  # of one cause over another: odds of twenty to one
SOFT_ROUNDS = 6  # of reweighting, after which the weights have stopped changing
CAUCHY_WIDTH = 6.0  # the squared residual that halves a row's weight: the 95% point
NEGLIGIBLE_VARIANCE = 0.02  # as a share of the stated one: exact data, whose rounding is smooth
EXCESS_SIGMAS, EXCESS_SKEW = 3.1, 5.5  # together, the 99.9% point of a chi-square of any freedom
SMOOTH_FEWEST_SAMPLES, PERSISTENCE_FEWEST_ROWS = 24, 10  # with fewer, white noise often looks smooth
SMOOTH_ROUGHNESS = 0.4  # of the roughness that white noise of the same size would have
AS_LIKELY = 1.0  # of persistences that the data cannot tell apart, the largest is the safe one
LARGEST_SLOW_SCALE = 3.0  # a slow error larger than this is a poor fit, not noise

# ---- The population: the walk along the ridge ----

WINDOW_SPACING = 2.2  # in their widths: the windows' sum then ripples by 3%
STATE_WINDOW = 0.05  # of the radius and the circular speed, over which the kernels' coordinates are nearly linear
RANGE_WINDOW = 0.15  # of the range, over which errors across the line of sight hardly grow
RATE_WINDOW = 0.15  # of the circular speed: wider than in range, as the updates iterate and the rows are many
RATE_WINDOW_TRAVEL = 0.12  # of the range, over half the arc: angles are linear in a range rate that small
RATE_REACH_SIGMAS, RATE_REACH = 5.0, 1.6  # of a row of cells; the second, in circular speeds, is past escape
MOST_RATES_EACH_WAY = 6
WINDOW_GROWTH = 1.4  # from cell to cell; with more, the windows would not sum to one
MOST_BEND = 2.0  # by which a step may miss the ridge: within one window it is then straight to a third of a sigma
CELL_TURNS = 3  # of Gauss–Newton across the ridge, which is nearly linear
RIDGE_COST = 60.0  # above the best fit: no kernel outweighs another by that much
FASTEST = 2.6  # squared, in circular speeds: a seventh above escape
MOST_CELLS = 1500  # which bounds the work

# ---- The population: kernels and their mixture ----

NEGLIGIBLE_LOG_WEIGHT = 11.0  # below the heaviest product: dozens of those would still weigh under `UNCOVERED_WEIGHT`
KERNEL_TURNS = 4  # of the iterated update; each squares the error of the last
SETTLED_WIDTHS = 0.2  # of a kernel: a curvature this small moves nothing
RADIUS_MARGIN = 0.03  # of a limiting radius, by which a product's mean may pass it while its spread does not
OUTSIDE_RADII_LOG_ODDS = 6.0  # against an orbit that strikes the Earth; finite, so that the data can still win
UNCOVERED_WEIGHT = 4e-4  # of a mixand, that the region may leave out: under half of the wrong answers allowed
LEAST_SHRINKING = 0.88  # of the covariance, as for five degrees of freedom: no sigma is then over 6% too small
WELL_INSIDE = 40.0  # leaves room under a chi-square of 60 for the other five dimensions

# ---- Refinement: errors that nobody stated ----

SUSPECT_SIGMAS, SUSPECT_SKEW = 2.33, 2.6  # together, the 99% point of a chi-square of any freedom
SUSPECT_FEWEST_ROWS = 11  # up to which a row is dropped on suspicion: each has the leverage to bend the orbit
SLOW_FEWEST_ROWS = 4  # three leave no residuals
WAVE_SIGMAS = 1.9  # of the quick look, which about one clean track in twelve fails
LONGEST_WATCH_S, LEAST_WATCHED_SHARE = 43_200.0, 0.6  # of a track that is followed throughout, bar the Earth's limb
DRIFT_REACH = 30.0  # the drift tested for, in sigmas of a sample over the track: wide, so that the data size it
WANDER_TIME_S = 300.0  # the longest time constant tried on a short arc: thermal errors of a sensor last minutes
WANDER_TIME_RATIO = 6.0  # between those tried; one that is off by its root costs little
SHORTER_WANDER_COST = 3.0  # of each step down in time constant, since a shorter one claims that more averages out
MOST_DOUBLINGS = 8  # of wander's size, which takes it past any that is not a poor fit
WANDER_COST = 3.2  # that white noise gains once in a hundred tracks
WANDER_MARGIN = 1.3  # on its size, of which one track says little
SCALE_COST = 13.0  # of supposing more white noise than stated: where wander explains as much, it is the safer guess
SHORTEST_BURN_TRACK_S = 1800.0  # in a shorter one, a burn cannot be told from drift and wander, which cover it
BURN_KM_S = 0.01  # the burn tested for, on each axis: station keeping is a few m/s
BURN_TIMES = 8  # tried evenly across the track, before the best is narrowed down
BURN_LENIENCE = 2.5  # off the limit of suspicion, as the strays between passes take up part of a burn
KINDS_APART = 12.0  # a cause that explains this much less than another is left out
EVALUATIONS_WANTED, EVALUATIONS_KEPT = 40, 8  # for the tests of most tracks, and from them for the fit that follows
SHORTEST_STRETCH, LONGEST_STRETCH_S = 6, 1200.0  # of positions: rows to spare, and a time that gravity explains
SUSPECT_JUMP = 17.0  # a step's chi-square, on three axes, that noise gives somewhere in one stretch of a hundred
UNEXPLAINED_SHARE, UNEXPLAINED_NOISE = 0.25, 2.0  # of the step and of the stated noise; a turn or a stray leaves more
JUMP_LIMITS_KM = (0.08, 30.0)  # below are the forces left out; above is another observer under the same name
LEAST_POSITION_SIGMA_KM = 0.002  # positions are commonly written to a metre

# ---- Evidence ----

SURELY_LINEAR = 5e-3  # a sigma, as a share of the range or of the circular speed, that needs no probing
PROBE_SIGMAS = 3.0  # far enough out to meet a bend, and where a 99% region ends
VOUCHED_SLOPE, VOUCHED_OFFSET = 3.06, 2.8  # fit 10 ν / F(6, ν) at 99.5%, for 3 to 30 degrees of freedom ν
LEAST_VOUCHED = 0.15  # the same for two
MOST_UNVOUCHED = 7.0  # a variance that covers five times the stated noise; more needs the residuals to show it
DROPPED_MISFIT, WILD_ROW = 10.0, 600.0  # counted for a dropped row, unless it is too far out to be noise of any size
NEIGHBOURHOOD = 0.04  # a range, as a share of the radius, within which the forces left out blur the range

# ---- Verdict ----

NEAR_PLAIN_FIT = 25.0  # as a chi-square: a fit that a suspected error moves farther has left the straight valley
LARGEST_STEPPED_SCALE = 1.5  # of a slow error with a step in it, which may be a change of object
HARMFUL_JUMP = 2.0  # as a chi-square of the angles: a smaller jump cannot move the orbit by a sigma
SURE_JUMP = 16.0  # the lead that chance gives about once in 100,000 tracks
SURE_BURN = 12.0  # the lead that chance gives about once in 3,000 tracks
BURN_OVER_FORCES = 3.0  # a smaller change of speed may be the Sun, the Moon or drag
MOST_NOISE_SCALE = 12.0  # past it, the sigma given cannot be this sensor's
MOST_JITTER_S = 0.5  # of time tags, which adds to the scatter along the track
LARGE_SCATTER = 3.0  # in units of the stated noise: large enough that structure in it is no accident
MOST_CORRELATION = 0.7  # of residuals that are also large
FEWEST_ROWS_FOR_NOISE = 5  # with fewer, a large scatter may as well be a wrong orbit
MOST_OUTLIER_SHARE = 1.0 / 3.0  # with more, they may be the object
MOST_NOISY_OUTLIER_SHARE = 0.1  # where the rest scatter across the track as well, as two close objects do
MOST_RUN_SHARE, SHORTEST_RUN = 0.1, 6  # outliers in a row are another object, or a manoeuvre
LEAST_JUMP_EXPLAINED = 0.25  # of a jump's variance, by noise and curve; with less, two objects take turns
SMOOTH_MISS_VARIANCE, SMOOTH_MISS_ROUGHNESS = 3.0, 0.3  # residuals this large and this smooth are the orbit's fault
MOST_UNCERTAIN = 0.15  # of the range or the circular speed: past it, the valley bends within the ellipsoid
LEAST_RISE, MOST_RISE = 4.0 / 9.0, 60.0 / 9.0  # at a probe, over an ellipsoid's: within these, widening mends it
USUAL_RISE = 14.0 / 9.0  # that needs no widening
APART = 9.0  # an orbit this far out is not in the ellipsoid
MOST_STRANGE_WEIGHT = 0.02  # in kernels that take any orbit; with more, the population is no guide to this object
SEPARATE = 0.05  # of the range or the speed: a mode this far off is another orbit, not a neighbouring shell
MOST_SEPARATE_WEIGHT = 0.1  # with more, the centre is too often not the object
BETWEEN_PASSES, BETWEEN_EACH_PASS = 16.0, 6.0  # the most that the strays may cost: exceeded once in 10,000
MOST_PHASE_SIGMA_RAD = 0.3  # with more, the region spans two counts of revolutions, or bends too far between passes
FOREIGN = 30.0  # under a regime model's prior: no member of its population is this far out
MOST_SPREAD = 0.4  # of the radius: a predicted sigma this large wraps round the orbit
