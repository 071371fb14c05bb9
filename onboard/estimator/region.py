"""Widens a fit's covariance by what the evidence shows, so that even a doubted answer's region holds the truth."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.evidence.rivals import distance_to
from onboard.estimator.records import BELIEF_COUNT, ROOT_COST, Fault
from onboard.estimator.refinement.noise import has_found_more
from onboard.estimator.refinement.normal import range_of, range_sigma_km, rate_sigma_km_s
from onboard.estimator.thresholds import APART, NEAR_PLAIN_FIT, PROBE_SIGMAS, USUAL_RISE
from onboard.estimator.verdict import is_ellipsoid
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import add_outer, copy_six, dot_six, scale_matrix
from onboard.maths.vectors import dot, norm, position_of, velocity_of


@compiled
def cover_rival(work: Workspace, rival: Floats) -> None:
    """Note how far off another root lies, if there is one, and stretch the covariance to take it in."""
    fit = work.fit
    distance = distance_to(fit, rival) if rival[ROOT_COST] < math.inf else 0.0
    if not distance >= APART:
        return
    work.evidence.rival_distance = max(work.evidence.rival_distance, distance)
    # The rival has an ellipsoid of its own, which need not lie along this one.
    scale_matrix(fit.covariance, 4.0)
    add_outer(fit.covariance, fit.step, fit.step, 1.0)
    for axis in range(3):
        fit.covariance[axis, axis] += 1e-4 * dot(position_of(fit.step), position_of(fit.step))
        fit.covariance[axis + 3, axis + 3] += 1e-2 * dot(velocity_of(fit.step), velocity_of(fit.step))


@compiled
def cover_noise(work: Workspace, variance: float) -> None:
    """Keep the estimate, and give it the covariance that it has if the angles' variance is this many times more."""
    fit = work.fit
    for belief in range(BELIEF_COUNT):  # the prior's part of the covariance does not grow
        for row in range(6):
            known = work.prior.weight[belief] > 0.0
            fit.gram[belief, row] = dot_six(fit.covariance[row], work.prior.lines[belief]) if known else 0.0
    scale_matrix(fit.covariance, variance)
    for belief in range(BELIEF_COUNT):
        add_outer(fit.covariance, fit.gram[belief], fit.gram[belief], 1.0 - variance)


@compiled
def keep_plain_fit(work: Workspace) -> None:
    """A slow error that is only suspected is most often chance. Give the orbit without it, and cover the one with."""
    fit, found = work.fit, work.noise.found
    suspected = has_found_more(work) and found.slow_lead <= 0.0 and found.event == Fault.NONE
    if suspected and distance_to(fit, found.plain_state) < NEAR_PLAIN_FIT:
        copy_six(fit.state, found.plain_state)
        add_outer(fit.covariance, fit.step, fit.step, 1.0)


@compiled
def cover_valley(track: Record, work: Workspace) -> None:
    """Widen the ellipsoid for the valley's bend. Where none describes it, take in all that is still possible."""
    fit, shape = work.fit, work.evidence.shape
    if is_ellipsoid(shape):
        scale_matrix(fit.covariance, max(shape.most_rise / USUAL_RISE, 1.0) * shape.force_widening**2)
        return
    range_km, sigma_km = range_of(work), range_sigma_km(work)
    rate_sigma = rate_sigma_km_s(work)
    circular = math.sqrt(MU_KM3_S2 / norm(position_of(fit.state)))
    farthest_km = max(work.candidates.farthest_km, range_km + PROBE_SIGMAS * shape.force_widening * sigma_km)
    reach_km = max(farthest_km - range_km, range_km - min(work.candidates.nearest_km, range_km))
    for row in range(2):
        add_outer(fit.covariance, fit.weak[row], fit.weak[row], -1.0)
    scale_matrix(fit.covariance, (farthest_km / range_km) ** 2)  # errors across the line of sight grow with range
    add_outer(fit.covariance, fit.weak[0], fit.weak[0], max(0.5 * reach_km / sigma_km, 1.0) ** 2)
    add_outer(fit.covariance, fit.weak[1], fit.weak[1], max(circular / rate_sigma, 1.0) ** 2)
    bend = max(reach_km / range_km, 0.1) * min(1e-5 * (track.last_time_s - track.first_time_s) + 1e-3, 0.05)
    for axis in range(3):  # the valley is not straight
        fit.covariance[axis, axis] += (0.1 * bend * range_km) ** 2
        fit.covariance[axis + 3, axis + 3] += (bend * circular) ** 2
