"""Every byte into and out of a flight computer, cycle by cycle, so that a run can be replayed exactly.

The file is gzip: a magic word and version, then pieces that each have a length before them. The first two are the
configuration (JSON, without the key, and with a hash of the flight code) and the store at the start. Then come each
cycle's input and output.
"""

import gzip
import json
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from firmware_sim.computer import FlightComputer
from firmware_sim.config import FlightConfig
from firmware_sim.errors import FlightError
from firmware_sim.links import Computer
from onboard.compiler.cache import source_digest
from onboard.flight.computer import least_work

_START = struct.Struct("<8sI")
_MAGIC, _VERSION = b"SARCFLIT", 1
_LENGTH = struct.Struct("<I")
_LONGEST_PIECE = 1 << 28


class Recorder:
    """Stands in for a computer that has just booted with this configuration and store."""

    def __init__(self, computer: Computer, config: FlightConfig, stream: BinaryIO, store: bytes = b"") -> None:
        self._computer, self._file = computer, gzip.GzipFile("", "wb", 1, stream, mtime=0)
        self._file.write(_START.pack(_MAGIC, _VERSION))
        header = {"config": config.to_json(), "has_key": config.key is not None, "release": _release()}
        self._write(json.dumps(header).encode(), store)

    def cycle(self, inbox: bytes) -> bytes:
        telemetry = self._computer.cycle(inbox)
        self._write(inbox, telemetry)
        return telemetry

    def close(self) -> None:
        """Ends the recording, and leaves the computer and the stream open."""
        self._file.close()

    def _write(self, *pieces: bytes) -> None:
        self._file.write(b"".join(_LENGTH.pack(len(piece)) + piece for piece in pieces))


@dataclass(frozen=True)
class Replay:
    cycles: int
    telemetry_bytes: int
    first_difference: int | None  # the cycle, from 0; None if every byte is the same
    another_release: bool = False  # made the recording, so a difference need not be a fault


def replay(
    path: str | Path, key: bytes | None = None, start: Callable[[FlightConfig, bytes], Computer] = FlightComputer
) -> Replay:
    """Feed a recording's input to a new computer, made by `start(config, store)`, and compare what comes out."""
    pairs = read_pairs(path)
    header, store = next(pairs, (b"", b""))
    cycles, telemetry_bytes, first_difference = 0, 0, None
    config, another_release = _read_header(header, key, path)
    if another_release:  # whose memory may have taken less work to check
        config = replace(config, work_per_cycle=max(config.work_per_cycle, least_work(config.to_bytes())))
    with closing(start(config, store)) as computer:
        for inbox, telemetry in pairs:
            if computer.cycle(inbox) != telemetry and first_difference is None:
                first_difference = cycles
            cycles, telemetry_bytes = cycles + 1, telemetry_bytes + len(telemetry)
    return Replay(cycles, telemetry_bytes, first_difference, another_release)


def _release() -> str:
    return source_digest("flight.mixtures")  # which reaches all of the flight code


def _read_header(header: bytes, key: bytes | None, path: str | Path) -> tuple[FlightConfig, bool]:
    """The configuration, and whether another release wrote it."""
    try:
        values = json.loads(header)
        has_key, config = values["has_key"], FlightConfig.from_json(values["config"], key)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise FlightError(f"{path}: the recorded configuration cannot be used ({error}).") from error
    if has_key != (key is not None):
        raise FlightError(f"{path}: recorded {'with a key. Give the same' if has_key else 'without a key. Give none'}.")
    return config, values.get("release") != _release()


def is_recording(path: str | Path) -> bool:
    """By the file's first bytes."""
    try:
        with gzip.open(path) as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except (OSError, EOFError, zlib.error):
        return False


def read_pairs(path: str | Path) -> Iterator[tuple[bytes, bytes]]:
    """The configuration and the store, then each cycle's input and output."""
    try:
        with gzip.open(path) as file:
            magic, version = _START.unpack(file.read(_START.size))
            if magic != _MAGIC:
                raise gzip.BadGzipFile
            if version > _VERSION:
                raise FlightError(f"{path}: a recording of version {version}, newer than this shortarc. Upgrade it.")
            while file.peek(1):
                yield _read_piece(file), _read_piece(file)
    except (gzip.BadGzipFile, EOFError, zlib.error, struct.error) as error:
        raise FlightError(f"{path}: not a whole recording. Make one with `shortarc fly --record`.") from error


def _read_piece(file: gzip.GzipFile) -> bytes:
    (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
    if length > _LONGEST_PIECE or len(piece := file.read(length)) < length:
        raise EOFError
    return piece
