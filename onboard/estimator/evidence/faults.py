"""How much the errors that nobody stated come to, and how little a few samples say of their own noise."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.estimator.records import BELIEF_COUNT, Fault, Faults
from onboard.estimator.refinement.noise import squared_residual
from onboard.estimator.thresholds import (
    DROPPED_MISFIT,
    FEW_ROWS,
    LEAST_VOUCHED,
    MOST_UNVOUCHED,
    VOUCHED_OFFSET,
    VOUCHED_SLOPE,
    WILD_ROW,
)
from onboard.estimator.transport import force_errors
from onboard.estimator.workspace import Workspace, row_at
from onboard.maths.linear import dot_six
from onboard.maths.vectors import norm, position_of


@compiled
def clear_faults(faults: Faults) -> None:
    faults.jump_squared = faults.jump_lead = faults.burn_lead = faults.burn_over_forces = faults.slow_scatter = 0.0
    faults.slow_lead = faults.worst_surprise = 0.0


@compiled
def measure_faults(track: Record, work: Workspace) -> None:
    """After `measure_scatter`."""
    faults, found, scatter = work.evidence.faults, work.noise.found, work.evidence.scatter
    clear_faults(faults)
    if found.event == Fault.JUMP:
        faults.jump_lead = found.event_lead
        for index in range(work.fit.row_count):
            row = row_at(work, index)
            faults.jump_squared += (found.event_size / (row.range_km * row.sigma_rad)) ** 2
    elif found.event == Fault.BURN:
        left_out_km_s = force_errors(norm(position_of(work.fit.state)), track.last_time_s - track.first_time_s)[1]
        faults.burn_lead, faults.burn_over_forces = found.event_lead, found.event_fitted / left_out_km_s
    if found.gain > 1.0 and found.event == Fault.NONE:
        faults.slow_scatter = math.sqrt(found.sample_variance) / max(scatter.rms[1], 1.0)
        scatter.sample_variance, faults.slow_lead = found.sample_variance, found.slow_lead
        for index in range(work.fit.row_count):
            surprise = squared_residual(track, work, index) * row_at(work, index).trust
            faults.worst_surprise = max(faults.worst_surprise, surprise)


@compiled
def unvouched_by_rows(work: Workspace) -> float:
    """After `measure_scatter`. Rows that are left agree all the better for the dropping of the others."""
    scatter = work.evidence.scatter
    if scatter.rows > FEW_ROWS:
        return 0.0
    misfit = (scatter.rms[0] ** 2 + scatter.rms[1] ** 2) * (scatter.rows - 2.5)
    for index in range(work.fit.row_count):
        row = row_at(work, index)
        if row.trust == 0.0 and row.residual[0] ** 2 + row.residual[1] ** 2 < WILD_ROW:
            misfit += DROPPED_MISFIT
    return unvouched_variance(work, misfit, scatter.rows)


@compiled
def unvouched_variance(work: Workspace, misfit: float, rows: int) -> float:
    """The noise variance, over the stated one, to answer with. Needs the covariance, and the misfit at stated noise.

    Whatever the true noise is, a wrong orbit's chi-square over the misfit follows an F distribution. This variance
    keeps that to one answer in 200. It is under 1 for nearly every clean track of ten samples or more.
    """
    freedom = 2.0 * rows - 6.0
    for belief in range(BELIEF_COUNT):  # what the prior fixes costs the data no freedom
        line = work.prior.lines[belief]
        for row in range(6 if work.prior.weight[belief] > 0.0 else 0):
            freedom += line[row] * dot_six(work.fit.covariance[row], line)
    if rows <= 3:  # they say nothing of their noise, for it or against
        return 0.0
    vouched = max(VOUCHED_SLOPE * (freedom - 2.0) ** 2 / (freedom + VOUCHED_OFFSET), LEAST_VOUCHED)
    return min(misfit / vouched, MOST_UNVOUCHED + 2.0 * misfit / freedom)
