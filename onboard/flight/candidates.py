"""Detections that no track claims. They live in two small rings, so that false ones never cost a track its slot.

A lone detection is a sighting. Two that an object could have made start a chain, and a chain's fourth detection on a
line opens a track. The rings overwrite their oldest entries.
"""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record
from onboard.flight.pool import feed, open_slot
from onboard.flight.sightline import acceleration_sigma
from onboard.flight.state import (
    CHAIN_BYTES,
    CHAIN_HITS,
    RECENT_FRAMES,
    SIGHTING_BYTES,
    chain_record_at,
    sighting_record_at,
    slot_at,
)
from onboard.maths.vectors import Vector, add_scaled, dot, subtract, unit

GATE_CHI_SQUARE = 20.0  # on two degrees of freedom: a true detection falls outside once in 22,000
SIGHTINGS_PER_DETECTION = 2
NO_FRAME = 0
_RECENT = RECENT_FRAMES - 1  # a mask


@compiled
def sighting_at(computer: Record, count: int) -> Record:
    index = count % (SIGHTINGS_PER_DETECTION * computer.config.max_detections)
    return sighting_record_at(computer, computer.sightings_offset + index * SIGHTING_BYTES)


@compiled
def _direction_of(sighting: Record) -> Vector:
    # Adding a double widens them; `float` would leave them single.
    return sighting.direction[0] + 0.0, sighting.direction[1] + 0.0, sighting.direction[2] + 0.0


@compiled
def _hit_of(chain: Record, hit: int) -> Vector:
    return chain.direction[hit, 0] + 0.0, chain.direction[hit, 1] + 0.0, chain.direction[hit, 2] + 0.0


@compiled
def _add_hit(chain: Record, sighting: Record) -> None:
    """A full chain forgets its first hit."""
    if chain.hits == CHAIN_HITS:
        chain.hits -= 1
        for hit in range(CHAIN_HITS - 1):
            chain.frame[hit] = chain.frame[hit + 1]
            for axis in range(3):
                chain.direction[hit, axis] = chain.direction[hit + 1, axis]
    chain.frame[chain.hits] = sighting.frame
    for axis in range(3):
        chain.direction[chain.hits, axis] = sighting.direction[axis]
    chain.hits += 1


@compiled
def link_sighting(computer: Record, sighting: Record, model: Bytes) -> None:
    """Let a sighting of this frame confirm or extend a chain, or else start one."""
    direction = _direction_of(sighting)
    nearest = _nearest_chain(computer, direction)
    if nearest < 0:
        _start_chain(computer, sighting)
        return
    chain = chain_record_at(computer, computer.chains_offset + nearest * CHAIN_BYTES)
    index = -1
    if chain.hits == CHAIN_HITS:
        index = open_slot(computer, model, computer.recent_time_s[chain.frame[0] & _RECENT])
    if index < 0:
        _add_hit(chain, sighting)
    else:
        for hit in range(CHAIN_HITS + 1):
            frame = chain.frame[hit] if hit < CHAIN_HITS else computer.frame_number
            feed(
                computer, slot_at(computer, index), frame, unit(_hit_of(chain, hit) if hit < CHAIN_HITS else direction)
            )
        chain.hits = 0
    sighting.frame = NO_FRAME


@compiled
def _nearest_chain(computer: Record, direction: Vector) -> int:
    """The chain whose line passes nearest, within its gate, or −1."""
    times_s, now = computer.recent_time_s, computer.frame_number
    time_s, sigma_rad = times_s[now & _RECENT], computer.recent_sigma_rad[now & _RECENT]
    nearest, least = -1, GATE_CHI_SQUARE
    for index in range(computer.config.max_detections):
        chain = chain_record_at(computer, computer.chains_offset + index * CHAIN_BYTES)
        if chain.hits == 0 or now - chain.frame[0] >= RECENT_FRAMES or chain.frame[chain.hits - 1] == now:
            continue
        first_s, last_s = times_s[chain.frame[0] & _RECENT], times_s[chain.frame[chain.hits - 1] & _RECENT]
        first, last = _hit_of(chain, 0), _hit_of(chain, chain.hits - 1)
        reach = (time_s - last_s) / (last_s - first_s)
        miss = subtract(direction, add_scaled(last, subtract(last, first), reach))
        bend = 0.5 * acceleration_sigma(computer.config.max_rate_rad_s) * (time_s - last_s) * (time_s - first_s)
        variance = 2.0 * sigma_rad**2 * (1.0 + reach + reach**2) + bend**2
        is_open = GATE_CHI_SQUARE * variance <= computer.widest_gate_rad2 and time_s - last_s <= computer.config.coast_s
        chi_square = dot(miss, miss) / variance
        if is_open and chi_square < least:
            nearest, least = index, chi_square
    return nearest


@compiled
def _start_chain(computer: Record, sighting: Record) -> None:
    """Pair it with the nearest older sighting within reach. It stays a sighting too, in case the pair is false."""
    config, now, direction = computer.config, computer.frame_number, _direction_of(sighting)
    time_s, sigma_rad = computer.recent_time_s[now & _RECENT], computer.recent_sigma_rad[now & _RECENT]
    noise_rad = (2.0 * GATE_CHI_SQUARE) ** 0.5 * sigma_rad
    nearest, least = sighting, 4.0
    for index in range(SIGHTINGS_PER_DETECTION * config.max_detections):
        older = sighting_record_at(computer, computer.sightings_offset + index * SIGHTING_BYTES)
        if older.frame == NO_FRAME or not 0 < now - older.frame < RECENT_FRAMES:
            continue
        step, apart_s = (
            subtract(direction, _direction_of(older)),
            time_s - computer.recent_time_s[older.frame & _RECENT],
        )
        if (
            dot(step, step) < min(least, (config.max_rate_rad_s * apart_s + noise_rad) ** 2)
            and apart_s <= config.coast_s
        ):
            nearest, least = older, dot(step, step)
    if nearest.frame != now:
        computer.next_chain = (computer.next_chain + 1) % config.max_detections
        chain = chain_record_at(computer, computer.chains_offset + computer.next_chain * CHAIN_BYTES)
        chain.hits = 0
        _add_hit(chain, nearest)
        _add_hit(chain, sighting)
        nearest.frame = NO_FRAME
