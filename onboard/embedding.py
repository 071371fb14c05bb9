"""The running mean embedding of an arc under a polynomial kernel.

With u the direction, R the observer and P = I − u uᵀ, an orbit r(t) that fits has P (r(t) − R) = 0. Where r(t) is a
quartic, the least-squares problem needs only weighted sums of P tᵏ and P R tᵏ, however many samples there are.
"""

import math

from onboard.jit import compiled, compiled_hot_loop
from onboard.memory import Record, layout
from onboard.vectors import Vector, across, dot

TERMS = 5  # of the quartic
MOMENTS = 2 * TERMS - 1

EMBEDDING = layout(
    ("projector", "f8", (6, MOMENTS)),  # Σ w P tᵏ: xx, xy, xz, yy, yz, zz
    ("offset", "f8", (3, TERMS)),  # Σ w P R tᵏ
    ("square", "f8"),  # Σ w Rᵀ P R
    ("observer", "f8", (3,)),  # Σ w R
    ("sight", "f8", (3,)),  # Σ w ρ u, with ρ the nominal range
    ("range", "f8"),  # Σ w ρ
    ("angle_weight", "f8"),  # Σ w ρ²
    ("nominal_radius_km", "f8"),
    ("least_range_km", "f8"),  # 0 where the track keeps no embedding
    ("position_variance_km2", "f8"),
    ("light_time_s_km", "f8"),
)


@compiled
def nominal_range(radius_km: float, least_km: float, direction: Vector, observer: Vector) -> float:
    along = dot(observer, direction)
    beyond = along**2 - dot(observer, observer) + radius_km**2
    return max(math.sqrt(max(beyond, 0.0)) - along, least_km) if radius_km > 0.0 else least_km


@compiled_hot_loop
def embed(embedding: Record, time_s: float, u: Vector, observer: Vector, variance_rad2: float, sign: float) -> None:
    """Add a sample (sign 1), or take one out again (sign −1)."""
    range_km = nominal_range(embedding.nominal_radius_km, embedding.least_range_km, u, observer)
    weight = sign / (variance_rad2 * range_km**2 + embedding.position_variance_km2)
    emitted_s = time_s - range_km * embedding.light_time_s_km
    offset = across(observer, u)
    xx, yy, zz = u[1] ** 2 + u[2] ** 2, u[0] ** 2 + u[2] ** 2, u[0] ** 2 + u[1] ** 2
    power = weight
    for k in range(MOMENTS):
        embedding.projector[0, k] += power * xx
        embedding.projector[1, k] -= power * (u[0] * u[1])
        embedding.projector[2, k] -= power * (u[0] * u[2])
        embedding.projector[3, k] += power * yy
        embedding.projector[4, k] -= power * (u[1] * u[2])
        embedding.projector[5, k] += power * zz
        if k < TERMS:
            embedding.offset[0, k] += power * offset[0]
            embedding.offset[1, k] += power * offset[1]
            embedding.offset[2, k] += power * offset[2]
        power *= emitted_s
    embedding.square += weight * dot(offset, offset)
    embedding.range += weight * range_km
    embedding.angle_weight += weight * range_km**2
    embedding.observer[0] += weight * observer[0]
    embedding.observer[1] += weight * observer[1]
    embedding.observer[2] += weight * observer[2]
    embedding.sight[0] += weight * range_km * u[0]
    embedding.sight[1] += weight * range_km * u[1]
    embedding.sight[2] += weight * range_km * u[2]


@compiled
def clear_embedding(embedding: Record) -> None:
    for row in range(6):
        for k in range(MOMENTS):
            embedding.projector[row, k] = 0.0
    for row in range(3):
        embedding.observer[row] = embedding.sight[row] = 0.0
        for k in range(TERMS):
            embedding.offset[row, k] = 0.0
    embedding.square = embedding.range = embedding.angle_weight = 0.0
