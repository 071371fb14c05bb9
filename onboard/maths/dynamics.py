"""Two-body motion with J2, and its transition matrix.

A trajectory holds the two ends of one Runge–Kutta–Nyström step and interpolates between them, so a short arc costs
one or two steps however many samples it has. J2 acts about the GCRF pole, or about that of a date.
"""

import math

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.lanes import LANES, Lanes, load
from onboard.compiler.memory import Floats, Record, layout
from onboard.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from onboard.maths.vectors import Vector, add, add_scaled, dot, norm, position_of, scale, velocity_of

FIT_STEP_RAD = 0.05  # errs by metres in a revolution
FINE_STEP_RAD = 0.015
STATE = 6  # the lane of a node that holds the state; lane j before it is the state's derivative by initial element j

_MAX_STEPS = 200_000  # for one trajectory: a month of a low orbit in fine steps
_LOWEST_RADIUS_KM = 1000.0  # deep underground, where steps would shrink without end
_PRECESSION_RAD_S = 3.079e-12
_J2_KM2 = 1.5 * J2 * EARTH_RADIUS_KM**2

TRAJECTORY = layout(
    ("nodes", "f8", (2, 6, LANES)),
    ("node_time_s", "f8", (2,)),
    ("blend", "f8", (2, 4)),  # Hermite weights of both nodes' positions and velocities: for position, for velocity
    ("tilt_rad", "f8"),  # of the pole, towards the x axis
    ("step_rad", "f8"),
    ("steps_left", "i8"),
)

Field = tuple[float, float, float, float, float]


@compiled
def pole_tilt_rad(time_s: float) -> float:
    """Precession turns the pole towards the x axis, by 0.15° between 2000 and 2026."""
    return min(max(_PRECESSION_RAD_S * time_s, -0.02), 0.02)


@compiled
def gravity_field(position: Vector, tilt_rad: float) -> Field:
    """(α, β, γ, δ, tilt): with ẑ the pole, the acceleration is −α r − β z ẑ, and its gradient
    −α I − β ẑẑᵀ + γ rrᵀ + δ (rẑᵀ + ẑrᵀ)."""
    height = position[2] + tilt_rad * position[0]
    inverse_square = 1.0 / dot(position, position)
    central = MU_KM3_S2 * inverse_square * math.sqrt(inverse_square)
    oblate = central * _J2_KM2 * inverse_square
    sine_squared = height**2 * inverse_square
    return (
        central + oblate * (1.0 - 5.0 * sine_squared),
        2.0 * oblate,
        (3.0 * central + oblate * (5.0 - 35.0 * sine_squared)) * inverse_square,
        10.0 * oblate * height * inverse_square,
        tilt_rad,
    )


@compiled
def field_times(field: Field, position: Vector, change: Vector) -> Vector:
    """The change of acceleration that a small change of position brings."""
    along, rise = dot(position, change), change[2] + field[4] * change[0]
    x, y, z = add_scaled(scale(change, -field[0]), position, field[2] * along + field[3] * rise)
    polar = field[3] * along - field[1] * rise
    return x + field[4] * polar, y, z + polar


@compiled
def _without_gradient(field: Field) -> Field:
    """With this, `field_times` of the position itself is the acceleration."""
    return field[0], field[1], 0.0, 0.0, field[4]


@compiled
def acceleration(position: Vector) -> Vector:
    return field_times(_without_gradient(gravity_field(position, 0.0)), position, position)


@compiled
def start_trajectory(trajectory: Record, state: Floats, time_s: float, step_rad: float) -> None:
    for node in range(2):
        trajectory.node_time_s[node] = time_s
        for element in range(6):
            for lane in range(LANES):
                trajectory.nodes[node, element, lane] = 1.0 if lane == element else 0.0
            trajectory.nodes[node, element, STATE] = state[element]
    trajectory.step_rad, trajectory.steps_left, trajectory.tilt_rad = step_rad, _MAX_STEPS, 0.0


@compiled
def steps_taken(trajectory: Record) -> int:
    return _MAX_STEPS - int(trajectory.steps_left)


@compiled
def seek(trajectory: Record, time_s: float) -> bool:
    """Make `position_at` and `velocity_at` give this time. False if the orbit cannot be followed there."""
    times = trajectory.node_time_s
    while not (times[0] != times[1] and (time_s - times[0]) * (time_s - times[1]) <= 0.0):
        nearer = 0 if math.fabs(time_s - times[0]) < math.fabs(time_s - times[1]) else 1
        if trajectory.steps_left == 0 or not _step(trajectory, nearer, time_s - times[nearer]):
            return False
        trajectory.steps_left -= 1
    span_s = times[1] - times[0]
    rate = 1.0 / span_s
    done = (time_s - times[0]) * rate
    left = 1.0 - done
    blend = trajectory.blend
    blend[0, 0], blend[0, 1] = left * left * (1.0 + 2.0 * done), span_s * done * left * left
    blend[0, 2], blend[0, 3] = done * done * (1.0 + 2.0 * left), -span_s * done * done * left
    blend[1, 0], blend[1, 1] = -6.0 * done * left * rate, left * (1.0 - 3.0 * done)
    blend[1, 2], blend[1, 3] = 6.0 * done * left * rate, done * (1.0 - 3.0 * left)
    return True


@compiled_hot_loop
def _blended(trajectory: Record, derivative: int, lane: int) -> Vector:
    a, b = trajectory.blend[derivative, 0], trajectory.blend[derivative, 1]
    c, d = trajectory.blend[derivative, 2], trajectory.blend[derivative, 3]
    nodes = trajectory.nodes
    return (
        a * nodes[0, 0, lane] + b * nodes[0, 3, lane] + c * nodes[1, 0, lane] + d * nodes[1, 3, lane],
        a * nodes[0, 1, lane] + b * nodes[0, 4, lane] + c * nodes[1, 1, lane] + d * nodes[1, 4, lane],
        a * nodes[0, 2, lane] + b * nodes[0, 5, lane] + c * nodes[1, 2, lane] + d * nodes[1, 5, lane],
    )


@compiled
def position_at(trajectory: Record, lane: int) -> Vector:
    """The position (lane `STATE`), or its derivative by one element of the initial state."""
    return _blended(trajectory, 0, lane)


@compiled
def velocity_at(trajectory: Record, lane: int) -> Vector:
    return _blended(trajectory, 1, lane)


@compiled
def position_slopes(trajectory: Record, axis: int) -> Lanes:
    """One axis of `position_at`, for every lane at once."""
    blend, earlier, later = trajectory.blend[0], trajectory.nodes[0], trajectory.nodes[1]
    from_earlier = load(earlier[axis]) * blend[0] + load(earlier[axis + 3]) * blend[1]
    return from_earlier + load(later[axis]) * blend[2] + load(later[axis + 3]) * blend[3]


@compiled
def _step(trajectory: Record, source: int, toward_s: float) -> bool:
    """One step from a node, in the direction of `toward_s`, into the other node."""
    start, end = trajectory.nodes[source], trajectory.nodes[1 - source]
    position, velocity = position_of(start[:, STATE]), velocity_of(start[:, STATE])
    radius_km = norm(position)
    step_s = trajectory.step_rad * radius_km / math.sqrt(max(dot(velocity, velocity), MU_KM3_S2 / radius_km))
    if not (radius_km > _LOWEST_RADIUS_KM and 1e-6 < step_s < 1e12 and math.fabs(toward_s) < 1e15):
        return False
    h = step_s if toward_s >= 0.0 else -step_s

    first = gravity_field(position, trajectory.tilt_rad)
    pull = field_times(_without_gradient(first), position, position)
    midway = add_scaled(add_scaled(position, velocity, 0.5 * h), pull, 0.125 * h * h)
    middle = gravity_field(midway, trajectory.tilt_rad)
    pull = field_times(_without_gradient(middle), midway, midway)
    beyond = add_scaled(add_scaled(position, velocity, h), pull, 0.5 * h * h)
    last = gravity_field(beyond, trajectory.tilt_rad)
    for lane in range(STATE + 1):
        if lane == STATE:
            first, middle, last = _without_gradient(first), _without_gradient(middle), _without_gradient(last)
        r, v = position_of(start[:, lane]), velocity_of(start[:, lane])
        k1 = field_times(first, position, r)
        k2 = field_times(middle, midway, add_scaled(add_scaled(r, v, 0.5 * h), k1, 0.125 * h * h))
        coasted = add_scaled(r, v, h)
        k3 = field_times(last, beyond, add_scaled(coasted, k2, 0.5 * h * h))
        end[0, lane], end[1, lane], end[2, lane] = add_scaled(coasted, add_scaled(k1, k2, 2.0), h * h / 6.0)
        end[3, lane], end[4, lane], end[5, lane] = add_scaled(v, add_scaled(add(k1, k3), k2, 4.0), h / 6.0)
    trajectory.node_time_s[1 - source] = trajectory.node_time_s[source] + h
    return True
