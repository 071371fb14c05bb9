"""Two model slots. An upload only ever writes the inactive one, so nothing that goes wrong can touch the other."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, record_reader
from onboard.flight.blocks import block_at, checksum, copy_block
from onboard.flight.codec import report
from onboard.flight.events import Event
from onboard.flight.packets import DEFINITIONS, FIRST_APID, Kind, cell_type
from onboard.flight.state import DURABLE, UNSEALED, Spare
from onboard.flight.work import SEALED_BYTES_PER_UNIT, VALIDATED_BYTES_PER_UNIT
from onboard.inference.byte_order import adopt
from onboard.inference.loader import LoadStatus
from onboard.inference.training_range import is_track_model

MODEL_START = 8  # in its slot, after the place of a block's seal
STORED_MODELS_OFFSET = 2 * DURABLE.itemsize

_begin_at = record_reader(cell_type(DEFINITIONS[Kind.UPLOAD_BEGIN].fields))
_chunk_at = record_reader(cell_type(DEFINITIONS[Kind.UPLOAD_CHUNK].fields))


@compiled
def sealed_bytes(length: int) -> int:
    """Of a slot that holds a model of this length."""
    return MODEL_START + ((length + 7) & ~7)


@compiled
def active_span(computer: Record) -> tuple[int, int]:
    """Where the active model starts and stops in the bank. The two are equal if there is none."""
    start = computer.durable.active * computer.model_bytes + MODEL_START
    return start, start + computer.durable.model_length[computer.durable.active]


@compiled
def obey_bank(computer: Record, bank: Bytes, store: Record, kind: int, items_at: int) -> None:
    """Carry out the model command in `port.received`."""
    durable, port = computer.durable, computer.port
    spare = 1 - durable.active
    start = spare * computer.model_bytes + MODEL_START
    if kind == Kind.UPLOAD_BEGIN and _begin_at(port.received, 0).model != 0:
        begin = _begin_at(port.received, 0)
        if begin.length > computer.config.model_slot_bytes:
            report(port, Event.UPLOAD_TOO_LARGE, computer.config.model_slot_bytes)
            return
        durable.spare, durable.upload_length, durable.uploaded = Spare.FILLING.value, begin.length, 0
        durable.model_number[spare], durable.model_length[spare] = begin.model, 0
    elif kind == Kind.UPLOAD_CHUNK and durable.spare == Spare.FILLING:
        chunk = _chunk_at(port.received, 0)
        if chunk.offset + chunk.count > durable.upload_length:
            report(port, Event.UPLOAD_TOO_LARGE, durable.upload_length)
        elif chunk.offset > durable.uploaded:
            report(port, Event.UPLOAD_GAP, durable.uploaded)
        else:
            for index in range(chunk.count):
                bank[start + chunk.offset + index] = port.input[items_at + index]
            durable.uploaded = max(durable.uploaded, chunk.offset + chunk.count)
    elif kind == Kind.UPLOAD_END and durable.spare == Spare.FILLING:
        if durable.uploaded < durable.upload_length:
            report(port, Event.UPLOAD_INCOMPLETE, durable.uploaded)
            return
        computer.work += durable.uploaded // VALIDATED_BYTES_PER_UNIT
        _stage(computer, block_at(bank, 0), store, _judge(bank[start : start + durable.uploaded]))
    elif kind == Kind.ACTIVATE and durable.spare == Spare.STAGED:
        had_model = durable.model_length[durable.active] > 0
        durable.active, durable.spare = spare, Spare.PREVIOUS.value if had_model else Spare.EMPTY.value
        report(port, Event.MODEL_ACTIVATED, durable.model_number[spare])
    elif kind == Kind.ROLL_BACK and durable.spare == Spare.PREVIOUS:
        durable.active, durable.spare = spare, Spare.STAGED.value
        report(port, Event.MODEL_ROLLED_BACK, durable.model_number[spare])
    else:
        report(port, Event.COMMAND_REFUSED, FIRST_APID + kind)


@compiled
def _judge(model: Bytes) -> LoadStatus:
    verdict = adopt(model)
    return LoadStatus.UNKNOWN_KIND if verdict == LoadStatus.OK and not is_track_model(model) else verdict


@compiled
def restore_models(computer: Record, bank: Bytes, store: Record) -> None:
    """At boot. Other software may have stored them, so they face the loader again. The scrub drops any that fail."""
    durable = computer.durable
    copy_block(block_at(bank, 0), block_at(store, STORED_MODELS_OFFSET), 2 * computer.model_bytes)
    durable.spare = Spare.EMPTY.value if durable.spare == Spare.FILLING else durable.spare
    for index in range(2):
        start, length = index * computer.model_bytes + MODEL_START, durable.model_length[index]
        if length > computer.config.model_slot_bytes:  # the slots have been made smaller
            durable.model_length[index], durable.spare = 0, Spare.EMPTY.value
        elif length > 0 and _judge(bank[start : start + length]) != LoadStatus.OK:
            durable.model_seal[index] = UNSEALED


@compiled
def _stage(computer: Record, bank: Record, store: Record, verdict: LoadStatus) -> None:
    durable = computer.durable
    if verdict != LoadStatus.OK:
        durable.spare = Spare.EMPTY.value
        report(computer.port, Event.MODEL_INVALID, verdict.value)
        return
    spare = 1 - durable.active
    offset, size = spare * computer.model_bytes, sealed_bytes(durable.uploaded)
    copy_block(block_at(store, STORED_MODELS_OFFSET + offset), block_at(bank, offset), size)
    durable.model_seal[spare] = checksum(block_at(bank, offset), size)
    durable.model_length[spare], durable.spare = durable.uploaded, Spare.STAGED.value
    report(computer.port, Event.MODEL_STAGED, durable.model_number[spare])


@compiled
def scrub_models(computer: Record, bank: Record, store: Record) -> None:
    """Mend each model from its stored copy, or the copy from it. If the active one is lost, the previous takes over."""
    durable = computer.durable
    for index in range(2):
        if durable.model_length[index] == 0:
            continue
        offset, size = index * computer.model_bytes, sealed_bytes(durable.model_length[index])
        working, stored = block_at(bank, offset), block_at(store, STORED_MODELS_OFFSET + offset)
        computer.work += 2 * size // SEALED_BYTES_PER_UNIT
        working_is_sound = checksum(working, size) == durable.model_seal[index]
        stored_is_sound = checksum(stored, size) == durable.model_seal[index]
        if working_is_sound != stored_is_sound:
            copy_block(stored if working_is_sound else working, working if working_is_sound else stored, size)
            report(computer.port, Event.MODEL_RESTORED, durable.model_number[index])
        elif not working_is_sound:
            durable.model_length[index] = 0
            report(computer.port, Event.MODEL_LOST, durable.model_number[index])
            if index == durable.active and durable.spare == Spare.PREVIOUS:
                durable.active = 1 - index
                report(computer.port, Event.MODEL_ROLLED_BACK, durable.model_number[1 - index])
            if index != durable.active:
                durable.spare = Spare.EMPTY.value
