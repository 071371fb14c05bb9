"""Finds the packets in the input, however it is cut up or damaged, and acts on them."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, record_reader
from onboard.flight.bank import active_span, obey_bank
from onboard.flight.blocks import block_at, save_block
from onboard.flight.codec import BUFFER_BYTES, INCOMPLETE, crc16, packet_length, read_u16, report, unpack
from onboard.flight.crosslink import take_tracklet
from onboard.flight.events import Event, Injection, Shedding
from onboard.flight.hmac import has_valid_tag
from onboard.flight.linker import take_frame
from onboard.flight.packets import (
    CRC_BYTES,
    DEFINITIONS,
    FIRST_APID,
    HEADER_BYTES,
    SEQUENCE_COUNTS,
    TAG_BYTES,
    Kind,
    cell_type,
)
from onboard.flight.pool import close_unseen
from onboard.flight.screening import forget_time
from onboard.flight.state import DURABLE_BYTES, RESTART
from onboard.flight.work import RECEIVED_BYTES_PER_UNIT, SIGNATURE_UNITS, SIGNED_BYTES_PER_UNIT, shed

_PATIENCE_CYCLES = 5  # without a byte, after which half a packet is given up
_APID_MASK = 0x7FF
_OWN_FIELDS = -1
_inject_at = record_reader(cell_type(DEFINITIONS[Kind.INJECT].fields))  # every command starts with its `counter`


@compiled
def receive(computer: Record, bank: Bytes, store: Record, inbox: Bytes) -> None:
    port = computer.port
    port.input_idle = 0 if len(inbox) > 0 else port.input_idle + 1
    taken, start, skipped = 0, 0, 0
    for _ in range(2 * len(inbox) + BUFFER_BYTES + 1):  # each turn moves on by a byte or more, or refills
        length = packet_length(port.input, start, port.input_length)
        if length == INCOMPLETE and (start == port.input_length or port.input_idle < _PATIENCE_CYCLES):
            kept = port.input_length - start
            fresh = min(len(inbox) - taken, BUFFER_BYTES - kept)
            for index in range(kept + fresh):
                port.input[index] = port.input[start + index] if index < kept else inbox[taken + index - kept]
            port.input_length, taken, start = kept + fresh, taken + fresh, 0
            computer.work += fresh // RECEIVED_BYTES_PER_UNIT
            if fresh == 0:
                break
        elif computer.work > computer.config.work_per_cycle:
            skipped += port.input_length - start + len(inbox) - taken
            port.input_length = 0
            shed(computer, Shedding.FRAMES)
            break
        elif length > 0 and crc16(port.input, start, start + length) == 0:
            _dispatch(computer, bank, store, start, start + length)
            start += length
        else:
            computer.work += max(length, 0) // RECEIVED_BYTES_PER_UNIT
            start, skipped = start + 1, skipped + 1
    if skipped > 0:
        report(port, Event.BYTES_SKIPPED, skipped)


@compiled
def _dispatch(computer: Record, bank: Bytes, store: Record, start: int, stop: int) -> None:
    port, durable = computer.port, computer.durable
    kind = (read_u16(port.input, start) & _APID_MASK) - FIRST_APID
    at = unpack(port, start + HEADER_BYTES, kind, _OWN_FIELDS)
    if kind == Kind.FRAME:
        first, last = active_span(computer)
        take_frame(computer, bank[first:last], read_u16(port.input, start + 2) & (SEQUENCE_COUNTS - 1), at)
    elif kind == Kind.TRACKLET:
        for item in range(read_u16(port.input, at - 2)):
            at = unpack(port, at, kind, item)
        computer.work += computer.config.tracks
        take_tracklet(computer)
    elif kind >= Kind.UPLOAD_BEGIN and _is_authentic(computer, kind, start, stop):
        if kind <= Kind.ROLL_BACK:
            obey_bank(computer, bank, store, kind, at)
        else:
            _obey(computer, kind)
        # At once, so that no reset can undo the command or let it be replayed.
        save_block(store, block_at(durable, 0), DURABLE_BYTES)


@compiled
def _is_authentic(computer: Record, kind: int, start: int, stop: int) -> bool:
    port, durable, counter = computer.port, computer.durable, _inject_at(computer.port.received, 0).counter
    if computer.config.has_key:
        computer.work += SIGNATURE_UNITS + (stop - start) // SIGNED_BYTES_PER_UNIT
        if not has_valid_tag(computer.hasher, computer.config.key, port.input, start, stop - CRC_BYTES - TAG_BYTES):
            report(port, Event.COMMAND_FORGED, FIRST_APID + kind)
            return False
        if counter <= durable.command_counter:
            report(port, Event.COMMAND_REPLAYED, durable.command_counter)
            return False
        durable.command_counter = counter
    return True


@compiled
def _obey(computer: Record, kind: int) -> None:
    inject = _inject_at(computer.port.received, 0)
    if kind == Kind.CLOSE_TRACKS:
        close_unseen(computer, math.inf)
    elif kind == Kind.ACCEPT_CLOCK:
        forget_time(computer)
        computer.durable.clock.doubted = 0
    elif kind == Kind.RESTART:
        computer.pending_flip = RESTART
    elif not computer.config.allow_injection or not Injection.FLIP_MODEL <= inject.fault <= Injection.STARVE:
        report(computer.port, Event.COMMAND_REFUSED, FIRST_APID + kind)
    elif inject.fault == Injection.STARVE:
        computer.starved_cycles, computer.starved_work = inject.where, inject.amount
    else:
        computer.pending_flip, computer.pending_bit = inject.fault, inject.where
