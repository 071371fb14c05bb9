"""Moves a solution to another epoch, with its covariance."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.thresholds import ECCENTRIC_FORCES, PASS_GAP_S
from onboard.estimator.verdict import verdict_after_moving
from onboard.estimator.workspace import Workspace
from onboard.maths.dynamics import FINE_STEP_RAD, STATE, pole_tilt_rad, position_at, seek, start_trajectory, velocity_at
from onboard.maths.elements import apsides_km
from onboard.maths.linear import add_outer, cholesky, copy_six, dot_six
from onboard.maths.secular import mean_motion
from onboard.maths.vectors import norm, position_of, store_state, velocity_of

# 1σ of the accelerations that the dynamics leave out: the Sun and Moon, and the rest of the Earth's field.
_TIDE_PER_S2 = 1e-13
_HARMONICS_KM_S2, _HARMONICS_AT_KM = 1e-7, 6900.0

_PROBE = math.sqrt(3.0)
_STRAIGHT = 2e-5  # of the speed: a bend this small is lost in any arc's own errors


@compiled
def missing_pulls_km_s2(radius_km: float) -> tuple[float, float]:
    """Of the tides, and of the Earth's field."""
    return _TIDE_PER_S2 * radius_km, _HARMONICS_KM_S2 * ((_HARMONICS_AT_KM / radius_km) ** 2) ** 2


@compiled
def force_errors(radius_km: float, elapsed_s: float) -> tuple[float, float]:
    """1σ of what the forces left out can do in this time, to the position and to the speed."""
    tides, harmonics = missing_pulls_km_s2(radius_km)
    speed_error = (tides + harmonics) * elapsed_s
    return speed_error * min(0.5 * elapsed_s, 2.0 * radius_km * math.sqrt(radius_km / MU_KM3_S2)), speed_error


@compiled
def allow_for_forces(solution: Record, elapsed_s: float) -> None:
    position, velocity = position_of(solution.state), velocity_of(solution.state)
    position_error, speed_error = force_errors(norm(position), elapsed_s)
    if elapsed_s > PASS_GAP_S:  # an eccentric orbit meets both the tides at apoapsis and the field at periapsis
        lowest_km, highest_km = apsides_km(position, velocity)
        if highest_km < math.inf and mean_motion(2.0 / (lowest_km + highest_km)) * elapsed_s > 1.0:
            growth = 1.0 + ECCENTRIC_FORCES * (highest_km - lowest_km) / (highest_km + lowest_km)
            position_error = growth * max(position_error, force_errors(highest_km, elapsed_s)[0])
            speed_error *= growth
    for axis in range(3):
        solution.covariance[axis, axis] += position_error**2
        solution.covariance[axis + 3, axis + 3] += speed_error**2


@compiled
def move(work: Workspace, solution: Record, epoch_s: float) -> None:
    """If the orbit cannot be followed that far, it stays where it was, and its status says so."""
    elapsed_s = epoch_s - solution.epoch_s
    if elapsed_s == 0.0 or math.isnan(solution.state[0]):
        solution.epoch_s = epoch_s
        return
    transition, spread = work.fit.gram, work.fit.covariance
    if not _follow(work, solution.state, solution.epoch_s, elapsed_s, work.fit.state):
        solution.status = verdict_after_moving(solution.status, False, 0.0)
        return
    for element in range(6):
        store_state(work.fit.step, position_at(work.fit.trajectory, element), velocity_at(work.fit.trajectory, element))
        for row in range(6):
            transition[row, element] = work.fit.step[row]
    for row in range(6):
        for column in range(6):
            work.fit.factor[row, column] = dot_six(transition[row], solution.covariance[column])
    for row in range(6):
        for column in range(row + 1):
            spread[row, column] = spread[column, row] = dot_six(work.fit.factor[row], transition[column])

    outside_s = max(epoch_s - solution.last_time_s, solution.first_time_s - epoch_s, 0.0)
    radius_km = norm(position_of(solution.state))
    turned_rad = math.fabs(elapsed_s) * math.sqrt(MU_KM3_S2 / radius_km) / radius_km
    if outside_s > 0.0 or turned_rad * (_position_sigma_km(solution) / radius_km) ** 2 > _STRAIGHT:
        _allow_for_bending(work, solution, elapsed_s)
    copy_six(solution.state, work.fit.state)
    for row in range(6):
        copy_six(solution.covariance[row], spread[row])
    solution.epoch_s = epoch_s
    allow_for_forces(solution, min(outside_s, math.fabs(elapsed_s)))
    if outside_s > 0.0:
        spread_share = _position_sigma_km(solution) / norm(position_of(solution.state))
        solution.status = verdict_after_moving(solution.status, True, spread_share)


@compiled
def _position_sigma_km(solution: Record) -> float:
    return math.sqrt(solution.covariance[0, 0] + solution.covariance[1, 1] + solution.covariance[2, 2])


@compiled
def _follow(work: Workspace, state: Floats, epoch_s: float, elapsed_s: float, result: Floats) -> bool:
    start_trajectory(work.fit.trajectory, state, 0.0, FINE_STEP_RAD)
    if math.fabs(elapsed_s) > PASS_GAP_S:
        work.fit.trajectory.tilt_rad = pole_tilt_rad(epoch_s)
    if not seek(work.fit.trajectory, elapsed_s):
        return False
    store_state(result, position_at(work.fit.trajectory, STATE), velocity_at(work.fit.trajectory, STATE))
    return True


@compiled
def _allow_for_bending(work: Workspace, solution: Record, elapsed_s: float) -> None:
    """A long ellipsoid bends as it travels. Follow its axes, and widen it by how far they end from the straight."""
    for row in range(6):
        copy_six(work.fit.factor[row], solution.covariance[row])
    if not cholesky(work.fit.factor, 6):
        return
    axis, bend = work.fit.step, work.fit.trial
    for first in range(6):
        for second in range(first - 1, 6):  # pairs of axes bend in ways that neither does alone
            for row in range(6):
                along = work.fit.factor[row, first] if row >= first else 0.0
                aside = work.fit.factor[row, second] if row >= second > first else 0.0
                axis[row] = _PROBE * (along + aside if second >= first else -along)
                bend[row] = solution.state[row] + axis[row]
            if _follow(work, bend, solution.epoch_s, elapsed_s, bend):
                for row in range(6):
                    bend[row] -= work.fit.state[row] + dot_six(work.fit.gram[row], axis)
                add_outer(work.fit.covariance, bend, bend, 0.5)
