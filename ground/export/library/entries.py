"""The C signature of each function of `onboard.c_interface`. The header and the wrappers are both made from these."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from onboard import c_interface
from onboard.c_interface import ARENA
from onboard.flight.state import CONFIG
from onboard.records import MODES, SAMPLE, SETTINGS, SOLUTION

PREFIX = "shortarc_"


@dataclass(frozen=True)
class Number:
    name: str
    c_type: str = "int"  # or double


@dataclass(frozen=True)
class Pointer:
    """To a record, which compiled code takes as that or as its bytes."""

    name: str
    c_type: str
    record: np.dtype
    as_bytes: bool = False


@dataclass(frozen=True)
class Span:
    """A pointer and a `size_t` in C, and an array of bytes in compiled code."""

    name: str
    c_type: str


@dataclass(frozen=True)
class FlightMemory:
    """A pointer to a struct of spans in C, and an array for each in compiled code."""

    name: str = "memory"
    c_type: str = "const shortarc_flight_memory"
    spans: tuple[str, ...] = ("arena", "bank", "store")


Parameter = Number | Pointer | Span | FlightMemory


@dataclass(frozen=True)
class Entry:
    function: Any
    parameters: tuple[Parameter, ...]
    returns: str = "int"  # or size_t

    @property
    def symbol(self) -> str:
        return PREFIX + self.function.__name__

    @property
    def is_for_flight(self) -> bool:
        return self.function.__name__.startswith("flight_")

    @property
    def compiled_symbol(self) -> str:
        """Of the function behind the wrapper, which has numba's calling convention."""
        return f"{self.symbol}.compiled"


_ARENA = Pointer("arena", "void", ARENA)
_SHAPE = (Number("tracks"), Number("track_points"))
_TRACK = Number("track")
_CONFIG = Pointer("config", "const shortarc_flight_config", CONFIG, as_bytes=True)

ENTRIES = (
    Entry(c_interface.arena_bytes, _SHAPE, "size_t"),
    Entry(c_interface.init, (Span("arena", "void"), *_SHAPE, Pointer("settings", "const shortarc_settings", SETTINGS))),
    Entry(c_interface.load_model, (_ARENA, Span("model", "const void"))),
    Entry(c_interface.clear_track, (_ARENA, _TRACK)),
    Entry(c_interface.push, (_ARENA, _TRACK, Pointer("sample", "const shortarc_sample", SAMPLE))),
    Entry(
        c_interface.solve,
        (
            _ARENA,
            _TRACK,
            Number("stage"),
            Number("epoch_s", "double"),
            Pointer("solution", "shortarc_solution", SOLUTION),
        ),
    ),
    Entry(c_interface.modes, (_ARENA, Pointer("modes", "shortarc_mixture", MODES))),
    Entry(c_interface.flight_arena_bytes, (_CONFIG,), "size_t"),
    Entry(c_interface.flight_bank_bytes, (_CONFIG,), "size_t"),
    Entry(c_interface.flight_store_bytes, (_CONFIG,), "size_t"),
    Entry(c_interface.flight_boot, (_CONFIG, FlightMemory())),
    Entry(c_interface.flight_step, (FlightMemory(), Span("inbox", "const void"), Span("outbox", "void"))),
    Entry(c_interface.flight_checkpoint, (FlightMemory(),)),
)
