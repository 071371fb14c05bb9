"""CCSDS space packets to and from cells, byte by byte, so that the processor's byte order does not matter."""

import numpy as np

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, layout, record_reader
from onboard.flight.events import Event
from onboard.flight.packets import (
    CRC_BYTES,
    DEFINITIONS,
    FIRST_APID,
    HEADER_BYTES,
    SEQUENCE_COUNTS,
    TAG_BYTES,
    TRACKLET_POINTS,
    Field,
    Kind,
    cell_type,
)

BUFFER_BYTES = 1792  # of the input: holds the longest packet
OUTPUT_BYTES = 1024  # the most telemetry of one cycle
NO_VALUE = 0  # of an event
INCOMPLETE = 0
INVALID = -1

_KINDS = len(DEFINITIONS)
_COMMAND_BIT = 0x10
_UNSEGMENTED = 0xC0
_FLOAT32 = 0x10  # in the tables: a flag beside a cell's width
_WIDTH = 0x0F
_CELL_BYTES = 8
_ROOM_BYTES = 576


def _widths(fields: tuple[Field, ...]) -> list[int]:
    return [int(f.type[1]) | (_FLOAT32 if f.type == "f4" else 0) for f in fields for _ in range(f.count)]


def _table(rows: list[list[int]]) -> Bytes:
    """Rows that end in a zero. Single bytes, because wider constants would be emitted in the host's byte order."""
    length = max(map(len, rows)) + 1
    return np.array([row + [0] * (length - len(row)) for row in rows], np.uint8)


# Row `kind` is a packet's own fields, and row `kind + _KINDS` is one of its items.
_ROWS = _table([_widths(d.fields) for d in DEFINITIONS] + [_widths(d.item) for d in DEFINITIONS])
_ROW_CELLS = np.count_nonzero(_ROWS, axis=1).astype(np.uint8)
_ROW_BYTES = np.array((_ROWS & _WIDTH).sum(axis=1, dtype=int).tolist(), np.uint16).astype(">u2").view(np.uint8)
_MAX_ITEMS = np.array([d.max_items for d in DEFINITIONS], ">u2").view(np.uint8)

_TRACKLET = DEFINITIONS[Kind.TRACKLET]
_CELLS = len(_widths(_TRACKLET.fields)) + TRACKLET_POINTS * len(_widths(_TRACKLET.item))
MESSAGE = layout(("cells", "i8", (max(_CELLS, _ROWS.shape[1]),)))

PORT = layout(
    ("time_s", "f8"),  # the flight clock, which stamps what is sent
    ("input_length", "i8"),
    ("input_idle", "i8"),  # cycles since a byte came
    ("output_length", "i8"),
    ("unsent", "i8"),
    ("received", MESSAGE),
    ("sending", MESSAGE),
    ("sequence", "u2", (_KINDS,)),
    ("input", "u1", (BUFFER_BYTES,)),
    ("output", "u1", (OUTPUT_BYTES,)),
)

_as_float64 = record_reader(layout(("value", "f8")))
_as_float32 = record_reader(layout(("value", "f4")))
_as_bits32 = record_reader(layout(("value", "u4")))
_as_event = record_reader(cell_type(DEFINITIONS[Kind.EVENT].fields))


@compiled
def crc16(data: Bytes, start: int, stop: int) -> int:
    """CRC-16/CCITT-FALSE, a byte at a time and without a table."""
    crc = 0xFFFF
    for index in range(start, stop):
        mixed = (crc >> 8) ^ data[index]
        mixed ^= mixed >> 4
        crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xFFFF
    return crc


@compiled
def read_u16(data: Bytes, at: int) -> int:
    return np.int64(data[at]) << 8 | np.int64(data[at + 1])  # type: ignore[return-value]


@compiled
def packet_length(data: Bytes, start: int, stop: int) -> int:
    """The length of the packet at `start` by its header and count, or INCOMPLETE or INVALID. The CRC is not checked.

    The length field must agree with the count, so a damaged one cannot make us wait for bytes that never come.
    """
    if stop - start < HEADER_BYTES:
        return INCOMPLETE
    kind = (read_u16(data, start) & ~(_COMMAND_BIT << 8)) - FIRST_APID
    if not 0 <= kind < _KINDS or data[start + 2] & _UNSEGMENTED != _UNSEGMENTED:
        return INVALID
    is_command = kind >= Kind.UPLOAD_BEGIN
    if is_command != (data[start] & _COMMAND_BIT != 0):
        return INVALID
    length = HEADER_BYTES + _row_bytes(kind)
    max_items = np.int64(_MAX_ITEMS[2 * kind]) << 8 | _MAX_ITEMS[2 * kind + 1]
    if max_items > 0:
        if stop - start < length:
            return INCOMPLETE
        count = read_u16(data, start + length - 2)
        if count > max_items:
            return INVALID
        length += count * _row_bytes(kind + _KINDS)
    length += CRC_BYTES + (TAG_BYTES if is_command else 0)
    if length != HEADER_BYTES + read_u16(data, start + 4) + 1:
        return INVALID
    return length if length <= stop - start else INCOMPLETE


@compiled
def _row_bytes(row: int) -> int:
    return np.int64(_ROW_BYTES[2 * row]) << 8 | _ROW_BYTES[2 * row + 1]


@compiled
def unpack(port: Record, at: int, kind: int, item: int) -> int:
    """Decode input at `at` into `port.received`, and return where it ends.

    With `item` below 0 it is the packet's own fields; otherwise an item, which goes to that place after them.
    """
    row = kind if item < 0 else kind + _KINDS
    cell = 0 if item < 0 else _ROW_CELLS[kind] + item * _ROW_CELLS[row]
    for column in range(_ROW_CELLS[row]):
        bits = 0
        for _ in range(_ROWS[row, column] & _WIDTH):
            bits = bits << 8 | port.input[at]
            at += 1
        port.received.cells[cell] = bits
        if _ROWS[row, column] & _FLOAT32:
            offset = cell * _CELL_BYTES
            _as_bits32(port.received, offset).value = bits
            _as_float64(port.received, offset).value = _as_float32(port.received, offset).value
        cell += 1
    return at


@compiled
def has_room(port: Record) -> bool:
    """Whether an orbit, a mixand or a tracklet can be sent, with room to spare for events. If not, it waits."""
    return port.output_length + _ROOM_BYTES <= OUTPUT_BYTES


@compiled
def send(port: Record, kind: Kind) -> None:
    """Encode `port.sending` as telemetry. A packet that does not fit is counted and dropped."""
    own_row, item_row = kind.value, kind.value + _KINDS
    items = port.sending.cells[_ROW_CELLS[own_row] - 1] if _ROW_CELLS[item_row] > 0 else 0
    length = HEADER_BYTES + _row_bytes(own_row) + items * _row_bytes(item_row) + CRC_BYTES
    start = port.output_length
    if start + length > OUTPUT_BYTES:
        port.unsent += 1
        return
    header = (FIRST_APID + own_row) << 32 | _UNSEGMENTED << 24 | port.sequence[own_row] << 16
    _append(port, header | (length - HEADER_BYTES - 1), HEADER_BYTES)
    port.sequence[own_row] = (port.sequence[own_row] + 1) & (SEQUENCE_COUNTS - 1)
    cell = 0
    for part in range(items + 1):
        row = item_row if part > 0 else own_row
        for column in range(_ROW_CELLS[row]):
            bits = port.sending.cells[cell]
            if _ROWS[row, column] & _FLOAT32:
                offset = cell * _CELL_BYTES
                _as_float32(port.sending, offset).value = _as_float64(port.sending, offset).value
                bits = _as_bits32(port.sending, offset).value
            _append(port, bits, _ROWS[row, column] & _WIDTH)
            cell += 1
    _append(port, crc16(port.output, start, port.output_length), CRC_BYTES)


@compiled
def _append(port: Record, bits: int, width: int) -> None:
    for index in range(width):
        port.output[port.output_length + width - 1 - index] = bits & 0xFF
        bits >>= 8
    port.output_length += width


@compiled
def report(port: Record, event: Event, value: int) -> None:
    message = _as_event(port.sending, 0)
    message.time_s = port.time_s
    message.event = event.value
    message.value = value
    send(port, Kind.EVENT)
