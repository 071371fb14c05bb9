"""The code and the worst stack of the Cortex-M7 library, read from an image that holds it and what it calls."""

import functools
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from firmware_sim.board.toolchain import COMPILER, CORTEX_M7_FLAGS
from firmware_sim.config import FlightConfig
from ground.flight.flying import NATURAL_TRACKS
from onboard import c_interface
from onboard.flight import computer

KIB = 1024
CODE_BUDGET_BYTES, STACK_BUDGET_BYTES, ARENA_BUDGET_BYTES = 128 * KIB, 8 * KIB, 32 * KIB
FULL_CODE_BUDGET_BYTES, FULL_RAM_BUDGET_BYTES = 384 * KIB, 1024 * KIB  # with every part, and the largest sky model
LEARNED_BUDGET_INSTRUCTIONS, CYCLE_BUDGET_INSTRUCTIONS = 100_000, 5_000_000
TRACK_POINTS, DETECTIONS = 40, 16  # of the arenas for four tracks

_FUNCTION = re.compile(r"^([0-9a-f]+) <(.+)>:$", re.MULTILINE)
_BRANCH = re.compile(r"\t(?:b|cb)\S*\t.*<([^+>]+)(?:\+0x\w+)?>")
_CONSTANT = re.compile(r"\t\.word\t0x(\w+)")
_PUSH = re.compile(r"\t(?:v?push\S*\t|v?stmdb\S*\tsp!, )\{(.*)\}")
_RESERVE = re.compile(r"\tsub\S*\tsp, (?:sp, )?#(\d+)|\[sp, #-(\d+)\]!")
_UNBOUNDED = re.compile(r"\tblx\t|\tbx\t(?!lr)|\tsub\S*\tsp, (?:sp, )?[a-z]\w+$", re.MULTILINE)


@dataclass(frozen=True)
class Footprint:
    code_bytes: int  # all that goes to flash, with libm and the compiler's helpers
    stack_bytes: int  # of the deepest chain of calls, whether or not any input takes it
    functions: frozenset[str]


def four_track_arenas() -> tuple[int, int]:
    """The bytes for the estimator alone, and for a flight computer with no crosslink."""
    config = FlightConfig(tracks=4, max_detections=DETECTIONS, satellite=0)
    return c_interface.arena_bytes(4, TRACK_POINTS), computer.arena_bytes(config.to_bytes())


def full_ram_bytes() -> int:
    """The arena and model slots of a flight computer for the whole sky, with a crosslink and slots of 64 KiB."""
    config = FlightConfig(tracks=NATURAL_TRACKS, satellite=1, mixands=8, model_slot_bytes=64 * KIB).to_bytes()
    return computer.arena_bytes(config) + computer.bank_bytes(config)


def footprint(library: Path, entries: Sequence[str]) -> Footprint:
    """Of the export in this folder, for firmware that calls these symbols."""
    image, roots = library / "footprint.elf", [f"-Wl,--require-defined={entry}" for entry in entries]
    linking = ["-nostartfiles", f"-Wl,--gc-sections,--entry={entries[0]}", *roots, f"-L{library}", "-lshortarc", "-lm"]
    _output(COMPILER, *CORTEX_M7_FLAGS, *linking, "-o", image)
    text_bytes, data_bytes = map(int, _output("arm-none-eabi-size", image).splitlines()[1].split()[:2])
    parts = _FUNCTION.split(_output("arm-none-eabi-objdump", "--disassemble", "--no-show-raw-insn", image))
    bodies = dict(zip(parts[2::3], parts[3::3], strict=True))
    at_address = {int(address, 16) | 1: name for address, name in zip(parts[1::3], parts[2::3], strict=True)}

    @functools.cache
    def depth_bytes(name: str) -> int:  # recursion in the image would end in a RecursionError here
        # Code made for size calls a function several times through a register, loaded from a constant of its own.
        loaded = {at_address.get(int(word, 16), name) for word in _CONSTANT.findall(bodies[name])} - {name}
        if found := _UNBOUNDED.search(bodies[name].replace("\tblx\t", "") if loaded else bodies[name]):
            raise ValueError(f"{name} has no bound on its stack: {found[0].strip()}")
        callees = set(_BRANCH.findall(bodies[name])) - {name} | loaded
        return _frame_bytes(bodies[name]) + max(map(depth_bytes, callees), default=0)

    return Footprint(text_bytes + data_bytes, max(map(depth_bytes, entries)), frozenset(bodies))


def _frame_bytes(body: str) -> int:
    """All that the function ever takes, summed over its paths."""
    total = sum(int(reserved or stored) for reserved, stored in _RESERVE.findall(body))
    for registers in _PUSH.findall(body):
        for group in registers.split(", "):
            span = re.fullmatch(r"[ds](\d+)-[ds](\d+)", group)
            total += (8 if group[0] == "d" else 4) * (int(span[2]) - int(span[1]) + 1 if span else 1)
    return total


def _output(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
