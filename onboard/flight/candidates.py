"""Detections that no track claims. They live in two small rings, so that false ones never cost a track its slot.

A lone detection is a sighting. Two that a slow object could have made start a chain. Almost any two could be a fast
object's, and their chains would crowd out the rest, so a fast one needs three on a line in three frames running. A
chain's fourth detection on a line opens a track. The rings overwrite their oldest entries.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record
from onboard.flight.events import Shedding
from onboard.flight.pool import feed, open_slot
from onboard.flight.sightline import SLOW_RAD_S, acceleration_sigma, pace
from onboard.flight.state import (
    CHAIN_BYTES,
    CHAIN_HITS,
    RECENT_FRAMES,
    SIGHTING_BYTES,
    chain_record_at,
    sighting_record_at,
    slot_at,
)
from onboard.flight.work import COMPARISONS_PER_UNIT, afford, shed
from onboard.maths.vectors import Vector, add_scaled, dot, norm, subtract, unit

GATE_CHI_SQUARE = 20.0  # on two degrees of freedom: a true detection falls outside once in 22,000
SIGHTINGS_PER_DETECTION = 2
NO_FRAME = 0
_RECENT = RECENT_FRAMES - 1  # a mask
_GLANCES_PER_UNIT = 2 * COMPARISONS_PER_UNIT  # most sightings are passed over by their frame alone


@compiled
def sighting_at(computer: Record, count: int) -> Record:
    return _sighting_in(computer, count % (SIGHTINGS_PER_DETECTION * computer.config.max_detections))


@compiled
def _sighting_in(computer: Record, index: int) -> Record:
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
        first_s = computer.recent_time_s[chain.frame[0] & _RECENT]
        span_s = computer.recent_time_s[computer.frame_number & _RECENT] - first_s
        rate_rad_s = norm(subtract(direction, _hit_of(chain, 0))) / span_s
        index = open_slot(computer, model, first_s, pace(rate_rad_s, computer.config.max_rate_rad_s))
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
def _extend(
    computer: Record, first: Vector, first_frame: int, last: Vector, last_frame: int, frame: int
) -> tuple[Vector, float]:
    """Where the line from one detection through another is in a frame beyond both, and its variance on each axis.

    Time may run either way. The variance is infinite where the gate stays shut.
    """
    times_s, config = computer.recent_time_s, computer.config
    first_s, last_s, time_s = times_s[first_frame & _RECENT], times_s[last_frame & _RECENT], times_s[frame & _RECENT]
    step, reach = subtract(last, first), (time_s - last_s) / (last_s - first_s)
    pace_rad_s = pace(norm(step) / math.fabs(last_s - first_s), config.max_rate_rad_s)
    bend = 0.5 * acceleration_sigma(pace_rad_s) * (time_s - last_s) * (time_s - first_s)
    variance = 2.0 * computer.recent_sigma_rad[frame & _RECENT] ** 2 * (1.0 + reach + reach**2) + bend**2
    is_open = GATE_CHI_SQUARE * variance <= computer.widest_gate_rad2 and math.fabs(time_s - last_s) <= config.coast_s
    return add_scaled(last, step, reach), variance if is_open else math.inf


@compiled
def _nearest_chain(computer: Record, direction: Vector) -> int:
    """The chain whose line passes nearest, within its gate, or −1."""
    now, nearest, least = computer.frame_number, -1, GATE_CHI_SQUARE
    for index in range(computer.config.max_detections):
        chain = chain_record_at(computer, computer.chains_offset + index * CHAIN_BYTES)
        last = chain.hits - 1
        if chain.hits == 0 or now - chain.frame[0] >= RECENT_FRAMES or chain.frame[last] == now:
            continue
        expected, variance = _extend(
            computer, _hit_of(chain, 0), chain.frame[0], _hit_of(chain, last), chain.frame[last], now
        )
        miss = subtract(direction, expected)
        if variance < math.inf and dot(miss, miss) < least * variance:
            nearest, least = index, dot(miss, miss) / variance
    return nearest


@compiled
def _start_chain(computer: Record, sighting: Record) -> None:
    """Pair it with the nearest older sighting that is slow enough, or else nearer than a false one would come.

    Failing that, take the first line of three. It stays a sighting too, in case the chain is false.
    """
    config, now, direction = computer.config, computer.frame_number, _direction_of(sighting)
    time_s, sigma_rad = computer.recent_time_s[now & _RECENT], computer.recent_sigma_rad[now & _RECENT]
    noise_rad = (2.0 * GATE_CHI_SQUARE) ** 0.5 * sigma_rad
    first, last, least = -1, -1, 4.0
    for index in range(SIGHTINGS_PER_DETECTION * config.max_detections):
        older = _sighting_in(computer, index)
        if older.frame == NO_FRAME or not 0 < now - older.frame < RECENT_FRAMES:
            continue
        step = subtract(direction, _direction_of(older))
        step_rad2, apart_s = dot(step, step), time_s - computer.recent_time_s[older.frame & _RECENT]
        if step_rad2 >= min(least, (config.max_rate_rad_s * apart_s + noise_rad) ** 2) or apart_s > config.coast_s:
            continue
        if step_rad2 < max((SLOW_RAD_S * apart_s + noise_rad) ** 2, computer.widest_gate_rad2):
            first, last, least = -1, index, step_rad2
        elif last < 0 and older.frame == now - 1:
            first = _sighting_behind(computer, direction, older)
            last = index if first >= 0 else -1
    if last >= 0:
        computer.next_chain = (computer.next_chain + 1) % config.max_detections
        chain = chain_record_at(computer, computer.chains_offset + computer.next_chain * CHAIN_BYTES)
        chain.hits = 0
        if first >= 0:
            _move_to_chain(chain, _sighting_in(computer, first))
        _move_to_chain(chain, _sighting_in(computer, last))
        _add_hit(chain, sighting)


@compiled
def _move_to_chain(chain: Record, sighting: Record) -> None:
    _add_hit(chain, sighting)
    sighting.frame = NO_FRAME


@compiled
def _sighting_behind(computer: Record, direction: Vector, middle: Record) -> int:
    """A sighting of the frame before `middle` that is in line with it and this frame's direction, or −1."""
    count, frame = SIGHTINGS_PER_DETECTION * computer.config.max_detections, middle.frame - 1
    expected, variance = _extend(computer, direction, computer.frame_number, _direction_of(middle), middle.frame, frame)
    if frame == NO_FRAME or not variance < math.inf:
        return -1
    if not afford(computer, 1 + count // _GLANCES_PER_UNIT):
        shed(computer, Shedding.NEW_TRACKS)
        return -1
    for index in range(count):
        older = _sighting_in(computer, index)
        if older.frame == frame:
            miss = subtract(_direction_of(older), expected)
            if dot(miss, miss) < GATE_CHI_SQUARE * variance:
                return index
    return -1
