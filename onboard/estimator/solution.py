"""Writes what the stages found into the caller's `SOLUTION`."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.records import Fit
from onboard.estimator.refinement.persistence import persistence_gain
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import copy_six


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
def publish_residuals(work: Workspace, solution: Record) -> None:
    scatter = work.evidence.scatter
    solution.used, solution.outliers = scatter.samples - scatter.dropped, scatter.gated + scatter.dropped
    solution.residual_rms_rad = scatter.rms_rad
    solution.noise_scale_along = work.noise.scale[0] * persistence_gain(work)
    solution.noise_scale_across = work.noise.scale[1] * persistence_gain(work)
