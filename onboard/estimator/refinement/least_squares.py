"""Bounded Levenberg–Marquardt on a track's rows."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.records import Fit
from onboard.estimator.refinement.normal import solve_step
from onboard.estimator.refinement.residuals import evaluate
from onboard.estimator.thresholds import CEILING_FALLS, CONVERGED_FALL, CONVERGED_FALL_ACROSS_GAP, LONGEST_STEP
from onboard.estimator.workspace import Workspace
from onboard.maths.elements import inverse_axis
from onboard.maths.linear import copy_six
from onboard.maths.vectors import dot, norm, position_of, scale, store_state, velocity_of


@compiled
def minimise(track: Record, work: Workspace, max_iterations: int) -> bool:
    return minimise_below(track, work, max_iterations, math.inf)


@compiled
def minimise_below(track: Record, work: Workspace, max_iterations: int, ceiling: float) -> bool:
    """Move `work.fit.state` downhill. If it converges, `work.fit.factor` is that of the undamped normal matrix.

    Valleys here are long and bent, so a full step along one often climbs its wall, and the next comes down lower than
    before. A step uphill therefore gets one more step before it is undone. It gives up where the steps, once they
    are small, promise no cost below the ceiling.
    """
    if work.budget.spent >= work.budget.limit:
        work.fit.cost = work.fit.cost if work.budget.spent > 0 else math.inf
        return False
    copy_six(work.fit.trial, work.fit.state)
    work.fit.cost = math.inf
    damping, length_squared, promised = 0.0, 1.0, 0.0
    on_trial = False
    for _ in range(max_iterations):
        if work.budget.spent >= work.budget.limit:
            return False
        cost = evaluate(track, work, work.fit.trial)
        if cost <= work.fit.cost and cost < math.inf:
            damping *= 0.1 if cost < work.fit.cost else 1.0
            copy_six(work.fit.state, work.fit.trial)
            work.fit.cost, on_trial = cost, False
        elif work.fit.cost == math.inf:
            return False
        elif on_trial or cost == math.inf:
            copy_six(work.fit.trial, work.fit.state)
            damping, on_trial = max(10.0 * damping, min(promised, work.fit.cost) / length_squared), False
            continue
        else:
            on_trial = True

        radius_km = norm(position_of(work.fit.trial))
        per_km2, per_speed2 = 1.0 / radius_km**2, radius_km / MU_KM3_S2
        fall = solve_step(work, 0.0, 0.0)
        if cost - CEILING_FALLS * fall > ceiling:
            return False
        if not on_trial and fall < (CONVERGED_FALL_ACROSS_GAP if work.fit.strays > 0 else CONVERGED_FALL) * max(
            1.0, cost / (2.0 * work.fit.fitted_rows)
        ):
            take_step(work.fit, 1.0)
            copy_six(work.fit.state, work.fit.trial)
            work.fit.cost, work.fit.misfit = cost - fall, max(work.fit.misfit - fall, 0.0)
            return True
        if damping > 0.0 or math.isnan(fall):
            damping = max(damping, 1e-3)
            fall = solve_step(work, damping * per_km2, damping * per_speed2)
        if math.isnan(fall):
            damping, on_trial = 1e3 * damping, False
            copy_six(work.fit.trial, work.fit.state)
            continue
        moved, sped = position_of(work.fit.step), velocity_of(work.fit.step)
        size = dot(moved, moved) * per_km2 + dot(sped, sped) * per_speed2
        shortening = min(1.0, LONGEST_STEP / math.sqrt(size))
        if not on_trial:
            promised, length_squared = fall, size * shortening**2
        take_step(work.fit, shortening)
    return False


@compiled
def take_step(fit: Fit, share: float) -> None:
    """Across a gap, the energy is kept to what the step's linear model expects: its curvature would lose the count."""
    position, velocity = position_of(fit.trial), velocity_of(fit.trial)
    change = dot(position, position_of(fit.step)) / (dot(position, position) * norm(position))
    change += dot(velocity, velocity_of(fit.step)) / MU_KM3_S2
    expected = inverse_axis(position, velocity) - 2.0 * share * change
    for element in range(6):
        fit.trial[element] += share * fit.step[element]
    if fit.strays > 0:
        position, velocity = position_of(fit.trial), velocity_of(fit.trial)
        ratio = MU_KM3_S2 * (2.0 / norm(position) - expected) / dot(velocity, velocity)
        store_state(fit.trial, position, scale(velocity, math.sqrt(max(ratio, 0.25))))
