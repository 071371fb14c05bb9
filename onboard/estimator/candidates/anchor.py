"""The anchor: the orbit that best fits a track's embedding and its population's prior. It reads no stored sample.

The embedding's quadratic form Q weighs misses in km at the nominal range, so on its own it would draw the orbit
towards the observer, where a given angle is fewer km. Q / S, with S the square of the range over the nominal one, is
the angular chi-square, and that is what each pass here reduces.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import lanes, load, save
from onboard.compiler.memory import Record
from onboard.constants import MU_KM3_S2
from onboard.estimator.candidates.series import expand_orbit, fill_gram, new_series
from onboard.estimator.evidence.rivals import distance_to
from onboard.estimator.records import BELIEF_COUNT, RESIDUAL, ROOT_COST, Belief
from onboard.estimator.refinement.noise import is_excessive
from onboard.estimator.refinement.normal import (
    add_priors,
    believe,
    believe_in_volume,
    find_covariance,
    forget_beliefs,
    range_of,
    range_sigma_km,
    solve_step,
)
from onboard.estimator.refinement.persistence import is_smooth
from onboard.estimator.refinement.rows import noise_is_correlated
from onboard.estimator.refinement.slow_errors import has_slow_errors
from onboard.estimator.thresholds import (
    ANCHOR_PASSES,
    ANCHOR_SETTLED,
    APART,
    BEYOND_TRAINING,
    LEAST_AGREEMENT,
    LOOSE_ANCHOR,
    MOST_TRAVEL,
    RIVAL_COST,
    START_SIGMA,
)
from onboard.estimator.workspace import Workspace
from onboard.maths.linear import copy_six, dot_six
from onboard.maths.vectors import (
    Vector,
    add_scaled,
    dot,
    norm,
    position_of,
    scale,
    store,
    store_state,
    subtract,
    vector,
    velocity_of,
)
from onboard.tracks.embedding import OBSERVER, RANGE, SIGHT, time_moment

BEST, RIVAL = 0, 1  # places in `work.candidates.by_range`


@compiled
def believe_population(work: Workspace, population: Record) -> None:
    forget_beliefs(work)
    believe(work, Belief.RADIAL_SPEED, population.radial_speed_km_s[0], population.radial_speed_km_s[1])
    believe(work, Belief.INVERSE_AXIS, population.inverse_axis_per_km[0], population.inverse_axis_per_km[1])
    believe(work, Belief.RADIUS_OVER_AXIS, population.radius_over_axis[0], population.radius_over_axis[1])
    believe_in_volume(work, BEYOND_TRAINING * population.range_km[1])


@compiled
def find_anchor(track: Record, work: Workspace, population: Record) -> bool:
    """Leave the anchor at mid-arc in `work`, with its covariance and misfit. False if no start settles.

    Another orbit that is nearly as likely is left at `work.candidates.by_range[RIVAL]`.
    """
    embedding = track.embedding
    per_weight = 1.0 / time_moment(embedding, 0)
    store(work.fit.observer_km, scale(vector(embedding.means[OBSERVER:]), per_weight))
    sight = scale(vector(embedding.means[SIGHT:]), per_weight)
    nominal_km = norm(sight)
    work.fit.epoch_s = 0.5 * (track.first_time_s + track.last_time_s)
    if not nominal_km > LEAST_AGREEMENT * embedding.means[RANGE] * per_weight:
        return False

    best, rival = work.candidates.by_range[BEST], work.candidates.by_range[RIVAL]
    best[ROOT_COST] = rival[ROOT_COST] = math.inf
    lead_s = time_moment(embedding, 1) * per_weight - work.fit.epoch_s
    start_count, settled = int(population.start_count), False
    for start in range(start_count + (start_count > 1)):  # of several starts, the best is taken up again at the end
        if start < start_count:
            position = add_scaled(vector(work.fit.observer_km), sight, population.start_scales[start])
            store_state(work.fit.state, position, (0.0, 0.0, 0.0))
        elif best[ROOT_COST] < math.inf:
            copy_six(work.fit.state, best)
        settled = _settle(embedding, work, population, lead_s, nominal_km)
        if settled and 1 < start_count > start:
            _rank_root(work)
    if not settled:
        return False
    if rival[ROOT_COST] > best[ROOT_COST] + RIVAL_COST * max(1.0, work.fit.misfit / (2.0 * track.accepted)):
        rival[ROOT_COST] = math.inf

    # The embedding took light time at the nominal range; the rest of it moves the object along its path.
    position, velocity = position_of(work.fit.state), velocity_of(work.fit.state)
    range_km = norm(subtract(position, vector(work.fit.observer_km)))
    store(work.fit.state, add_scaled(position, velocity, (range_km - nominal_km) * embedding.light_time_s_km))
    believe(work, Belief.RANGE, range_km, math.inf)  # no prior, but a fit from here is to know its scale
    find_covariance(work)
    return True


@compiled
def embedding_suffices(track: Record, work: Workspace, population: Record) -> bool:
    """Whether the anchor needs no fit. It knows only white noise as stated, and weighs samples by a nominal range."""
    settings, fit = work.settings, work.fit
    if has_slow_errors(settings) or noise_is_correlated(settings):
        return False
    if population.nominal_radius_km == 0.0:  # one nominal range for all, which the true one must stay near
        speed = norm(velocity_of(fit.state)) + math.sqrt(MU_KM3_S2 / max(norm(vector(fit.observer_km)), 1.0))
        travel_km = speed * (track.last_time_s - track.first_time_s)
        if travel_km > MOST_TRAVEL * range_of(work) or range_sigma_km(work) > LOOSE_ANCHOR * range_of(work):
            return False
    freedom = 2.0 * track.accepted - 4.0
    return not (is_excessive(fit.misfit, freedom) or is_smooth(track, fit.misfit / freedom))


@compiled
def _rank_root(work: Workspace) -> None:
    """By Laplace's evidence. Cost alone would favour the observer's own orbit, whose basin is tiny."""
    best, rival = work.candidates.by_range[BEST], work.candidates.by_range[RIVAL]
    root_determinant = 1.0
    for row in range(6):
        root_determinant *= work.fit.factor[row, row]
    volume = work.prior.lines[Belief.VOLUME.value, RESIDUAL] ** 2  # which the determinant holds too
    cost = work.fit.cost - volume + 2.0 * math.log(root_determinant)
    other = best[ROOT_COST] < math.inf and distance_to(work.fit, best) >= APART
    if cost < best[ROOT_COST]:
        if other:
            copy_six(rival, best)
            rival[ROOT_COST] = best[ROOT_COST]
        copy_six(best, work.fit.state)
        best[ROOT_COST] = cost
    elif other and cost < rival[ROOT_COST]:
        copy_six(rival, work.fit.state)
        rival[ROOT_COST] = cost


@compiled
def _settle(embedding: Record, work: Workspace, population: Record, lead_s: float, nominal_km: float) -> bool:
    """Gauss–Newton passes. From a start with no velocity, the first holds the range and finds one."""
    series = new_series().terms
    for _ in range(ANCHOR_PASSES):
        position, velocity = position_of(work.fit.state), velocity_of(work.fit.state)
        moving = dot(velocity, velocity) > 0.0
        sight = subtract(add_scaled(position, velocity, lead_s), vector(work.fit.observer_km))
        believe_population(work, population)
        if not moving:
            work.prior.weight[Belief.INVERSE_AXIS.value] = work.prior.weight[Belief.RADIUS_OVER_AXIS.value] = 0.0
            believe(work, Belief.RANGE, norm(sight), START_SIGMA * norm(sight))
        expand_orbit(work, series, moving)
        fill_gram(embedding, work, series, nominal_km**2 / dot(sight, sight))
        if moving:
            _divide_by_range(work, scale(sight, 1.0 / dot(sight, sight)), lead_s)
        add_priors(work, work.fit.state)
        promised = solve_step(work, 0.0, 0.0)
        if not promised >= 0.0:
            return False
        work.fit.cost = work.fit.gram[RESIDUAL, RESIDUAL] - promised
        work.fit.misfit = max(work.fit.cost - _prior_cost_after_step(work), 0.0)
        for element in range(6):
            work.fit.state[element] += work.fit.step[element]
        if moving and promised < ANCHOR_SETTLED:
            return True
    return False


@compiled
def _divide_by_range(work: Workspace, slope: Vector, lead_s: float) -> None:
    """Turn the normal equations of misses in km into those of misses over range. `slope` is that of log range."""
    gram, line = work.fit.gram, work.fit.lines[0]
    (x, y, z), (vx, vy, vz) = slope, scale(slope, lead_s)
    growth = lanes((x, y, z, vx, vy, vz, 0.0, 0.0))  # each derivative gains the residual times this
    save(line, growth)
    save(work.fit.lines[1], load(gram[RESIDUAL]))
    residuals = load(gram[RESIDUAL]) + growth * gram[RESIDUAL, RESIDUAL]
    for row in range(6):
        save(gram[row], load(gram[row]) + residuals * line[row] + growth * work.fit.lines[1, row])
    save(gram[RESIDUAL], residuals)


@compiled
def _prior_cost_after_step(work: Workspace) -> float:
    cost = 0.0
    for belief in range(BELIEF_COUNT):
        cost += (work.prior.lines[belief, RESIDUAL] - dot_six(work.prior.lines[belief], work.fit.step)) ** 2
    return cost
