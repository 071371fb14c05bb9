"""Gives each of a frame's detections to the track that expects it, and the rest to the candidates."""

import math

from onboard.camera import rotate
from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, record_reader
from onboard.flight.candidates import GATE_CHI_SQUARE, NO_FRAME, SIGHTINGS_PER_DETECTION, link_sighting, sighting_at
from onboard.flight.codec import report, unpack
from onboard.flight.events import Event, Shedding
from onboard.flight.packets import DEFINITIONS, Kind, cell_type
from onboard.flight.pool import close_unseen, feed
from onboard.flight.screening import FRAME_APID, admit_frame
from onboard.flight.sightline import predict
from onboard.flight.state import COMPUTER_BYTES, GATE_BYTES, RECENT_FRAMES, UNSEALED, Phase, gate_record_at, slot_at
from onboard.flight.work import COMPARISONS_PER_UNIT, TRACK_UPDATE_UNITS, afford, shed
from onboard.maths.vectors import Vector, dot, store, subtract, unit, vector

_WITNESSES = 3  # tracks that must all miss for the attitude to be suspected
_WITNESS_AGE = 0.25  # of `coast_s`: a track unseen for longer may simply have left
_FALSE_HIT_CHANCE = 0.003  # a gate that a false detection is more likely to fall in stays shut
_LARGEST_TANGENT = 10.0
_FAR_WIDER = 4.0  # in area
_SHARED = 1 << 16  # a flag on the claims of a gate, one of whose detections is in another gate too
# The sensor often misses one of a close pair. So each frame with two detections in a gate costs some more after it.
_CALM_FRAMES, _MOST_CALM_FRAMES = 2, 8

_FRAME = cell_type(DEFINITIONS[Kind.FRAME].fields)
_FRAME_BYTES = _FRAME.itemsize
_FRAME_KIND, _FIRST_ITEM = Kind.FRAME.value, 0
_frame_at = record_reader(_FRAME)
_detection_at = record_reader(cell_type(DEFINITIONS[Kind.FRAME].item))


@compiled
def take_frame(computer: Record, model: Bytes, sequence: int, items_at: int) -> None:
    """Link the frame in `port.received`, whose detections are still in `port.input`."""
    frame, config = _frame_at(computer.port.received, 0), computer.config
    if not admit_frame(computer, frame, sequence):
        return
    close_unseen(computer, frame.time_s - config.coast_s)
    computer.widest_gate_rad2 = _FALSE_HIT_CHANCE * config.field_sr / (math.pi * max(frame.count, 1))
    gates = _open_gates(computer, frame)
    if not afford(computer, 1 + gates * TRACK_UPDATE_UNITS + frame.count * (gates + 8) // COMPARISONS_PER_UNIT):
        shed(computer, Shedding.FRAMES)
        return
    computer.frames += 1
    computer.frame_number += 1
    recent = computer.frame_number & (RECENT_FRAMES - 1)
    computer.recent_time_s[recent], computer.recent_sigma_rad[recent] = frame.time_s, frame.sigma_rad
    for axis in range(3):
        computer.recent_observer_km[recent, axis] = frame.observer_km[axis]

    first_new = computer.next_sighting
    _sort_detections(computer, frame, gates, items_at)
    new = computer.next_sighting - first_new
    is_usable = _feed_tracks(computer, frame.time_s, gates)
    comparisons = new * (SIGHTINGS_PER_DETECTION + 1) * config.max_detections
    if is_usable and not afford(computer, comparisons // COMPARISONS_PER_UNIT):
        shed(computer, Shedding.NEW_TRACKS)
        is_usable = False
    for count in range(first_new, first_new + new):
        if is_usable:
            link_sighting(computer, sighting_at(computer, count), model)
        else:
            sighting_at(computer, count).frame = NO_FRAME


@compiled
def _open_gates(computer: Record, frame: Record) -> int:
    gates = 0
    for index in range(computer.config.tracks):
        slot = slot_at(computer, index)
        if slot.phase == Phase.OPEN and slot.filter.time_s < frame.time_s:
            gate = _gate_at(computer, gates)
            direction, variance = predict(slot.filter, frame.time_s, computer.config.max_rate_rad_s)
            store(gate.direction, direction)
            gate.radius_squared = GATE_CHI_SQUARE * (variance + frame.sigma_rad**2)
            gate.slot, gate.claims = index, 0
            gates += gate.radius_squared <= computer.widest_gate_rad2
    return gates


@compiled
def _sort_detections(computer: Record, frame: Record, gates: int, items_at: int) -> None:
    """Put each detection into the gates that it falls in, or else among the sightings."""
    port, unclaimed, impossible = computer.port, 0, False
    detection = _detection_at(port.received, _FRAME_BYTES)
    attitude = frame.attitude[0], frame.attitude[1], frame.attitude[2], frame.attitude[3]
    for _ in range(frame.count):
        items_at = unpack(port, items_at, _FRAME_KIND, _FIRST_ITEM)
        if not math.fabs(detection.x) + math.fabs(detection.y) < _LARGEST_TANGENT:
            impossible = True
            continue
        direction = unit(rotate(attitude, (detection.x, detection.y, 1.0)))
        if _claim(computer, gates, direction):
            continue
        unclaimed += 1
        if unclaimed <= computer.config.max_detections:
            sighting = sighting_at(computer, computer.next_sighting)
            sighting.direction[0], sighting.direction[1], sighting.direction[2] = direction
            sighting.frame = computer.frame_number
            computer.next_sighting += 1
    if impossible:
        report(port, Event.BAD_VALUE, FRAME_APID)
    if unclaimed > computer.config.max_detections:
        report(port, Event.CLUTTER, unclaimed - computer.config.max_detections)


@compiled
def _claim(computer: Record, gates: int, direction: Vector) -> bool:
    """Whether any gate holds it. Where two do, neither may use it: a gap is harmless, and a swap is not.

    A far wider gate has no say, or a track that has lost its object would starve its neighbour, and take that one.
    """
    first, stop, narrowest_rad2 = gates, 0, math.inf
    for index in range(gates):
        gate = _gate_at(computer, index)
        if _holds(gate, direction):
            first, stop, narrowest_rad2 = min(first, index), index + 1, min(narrowest_rad2, gate.radius_squared)
    rival = -1
    for index in range(first, stop):
        gate = _gate_at(computer, index)
        if gate.radius_squared < _FAR_WIDER * narrowest_rad2 and _holds(gate, direction):
            store(gate.detection, direction)
            gate.claims += 1
            if rival >= 0:
                gate.claims |= _SHARED
                _gate_at(computer, rival).claims |= _SHARED
            rival = index
    return stop > 0


@compiled
def _gate_at(computer: Record, index: int) -> Record:
    return gate_record_at(computer, COMPUTER_BYTES + index * GATE_BYTES)


@compiled
def _holds(gate: Record, direction: Vector) -> bool:
    miss = subtract(direction, vector(gate.direction))
    return dot(miss, miss) < gate.radius_squared


@compiled
def _feed_tracks(computer: Record, time_s: float, gates: int) -> bool:
    """Feed the tracks with one claim each. False if so many missed, and none hit, that the attitude is suspect."""
    hits, missed = 0, 0
    for index in range(gates):
        gate = _gate_at(computer, index)
        slot = slot_at(computer, gate.slot)
        if gate.claims & ~_SHARED > 1:
            slot.crowded, slot.seal = min(slot.crowded + _CALM_FRAMES, _MOST_CALM_FRAMES), UNSEALED
        elif gate.claims == 1 and slot.crowded > 0:
            slot.crowded, slot.seal = slot.crowded - 1, UNSEALED
        elif gate.claims == 1:
            feed(computer, slot, computer.frame_number, vector(gate.detection))
        if gate.claims > 0:
            hits += 1
        elif time_s - slot.filter.time_s < _WITNESS_AGE * computer.config.coast_s:
            missed += 1
    if hits == 0 and missed >= _WITNESSES:
        report(computer.port, Event.ATTITUDE_SUSPECT, missed)
        return False
    return True
