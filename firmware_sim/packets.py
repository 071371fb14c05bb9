"""Packets on the host: what a bench needs to talk to the flight computer."""

import hmac
import struct
from binascii import crc_hqx
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onboard.flight.packets import (
    CHUNK_BYTES,
    CRC_BYTES,
    DEFINITIONS,
    HEADER_BYTES,
    SEQUENCE_COUNTS,
    TAG_BYTES,
    Definition,
    Kind,
    wire_type,
)

__all__ = ["DONE", "TICK", "Commander", "Decoder", "Kind", "Packet", "covariance_of", "encode"]

_HEADER = struct.Struct(">HHH")
_COMMAND_BIT = 0x1000
_UNSEGMENTED = 0xC000
_CRC_START = 0xFFFF
_FIELDS = [wire_type(definition.fields) for definition in DEFINITIONS]
_ITEMS = [wire_type(definition.item) for definition in DEFINITIONS]
FRAME, DETECTION = _FIELDS[Kind.FRAME], _ITEMS[Kind.FRAME]
_IDENTIFIERS = [d.apid | (_COMMAND_BIT if d.is_command else 0) for d in DEFINITIONS]
_BY_IDENTIFIER = dict(zip(_IDENTIFIERS, DEFINITIONS, strict=True))


def wrap(kind: Kind, sequence: int, body: bytes, key: bytes | None = None) -> bytes:
    """Put the header before an encoded body, and the tag and CRC after it."""
    tag_bytes = TAG_BYTES if kind >= Kind.UPLOAD_BEGIN else 0
    length = len(body) + tag_bytes + CRC_BYTES - 1
    packet = _HEADER.pack(_IDENTIFIERS[kind], _UNSEGMENTED | sequence % SEQUENCE_COUNTS, length) + body
    if tag_bytes:
        packet += hmac.digest(key, packet, "sha256")[:TAG_BYTES] if key else bytes(TAG_BYTES)
    return packet + crc_hqx(packet, _CRC_START).to_bytes(CRC_BYTES)


def encode(kind: Kind, sequence: int = 0, items: ArrayLike = (), key: bytes | None = None, **values: Any) -> bytes:
    """A packet from its fields. `items` is a sequence of tuples, or bytes; `count` is filled in."""
    definition = DEFINITIONS[kind]
    tail = b""
    if definition.item:
        tail = items if isinstance(items, bytes) else np.array([*map(tuple, items)], _ITEMS[kind]).tobytes()  # type: ignore[arg-type]
        values["count"] = len(tail) // _ITEMS[kind].itemsize
        if values["count"] > definition.max_items:
            raise ValueError(f"a {definition.name} packet holds at most {definition.max_items} items")
    names = [field.name for field in definition.fields]
    if set(values) != set(names):
        raise ValueError(f"a {definition.name} packet has the fields {names}, not {sorted(values)}")
    return wrap(kind, sequence, np.array(tuple(values[name] for name in names), _FIELDS[kind]).tobytes() + tail, key)


def encode_frames(first_sequence: int, heads: NDArray[np.void], detections: NDArray[np.void]) -> list[bytes]:
    """Many frames at once, from arrays of FRAME and of DETECTION."""
    head_bytes, item_bytes, size = heads.tobytes(), detections.tobytes(), FRAME.itemsize
    ends = [0, *(np.cumsum(heads["count"], dtype=int) * DETECTION.itemsize).tolist()]
    return [
        wrap(Kind.FRAME, first_sequence + i, head_bytes[i * size : (i + 1) * size] + item_bytes[ends[i] : ends[i + 1]])
        for i in range(len(heads))
    ]


TICK = encode(Kind.TICK)
DONE = encode(Kind.DONE)


@dataclass(frozen=True, slots=True)
class Packet:
    """A whole packet with a good CRC. `packet["name"]` is a field."""

    kind: Kind
    raw: bytes

    @property
    def sequence(self) -> int:
        return _HEADER.unpack_from(self.raw)[1] % SEQUENCE_COUNTS

    @property
    def fields(self) -> np.void:
        return np.frombuffer(self.raw, _FIELDS[self.kind], 1, HEADER_BYTES)[0]

    @property
    def items(self) -> NDArray[np.void]:
        start = HEADER_BYTES + _FIELDS[self.kind].itemsize
        return np.frombuffer(self.raw, _ITEMS[self.kind], int(self["count"]), start)

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]

    def label(self, name: str) -> str:
        return label_of(self.kind, name, self[name])


def covariance_of(fields: NDArray[np.void] | np.void) -> NDArray[np.float64]:
    """Matrices (..., 6, 6) from the upper triangles in the fields of orbit or mixand packets."""
    triangles, (rows, columns) = fields["covariance"], np.triu_indices(6)
    matrices = np.empty((*triangles.shape[:-1], 6, 6))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles
    return matrices


def label_of(kind: Kind, name: str, value: int) -> str:
    """The name of an enumerated field's value, such as `ok` for an orbit's `status`."""
    labels = next(field.labels for field in DEFINITIONS[kind].fields if field.name == name)
    return next((label.name.lower() for label in labels if label == value), str(value))


class Decoder:
    """Finds the packets in a byte stream, however it is cut up, and skips what is not one."""

    def __init__(self) -> None:
        self._pending = b""
        self.skipped_bytes = 0

    def feed(self, data: bytes) -> list[Packet]:
        data, start, packets = self._pending + data, 0, []
        while len(data) - start >= HEADER_BYTES:
            identifier, _, length = _HEADER.unpack_from(data, start)
            length += HEADER_BYTES + 1
            definition = _BY_IDENTIFIER.get(identifier)
            if definition is not None and _item_count(definition, length) >= 0:
                raw = data[start : start + length]
                if len(raw) < length:
                    break
                if crc_hqx(raw, _CRC_START) == 0 and _count_agrees(definition, raw):
                    packets.append(Packet(definition.kind, raw))
                    start += length
                    continue
            start += 1
            self.skipped_bytes += 1
        self._pending = data[start:]
        return packets


def _item_count(definition: Definition, length: int) -> int:
    """How many items a packet of this length has; negative if there is no such packet."""
    spare = length - HEADER_BYTES - _FIELDS[definition.kind].itemsize - CRC_BYTES - TAG_BYTES * definition.is_command
    count, rest = divmod(spare, _ITEMS[definition.kind].itemsize or 1)
    return count if rest == 0 and count <= definition.max_items else -1


def _count_agrees(definition: Definition, raw: bytes) -> bool:
    return not definition.item or Packet(definition.kind, raw)["count"] == _item_count(definition, len(raw))


class Commander:
    """Makes commands, counted and signed. `counter` is the last one used, which housekeeping reports."""

    def __init__(self, key: bytes | None = None, counter: int = 0) -> None:
        self._key = key
        self.counter = counter

    def command(self, kind: Kind, **values: Any) -> bytes:
        self.counter += 1
        return encode(kind, self.counter, key=self._key, counter=self.counter, **values)

    def upload(self, model: bytes, number: int) -> list[bytes]:
        """The commands that stage a `.sarc` file's bytes, to be sent in order. `ACTIVATE` then puts it to use."""
        commands = [self.command(Kind.UPLOAD_BEGIN, model=number, length=len(model))]
        for offset in range(0, len(model), CHUNK_BYTES):
            commands.append(self.command(Kind.UPLOAD_CHUNK, offset=offset, items=model[offset : offset + CHUNK_BYTES]))
        return [*commands, self.command(Kind.UPLOAD_END)]
