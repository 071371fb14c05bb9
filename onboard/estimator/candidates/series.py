"""An orbit as a quartic in time, and its normal equations on an embedding.

`series[power, axis]` holds a coefficient in lane `STATE`, after its derivatives by
the six elements.
"""

import math

from onboard.compiler.jit import compiled_hot_loop
from onboard.compiler.lanes import LANES, lanes, load, save
from onboard.compiler.memory import Floats, Record, layout, stack_record
from onboard.constants import MU_KM3_S2
from onboard.estimator.records import RESIDUAL
from onboard.estimator.workspace import Workspace
from onboard.maths.dynamics import STATE, gravity_field
from onboard.maths.vectors import dot, position_of, velocity_of
from onboard.tracks.embedding import OFFSET_X, OFFSET_Y, TERMS, XX, XY, XZ, YY, YZ, ZZ

new_series = stack_record(layout(("terms", "f8", (TERMS, 3, LANES))))


@compiled_hot_loop
def expand_orbit(work: Workspace, series: Floats, moving: bool) -> None:
    """From Lagrange's f and g series, in powers of the track's own time. Unless `moving`, as if it were a circle."""
    position, velocity = position_of(work.fit.state), velocity_of(work.fit.state)
    inverse_square = 1.0 / dot(position, position)
    field = gravity_field(position, 0.0)
    u, p = field[0], dot(position, velocity) * inverse_square
    q = dot(velocity, velocity) * inverse_square - u if moving else 0.0
    f3, f4 = 0.5 * u * p, u * (u - 15.0 * p * p + 3.0 * q) / 24.0
    g3, g4 = -u / 6.0, 0.25 * u * p
    gradient = 3.0 * MU_KM3_S2 * inverse_square**2 * math.sqrt(inverse_square) if moving else 0.0
    (x, y, z), (vx, vy, vz) = position, velocity
    along_position = lanes((x, y, z, 0.0, 0.0, 0.0, 0.0, 0.0)) * gradient
    along_motion = lanes((vx, vy, vz, x, y, z, 0.0, 0.0)) * gradient + along_position * (-5.0 * p)
    shift_s = -work.fit.epoch_s
    for axis in range(3):
        r, v = work.fit.state[axis], work.fit.state[axis + 3]
        on_x, on_y, on_z = 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)
        a0 = lanes((on_x, on_y, on_z, 0.0, 0.0, 0.0, r, 0.0))
        a1 = lanes((0.0, 0.0, 0.0, on_x, on_y, on_z, v, 0.0))
        a2 = a0 * (-0.5 * (u + on_z * field[1])) + along_position * (0.5 * r)
        a3 = a0 * f3 + a1 * g3 + along_position * (v / 6.0) + along_motion * (r / 6.0)
        a4 = a0 * f4 + a1 * g4
        for power in range(TERMS):  # from powers of (t − epoch) to powers of t, by Horner's rule
            a3 = a3 + a4 * shift_s
            a2 = a2 + a3 * shift_s
            a1 = a1 + a2 * shift_s
            save(series[power, axis], a0 + a1 * shift_s)
            a0, a1, a2, a3, a4 = a1, a2, a3, a4, a4 * 0.0


@compiled_hot_loop
def fill_gram(embedding: Record, work: Workspace, series: Floats, factor: float) -> None:
    """The normal equations of the series, times `factor`."""
    gram = work.fit.gram
    nothing = lanes((0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    offsets = nothing
    for row in range(STATE + 1):
        save(gram[row], nothing)
    for j in range(TERMS):
        x = y = z = nothing
        for k in range(TERMS):
            a, b, c, sums = load(series[k, 0]), load(series[k, 1]), load(series[k, 2]), embedding.moments[j + k]
            x = x + a * sums[XX] + b * sums[XY] + c * sums[XZ]
            y = y + a * sums[XY] + b * sums[YY] + c * sums[YZ]
            z = z + a * sums[XZ] + b * sums[YZ] + c * sums[ZZ]
        for row in range(STATE + 1):
            save(gram[row], load(gram[row]) + x * series[j, 0, row] + y * series[j, 1, row] + z * series[j, 2, row])
        sums = embedding.moments[j]
        offsets = offsets + load(series[j, 0]) * sums[OFFSET_X] + load(series[j, 1]) * sums[OFFSET_Y]
        offsets = offsets + load(series[j, 2]) * embedding.offset_z[j]

    # The last row is so far the orbit's. The residual is the observer's offset less the orbit.
    save(gram[RESIDUAL], offsets + load(gram[STATE]) * -1.0)
    save(work.fit.lines[0], offsets)
    gram[RESIDUAL, RESIDUAL] = embedding.square - work.fit.lines[0, STATE] - gram[RESIDUAL, RESIDUAL]
    for row in range(STATE + 1):
        save(gram[row], load(gram[row]) * factor)
