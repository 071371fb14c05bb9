"""What a bench keeps of a flight. A long flight's log goes to temporary files, so memory does not grow with it."""

import struct
import weakref
from collections import Counter
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import DTypeLike, NDArray

from firmware_sim.packets import Kind, Packet
from onboard.flight.packets import DEFINITIONS, HEADER_BYTES, wire_type

_IN_MEMORY_BYTES = 1 << 16
_CYCLE, _SECONDS = struct.Struct("=q"), struct.Struct("=f")
_KEPT = {kind: wire_type(DEFINITIONS[kind].fields) for kind in (Kind.ORBIT, Kind.MIXAND, Kind.EVENT, Kind.HOUSEKEEPING)}


@dataclass
class Injected:
    name: str
    first_cycle: int
    last_cycle: int


class _Column:
    def __init__(self, item_type: DTypeLike) -> None:
        self._type, self._file = item_type, SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self.append = self._file.write
        weakref.finalize(self, self._file.close)

    def read(self) -> NDArray:
        self._file.seek(0)
        return np.frombuffer(self._file.read(), self._type)


class FlightLog:
    """Telemetry as arrays of the packets' fields. Cycles count from the first frame."""

    def __init__(self, model_number: int = 0) -> None:
        self.cycle, self.model_number = 0, model_number
        self.faults: list[Injected] = []
        self.counts: Counter[Kind] = Counter()
        self._bodies = {kind: _Column(fields) for kind, fields in _KEPT.items()}
        self._cycles = {kind: _Column(np.int64) for kind in _KEPT}
        self._times_s = _Column(np.float32)

    def add_cycle(self, packets: list[Packet], time_s: float) -> None:
        for packet in packets:
            self.counts[packet.kind] += 1
            if packet.kind in _KEPT:
                self._bodies[packet.kind].append(packet.raw[HEADER_BYTES : HEADER_BYTES + _KEPT[packet.kind].itemsize])
                self._cycles[packet.kind].append(_CYCLE.pack(self.cycle))
        self._times_s.append(_SECONDS.pack(time_s))
        self.cycle += 1

    def packets(self, kind: Kind) -> NDArray[np.void]:
        """Orbits, mixands, events or housekeeping."""
        return self._bodies[kind].read()

    def cycles_of(self, kind: Kind) -> NDArray[np.int64]:
        """The cycle in which each of those came."""
        return self._cycles[kind].read()

    def cycle_times_s(self) -> NDArray[np.float32]:
        """By the wall clock, the link included."""
        return self._times_s.read()
