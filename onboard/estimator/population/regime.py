"""Whether an arc and its orbit are what a model was trained for."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record
from onboard.estimator.records import ORBIT_BELIEFS, RESIDUAL, Prior
from onboard.estimator.refinement.normal import range_of
from onboard.estimator.workspace import Workspace
from onboard.maths.elements import cos_inclination, eccentricity, inverse_axis
from onboard.maths.vectors import norm, position_of, vector, velocity_of
from onboard.tracks.track import observer_at, point_at


@compiled
def foreignness(prior: Prior) -> float:
    """The chi-square of the state whose lines were written last, under a regime model's prior."""
    cost = 0.0
    for belief in range(ORBIT_BELIEFS):
        cost += prior.lines[belief, RESIDUAL] ** 2
    return cost


@compiled
def _within(limits: Floats, value: float) -> bool:
    return limits[0] <= value <= limits[1]


@compiled
def orbit_in_range(population: Record, work: Workspace) -> bool:
    position, velocity = position_of(work.fit.state), velocity_of(work.fit.state)
    return (
        _within(population.range_km, range_of(work))
        and _within(population.semi_major_axis_km, 1.0 / inverse_axis(position, velocity))
        and _within(population.eccentricity, eccentricity(position, velocity))
        and _within(population.inclination_rad, math.acos(min(max(cos_inclination(position, velocity), -1.0), 1.0)))
    )


@compiled
def arc_in_range(population: Record, track: Record) -> bool:
    """Whether the arc's length, noise and observers are ones that the model was trained for."""
    inside = _within(population.duration_s, track.last_time_s - track.first_time_s)
    for index in range(track.observer_count):
        last_point = observer_at(track, index).last_point
        if last_point >= 0:
            point = point_at(track, last_point)
            # A merged point's mean position lies inside the observer's orbit, by half its acceleration × variance.
            radius_km = norm(vector(point.observer_km))
            radius_km += 0.5 * norm(vector(point.observer_motion)) ** 2 / max(point.time_variance_s2 * radius_km, 1e-30)
            inside &= _within(population.observer_radius_km, radius_km)
            inside &= point.count == 0 or _within(population.sigma_rad, math.sqrt(point.count / point.weight))
    return inside
