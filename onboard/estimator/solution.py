"""Writes what the stages found into the caller's `SOLUTION`."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.records import Fault, Fit
from onboard.estimator.refinement.persistence import persistence_gain
from onboard.estimator.thresholds import SMOOTH_MISS_VARIANCE
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import copy_six
from onboard.records import Unstated


@compiled
def describe_track(track: Record, solution: Record) -> None:
    """A solution with no orbit yet."""
    solution.first_time_s = track.origin_s + track.first_time_s
    solution.last_time_s = track.origin_s + track.last_time_s
    solution.epoch_s = 0.5 * (solution.first_time_s + solution.last_time_s)
    solution.used, solution.outliers, solution.refused = track.accepted, track.outliers, track.refused
    solution.observers = track.observer_count
    solution.residual_rms_rad = math.nan
    solution.noise_scale_along = solution.noise_scale_across = 1.0
    solution.unstated, solution.event_time_s = 0, 0.0
    for row in range(6):
        solution.state[row] = math.nan
        for column in range(6):
            solution.covariance[row, column] = math.nan


@compiled
def publish_orbit(track: Record, fit: Fit, solution: Record) -> None:
    solution.epoch_s = track.origin_s + fit.epoch_s
    copy_six(solution.state, fit.state)
    for row in range(6):
        copy_six(solution.covariance[row], fit.covariance[row])


@compiled
def publish_residuals(track: Record, work: Workspace, solution: Record) -> None:
    scatter = work.evidence.scatter
    solution.used, solution.outliers = scatter.samples - scatter.dropped, scatter.gated + scatter.dropped
    solution.residual_rms_rad = scatter.rms_rad
    noise, found = work.noise, work.noise.found
    along, across = noise.shown[0] * persistence_gain(work), noise.shown[1] * persistence_gain(work)
    gain = found.gain if found.gain > 1.0 and found.slow_lead > 0.0 else 1.0  # a suspicion is no excess
    solution.noise_scale_along, solution.noise_scale_across = along * gain, across * gain
    may_be_white = found.gain > 1.0 and found.slow_lead <= 0.0 and found.sample_variance > SMOOTH_MISS_VARIANCE
    solution.event_time_s = track.origin_s + found.event_time_s if found.event != Fault.NONE else 0.0
    solution.unstated = (
        Unstated.NOISE.value * (max(along, across) > 1.0 or may_be_white)
        + Unstated.FEW_SAMPLES.value * (noise.scale[0] > noise.shown[0] or noise.scale[1] > noise.shown[1])
        + Unstated.DRIFT.value * (found.drift_rad_s > 0.0)
        + Unstated.WANDER.value * (found.wander_rad > 0.0)
        + Unstated.JUMP.value * (found.event == Fault.JUMP)
        + Unstated.BURN.value * (found.event == Fault.BURN)
    )
