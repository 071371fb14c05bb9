"""The flight computer in this process: its memory, its non-volatile store and its watchdog."""

import os
import struct
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core.registry import cpu_target
from numba.core.runtime import _nrt_python, rtsys  # type: ignore[attr-defined]

from firmware_sim.config import FlightConfig
from firmware_sim.errors import FlightError
from onboard.compiler.memory import Bytes, allocate
from onboard.flight import computer as flight
from onboard.flight.codec import OUTPUT_BYTES
from onboard.flight.mixtures import step_with_mixtures

_STORE_HEADER = struct.Struct("<8sII")  # magic, version, the size of a model slot
_STORE_MAGIC, _STORE_VERSION = b"SARCSTOR", 1
_STEP_SIGNATURE = (numba.uint8[::1],) * 5
_UNDEFINED = 0xA5  # what RAM holds after a reset


class FlightComputer:
    """`store` is what the store holds at first, or else a file, in which the models and tracks outlive the process."""

    def __init__(self, config: FlightConfig | None = None, store: str | Path | bytes = b"") -> None:
        self.config = config or FlightConfig()
        self.config.check_budget()
        self._config = self.config.to_bytes()
        self.arena, self.bank = allocate(flight.arena_bytes(self._config)), allocate(flight.bank_bytes(self._config))
        self._lock: int | None = None
        size = flight.store_bytes(self._config)
        if isinstance(store, bytes):
            self.store = allocate(size)
            self.store[: len(store)] = np.frombuffer(store[:size], np.uint8)
        else:
            self.store = self._map_store(Path(store), size)
        self.first_store = self.store.tobytes()  # with the configuration and the input, this fixes all the output
        self._outbox, self._stalls = allocate(OUTPUT_BYTES), 0
        self._step = step_with_mixtures if self.config.mixands else flight.step
        cast(Any, self._step).compile(_STEP_SIGNATURE)  # now, not in the first cycle
        self.reset()

    def reset(self) -> None:
        """Lose all that is in RAM, and boot."""
        self.arena[:] = self.bank[:] = _UNDEFINED
        self._stalls = 0
        error = flight.BootError(flight.boot(self._config, self.arena, self.bank, self.store))
        if error != flight.BootError.NONE:
            raise FlightError(f"the computer cannot boot: {error.name.lower().replace('_', ' ')}.")

    def cycle(self, inbox: bytes) -> bytes:
        """Run one 0.1 s cycle on these bytes, and return the telemetry."""
        length = self._step(self.arena, self.bank, self.store, np.frombuffer(bytearray(inbox), np.uint8), self._outbox)
        self._stalls = self._stalls + 1 if length == flight.STALLED else 0
        if self._stalls >= flight.WATCHDOG_CYCLES:
            self.reset()
        return self._outbox[: max(length, 0)].tobytes()

    def close(self) -> None:
        if self._lock is not None:
            flight.checkpoint(self.arena, self.store)
            os.fsync(self._lock)
            os.close(self._lock)
            self._lock = None

    def _map_store(self, path: Path, size: int) -> Bytes:
        """The file is the memory itself, so a kill cuts a write short just as a power loss would."""
        header = _STORE_HEADER.pack(_STORE_MAGIC, _STORE_VERSION, self.config.model_slot_bytes)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
        try:
            _claim_store(descriptor, path, header)
        except FlightError:
            os.close(descriptor)
            raise
        self._lock = descriptor
        os.pwrite(descriptor, header, 0)
        os.ftruncate(descriptor, len(header) + size)
        return np.asarray(np.memmap(path, np.uint8, "r+", len(header), size))


def _claim_store(descriptor: int, path: Path, header: bytes) -> None:
    import fcntl  # POSIX only, and only a store in a file needs it

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        raise FlightError(f"{path}: another flight computer is using this store. Stop it, or name another.") from error
    found = os.pread(descriptor, len(header), 0)
    if found in (b"", header):
        return
    magic, version, slot_bytes = _STORE_HEADER.unpack(found.ljust(len(header)))
    if magic != _STORE_MAGIC:
        raise FlightError(f"{path}: not a flight computer's store, so it was left alone. Name a new file.")
    if version != _STORE_VERSION:
        raise FlightError(
            f"{path}: a store of version {version}, and this shortarc reads {_STORE_VERSION}. Upgrade it."
        )
    raise FlightError(f"{path}: made for model slots of {slot_bytes} bytes. Use that size, or name a new file.")


def allocation_count() -> int:
    """Heap allocations made by compiled code in this process since the first call."""
    rtsys.initialize(cpu_target.target_context)
    if not _nrt_python.memsys_stats_enabled():
        _nrt_python.memsys_enable_stats()
    return int(rtsys.get_allocation_stats().alloc)
