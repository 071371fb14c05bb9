"""Compares the fits from different candidates."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.candidates.scan import keep_root
from onboard.estimator.records import MAX_ROOTS, ROOT_COST, Belief
from onboard.estimator.refinement.noise import is_excessive
from onboard.estimator.refinement.normal import believe, find_covariance, forget_beliefs, range_of
from onboard.estimator.refinement.slow_errors import position_bias_km
from onboard.estimator.thresholds import (
    ADMISSIBLE_PROBE_SIGMAS,
    ADMISSIBLE_PROBES,
    BESIDE,
    DISTINCT_ROOTS,
    ESCAPING_COST,
    FARTHER_GAIN,
    FASTEST_ESCAPE,
    INADMISSIBLE_COST,
    RIVAL_COST,
    SLIGHT_BLUR_COST,
    SWAYED_COST,
)
from onboard.estimator.workspace import Workspace
from onboard.maths.elements import apsides_km
from onboard.maths.linear import copy_six
from onboard.maths.secular import mean_inverse_axis, mean_motion
from onboard.maths.vectors import Vector, dot, norm, position_of, subtract, vector, velocity_of


@compiled
def is_admissible(settings: Record, position: Vector, velocity: Vector) -> bool:
    periapsis_km, apoapsis_km = apsides_km(position, velocity)
    highest_km = settings.apoapsis_max_km if settings.apoapsis_max_km > 0.0 else 1e300
    return periapsis_km >= max(settings.periapsis_min_km, EARTH_RADIUS_KM) and apoapsis_km <= highest_km


@compiled
def believe_little(work: Workspace, start: Floats) -> None:
    """Priors about as wide as all bound orbits. They only keep a fit from wandering where the arc says nothing."""
    copy_six(work.fit.state, start)
    radius_km = norm(position_of(start))
    forget_beliefs(work)
    believe(work, Belief.RANGE, range_of(work), range_of(work))
    believe(work, Belief.RADIAL_SPEED, 0.0, 0.7 * math.sqrt(MU_KM3_S2 / radius_km))
    believe(work, Belief.INVERSE_AXIS, 1.0 / radius_km, 1.0 / radius_km)


@compiled
def handicapped(work: Workspace, converged: bool) -> float:
    """The fit's cost for comparing with others. Past what the stated noise explains, the noise counts as unknown."""
    handicap = _price_of_inadmissible(work, converged) + (0.0 if converged else 1.0)
    freedom = 2.0 * work.fit.fitted_rows
    within = work.fit.cost - work.fit.stray_cost  # misfit between passes is never noise
    cost = within if within <= freedom else freedom * (1.0 + math.log(within / freedom))
    return cost + work.fit.stray_cost + handicap + _price_of_nearness(work)


@compiled
def _price_of_inadmissible(work: Workspace, converged: bool) -> float:
    """A fit that escapes or strikes the Earth may be so loose that it stands for orbits which do neither."""
    if is_admissible(work.settings, position_of(work.fit.state), velocity_of(work.fit.state)):
        return 0.0
    if not converged:
        return INADMISSIBLE_COST
    find_covariance(work)
    position, velocity = position_of(work.fit.state), velocity_of(work.fit.state)
    clears = apsides_km(position, velocity)[0] >= max(work.settings.periapsis_min_km, EARTH_RADIUS_KM)
    slow = dot(velocity, velocity) * norm(position) < FASTEST_ESCAPE * MU_KM3_S2
    price = ESCAPING_COST if clears and slow and work.settings.apoapsis_max_km == 0.0 else INADMISSIBLE_COST
    for by_range in range(-ADMISSIBLE_PROBES, ADMISSIBLE_PROBES + 1):
        for by_rate in range(-ADMISSIBLE_PROBES, ADMISSIBLE_PROBES + 1):
            range_sigmas, rate_sigmas = ADMISSIBLE_PROBE_SIGMAS * by_range, ADMISSIBLE_PROBE_SIGMAS * by_rate
            for element in range(6):
                shift = range_sigmas * work.fit.weak[0, element] + rate_sigmas * work.fit.weak[1, element]
                work.fit.trial[element] = work.fit.state[element] + shift
            if is_admissible(work.settings, position_of(work.fit.trial), velocity_of(work.fit.trial)):
                price = min(price, range_sigmas**2 + rate_sigmas**2)
    return price


@compiled
def _price_of_nearness(work: Workspace) -> float:
    """Given noise in its position, the observer's own orbit fits any angles. Few orbits are that near, and the
    nearest would excuse any outlier."""
    nearness = BESIDE * work.settings.position_sigma_km / range_of(work)
    with_offsets = nearness + BESIDE * position_bias_km(work) / range_of(work)
    # Where the blur is slight, the price must leave a true near orbit among the rivals.
    rarity = min(
        8.0 * math.log(max(10.0 * with_offsets, 1.0)), SLIGHT_BLUR_COST + 16.0 * math.log(max(with_offsets, 1.0))
    )
    return rarity + 4.0 * work.fit.fitted_rows * math.log(max(nearness, 1.0))


@compiled
def best_and_rival(track: Record, work: Workspace, roots: Floats) -> tuple[int, int]:
    """Among the roots that fit about equally: the places of the likeliest, and of the most distant (−1 for none)."""
    limit = math.inf
    for place in range(MAX_ROOTS):
        limit = min(limit, roots[place, ROOT_COST])
    limit += RIVAL_COST + (
        SWAYED_COST * work.fit.fitted_rows if is_excessive(limit, 2.0 * work.fit.fitted_rows) else 0.0
    )
    best, least = 0, math.inf
    for place in range(MAX_ROOTS):
        range_km = norm(subtract(position_of(roots[place]), vector(work.fit.observer_km)))
        cost = roots[place, ROOT_COST] - FARTHER_GAIN * math.log(range_km)
        if roots[place, ROOT_COST] < limit and cost < least:
            best, least = place, cost
    rival, most_apart = -1, 1.0
    for place in range(MAX_ROOTS):
        apart = separation(track, roots[best], roots[place])
        if roots[place, ROOT_COST] < limit and apart > most_apart:
            rival, most_apart = place, apart
    return best, rival


@compiled
def separation(track: Record, one: Floats, other: Floats) -> float:
    """Above 1, two states are different roots: they are far apart, or differ by a radian in how far round they go."""
    position, velocity = position_of(one), velocity_of(one)
    apart = norm(subtract(position_of(other), position)) / norm(position)
    apart += norm(subtract(velocity_of(other), velocity)) / norm(velocity)
    faster = mean_motion(mean_inverse_axis(position_of(other), velocity_of(other)))
    faster -= mean_motion(mean_inverse_axis(position, velocity))
    return max(apart / DISTINCT_ROOTS, math.fabs(faster) * (track.last_time_s - track.first_time_s))


@compiled
def keep_distinct(track: Record, roots: Floats, state: Floats, cost: float) -> float:
    """As `keep_root`, but each root once. Gives the cost of a root that is left out for want of room, or infinity."""
    last = len(roots) - 1
    for place in range(last + 1):
        if roots[place, ROOT_COST] < math.inf and separation(track, roots[place], state) < 1.0:
            if not cost < roots[place, ROOT_COST]:
                return math.inf
            keep_root(roots[: place + 1], state, cost)  # which pushes the dearer copy out
            return math.inf
    left_out = max(cost, roots[last, ROOT_COST])
    keep_root(roots, state, cost)
    return left_out
