"""Links images for the board with Arm's GCC, and says how qemu runs them."""

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_sim.errors import FlightError

SOURCES = Path(__file__).parent
COMPILER, EMULATOR = "arm-none-eabi-gcc", "qemu-system-arm"
CORTEX_M7_FLAGS = ("-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard")
C_FLAGS = ("-std=c99", "-O2", "-Wall", "-Wextra", "-Werror")

MEASUREMENT = np.dtype([("instructions", "i8"), ("stack_bytes", "i8")])

# qemu's clock gives each instruction 2⁷ ns, and the board's timer ticks every 40 ns.
_CLOCK_SHIFT = 7
_TICKS_PER_INSTRUCTION = 2**_CLOCK_SHIFT / 40


def missing_packages() -> list[str]:
    """The Debian packages that the board needs and this machine lacks."""
    has_compiler = shutil.which(COMPILER) is not None
    present = {
        "gcc-arm-none-eabi": has_compiler,
        "libnewlib-arm-none-eabi": has_compiler and Path(_compile(["-print-file-name=libm.a"]).strip()).is_absolute(),
        "qemu-system-arm": shutil.which(EMULATOR) is not None,
    }
    return [package for package, is_present in present.items() if not is_present]


def require_tools() -> None:
    if packages := missing_packages():
        raise FlightError(
            f"the emulated board needs {COMPILER} with its C library, and {EMULATOR}. "
            f"On Debian: apt-get install {' '.join(packages)}"
        )


def link_image(arguments: Sequence[str | Path], library: Path, image: Path) -> None:
    """`arguments` are the program's sources and options; `library` is the folder of an export for `cortex-m7`."""
    board = ["-nostartfiles", f"-T{SOURCES / 'mps2_an500.ld'}", str(SOURCES / "mps2_an500.c"), f"-I{SOURCES}"]
    linking = ["-ffunction-sections", "-Wl,--gc-sections", f"-I{library}", f"-L{library}", "-lshortarc", "-lm"]
    _compile([*C_FLAGS, *board, *arguments, *linking, "-o", image])


def emulator_command(image: Path) -> list[str]:
    """The link is its standard input and output. Run it in the image's folder, where it leaves its measurements."""
    return [
        EMULATOR,
        *("-M", "mps2-an500", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"),
        *("-icount", f"shift={_CLOCK_SHIFT},align=off,sleep=off"),
        *("-serial", "stdio", "-serial", "file:measurements", "-kernel", image.name),
    ]


def read_measurements(image: Path) -> NDArray[np.void]:
    """A `MEASUREMENT` for each piece of work that the image has measured so far."""
    content = image.with_name("measurements").read_bytes()
    ticks, stack_bytes = np.frombuffer(content, "<u4", len(content) // 8 * 2).reshape(-1, 2).T
    measurements = np.empty(len(ticks), MEASUREMENT)
    measurements["instructions"], measurements["stack_bytes"] = np.rint(ticks / _TICKS_PER_INSTRUCTION), stack_bytes
    return measurements


def _compile(arguments: Sequence[str | Path]) -> str:
    run = subprocess.run([COMPILER, *CORTEX_M7_FLAGS, *arguments], capture_output=True, text=True, check=False)
    if run.returncode != 0:
        raise FlightError(f"{COMPILER} could not build the board's image:\n{run.stderr.strip()}")
    return run.stdout
