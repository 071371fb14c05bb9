"""Tracklets: a few samples of each track go to other satellites, and theirs are matched with our tracks.

A match here is only a proposal, by geometry. The solver keeps it if the joint fit supports it.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record, record_reader
from onboard.flight.blocks import block_at, copy_block
from onboard.flight.codec import has_room, report, send
from onboard.flight.events import Event
from onboard.flight.packets import DEFINITIONS, FIRST_APID, TRACKLET_POINTS, Kind, cell_type
from onboard.flight.sightline import predict
from onboard.flight.state import (
    OWN_SENSOR,
    PARTNER,
    SHARED_POINT_BYTES,
    UNSEALED,
    Phase,
    exchange_of,
    shared_point_at,
    slot_at,
)
from onboard.maths.vectors import Vector, add_scaled, cross, dot, store, subtract, vector

SHARE_INTERVAL_S = 10.0
PARTNER_OFFSET = TRACKLET_POINTS * SHARED_POINT_BYTES  # of the partner's points in an exchange

_FIRST_SPACING_S = 1.0
_MISS_SIGMAS = 5.0
_LEAST_POINTS, _LEAST_SPAN_S = 4, 15.0  # with less, too many lines of sight that merely cross would fit
_TRACKLET = cell_type(DEFINITIONS[Kind.TRACKLET].fields)
_TRACKLET_BYTES = _TRACKLET.itemsize
_TRACKLET_APID = FIRST_APID + Kind.TRACKLET
_tracklet_at = record_reader(_TRACKLET)


@compiled
def share(computer: Record, slot: Record, direction: Vector, observer_km: Vector, sigma_rad: float) -> None:
    """Keep samples spread evenly over the track, and send them now and then."""
    exchange, time_s = exchange_of(computer, slot), slot.filter.time_s
    count = exchange.counts[OWN_SENSOR]
    if count == 0:
        exchange.spacing_s, exchange.send_time_s = _FIRST_SPACING_S, time_s + SHARE_INTERVAL_S
    if count == 0 or time_s >= shared_point_at(exchange, (count - 1) * SHARED_POINT_BYTES).time_s + exchange.spacing_s:
        if count == TRACKLET_POINTS:
            count, exchange.spacing_s = count // 2, 2.0 * exchange.spacing_s
            for index in range(1, count):
                offset = index * SHARED_POINT_BYTES
                copy_block(block_at(exchange, offset), block_at(exchange, 2 * offset), SHARED_POINT_BYTES)
        point = shared_point_at(exchange, count * SHARED_POINT_BYTES)
        point.time_s, point.sigma_rad = time_s, sigma_rad
        store(point.direction, direction)
        store(point.observer_km, observer_km)
        exchange.counts[OWN_SENSOR] = count = count + 1
    if time_s >= exchange.send_time_s and has_room(computer.port):
        exchange.send_time_s = time_s + SHARE_INTERVAL_S
        tracklet = _tracklet_at(computer.port.sending, 0)
        tracklet.satellite, tracklet.track = computer.config.satellite, slot.number
        tracklet.time_s, tracklet.count = time_s, count
        store(tracklet.direction, direction)
        store(tracklet.observer_km, observer_km)
        copy_block(block_at(tracklet, _TRACKLET_BYTES), block_at(exchange, 0), count * SHARED_POINT_BYTES)
        send(computer.port, Kind.TRACKLET)


@compiled
def take_tracklet(computer: Record) -> None:
    """Hand the tracklet in `port.received` to the one open track whose line of sight meets it."""
    tracklet, config = _tracklet_at(computer.port.received, 0), computer.config
    if config.satellite == 0 or tracklet.satellite == config.satellite or tracklet.count < _LEAST_POINTS:
        return
    total = tracklet.time_s
    for index in range(tracklet.count):
        point = shared_point_at(tracklet, _TRACKLET_BYTES + index * SHARED_POINT_BYTES)
        total += point.time_s + point.sigma_rad + dot(vector(point.direction), vector(point.observer_km))
    if not math.isfinite(total):
        report(computer.port, Event.BAD_VALUE, _TRACKLET_APID)
        return
    last = shared_point_at(tracklet, _TRACKLET_BYTES + (tracklet.count - 1) * SHARED_POINT_BYTES)
    if last.time_s - shared_point_at(tracklet, _TRACKLET_BYTES).time_s < _LEAST_SPAN_S:
        return
    matches, match = 0, 0
    for index in range(config.tracks):
        slot = slot_at(computer, index)
        is_current = slot.phase == Phase.OPEN and abs(tracklet.time_s - slot.filter.time_s) <= config.coast_s
        if is_current and _lines_meet(computer, slot, tracklet):
            matches, match = matches + 1, index
    if matches == 1:
        slot = slot_at(computer, match)
        exchange = exchange_of(computer, slot)
        slot.seal, exchange.counts[PARTNER] = UNSEALED, tracklet.count
        size = tracklet.count * SHARED_POINT_BYTES
        copy_block(block_at(exchange, PARTNER_OFFSET), block_at(tracklet, _TRACKLET_BYTES), size)


@compiled
def _lines_meet(computer: Record, slot: Record, tracklet: Record) -> bool:
    """Whether the two lines of sight pass within their noise of each other, in front of both sensors."""
    clock, config = computer.durable.clock, computer.config
    ours, variance = predict(slot.filter, tracklet.time_s, config.max_rate_rad_s)
    theirs = vector(tracklet.direction)
    observer_km = add_scaled(vector(clock.observer_km), vector(clock.observer_km_s), tracklet.time_s - clock.time_s)
    baseline_km = subtract(vector(tracklet.observer_km), observer_km)
    normal = cross(ours, theirs)
    sine_squared = dot(normal, normal)
    our_range_km = dot(cross(baseline_km, theirs), normal) / sine_squared
    their_range_km = dot(cross(baseline_km, ours), normal) / sine_squared
    their_sigma_rad = shared_point_at(tracklet, _TRACKLET_BYTES).sigma_rad
    miss_variance_km2 = variance * our_range_km**2 + (their_sigma_rad * their_range_km) ** 2
    miss_variance_km2 += 2.0 * config.settings.position_sigma_km**2
    is_close = dot(baseline_km, normal) ** 2 < _MISS_SIGMAS**2 * miss_variance_km2 * sine_squared
    return is_close and our_range_km > 0.0 and their_range_km > 0.0
