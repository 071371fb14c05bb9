"""The parts of every cycle that keep the computer sound: the scrub before the work, and the checkpoint after it."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, record_reader
from onboard.flight.bank import MODEL_START, STORED_MODELS_OFFSET, scrub_models
from onboard.flight.blocks import block_at, checksum, clear_block, flip_bit, load_block, save_block
from onboard.flight.codec import NO_VALUE, report, send
from onboard.flight.events import Event, Injection
from onboard.flight.packets import DEFINITIONS, Kind, cell_type
from onboard.flight.pool import close_unseen
from onboard.flight.state import (
    CYCLE_S,
    CYCLES_PER_SECOND,
    DURABLE_BYTES,
    RESTART,
    UNSEALED,
    Phase,
    Spare,
    mixing_of,
    slot_at,
)
from onboard.flight.work import SEALED_BYTES_PER_UNIT

_housekeeping_at = record_reader(cell_type(DEFINITIONS[Kind.HOUSEKEEPING].fields))


@compiled
def stored_slot(computer: Record, store: Record, index: int) -> Record:
    """The first of a track slot's two copies."""
    return block_at(store, STORED_MODELS_OFFSET + 2 * computer.model_bytes + 2 * index * computer.slot_bytes)


@compiled
def begin_cycle(computer: Record, bank: Record, store: Record) -> None:
    """Check every track, the job and the models before anything uses them, then let time pass."""
    port, config = computer.port, computer.config
    port.time_s += CYCLE_S
    computer.cycle += 1
    computer.idle_cycles += 1
    # Paid for in advance: this check, and sealing all of it again.
    sealed_bytes = computer.control_bytes + computer.job_bytes + (config.tracks + 1) * computer.slot_bytes
    computer.work = 2 * sealed_bytes // SEALED_BYTES_PER_UNIT
    for index in range(config.tracks):
        slot = block_at(slot_at(computer, index), 0)
        if slot.seal != checksum(slot, computer.slot_bytes):
            is_restored = load_block(slot, stored_slot(computer, store, index), computer.slot_bytes)
            report(port, Event.TRACK_RESTORED if is_restored else Event.TRACK_LOST, index)
    job = block_at(computer, computer.control_bytes)
    if job.seal != checksum(job, computer.job_bytes):
        clear_block(job, computer.job_bytes)
        report(port, Event.JOB_RESTARTED, NO_VALUE)
    scrub_models(computer, bank, store)

    computer.work_limit = config.work_per_cycle
    if computer.starved_cycles > 0:
        computer.starved_cycles -= 1
        computer.work_limit = min(computer.work_limit, computer.work + computer.starved_work)


@compiled
def watch_sensor(computer: Record) -> None:
    config = computer.config
    if computer.durable.clock.is_set and computer.idle_cycles == int(config.silence_s * CYCLES_PER_SECOND) + 1:
        report(computer.port, Event.SENSOR_SILENT, NO_VALUE)
    close_unseen(computer, computer.port.time_s - config.coast_s)


@compiled
def end_cycle(computer: Record, bank: Bytes, store: Bytes, outbox: Bytes) -> int:
    """Report, hand over as much output as fits, checkpoint one track, and seal. Returns the bytes handed over."""
    port, flip = computer.port, computer.pending_flip
    computer.peak_work = max(computer.peak_work, computer.work)
    if computer.cycle % CYCLES_PER_SECOND == 0:
        _send_housekeeping(computer)
    length = min(port.output_length, len(outbox))
    for index in range(port.output_length):
        if index < length:
            outbox[index] = port.output[index]
        else:
            port.output[index - length] = port.output[index]
    port.output_length -= length

    computer.pending_flip = 0
    seal_and_save(computer, block_at(store, 0), flip == RESTART)
    if flip != 0:
        _strike(computer, block_at(bank, 0), flip)
    return length


@compiled
def seal_and_save(computer: Record, store: Record, everything: bool) -> None:
    """Unless `everything` is asked for, the tracks take turns to be saved, and the rest is saved once a second."""
    if everything or computer.cycle % CYCLES_PER_SECOND == 0:
        save_block(store, block_at(computer.durable, 0), DURABLE_BYTES)
    size, turn = computer.slot_bytes, computer.cycle % computer.config.tracks
    for index in range(computer.config.tracks):
        slot = block_at(slot_at(computer, index), 0)
        if everything or index == turn:
            pair = stored_slot(computer, store, index)
            if slot.seal == UNSEALED or slot.seal != block_at(pair, (slot.saves & 1) * size).seal:
                save_block(pair, slot, size)
        elif slot.seal == UNSEALED:
            slot.seal = checksum(slot, size)
    job = block_at(computer, computer.control_bytes)
    job.seal = checksum(job, computer.job_bytes)
    computer.seal = checksum(block_at(computer, 0), computer.control_bytes)


@compiled
def _send_housekeeping(computer: Record) -> None:
    port, durable = computer.port, computer.durable
    if computer.shed_lately < computer.shedding:
        computer.shedding = computer.shed_lately
        report(port, Event.SHEDDING, computer.shedding)
    health = _housekeeping_at(port.sending, 0)
    health.time_s, health.cycle, health.boots = port.time_s, computer.cycle, durable.boots
    health.command_counter, health.shedding = durable.command_counter, computer.shedding
    health.model = durable.model_number[durable.active] if durable.model_length[durable.active] > 0 else 0
    health.spare_model = durable.model_number[1 - durable.active] if durable.spare >= Spare.STAGED else 0
    health.frames, health.orbits, health.unsent = computer.frames, computer.orbits, port.unsent
    health.peak_work, health.tracks, health.waiting = computer.peak_work, 0, 0
    for index in range(computer.config.tracks):
        phase = slot_at(computer, index).phase
        health.tracks += phase != Phase.FREE
        health.waiting += phase == Phase.CLOSED
    if computer.config.mixands > 0:
        health.waiting += mixing_of(computer).track != 0
    send(port, Kind.HOUSEKEEPING)
    computer.peak_work = computer.shed_lately = 0


@compiled
def _strike(computer: Record, bank: Record, flip: int) -> None:
    """Flip a bit between two cycles. One in the computer's own block stops it, until the watchdog resets it."""
    bit, durable, tracks = computer.pending_bit, computer.durable, computer.config.tracks
    target, size = block_at(computer, 0), computer.control_bytes
    if flip == Injection.FLIP_MODEL:
        target = block_at(bank, durable.active * computer.model_bytes + MODEL_START)
        size = max(durable.model_length[durable.active], 1)
    elif flip == Injection.FLIP_JOB:
        target, size = block_at(computer, computer.control_bytes), computer.job_bytes
    elif flip == Injection.FLIP_TRACK:
        size = computer.slot_bytes
        for index in range(tracks):  # one in use, if there is any
            slot = slot_at(computer, (bit // size + index) % tracks)
            target = block_at(slot, 0)
            if slot.phase != Phase.FREE:
                break
    flip_bit(target, size, bit)
