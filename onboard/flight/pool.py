"""The fixed pool of tracks: opening, feeding, closing and evicting them."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record
from onboard.flight.codec import report
from onboard.flight.crosslink import share
from onboard.flight.events import Event
from onboard.flight.sightline import start_filter, update
from onboard.flight.state import (
    OWN_SENSOR,
    PARTNER,
    RECENT_FRAMES,
    SLOT_BYTES,
    UNSEALED,
    Phase,
    exchange_of,
    slot_at,
)
from onboard.maths.vectors import Vector
from onboard.tracks.track import open_track, push, track_at

_EVICTABLE_AFTER = 0.2  # of `coast_s` without a detection
_TRACK_NUMBERS = 1 << 32


@compiled
def open_slot(computer: Record, model: Bytes, first_time_s: float, pace_rad_s: float) -> int:
    """Start a track and return its slot, or −1 if the pool is full.

    A full pool closes the track that has gone unseen for longest, whose slot comes free once its orbit is sent. A
    track that is still being seen is never evicted: the newcomer waits.
    """
    config, durable = computer.config, computer.durable
    stalest, stalest_time_s, one_is_closing = -1, computer.port.time_s - _EVICTABLE_AFTER * config.coast_s, False
    for index in range(config.tracks):
        slot = slot_at(computer, index)
        if slot.phase == Phase.FREE:
            durable.next_track = durable.next_track % (_TRACK_NUMBERS - 1) + 1
            slot.phase, slot.number, slot.waited, slot.seal = Phase.OPEN.value, durable.next_track, 0, UNSEALED
            slot.first_time_s, slot.report_time_s = first_time_s, first_time_s + config.report_s
            slot.crowded = 0
            start_filter(slot.filter, first_time_s, pace_rad_s)
            open_track(track_at(slot, SLOT_BYTES), config.track_points, config.settings, model)
            if config.satellite != 0:
                exchange = exchange_of(computer, slot)
                exchange.counts[OWN_SENSOR] = exchange.counts[PARTNER] = exchange.joined = 0
            report(computer.port, Event.TRACK_OPENED, slot.number)
            return index
        one_is_closing |= slot.phase == Phase.CLOSED
        if slot.filter.time_s < stalest_time_s:
            stalest, stalest_time_s = index, slot.filter.time_s
    if stalest >= 0 and not one_is_closing:
        report(computer.port, Event.TRACK_EVICTED, slot_at(computer, stalest).number)
        close_slot(computer, slot_at(computer, stalest))
    return -1


@compiled
def feed(computer: Record, slot: Record, frame: int, direction: Vector) -> None:
    """Give a track its detection in one of the recent frames."""
    recent = frame & (RECENT_FRAMES - 1)
    time_s, sigma_rad = computer.recent_time_s[recent], computer.recent_sigma_rad[recent]
    places = computer.recent_observer_km
    observer_km = places[recent, 0], places[recent, 1], places[recent, 2]
    slot.seal = UNSEALED
    update(slot.filter, time_s, direction, sigma_rad, computer.config.max_rate_rad_s)
    push(track_at(slot, SLOT_BYTES), time_s, direction, observer_km, sigma_rad, OWN_SENSOR)
    if computer.config.satellite != 0:
        share(computer, slot, direction, observer_km, sigma_rad)


@compiled
def close_slot(computer: Record, slot: Record) -> None:
    slot.seal, slot.waited = UNSEALED, 0
    if slot.filter.time_s - slot.first_time_s >= computer.config.min_span_s:
        slot.phase = Phase.CLOSED.value
    else:
        slot.phase = Phase.FREE.value
        report(computer.port, Event.TRACK_DROPPED, slot.number)


@compiled
def close_unseen(computer: Record, since_s: float) -> None:
    """Close the tracks whose last detection came before a time."""
    for index in range(computer.config.tracks):
        slot = slot_at(computer, index)
        if slot.phase == Phase.OPEN and slot.filter.time_s < since_s:
            close_slot(computer, slot)
