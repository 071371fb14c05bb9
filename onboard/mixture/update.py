"""Joining two tracks' mixtures, and the likelihood that they are one object.

Each mixture is its track's likelihood, normalised over the admissible region. Their product at one epoch is therefore
the posterior of both tracks, and its integral times the region's volume is the likelihood ratio of one object to two.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.transport import allow_for_forces
from onboard.maths.dynamics import FINE_STEP_RAD, STATE, position_at, seek, start_trajectory, velocity_at
from onboard.maths.linear import add_outer, cholesky, copy_six, dot_six, solve_lower, solve_upper
from onboard.maths.vectors import norm, position_of, store_state
from onboard.records import Status

_ITERATIONS = 10
_GATE = 80.0  # chi-square of six degrees of freedom
_STRAIGHT_KM = 2e-3  # the bend of the orbit over a step, below which the motion counts as linear
_NEGLIGIBLE = 1e-4  # of the total weight
_ANOTHER_PASS_S = 1200.0
_AMBIGUOUS_RAD = 1.0  # a mixand spread over more of its orbit may fit with another number of revolutions


@compiled
def update_mixture(earlier: Record, later: Record, space: Record, joint: Record) -> float:
    """Write the mixture of both tracks, at the later one's epoch. Gives the log likelihood ratio, −∞ for no match."""
    joint.epoch_s, joint.log_volume, joint.count = later.epoch_s, later.log_volume, 0
    apart = math.fabs(later.epoch_s - earlier.epoch_s) > _ANOTHER_PASS_S
    joint.status = _doubt(earlier.status, apart) or _doubt(later.status, apart)
    total = -math.inf
    for index in range(earlier.count):
        if _find_meeting(earlier, index, later, space):
            log_weight = math.log(earlier.weights[index]) + _multiply(later, space, joint)
            if log_weight > -math.inf:
                joint.weights[joint.count], total = log_weight, _log_sum(total, log_weight)
                joint.count += 1
                if _spread_km(space) > _AMBIGUOUS_RAD * norm(position_of(space.state)):
                    joint.status = Status.AMBIGUOUS.value
    kept, kept_weight = 0, 0.0
    for index in range(joint.count):
        weight = math.exp(joint.weights[index] - total)
        if weight > _NEGLIGIBLE:
            joint.weights[kept] = weight
            copy_six(joint.states[kept], joint.states[index])
            for row in range(6):
                copy_six(joint.covariances[kept, row], joint.covariances[index, row])
            kept, kept_weight = kept + 1, kept_weight + weight
    joint.count = kept
    for index in range(kept):
        joint.weights[index] /= kept_weight
    if kept == 0:
        joint.status = Status.POOR_FIT.value
    return total + later.log_volume


@compiled
def _doubt(status: int, apart: bool) -> int:
    """A match on another pass refutes the rival orbit that one track left open."""
    return Status.OK.value if apart and status == Status.AMBIGUOUS.value else status


@compiled
def may_meet(earlier: Record, index: int, later: Record, space: Record) -> bool:
    """A quick, generous test of one mixand, with one propagation. It leaves the first step of the search."""
    copy_six(space.start, earlier.states[index])
    if not _carry(earlier, index, later.epoch_s, space):
        return False
    return _pull_to_likeliest(later, space, _spread_km(space)) < _GATE


@compiled
def _carry(mixture: Record, index: int, epoch_s: float, space: Record) -> bool:
    """Move a mixand to an epoch, into `space.state` and `covariance`, linearised about `space.start`."""
    trajectory, transition = space.trajectory, space.transition
    start_trajectory(trajectory, space.start, 0.0, FINE_STEP_RAD)
    if not seek(trajectory, epoch_s - mixture.epoch_s):
        return False
    for row in range(STATE + 1):
        store_state(space.state, position_at(trajectory, row), velocity_at(trajectory, row))
        if row < STATE:
            space.shift[row] = mixture.states[index, row] - space.start[row]
            for element in range(6):
                transition[element, row] = space.state[element]
    for row in range(6):
        space.state[row] += dot_six(transition[row], space.shift)
        for column in range(6):
            space.product[row, column] = dot_six(mixture.covariances[index, row], transition[column])
    for row in range(6):
        for column in range(row + 1):
            value = 0.0
            for k in range(6):
                value += transition[row, k] * space.product[k, column]
            space.covariance[row, column] = space.covariance[column, row] = value
    allow_for_forces(space, math.fabs(epoch_s - mixture.epoch_s))
    return True


@compiled
def _spread_km(space: Record) -> float:
    return math.sqrt(space.covariance[0, 0] + space.covariance[1, 1] + space.covariance[2, 2])


@compiled
def _find_meeting(earlier: Record, index: int, later: Record, space: Record) -> bool:
    """Gauss–Newton toward the orbit on which the mixand meets the later mixture, and carry it along that orbit."""
    if not may_meet(earlier, index, later, space):
        return False
    for _ in range(_ITERATIONS):
        for row in range(6):
            moved = earlier.states[index, row] + dot_six(space.product[row], space.pull)
            space.shift[row], space.start[row] = moved - space.start[row], moved
        step_squared = 0.0
        for row in range(3):
            step_squared += dot_six(space.transition[row], space.shift) ** 2
        if not _carry(earlier, index, later.epoch_s, space):
            return False
        distance = _pull_to_likeliest(later, space, 0.3 * math.sqrt(step_squared))
        if step_squared < _STRAIGHT_KM * norm(position_of(space.state)):
            return distance < _GATE
    return False


@compiled
def _pull_to_likeliest(later: Record, space: Record, step_km: float) -> float:
    """Leave `space.pull` toward the later mixand that the prior overlaps most. Gives their chi-square."""
    likeliest, most = 0, -math.inf
    for other in range(later.count if later.count > 1 else 0):
        log_overlap = _overlap(later, other, space, step_km)[0]
        if log_overlap > most:
            likeliest, most = other, log_overlap
    return _overlap(later, likeliest, space, step_km)[1] if later.count > 0 else math.inf


@compiled
def _overlap(later: Record, other: int, space: Record, step_km: float) -> tuple[float, float]:
    """The log of the weighted overlap, and the chi-square, allowing for the orbit's bend over a step of this length."""
    radius_km = norm(position_of(space.state))
    bend_km2 = (step_km**2 / radius_km) ** 2
    for row in range(6):
        space.pull[row] = later.states[other, row] - space.state[row]
        for column in range(row + 1):
            space.factor[row, column] = space.covariance[row, column] + later.covariances[other, row, column]
        space.factor[row, row] += bend_km2 * (1.0 if row < 3 else MU_KM3_S2 / (radius_km * radius_km**2))
    if not cholesky(space.factor, 6):
        return -math.inf, math.inf
    solve_lower(space.factor, space.pull, 6)
    distance, height = dot_six(space.pull, space.pull), later.weights[other]
    solve_upper(space.factor, space.pull, 6)
    for row in range(6):
        height /= math.sqrt(2.0 * math.pi) * space.factor[row, row]
    return math.log(height) - 0.5 * distance, distance


@compiled
def _multiply(later: Record, space: Record, joint: Record) -> float:
    """Merge the prior's products with all later mixands into the joint mixture's next. Gives their log weight."""
    mean, covariance = joint.states[joint.count], joint.covariances[joint.count]
    total = -math.inf
    for other in range(later.count):
        log_overlap = _overlap(later, other, space, 0.0)[0]
        if not log_overlap > -math.inf:
            continue
        if total == -math.inf:
            copy_six(mean, space.state)
            covariance[:] = 0.0
        total = _log_sum(total, log_overlap)
        share = math.exp(log_overlap - total)
        for row in range(6):
            space.shift[row] = space.state[row] + dot_six(space.covariance[row], space.pull) - mean[row]
            mean[row] += share * space.shift[row]
        for row in range(6):  # A (A + B)⁻¹ B, which has no subtraction to lose digits in
            copy_six(space.pull, later.covariances[other, row])
            solve_lower(space.factor, space.pull, 6)
            solve_upper(space.factor, space.pull, 6)
            for column in range(row + 1):
                own = dot_six(space.covariance[column], space.pull)
                covariance[row, column] += share * (own - covariance[row, column])
                covariance[column, row] = covariance[row, column]
        add_outer(covariance, space.shift, space.shift, share * (1.0 - share))
    return total


@compiled
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log(1.0 + math.exp(-math.fabs(a - b)))
