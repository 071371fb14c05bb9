"""A child process as a stream of bytes."""

import os
import select
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from firmware_sim.errors import FlightError

_LARGEST_READ = 65_536
_WRITE_TIMEOUT_S = 60.0


class ProcessStream:
    """What is written is the child's standard input, and what is read is its standard output."""

    def __init__(self, command: Sequence[str | Path], folder: Path) -> None:
        self._name = Path(command[0]).name
        self._messages = tempfile.TemporaryFile()  # noqa: SIM115
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=self._messages, cwd=folder)
        assert self._process.stdin is not None and self._process.stdout is not None
        self._input, self._output = self._process.stdin, self._process.stdout
        os.set_blocking(self._input.fileno(), False)

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._output], [], [], timeout_s)[0]:
            return b""
        if data := os.read(self._output.fileno(), _LARGEST_READ):
            return data
        raise self._stopped()

    def write(self, data: bytes) -> None:
        while data:
            if not select.select([], [self._input], [], _WRITE_TIMEOUT_S)[1]:
                raise FlightError(f"the program in {self._name} has taken no input for {_WRITE_TIMEOUT_S:g} s.")
            try:
                data = data[os.write(self._input.fileno(), data) :]
            except BrokenPipeError:
                raise self._stopped() from None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._input, self._output, self._messages):
            stream.close()

    def _stopped(self) -> FlightError:
        self._messages.seek(0)
        said = self._messages.read().decode(errors="replace").strip()
        return FlightError(f"the program in {self._name} has stopped. {said}".strip())
