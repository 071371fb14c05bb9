"""Bridges a gap between passes, across which the first pass cannot say how far round the object has gone."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.least_squares import minimise
from onboard.estimator.normal import believe, write_prior_lines
from onboard.estimator.scan import keep_root, vertex
from onboard.estimator.workspace import MAX_ROOTS, ROOT_COST, Belief
from onboard.maths.dynamics import FIT_STEP_RAD, STATE, position_at, seek, start_trajectory
from onboard.maths.elements import inverse_axis
from onboard.maths.linear import copy_six, dot_six, solve_lower
from onboard.maths.vectors import add_scaled, dot, norm, position_of, subtract, unit, vector, velocity_of

_SAFE_PHASE_RAD = 0.02  # a fit finds its own way from an error this small
_PHASE_STEP_RAD = 0.2
_MAX_NODES = 320
_TOLERANCE = 0.02  # of the radius: a miss at the far point that costs one unit of chi-square


@compiled
def seed_across_gap(track: Record, work: Record, far: Record) -> None:
    """Fill `work.roots[1]` with orbits that fit the window and pass near the point `far`, by a scan over period.

    `work` holds a fit to the window, which is itself the only seed where it can be trusted that far.
    """
    seeds = work.roots[1]
    for place in range(MAX_ROOTS):
        copy_six(seeds[place], work.state)
        seeds[place, ROOT_COST] = math.inf
    radius_km, gap_s = norm(position_of(work.state)), math.fabs(far.time_s - work.epoch_s)
    write_prior_lines(work, work.state)
    line = work.prior_lines[Belief.INVERSE_AXIS.value]
    solve_lower(work.factor, line, 6)
    sigma = math.sqrt(dot_six(line, line)) / work.prior_weight[Belief.INVERSE_AXIS.value]
    binding = inverse_axis(position_of(work.state), velocity_of(work.state))
    if binding > 0.0 and 1.5 * math.sqrt(MU_KM3_S2 * binding) * sigma * gap_s < _SAFE_PHASE_RAD:
        seeds[0, ROOT_COST] = 0.0
        return

    slowest = _mean_motion(max(binding - 5.0 * sigma, 0.1 / radius_km))
    fastest = _mean_motion(min(max(binding + 5.0 * sigma, 0.2 / radius_km), 1.0 / (EARTH_RADIUS_KM + 100.0)))
    count = int(min(max((fastest - slowest) * gap_s / _PHASE_STEP_RAD, 8.0), _MAX_NODES))
    step = (fastest - slowest) / count
    work.prior_weight[Belief.RANGE.value] *= 0.3
    before = here = math.inf
    for node in range(count + 2):
        after = _cost_at_motion(track, work, far, fastest - node * step) if node <= count else math.inf
        if here < before and here <= after:
            motion = fastest - (node - 1 + vertex(before, here, after)) * step
            cost = _cost_at_motion(track, work, far, motion)
            keep_root(seeds, work.state, cost)
        before, here = here, after
    seeds[0, ROOT_COST] = min(seeds[0, ROOT_COST], 1e300)


@compiled
def _mean_motion(binding_per_km: float) -> float:
    return math.sqrt(MU_KM3_S2 * binding_per_km) * binding_per_km


@compiled
def _cost_at_motion(track: Record, work: Record, far: Record, motion_rad_s: float) -> float:
    binding = math.exp(math.log(motion_rad_s**2 / MU_KM3_S2) / 3.0)
    radius_km = norm(position_of(work.state))
    believe(work, Belief.INVERSE_AXIS, binding, 1e-5 * binding)
    believe(work, Belief.RADIAL_SPEED, 0.0, 0.1 * math.sqrt(MU_KM3_S2 / radius_km))
    minimise(track, work, 12)
    if work.evaluations >= work.evaluation_limit:
        return math.inf
    start_trajectory(work.trajectory, work.state, work.epoch_s, 2.0 * FIT_STEP_RAD)
    if not seek(work.trajectory, far.time_s):
        return math.inf
    sight, u = subtract(position_at(work.trajectory, STATE), vector(far.observer_km)), unit(vector(far.direction))
    miss = add_scaled(sight, u, -max(dot(sight, u), 0.0))
    return work.cost / max(1.0, 0.1 * work.fitted_rows) + dot(miss, miss) / (_TOLERANCE * radius_km) ** 2
