"""Bounded Levenberg–Marquardt on a track's rows."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.normal import solve_step
from onboard.estimator.residuals import evaluate
from onboard.maths.linear import copy_six
from onboard.maths.vectors import dot, norm, position_of, velocity_of

MAX_ITERATIONS = 40

_CONVERGED = 0.02  # the fall in chi-square that the last step may promise
_LONGEST_STEP = 0.5  # as a share of the radius and the circular speed


@compiled
def minimise(track: Record, work: Record, max_iterations: int) -> bool:
    """Move `work.state` downhill. If it converges, `work.factor` is that of the undamped normal matrix.

    Valleys here are long and bent, so a full step along one often climbs its wall, and the next comes down lower than
    before. A step uphill therefore gets one more step before it is undone.
    """
    if work.evaluations >= work.evaluation_limit:
        work.cost = work.cost if work.evaluations > 0 else math.inf
        return False
    copy_six(work.trial, work.state)
    work.cost = math.inf
    damping, length_squared, promised = 0.0, 1.0, 0.0
    on_trial = False
    for _ in range(max_iterations):
        if work.evaluations >= work.evaluation_limit:
            return False
        cost = evaluate(track, work, work.trial)
        if cost <= work.cost and cost < math.inf:
            damping *= 0.1 if cost < work.cost else 1.0
            copy_six(work.state, work.trial)
            work.cost, on_trial = cost, False
        elif work.cost == math.inf:
            return False
        elif on_trial or cost == math.inf:
            copy_six(work.trial, work.state)
            damping, on_trial = max(10.0 * damping, min(promised, work.cost) / length_squared), False
            continue
        else:
            on_trial = True

        radius_km = norm(position_of(work.trial))
        per_km2, per_speed2 = 1.0 / radius_km**2, radius_km / MU_KM3_S2
        fall = solve_step(work, 0.0, 0.0)
        if not on_trial and fall < _CONVERGED * max(1.0, cost / (2.0 * work.fitted_rows)):
            for element in range(6):
                work.state[element] += work.step[element]
            work.cost, work.misfit = cost - fall, max(work.misfit - fall, 0.0)
            return True
        if damping > 0.0 or math.isnan(fall):
            damping = max(damping, 1e-3)
            fall = solve_step(work, damping * per_km2, damping * per_speed2)
        if math.isnan(fall):
            damping, on_trial = 1e3 * damping, False
            copy_six(work.trial, work.state)
            continue
        moved, sped = position_of(work.step), velocity_of(work.step)
        size = dot(moved, moved) * per_km2 + dot(sped, sped) * per_speed2
        shortening = min(1.0, _LONGEST_STEP / math.sqrt(size))
        if not on_trial:
            promised, length_squared = fall, size * shortening**2
        for element in range(6):
            work.trial[element] += shortening * work.step[element]
    return False
