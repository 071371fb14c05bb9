"""The running mean embedding of an arc under a polynomial kernel.

With u the direction, R the observer and P = I − u uᵀ, an orbit r(t) that fits has P (r(t) − R) = 0. Where r(t) is a
quartic, the least-squares problem needs only weighted sums of P tᵏ and P R tᵏ, however many samples there are.
"""

import math

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.lanes import LANES, lanes, load, save
from onboard.compiler.memory import Record, layout
from onboard.maths.vectors import Vector, across, dot, scale

TERMS = 5  # of the quartic
MOMENTS = 2 * TERMS - 1

# Row k of `moments` is Σ w tᵏ times the six numbers of P and the first two of P R.
XX, XY, XZ, YY, YZ, ZZ, OFFSET_X, OFFSET_Y = range(LANES)
# `means` is Σ w times the observer, the line of sight ρ u, ρ and ρ², with ρ the nominal range.
OBSERVER, SIGHT, RANGE, RANGE_SQUARED = 0, 3, 6, 7

EMBEDDING = layout(
    ("moments", "f8", (MOMENTS, LANES)),
    ("means", "f8", (LANES,)),
    ("offset_z", "f8", (TERMS,)),  # the third number of P R
    ("square", "f8"),  # Σ w Rᵀ P R
    ("nominal_radius_km", "f8"),
    ("least_range_km", "f8"),  # 0 where the track keeps no embedding
    ("position_variance_km2", "f8"),
    ("light_time_s_km", "f8"),
)


@compiled
def weigh(embedding: Record, u: Vector, observer: Vector, variance_rad2: float) -> tuple[float, float]:
    """A sample's nominal range, and its weight in 1/km²."""
    radius_km, range_km, along = embedding.nominal_radius_km, embedding.least_range_km, dot(observer, u)
    if radius_km > 0.0:
        range_km = max(math.sqrt(max(along**2 - dot(observer, observer) + radius_km**2, 0.0)) - along, range_km)
    return range_km, 1.0 / (variance_rad2 * range_km**2 + embedding.position_variance_km2)


@compiled_hot_loop
def embed(embedding: Record, time_s: float, u: Vector, observer: Vector, range_km: float, weight: float) -> None:
    """Add a sample; or with its weight negated, take it out again."""
    emitted_s = time_s - range_km * embedding.light_time_s_km
    x, y, z = u
    offset, sight = across(observer, u), scale(u, range_km)
    terms = lanes((1.0 - x * x, -x * y, -x * z, 1.0 - y * y, -y * z, 1.0 - z * z, offset[0], offset[1]))
    means = lanes((observer[0], observer[1], observer[2], sight[0], sight[1], sight[2], range_km, range_km**2))
    save(embedding.means, load(embedding.means) + means * weight)
    embedding.square += weight * dot(offset, offset)
    for k in range(MOMENTS):
        save(embedding.moments[k], load(embedding.moments[k]) + terms * weight)
        if k < TERMS:
            embedding.offset_z[k] += weight * offset[2]
        weight *= emitted_s


@compiled
def time_moment(embedding: Record, power: int) -> float:
    """Σ w tᵏ: the trace of P is 2."""
    return 0.5 * (embedding.moments[power, XX] + embedding.moments[power, YY] + embedding.moments[power, ZZ])


@compiled
def clear_embedding(embedding: Record) -> None:
    for lane in range(LANES):
        embedding.means[lane] = 0.0
        for k in range(MOMENTS):
            embedding.moments[k, lane] = 0.0
    for k in range(TERMS):
        embedding.offset_z[k] = 0.0
    embedding.square = 0.0
