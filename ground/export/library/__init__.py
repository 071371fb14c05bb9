"""The onboard code as a static library for C, made from the numba source with no cross toolchain."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from ground.errors import InputError
from ground.export.library.targets import TARGETS
from ground.files import replacing

if TYPE_CHECKING:
    from firmware_sim.board import Board
    from firmware_sim.config import FlightConfig

__all__ = ["TARGETS", "start_board", "write_library"]


def write_library(folder: str | Path, target: str, *, sky: bool = True) -> list[Path]:
    """Write `libshortarc.a` and `shortarc.h` for one of `TARGETS`, and return their paths.

    Without `sky`, it leaves out the code that only sky models need.
    The first call compiles for about a minute. After that a new target takes seconds, and an earlier one no time.
    """
    if target not in TARGETS:
        raise InputError(f"there is no target {target!r}. Choose one of {', '.join(TARGETS)}.")
    from ground.export.library.build import static_library
    from ground.export.library.header import header

    library_path, header_path = Path(folder) / "libshortarc.a", Path(folder) / "shortarc.h"
    # Both are opened first: a bad folder is refused at once, and a failure leaves an older pair as it was.
    with replacing(library_path) as library_stream, replacing(header_path) as header_stream:
        library_stream.write(static_library(target, sky))
        header_stream.write(header(target, sky).encode())
    return [library_path, header_path]


def start_board(config: "FlightConfig | None" = None) -> "Board":
    """The flight computer on an emulated Cortex-M7, linked against a fresh export. Close it after use."""
    from firmware_sim.board import Board, require_tools

    require_tools()
    with tempfile.TemporaryDirectory() as folder:
        write_library(folder, "cortex-m7")
        return Board(folder, config)
