"""What the residuals show: their size, their structure, and the samples that were left out."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.records import Scatter
from onboard.estimator.refinement.noise import measured_scale, sample_variance
from onboard.estimator.refinement.rows import point_of, same_observer
from onboard.estimator.workspace import Workspace, row_at


@compiled
def count_samples(track: Record, scatter: Scatter) -> None:
    """All that is known before a fit."""
    scatter.samples, scatter.gated, scatter.jumps = track.accepted, track.outliers, track.jumps
    scatter.rows = scatter.dropped = scatter.longest_run = 0
    scatter.speed, scatter.sample_variance, scatter.jump_variance = 0.0, 0.0, math.inf
    scatter.roughness = track.roughness / max(track.accepted, 1)
    for axis in range(2):
        scatter.rms[axis], scatter.widening[axis], scatter.correlation[axis] = 0.0, 1.0, 0.0


@compiled
def measure_scatter(track: Record, work: Workspace) -> None:
    """Of the state that was evaluated last."""
    scatter = work.evidence.scatter
    count_samples(track, scatter)
    scatter.rows, run, squares_rad2 = work.fit.fitted_rows, 0, 0.0
    for index in range(work.fit.row_count):
        row, count = row_at(work, index), point_of(track, work, index).count
        scatter.speed += math.sqrt(float(row.rate[0]) ** 2 + float(row.rate[1]) ** 2) / work.fit.row_count
        if row.trust > 0.0:
            run, squared = 0, float(row.residual[0]) ** 2 + float(row.residual[1]) ** 2
            squares_rad2 += squared * float(row.sigma_rad) ** 2 * count
        else:
            scatter.dropped, run = scatter.dropped + count, run + count
            if run > count:  # a run is of two rows or more
                scatter.longest_run = max(scatter.longest_run, run)
    scatter.sample_variance = sample_variance(track, work)
    scatter.rms_rad = math.sqrt(squares_rad2 / (2.0 * max(scatter.rows, 1)))
    for axis in range(2):
        scatter.widening[axis], scatter.rms[axis], scatter.correlation[axis] = measured_scale(track, work, axis)
    if track.jumps > 0:
        scatter.jump_variance = 0.5 * (scatter.rms[0] ** 2 + scatter.rms[1] ** 2) + _curve_variance(track, work)
        scatter.jump_variance += _wander_variance(track, work)


@compiled
def _wander_variance(track: Record, work: Workspace) -> float:
    """The most that stated wander adds to a sample's miss, in units of its noise."""
    settings, point = work.settings, point_of(track, work, 0)
    if settings.wander_rad == 0.0:
        return 0.0
    return settings.wander_rad**2 * min(track.cadence_s / settings.wander_time_s, 1.0) * point.weight / point.count


@compiled
def _curve_variance(track: Record, work: Workspace) -> float:
    """The most that the track's own curve adds to a sample's miss of the line through the last two.

    It is infinite where no samples were merged: two objects that take turns then show in the residuals themselves.
    """
    curve = -1.0
    for index in range(work.fit.row_count - 1):
        row, point, after = row_at(work, index), point_of(track, work, index), row_at(work, index + 1)
        if point.count > 1 and same_observer(track, work, index, index + 1):
            east = row.rate[0] * row.sigma_rad - after.rate[0] * after.sigma_rad
            north = row.rate[1] * row.sigma_rad - after.rate[1] * after.sigma_rad
            step_s2 = 12.0 * point.time_variance_s2 / (float(point.count) ** 2 - 1.0)
            per_rate = step_s2 / (point_of(track, work, index + 1).time_s - point.time_s)
            curve = max(curve, (east**2 + north**2) * per_rate**2 * point.weight / (12.0 * point.count))
    return curve if curve >= 0.0 else math.inf
