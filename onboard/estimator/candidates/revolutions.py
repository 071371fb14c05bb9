"""Bridges a gap between passes, across which the first pass cannot say how far round the object has gone."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.candidates.scan import keep_root, vertex
from onboard.estimator.records import MAX_ROOTS, ROOT_COST, Belief
from onboard.estimator.refinement.least_squares import minimise
from onboard.estimator.refinement.normal import believe, write_prior_lines
from onboard.estimator.thresholds import FAR_TOLERANCE, MOST_PERIODS, PHASE_STEP_RAD, SAFE_PHASE_RAD
from onboard.estimator.workspace import Workspace
from onboard.maths.dynamics import FIT_STEP_RAD, STATE, position_at, seek, start_trajectory
from onboard.maths.elements import inverse_axis
from onboard.maths.linear import copy_six, dot_six, solve_lower
from onboard.maths.vectors import add_scaled, dot, norm, position_of, subtract, unit, vector, velocity_of


@compiled
def seed_across_gap(track: Record, work: Workspace, far: Record) -> None:
    """Fill `work.candidates.by_revolution` with orbits that pass near the point `far`, by a scan over period.

    `work` holds a fit to the window, which is itself the only seed where it can be trusted that far.
    """
    seeds = work.candidates.by_revolution
    for place in range(MAX_ROOTS):
        copy_six(seeds[place], work.fit.state)
        seeds[place, ROOT_COST] = math.inf
    radius_km, gap_s = norm(position_of(work.fit.state)), math.fabs(far.time_s - work.fit.epoch_s)
    write_prior_lines(work, work.fit.state)
    line = work.prior.lines[Belief.INVERSE_AXIS.value]
    solve_lower(work.fit.factor, line, 6)
    sigma = math.sqrt(dot_six(line, line)) / work.prior.weight[Belief.INVERSE_AXIS.value]
    binding = inverse_axis(position_of(work.fit.state), velocity_of(work.fit.state))
    if binding > 0.0 and 1.5 * math.sqrt(MU_KM3_S2 * binding) * sigma * gap_s < SAFE_PHASE_RAD:
        seeds[0, ROOT_COST] = 0.0
        return

    slowest = _mean_motion(max(binding - 5.0 * sigma, 0.1 / radius_km))
    fastest = _mean_motion(min(max(binding + 5.0 * sigma, 0.2 / radius_km), 1.0 / (EARTH_RADIUS_KM + 100.0)))
    count = int(min(max((fastest - slowest) * gap_s / PHASE_STEP_RAD, 8.0), MOST_PERIODS))
    step = (fastest - slowest) / count
    work.prior.weight[Belief.RANGE.value] *= 0.3
    before = here = math.inf
    for node in range(count + 2):
        after = _cost_at_motion(track, work, far, fastest - node * step) if node <= count else math.inf
        if here < before and here <= after:
            motion = fastest - (node - 1 + vertex(before, here, after)) * step
            cost = _cost_at_motion(track, work, far, motion)
            keep_root(seeds, work.fit.state, cost)
        before, here = here, after
    seeds[0, ROOT_COST] = min(seeds[0, ROOT_COST], 1e300)


@compiled
def _mean_motion(binding_per_km: float) -> float:
    return math.sqrt(MU_KM3_S2 * binding_per_km) * binding_per_km


@compiled
def _cost_at_motion(track: Record, work: Workspace, far: Record, motion_rad_s: float) -> float:
    binding = math.exp(math.log(motion_rad_s**2 / MU_KM3_S2) / 3.0)
    radius_km = norm(position_of(work.fit.state))
    believe(work, Belief.INVERSE_AXIS, binding, 1e-5 * binding)
    believe(work, Belief.RADIAL_SPEED, 0.0, 0.1 * math.sqrt(MU_KM3_S2 / radius_km))
    minimise(track, work, 12)
    if work.budget.spent >= work.budget.limit:
        return math.inf
    start_trajectory(work.fit.trajectory, work.fit.state, work.fit.epoch_s, 2.0 * FIT_STEP_RAD)
    if not seek(work.fit.trajectory, far.time_s):
        return math.inf
    sight, u = subtract(position_at(work.fit.trajectory, STATE), vector(far.observer_km)), unit(vector(far.direction))
    miss = add_scaled(sight, u, -max(dot(sight, u), 0.0))
    return work.fit.cost / max(1.0, 0.1 * work.fit.fitted_rows) + dot(miss, miss) / (FAR_TOLERANCE * radius_km) ** 2
