"""Builds and runs C programs against each target's library: on the emulated board, or as Linux processes."""

import platform
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from firmware_sim.board import Board, toolchain
from firmware_sim.board.firmware import FLIGHT_PROGRAM, boot
from firmware_sim.board.process import ProcessStream
from firmware_sim.config import FlightConfig
from firmware_sim.links import Computer
from ground.arcs import Arcs
from ground.export.library import write_library
from onboard import SAMPLE, SOLUTION, Settings, Stage
from onboard.inference.loader import LoadStatus
from onboard.records import SETTINGS

BOARD = "cortex-m7"

_HERE = Path(__file__).parent
_TIMEOUT_S = 1800
_ByteOrder = Literal["<", ">"]


@dataclass(frozen=True)
class _Linux:
    compiler: tuple[str, ...]
    emulator: str
    packages: str
    byte_order: _ByteOrder = "<"


# Debian has no C library for plain SPARC V8, so the LEON3 code runs beside a V8+ one, on a processor that has both.
_LINUX = {
    "x86_64": _Linux(("x86_64-linux-gnu-gcc",), "qemu-x86_64", "gcc libc6-dev"),
    "aarch64": _Linux(("aarch64-linux-gnu-gcc",), "qemu-aarch64", "gcc-aarch64-linux-gnu libc6-dev-arm64-cross"),
    "riscv64": _Linux(("riscv64-linux-gnu-gcc",), "qemu-riscv64", "gcc-riscv64-linux-gnu libc6-dev-riscv64-cross"),
    "leon3": _Linux(("sparc64-linux-gnu-gcc", "-m32"), "qemu-sparc32plus", "gcc-multilib-sparc64-linux-gnu", ">"),
}


def missing_packages(target: str) -> list[str]:
    """The Debian packages that running this target's code needs and this machine lacks."""
    if target == BOARD:
        return toolchain.missing_packages()
    missing = [] if shutil.which(_LINUX[target].compiler[0]) else _LINUX[target].packages.split()
    return missing + ([] if target == platform.machine() or shutil.which(_LINUX[target].emulator) else ["qemu-user"])


@dataclass(frozen=True)
class Solved:
    load_statuses: list[LoadStatus]  # from loading the same bytes twice
    solutions: NDArray[np.void]
    pushes: NDArray[np.void] | None  # on the board, a MEASUREMENT for all the pushes of each arc
    solves: NDArray[np.void] | None


class Platform:
    """One target's export in `folder`, where its programs are built and run too."""

    def __init__(self, target: str, folder: Path, sky: bool = True) -> None:
        self.target, self.folder = target, folder
        self._byte_order: _ByteOrder = "<" if target == BOARD else _LINUX[target].byte_order
        write_library(folder, target, sky=sky)

    def build(self, name: str, arguments: Sequence[str | Path]) -> list[str | Path]:
        """The command that runs the program. It is built once."""
        image = self.folder / name
        if self.target == BOARD:
            if not image.exists():
                toolchain.link_image([*arguments, "--specs=rdimon.specs", "-Wl,--defsym=end=0"], self.folder, image)
            return [*toolchain.emulator_command(image), "-semihosting"]
        linux = _LINUX[self.target]
        if not image.exists():
            board = [f"-I{toolchain.SOURCES}", str(_HERE / "linux_board.c")]
            library = [f"-I{self.folder}", f"-L{self.folder}", "-lshortarc", "-lm", "-static", "-Wl,--fatal-warnings"]
            subprocess.run([*linux.compiler, *toolchain.C_FLAGS, *board, *arguments, *library, "-o", image], check=True)
        return [image] if self.target == platform.machine() else [linux.emulator, image]

    def solve(self, arcs: Arcs, model: bytes, stage: Stage, settings: Settings) -> Solved:
        """As `onboard.solve_arcs`. `model` may be empty, or damaged."""
        order = self._byte_order
        integers = np.dtype(order + "i8")
        job = [np.array(settings.as_record()).astype(SETTINGS.newbyteorder(order)).tobytes()]
        job += [np.array([settings.store_capacity, len(model), len(arcs)], integers).tobytes(), model]
        for index in range(len(arcs)):
            job.append(np.array([stage, len(arcs[index])], integers).tobytes())
            job.append(arcs[index].astype(SAMPLE.newbyteorder(order)).tobytes())
        (self.folder / "job").write_bytes(b"".join(job))
        command = self.build("arcs", [_HERE / "arcs.c"])
        subprocess.run(command, cwd=self.folder, input=b"", capture_output=True, timeout=_TIMEOUT_S, check=True)

        results = (self.folder / "results").read_bytes()
        statuses = [LoadStatus(status) for status in np.frombuffer(results, integers, 2)]
        solutions = np.frombuffer(results, SOLUTION.newbyteorder(order), len(arcs), 2 * integers.itemsize)
        if self.target != BOARD:
            return Solved(statuses, solutions.astype(SOLUTION), None, None)
        measurements = toolchain.read_measurements(self.folder / "arcs")
        return Solved(statuses, solutions, measurements[::2], measurements[1::2])

    def computer(self, config: FlightConfig) -> Computer:
        if self.target == BOARD:
            return Board(self.folder, config)
        stream = ProcessStream(self.build("flight", FLIGHT_PROGRAM), self.folder)
        return boot(stream, config, big_endian=self._byte_order == ">")
