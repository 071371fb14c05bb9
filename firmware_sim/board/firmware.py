"""The bench's side of `flight.c`, and that program on the emulated Cortex-M7."""

import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_sim.board.process import ProcessStream
from firmware_sim.board.toolchain import SOURCES, emulator_command, link_image, read_measurements, require_tools
from firmware_sim.config import FlightConfig
from firmware_sim.errors import FlightError
from firmware_sim.links import Lockstep, Stream
from firmware_sim.packets import DONE, TICK
from onboard.flight.state import CONFIG

_POOL_MIB = 16  # all of the board's PSRAM
_READY, _BOOTED, _NO_ROOM = (bytes([state]) for state in range(3))
_TIMEOUT_S = 60.0

# What a C compiler is given to build the program.
FLIGHT_PROGRAM = (
    SOURCES / "flight.c",
    f"-DTICK_PACKET={','.join(map(str, TICK))}",
    f"-DDONE_PACKET={','.join(map(str, DONE))}",
    f"-DPOOL_BYTES={_POOL_MIB << 20}",
)


def boot(stream: Stream, config: FlightConfig, big_endian: bool = False) -> Lockstep:
    """Configure the program that has just started at the far end."""
    if stream.read(_TIMEOUT_S) != _READY:
        raise FlightError(f"the board did not start in {_TIMEOUT_S:g} s.")
    stream.write(config.to_bytes().view(CONFIG).astype(CONFIG.newbyteorder(">" if big_endian else "<")).tobytes())
    state = stream.read(_TIMEOUT_S)
    if state == _NO_ROOM:
        raise FlightError(f"this configuration needs more than the board's {_POOL_MIB} MiB. Lower the tracks or slots.")
    if state != _BOOTED:
        raise FlightError("the board did not boot with this configuration.")
    return Lockstep(stream, _TIMEOUT_S)


class Board:
    """The flight computer on an emulated Cortex-M7. `library` is the folder of an export for `cortex-m7`."""

    def __init__(self, library: str | Path, config: FlightConfig | None = None) -> None:
        require_tools()
        self._final: NDArray[np.void] | None = None
        with ExitStack() as stack:
            self._image = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "flight.elf"
            link_image(FLIGHT_PROGRAM, Path(library), self._image)
            stream = stack.enter_context(closing(ProcessStream(emulator_command(self._image), self._image.parent)))
            self._link = boot(stream, config or FlightConfig())
            self._resources = stack.pop_all()

    def cycle(self, inbox: bytes) -> bytes:
        """Run one 0.1 s cycle on these bytes, and return the telemetry."""
        return self._link.cycle(inbox)

    def close(self) -> None:
        with self._resources:
            self._final = self._measurements()

    @property
    def instructions(self) -> NDArray[np.int64]:
        """Of each cycle so far."""
        return self._measurements()["instructions"]

    @property
    def stack_bytes(self) -> int:
        """The most that has been in use."""
        return int(self._measurements()["stack_bytes"].max(initial=0))

    def _measurements(self) -> NDArray[np.void]:
        return read_measurements(self._image) if self._final is None else self._final
