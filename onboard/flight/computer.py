"""The flight computer's entry points: a 10 Hz cyclic executive over three pieces of the caller's memory.

`arena` and `bank` are RAM. `store` is memory that survives a reset; whatever it holds at first will do. All three, and
`config` (one `onboard.flight.state.CONFIG`), start at multiples of 8 bytes.
"""

import zlib
from enum import IntEnum

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record
from onboard.estimator.workspace import workspace_bytes
from onboard.flight.bank import STORED_MODELS_OFFSET, restore_models, sealed_bytes
from onboard.flight.blocks import block_at, checksum, clear_block, copy_block, load_block
from onboard.flight.candidates import SIGHTINGS_PER_DETECTION
from onboard.flight.codec import NO_VALUE, report
from onboard.flight.events import Event
from onboard.flight.solver import work_on_orbit
from onboard.flight.state import (
    CHAIN_BYTES,
    COMPUTER_BYTES,
    CONFIG_BYTES,
    DURABLE_BYTES,
    EXCHANGE,
    GATE_BYTES,
    JOB_BYTES,
    MAX_DETECTIONS,
    MAX_MODEL_BYTES,
    MAX_TRACKS,
    MIXING_BYTES,
    SIGHTING_BYTES,
    SLOT,
    SLOT_BYTES,
    Phase,
    computer_at,
    config_at,
    slot_at,
)
from onboard.flight.upkeep import begin_cycle, end_cycle, seal_and_save, stored_slot, watch_sensor
from onboard.flight.uplink import receive
from onboard.flight.work import LEAST_FREE_UNITS, SEALED_BYTES_PER_UNIT
from onboard.mixture.plane import MAX_MIXANDS
from onboard.tracks.points import POINT
from onboard.tracks.track import MAX_CAPACITY, MIN_CAPACITY, OBSERVER, TRACK, track_bytes

STALLED = -1  # from `step`: do not kick the watchdog
WATCHDOG_CYCLES = 3

_EXCHANGE_BYTES = EXCHANGE.itemsize
# A stored track is used only if this is as it was. Rename a field whose meaning changes, so that this changes too.
_SLOT_LAYOUT = zlib.crc32(repr([part.descr for part in (SLOT, TRACK, OBSERVER, POINT, EXCHANGE)]).encode())
_UNSAVED_TRACKS = 1024  # numbers that may have been given out since the last checkpoint


class BootError(IntEnum):
    NONE = 0
    BAD_CONFIG = 1
    ARENA_TOO_SMALL = 2
    BANK_TOO_SMALL = 3
    STORE_TOO_SMALL = 4
    MISALIGNED = 5
    BUDGET_TOO_SMALL = 6  # `work_per_cycle` would go on checking this much memory, and leave too little for orbits


@compiled
def _sizes(config: Bytes) -> tuple[int, int, int]:
    """Of the arena, the bank and the store. All are 0 for a configuration that is not valid."""
    if len(config) < CONFIG_BYTES or not _is_valid(config_at(config, 0)):
        return 0, 0, 0
    given = config_at(config, 0)
    control, job, slot = _block_sizes(given)
    models = 2 * sealed_bytes(given.model_slot_bytes)
    return control + job + given.tracks * slot, models, STORED_MODELS_OFFSET + models + 2 * given.tracks * slot


@compiled
def _is_valid(config: Record) -> bool:
    return (
        1 <= config.tracks <= MAX_TRACKS
        and 1 <= config.max_detections <= MAX_DETECTIONS
        and MIN_CAPACITY <= config.track_points <= MAX_CAPACITY
        and 0 <= config.model_slot_bytes <= MAX_MODEL_BYTES
        and 0 <= config.satellite < 1 << 16
        and 0 <= config.mixands <= MAX_MIXANDS
        and config.field_sr > 0.0
        and 0.0 < config.max_rate_rad_s <= 1.0
        and config.coast_s > 0.0
        and config.report_s > 0.0
        and config.min_span_s >= 0.0
        and 0.0 < config.silence_s < 1e9
        and config.motion_tolerance_km > 0.0
    )


@compiled
def _block_sizes(config: Record) -> tuple[int, int, int]:
    """Of the computer's own block, the job's, and a track slot."""
    candidates = config.max_detections * (SIGHTINGS_PER_DETECTION * SIGHTING_BYTES + CHAIN_BYTES)
    track = track_bytes(config.track_points)
    return (
        COMPUTER_BYTES + config.tracks * GATE_BYTES + candidates,
        JOB_BYTES + track + workspace_bytes(config.track_points) + (MIXING_BYTES if config.mixands > 0 else 0),
        SLOT_BYTES + track + (_EXCHANGE_BYTES if config.satellite != 0 else 0),
    )


@compiled
def arena_bytes(config: Bytes) -> int:
    return _sizes(config)[0]


@compiled
def bank_bytes(config: Bytes) -> int:
    return _sizes(config)[1]


@compiled
def store_bytes(config: Bytes) -> int:
    return _sizes(config)[2]


@compiled
def least_work(config: Bytes) -> int:
    """The least `work_per_cycle`: every cycle goes over the arena, and over the bank or its stored copy, twice."""
    arena_size, bank_size, _ = _sizes(config)
    return 2 * (arena_size + bank_size) // SEALED_BYTES_PER_UNIT + LEAST_FREE_UNITS


@compiled
def boot(config: Bytes, arena: Bytes, bank: Bytes, store: Bytes) -> int:
    """Start afresh, with the models and tracks of the store's checkpoint if it has one. Returns a BootError's value."""
    if (config.ctypes.data | arena.ctypes.data | bank.ctypes.data | store.ctypes.data) & 7 != 0:
        return BootError.MISALIGNED.value
    arena_size, bank_size, store_size = _sizes(config)
    if arena_size == 0:
        return BootError.BAD_CONFIG.value
    if config_at(config, 0).work_per_cycle < least_work(config):
        return BootError.BUDGET_TOO_SMALL.value
    if len(arena) < arena_size:
        return BootError.ARENA_TOO_SMALL.value
    if len(bank) < bank_size:
        return BootError.BANK_TOO_SMALL.value
    if len(store) < store_size:
        return BootError.STORE_TOO_SMALL.value

    computer, given = computer_at(arena, 0), config_at(config, 0)
    clear_block(block_at(arena, 0), arena_size)
    copy_block(block_at(computer.config, 0), block_at(config, 0), CONFIG_BYTES)
    computer.control_bytes, computer.job_bytes, computer.slot_bytes = _block_sizes(given)
    computer.sightings_offset = COMPUTER_BYTES + given.tracks * GATE_BYTES
    computer.chains_offset = computer.control_bytes - given.max_detections * CHAIN_BYTES
    computer.track_bytes, computer.model_bytes = track_bytes(given.track_points), bank_size // 2
    computer.frame_sequence = computer.refusing_since = -1
    _restore(computer, bank, block_at(store, 0))
    return BootError.NONE.value


@compiled
def _restore(computer: Record, bank: Bytes, store: Record) -> None:
    durable, size = computer.durable, computer.slot_bytes
    load_block(block_at(durable, 0), store, DURABLE_BYTES)
    durable.boots += 1
    durable.next_track += _UNSAVED_TRACKS if durable.boots > 1 else 0
    restore_models(computer, bank, store)
    computer.port.time_s = durable.clock.time_s

    slot_layout, restored = _SLOT_LAYOUT ^ (computer.config.tracks << 48 | size << 24), 0
    for index in range(computer.config.tracks):
        slot, pair = slot_at(computer, index), stored_slot(computer, store, index)
        if durable.slot_layout != slot_layout:
            clear_block(pair, 2 * size)
        load_block(block_at(slot, 0), pair, size)
        restored += slot.phase != Phase.FREE
    report(computer.port, Event.BOOTED, restored)
    if durable.boots > 1 and durable.slot_layout != slot_layout:
        report(computer.port, Event.TRACKS_DISCARDED, NO_VALUE)
    durable.slot_layout = slot_layout
    seal_and_save(computer, store, True)


@compiled
def is_sound(arena: Bytes) -> bool:
    """Whether the computer's own block, which says where all else is, has its seal."""
    computer = computer_at(arena, 0)
    return (
        len(arena) >= COMPUTER_BYTES
        and COMPUTER_BYTES <= computer.control_bytes <= len(arena)
        and computer.seal == checksum(block_at(arena, 0), computer.control_bytes)
    )


@compiled
def step(arena: Bytes, bank: Bytes, store: Bytes, inbox: Bytes, outbox: Bytes) -> int:
    """Run one cycle on the bytes that have come since the last. Returns the bytes put in `outbox`, or STALLED.

    Output that does not fit waits for the next cycle. After WATCHDOG_CYCLES stalls in a row, call `boot`.
    """
    if not is_sound(arena):
        return STALLED
    computer = computer_at(arena, 0)
    take_input(computer, bank, store, inbox)
    work_on_orbit(computer, bank)
    return end_cycle(computer, bank, store, outbox)


@compiled
def take_input(computer: Record, bank: Bytes, store: Bytes, inbox: Bytes) -> None:
    begin_cycle(computer, block_at(bank, 0), block_at(store, 0))
    receive(computer, bank, block_at(store, 0), inbox)
    watch_sensor(computer)


@compiled
def checkpoint(arena: Bytes, store: Bytes) -> bool:
    """Save everything, straight after a `step`, before a planned stop. False if the computer has stalled."""
    if not is_sound(arena):
        return False
    seal_and_save(computer_at(arena, 0), block_at(store, 0), True)
    return True
