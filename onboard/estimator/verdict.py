"""The last stage: from evidence and thresholds to a status. Nothing else in the estimator gives one."""

import math

from onboard.compiler.jit import compiled
from onboard.estimator.records import Evidence, Faults, Scatter, Shape
from onboard.estimator.thresholds import (
    APART,
    BETWEEN_EACH_PASS,
    BETWEEN_PASSES,
    BURN_OVER_FORCES,
    FEWEST_ROWS_FOR_NOISE,
    FOREIGN,
    HARMFUL_JUMP,
    LARGE_SCATTER,
    LARGEST_SLOW_SCALE,
    LARGEST_STEPPED_SCALE,
    LEAST_JUMP_EXPLAINED,
    LEAST_RISE,
    MOST_CORRELATION,
    MOST_JITTER_S,
    MOST_NOISE_SCALE,
    MOST_NOISY_OUTLIER_SHARE,
    MOST_OUTLIER_SHARE,
    MOST_PHASE_SIGMA_RAD,
    MOST_RISE,
    MOST_RUN_SHARE,
    MOST_SEPARATE_WEIGHT,
    MOST_SPREAD,
    MOST_STRANGE_WEIGHT,
    MOST_UNCERTAIN,
    OUTLIER,
    RIVAL_COST,
    SHORTEST_RUN,
    SMOOTH_MISS_ROUGHNESS,
    SMOOTH_MISS_VARIANCE,
    SURE_BURN,
    SURE_JUMP,
)
from onboard.records import Status
from onboard.tracks.track import JUMP


@compiled
def verdict(evidence: Evidence) -> Status:
    """The gravest doubt comes first."""
    if not evidence.enough_points:
        return Status.TOO_FEW_POINTS
    if not evidence.can_start:
        return Status.NO_MODEL
    if not evidence.found or evidence.ran_out:
        return Status.NOT_CONVERGED
    faults, finished = evidence.faults, not evidence.ran_out
    if finished and faults.jump_lead > SURE_JUMP and faults.jump_squared > HARMFUL_JUMP:
        return Status.OBSERVER_JUMPED
    if is_poor(evidence):
        return Status.POOR_FIT
    if finished and faults.burn_lead > SURE_BURN and faults.burn_over_forces > BURN_OVER_FORCES:
        return Status.MANOEUVRE
    strange = evidence.strange_weight > MOST_STRANGE_WEIGHT  # then the data must vouch for the orbit by themselves
    if not is_ellipsoid(evidence.shape) or (strange and not evidence.flat_spread <= MOST_UNCERTAIN):
        doubt = Status.RANGE_UNOBSERVABLE
    elif not evidence.converged:
        return Status.NOT_CONVERGED
    elif _has_rival(evidence):
        doubt = Status.AMBIGUOUS
    elif not evidence.shape.escape_share < 1.0 or (strange and not evidence.flat_escape_share < 1.0):
        doubt = Status.NOT_BOUND
    elif not evidence.shape.admissible:
        doubt = Status.NOT_ADMISSIBLE
    else:
        return Status.OK if evidence.in_training_range and is_familiar(evidence) else Status.OUTSIDE_TRAINING_RANGE
    return Status.OUTSIDE_TRAINING_RANGE if evidence.model_set_aside else doubt


@compiled
def verdict_after_moving(status: int, followed: bool, spread_share: float) -> int:
    """For an orbit taken to another epoch. `spread_share` is its position's sigma over its radius, past the arc."""
    if status == Status.OK.value and not followed:
        return Status.PROPAGATION_FAILED.value
    return Status.AMBIGUOUS.value if status == Status.OK.value and spread_share > MOST_SPREAD else status


@compiled
def is_familiar(evidence: Evidence) -> bool:
    """Whether a regime model's population could hold this orbit."""
    return evidence.foreignness < FOREIGN


@compiled
def is_ellipsoid(shape: Shape) -> bool:
    gaussian = shape.least_rise >= LEAST_RISE and shape.most_rise <= MOST_RISE
    return gaussian and max(shape.force_widening * shape.range_share, shape.speed_share) <= MOST_UNCERTAIN


@compiled
def is_poor(evidence: Evidence) -> bool:
    """Whether the residuals are those of something other than one noisy orbit. A fit cut short is not judged."""
    scatter, apart = evidence.scatter, evidence.between_passes > BETWEEN_PASSES + BETWEEN_EACH_PASS * evidence.strays
    unexplained = apart or _has_foreign_samples(scatter) or _is_more_than_noise(scatter)
    return not evidence.ran_out and (unexplained or _is_more_than_wander(scatter, evidence.faults))


@compiled
def misses_smoothly(scatter: Scatter) -> bool:
    """Whether the residuals are large, and far larger than the samples' own scatter: the orbit is at fault."""
    variance = scatter.sample_variance
    chance = 1.0 + 2.0 / max(scatter.rows, 1)  # a few residuals are often large by themselves
    return variance > chance * SMOOTH_MISS_VARIANCE and scatter.roughness < SMOOTH_MISS_ROUGHNESS * variance


@compiled
def _has_rival(evidence: Evidence) -> bool:
    if evidence.rival_distance >= APART or evidence.separate_weight > MOST_SEPARATE_WEIGHT:
        return True
    uncounted = evidence.spare_rows <= 0 or evidence.unlisted_lead < RIVAL_COST
    return evidence.strays > 0 and (uncounted or evidence.phase_sigma_rad > MOST_PHASE_SIGMA_RAD)


@compiled
def _has_foreign_samples(scatter: Scatter) -> bool:
    outliers, samples = scatter.gated + scatter.dropped, scatter.samples
    return (
        outliers > MOST_OUTLIER_SHARE * (scatter.gated + samples)
        or scatter.longest_run >= max(SHORTEST_RUN, MOST_RUN_SHARE * samples)
        or (scatter.dropped > 0 and scatter.rows <= 3)  # any three would fit
        or (scatter.rms[1] > LARGE_SCATTER and outliers > max(MOST_NOISY_OUTLIER_SHARE * samples, SHORTEST_RUN))
        or (scatter.jumps >= MOST_OUTLIER_SHARE * samples and scatter.jump_variance < LEAST_JUMP_EXPLAINED * JUMP)
    )


@compiled
def _is_more_than_wander(scatter: Scatter, faults: Faults) -> bool:
    """Drift and wander can be made to explain any smooth miss, and nearly any step. A sensor's are small and even."""
    steps = faults.worst_surprise > OUTLIER or scatter.longest_run > 0
    if steps:
        return faults.slow_scatter > LARGEST_STEPPED_SCALE
    may_be_white = faults.slow_lead <= 0.0 and scatter.rows >= FEWEST_ROWS_FOR_NOISE
    return faults.slow_scatter > (MOST_NOISE_SCALE if may_be_white else LARGEST_SLOW_SCALE)


@compiled
def _is_more_than_noise(scatter: Scatter) -> bool:
    for axis in range(2):
        if scatter.rms[axis] > MOST_NOISE_SCALE + (MOST_JITTER_S * scatter.speed if axis == 0 else 0.0):
            return True
        structured = math.fabs(scatter.correlation[axis]) > MOST_CORRELATION or scatter.rows < FEWEST_ROWS_FOR_NOISE
        if scatter.rms[axis] > LARGE_SCATTER and scatter.widening[axis] > 1.0 and structured:
            return True
    return False
