"""A posterior in fixed memory: any number of weighted Gaussians stream in, and the most alike merge (Runnalls 2007)."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.estimator.records import Posterior, Progress
from onboard.estimator.transport import force_errors
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import copy_six
from onboard.maths.vectors import Vector, dot, norm, position_of, store, vector, velocity_of
from onboard.records import MAX_MODES

RANGE, RANGE_VARIANCE, RATE, RATE_VARIANCE, LOG_AREA = range(5)  # of `Posterior.summaries`


@compiled
def clear_posterior(posterior: Posterior, sight: Vector, epoch_s: float, half_span_s: float) -> None:
    store(posterior.sight, sight)
    posterior.epoch_s, posterior.half_span_s, posterior.force_widening = epoch_s, half_span_s, 1.0
    posterior.count, posterior.log_scale, posterior.strange = 0, -1e300, 0.0


@compiled
def add_mixand(posterior: Posterior, log_weight: float, state: Floats, covariance: Floats, strange: bool) -> None:
    if log_weight > posterior.log_scale:
        shrink = math.exp(max(posterior.log_scale - log_weight, -300.0))
        for index in range(posterior.count):
            posterior.weights[index] *= shrink
        posterior.log_scale, posterior.strange = log_weight, posterior.strange * shrink
    if posterior.count == MAX_MODES:
        merge_likest(posterior)
    index, cell = posterior.count, 0
    posterior.weights[index], posterior.count = math.exp(log_weight - posterior.log_scale), index + 1
    posterior.strange += posterior.weights[index] if strange else 0.0
    copy_six(posterior.states[index], state)
    for row in range(6):
        for column in range(row + 1):
            posterior.triangles[index, cell] = covariance[row, column]
            cell += 1
    _summarise(posterior, index)


@compiled
def normalise(posterior: Posterior) -> None:
    total = 0.0
    for index in range(posterior.count):
        total += posterior.weights[index]
    for index in range(posterior.count):
        posterior.weights[index] /= total
    posterior.strange /= total


@compiled
def merge_likest(posterior: Posterior) -> None:
    """One mixand fewer. Angles fix the rest of the state, so what a merge loses is judged in range and range rate."""
    least, kept, gone = math.inf, 0, 1
    for second in range(1, posterior.count):
        for first in range(second):
            loss = _merging_loss(posterior, first, second)
            if loss < least:
                least, kept, gone = loss, first, second
    weights, states, triangles, last = posterior.weights, posterior.states, posterior.triangles, posterior.count - 1
    weights[kept] += weights[gone]
    share, cell = weights[gone] / weights[kept], 0
    for row in range(6):
        for column in range(row + 1):
            apart = (states[gone, row] - states[kept, row]) * (states[gone, column] - states[kept, column])
            triangles[kept, cell] += share * (triangles[gone, cell] - triangles[kept, cell] + (1.0 - share) * apart)
            triangles[gone, cell] = triangles[last, cell]
            cell += 1
    for row in range(6):
        states[kept, row] += share * (states[gone, row] - states[kept, row])
        states[gone, row] = states[last, row]
    weights[gone], posterior.count = weights[last], last
    _summarise(posterior, kept)
    _summarise(posterior, gone)


@compiled
def _merging_loss(posterior: Posterior, first: int, second: int) -> float:
    """Light mixands count for more than their weight, since they set how far the region reaches."""
    a, b = posterior.summaries[first], posterior.summaries[second]
    weight_a, weight_b = math.sqrt(posterior.weights[first]), math.sqrt(posterior.weights[second])
    share, area = weight_b / (weight_a + weight_b), 1.0
    for mean in range(RANGE, RATE + 1, RATE - RANGE):
        apart = (1.0 - share) * (a[mean] - b[mean]) ** 2
        area *= (1.0 - share) * a[mean + 1] + share * (b[mean + 1] + apart)
    return (weight_a + weight_b) * math.log(area) - weight_a * a[LOG_AREA] - weight_b * b[LOG_AREA]


@compiled
def _summarise(posterior: Posterior, index: int) -> None:
    sight, triangle, summary = vector(posterior.sight), posterior.triangles[index], posterior.summaries[index]
    summary[RANGE] = dot(position_of(posterior.states[index]), sight)
    summary[RATE] = dot(velocity_of(posterior.states[index]), sight)
    range_variance, rate_variance = _variance_along(triangle, 0, sight), _variance_along(triangle, 3, sight)
    summary[RANGE_VARIANCE], summary[RATE_VARIANCE] = range_variance, rate_variance
    summary[LOG_AREA] = math.log(range_variance * rate_variance)


@compiled
def _variance_along(triangle: Floats, first: int, sight: Vector) -> float:
    """Of the position (`first` 0) or the velocity (3)."""
    x, y, z = sight
    top = first * (first + 3) // 2
    middle, bottom = top + first + 1, top + 2 * first + 3
    across = x * y * triangle[middle] + x * z * triangle[bottom] + y * z * triangle[bottom + 1]
    return max(
        x * x * triangle[top] + y * y * triangle[middle + 1] + z * z * triangle[bottom + 2] + 2.0 * across, 1e-30
    )


@compiled
def unpack_covariance(posterior: Posterior, index: int, covariance: Floats) -> None:
    cell = 0
    for row in range(6):
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = posterior.triangles[index, cell]
            cell += 1


@compiled
def publish_covariance(posterior: Posterior, index: int, covariance: Floats) -> None:
    """A mixand's, with what the solution's also has for the forces that the dynamics leave out."""
    unpack_covariance(posterior, index, covariance)
    position_error, speed_error = force_errors(norm(position_of(posterior.states[index])), posterior.half_span_s)
    for row in range(6):
        for column in range(6):
            covariance[row, column] *= posterior.force_widening**2
        covariance[row, row] += (position_error if row < 3 else speed_error) ** 2


@compiled
def publish_mixture(work: Workspace, mixture: Record) -> None:
    """Fill a `MODES` record with the posterior of the last solve. It has no mixands unless a sky model gave one."""
    posterior = work.posterior
    mixture.epoch_s, mixture.count = posterior.epoch_s, mode_count(work)
    for index in range(mixture.count):
        mixture.weights[index] = posterior.weights[index]
        copy_six(mixture.states[index], posterior.states[index])
        publish_covariance(posterior, index, mixture.covariances[index])


@compiled
def mode_count(work: Workspace) -> int:
    return min(work.posterior.count, MAX_MODES) if work.budget.progress == Progress.DONE else 0
