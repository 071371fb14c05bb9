"""One orbit and one ellipsoid for a posterior of several modes, and the evidence of how well they stand for it."""

import math

from onboard.compiler.jit import compiled
from onboard.estimator.population.mixands import (
    RANGE,
    RANGE_VARIANCE,
    RATE,
    RATE_VARIANCE,
    normalise,
    unpack_covariance,
)
from onboard.estimator.refinement.normal import find_weak_directions, range_of
from onboard.estimator.thresholds import APART, LEAST_SHRINKING, SEPARATE, UNCOVERED_WEIGHT, WELL_INSIDE
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import add_outer, cholesky, copy_six, dot_six, invert, scale_matrix, solve_lower
from onboard.maths.vectors import dot, position_of, vector, velocity_of

_CENTRE_TURNS = 8
_CHI_SQUARE_95 = 12.59  # in six dimensions


@compiled
def match_moments(work: Workspace) -> None:
    """Leave in `work.fit` the posterior's centre, and its second moments about that.

    The centre is near the median in range. The mean would follow a light mode far away, and lie where no orbit does.
    """
    fit, posterior = work.fit, work.posterior
    weights, summaries, sight, heaviest = posterior.weights, posterior.summaries, vector(posterior.sight), 0
    normalise(posterior)
    for index in range(posterior.count):
        heaviest = index if weights[index] > weights[heaviest] else heaviest
    copy_six(fit.state, posterior.states[heaviest])
    for _ in range(_CENTRE_TURNS):  # Weiszfeld's iteration
        centre_km, total = dot(position_of(fit.state), sight), 0.0
        for index in range(posterior.count):
            distance2 = (summaries[index, RANGE] - centre_km) ** 2 + summaries[index, RANGE_VARIANCE]
            pull = weights[index] / math.sqrt(distance2)
            total += pull
            for row in range(6):
                fit.state[row] += (posterior.states[index, row] - fit.state[row]) * (pull / max(total, 1e-300))
    fit.covariance[:] = 0.0
    for index in range(posterior.count):
        _offset(work, index)
        unpack_covariance(posterior, index, fit.factor)
        for row in range(6):
            for column in range(6):
                moment = fit.factor[row, column] + fit.step[row] * fit.step[column]
                fit.covariance[row, column] += weights[index] * moment
    find_weak_directions(work)


@compiled
def cover_tails(work: Workspace) -> None:
    """Stretch the ellipsoid until all but a negligible part of every mixand is well inside it."""
    fit, posterior, factored = work.fit, work.posterior, False
    root = fit.gram  # of the ellipsoid
    for index in range(posterior.count):
        unpack_covariance(posterior, index, fit.factor)
        if not (posterior.weights[index] > UNCOVERED_WEIGHT and cholesky(fit.factor, 6)):
            continue
        reach = math.sqrt(2.0 * math.log(posterior.weights[index] / UNCOVERED_WEIGHT))
        for probe in range(12):  # both ends of each of the mixand's axes
            if not factored:
                for row in range(6):
                    copy_six(root[row], fit.covariance[row])
                factored = cholesky(root, 6)
            _offset(work, index)
            for row in range(probe // 2, 6):
                fit.step[row] += (reach if probe % 2 else -reach) * fit.factor[row, probe // 2]
            copy_six(fit.trial, fit.step)
            solve_lower(root, fit.trial, 6)
            distance = dot_six(fit.trial, fit.trial)
            if factored and distance > WELL_INSIDE:
                add_outer(fit.covariance, fit.step, fit.step, 1.0 / WELL_INSIDE - 1.0 / distance)
                factored = False
    find_weak_directions(work)


@compiled
def fit_to_bulk(work: Workspace) -> None:
    """Tails widen the ellipsoid in a few directions, where the bulk then adds nothing to chi-square. Shrink it a
    little, so that its 95% region holds nearer 95% of the posterior. The tails are then to be covered again."""
    fit, posterior, freedom = work.fit, work.posterior, 0.0
    for row in range(6):
        copy_six(fit.factor[row], fit.covariance[row])
    if not cholesky(fit.factor, 6):
        return
    invert(fit.factor, fit.gram, 6)
    for index in range(posterior.count):
        _offset(work, index)
        unpack_covariance(posterior, index, fit.factor)
        expected = 0.0
        for row in range(6):
            expected += dot_six(fit.gram[row], fit.factor[row]) + fit.step[row] * dot_six(fit.gram[row], fit.step)
        freedom += posterior.weights[index] * min(max(expected, 0.0), _CHI_SQUARE_95)
    reach = freedom + 2.32 * math.sqrt(freedom) + 0.9  # the 95% point of a chi-square with that freedom
    scale_matrix(fit.covariance, min(max(reach / _CHI_SQUARE_95, LEAST_SHRINKING), 1.0))


@compiled
def narrow_to_core(work: Workspace) -> None:
    """Shorten the fit's weak directions to the spread of the posterior's core, which its tails can dwarf."""
    fit, posterior, sight = work.fit, work.posterior, vector(work.posterior.sight)
    for direction in range(2):
        first, mean, nearness = 3 * direction, RATE if direction else RANGE, 0.0
        centre, sigma = dot(vector(fit.state[first:]), sight), dot(vector(fit.weak[direction, first:]), sight)
        for index in range(posterior.count):
            summary = posterior.summaries[index]
            nearness += posterior.weights[index] / math.sqrt((summary[mean] - centre) ** 2 + summary[mean + 1])
        for element in range(6):
            fit.weak[direction, element] /= max(nearness * sigma, 1.0)


@compiled
def separate_weight(work: Workspace) -> float:
    """The weight of the mixands that are another orbit altogether, and no tail of the centre's."""
    posterior, sight, weight = work.posterior, vector(work.posterior.sight), 0.0
    centre_km, centre_km_s = dot(position_of(work.fit.state), sight), dot(velocity_of(work.fit.state), sight)
    range_km, speed2 = range_of(work), dot(velocity_of(work.fit.state), velocity_of(work.fit.state))
    for index in range(posterior.count):
        summary = posterior.summaries[index]
        in_range = (summary[RANGE] - centre_km) ** 2 / (APART * summary[RANGE_VARIANCE] + (SEPARATE * range_km) ** 2)
        in_rate = (summary[RATE] - centre_km_s) ** 2 / (APART * summary[RATE_VARIANCE] + SEPARATE**2 * speed2)
        weight += posterior.weights[index] if max(in_range, in_rate) > 1.0 else 0.0
    return weight


@compiled
def _offset(work: Workspace, index: int) -> None:
    for row in range(6):
        work.fit.step[row] = work.posterior.states[index, row] - work.fit.state[row]
