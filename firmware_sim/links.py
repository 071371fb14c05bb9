"""The flight computer behind a wire: UDP or a serial line, in lockstep or in real time."""

import contextlib
import ipaddress
import socket
import time
from collections.abc import Callable
from typing import Protocol

from firmware_sim.errors import FlightError
from firmware_sim.packets import DONE, TICK
from onboard.flight.state import CYCLE_S

DEFAULT_BAUD = 921_600
_DATAGRAM_BYTES = 8192  # the most that we send in one; any size is received
_LARGEST_READ = 65_536
_LARGEST_BACKLOG = 1 << 20  # bytes kept while no tick comes, or taken in one cycle
_WRITE_TIMEOUT_S = 1.0
_ADDRESS_FORMS = "Give udp:PORT, udp:HOST:PORT, serial:DEVICE or serial:DEVICE@BAUD."


class Computer(Protocol):
    """A flight computer, wherever it runs."""

    def cycle(self, inbox: bytes) -> bytes:
        """Run one 0.1 s cycle on these bytes, and return the telemetry."""

    def close(self) -> None: ...


class Stream(Protocol):
    def read(self, timeout_s: float) -> bytes:
        """What has come, as soon as anything has; nothing after the timeout."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Lockstep:
    """A computer at the far end of a stream that runs one cycle for each tick."""

    def __init__(self, stream: Stream, timeout_s: float = 10.0) -> None:
        self._stream, self._timeout_s, self._pending = stream, timeout_s, b""

    def cycle(self, inbox: bytes) -> bytes:
        self._stream.write(inbox + TICK)
        deadline = time.monotonic() + self._timeout_s
        while DONE not in self._pending:
            if (left_s := deadline - time.monotonic()) <= 0:
                raise FlightError(
                    f"the flight computer did not finish a cycle in {self._timeout_s:g} s. "
                    "Check that it is running, and in lockstep."
                )
            self._pending += self._stream.read(left_s)
        telemetry, _, self._pending = self._pending.partition(DONE)
        return telemetry

    def close(self) -> None:
        self._stream.close()


class RealTime:
    """A computer at the far end of a stream that keeps its own time. Each cycle here takes 0.1 s too."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._deadline = stream, 0.0

    def cycle(self, inbox: bytes) -> bytes:
        self._stream.write(inbox or TICK)  # ignored, but it tells a UDP listener where we are
        self._deadline = _next_deadline(self._deadline)
        return _read_until(self._stream, self._deadline)

    def close(self) -> None:
        self._stream.close()


def _next_deadline(last: float) -> float:
    """A cycle after the last, without drift; but cycles missed in a long stall are not made up."""
    now = time.monotonic()
    return (last if now - last < CYCLE_S else now) + CYCLE_S


def _read_until(stream: Stream, deadline: float) -> bytes:
    data = bytearray()
    while (left_s := deadline - time.monotonic()) > 0:
        data += stream.read(left_s)
        del data[_LARGEST_BACKLOG:]
    return bytes(data)


def serve(
    computer: Computer, stream: Stream, real_time: bool = False, stop: Callable[[], bool] = lambda: False
) -> None:
    """Run the computer on the stream's bytes until `stop()` is true."""
    pending, deadline = b"", 0.0
    while not stop():
        if real_time:
            deadline = _next_deadline(deadline)
            stream.write(computer.cycle(_read_until(stream, deadline)))
        else:
            *inboxes, pending = (pending[-_LARGEST_BACKLOG:] + stream.read(CYCLE_S)).split(TICK)
            for inbox in inboxes:
                stream.write(computer.cycle(inbox) + DONE)


class _Udp:
    """A listener answers whoever spoke last."""

    def __init__(self, host: str, port: int, listening: bool, has_key: bool) -> None:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        if listening and not has_key and not ipaddress.ip_address(address[0]).is_loopback:
            raise FlightError(f"anyone who can reach {host} could command the computer. Give a key, or use loopback.")
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._peer, self._listening = None if listening else address, listening
        try:
            self._socket.bind(address) if listening else self._socket.connect(address)
        except OSError:
            self._socket.close()
            raise
        self.name = "udp:{}:{}".format(*(self._socket.getsockname() if listening else address))

    def read(self, timeout_s: float) -> bytes:
        self._socket.settimeout(timeout_s)
        try:
            data, self._peer = self._socket.recvfrom(_LARGEST_READ)
        except TimeoutError:
            return b""
        except ConnectionError as error:
            if self._listening:
                return b""
            raise FlightError(f"nothing listens at {self.name}. Start the flight computer first.") from error
        return data

    def write(self, data: bytes) -> None:
        for start in range(0, len(data) if self._peer else 0, _DATAGRAM_BYTES):
            piece = data[start : start + _DATAGRAM_BYTES]
            with contextlib.suppress(ConnectionError):  # about an earlier datagram; `read` reports it
                self._socket.sendto(piece, self._peer) if self._listening else self._socket.send(piece)  # type: ignore[arg-type]

    def close(self) -> None:
        self._socket.close()


class _Serial:
    def __init__(self, device: str, baud: int) -> None:
        import serial

        self._port = serial.Serial(device, baud, write_timeout=_WRITE_TIMEOUT_S)
        self._timed_out = serial.SerialTimeoutException
        self.name = f"serial:{device}@{baud}"

    def read(self, timeout_s: float) -> bytes:
        self._port.timeout = timeout_s
        return self._port.read(max(1, self._port.in_waiting))

    def write(self, data: bytes) -> None:
        with contextlib.suppress(self._timed_out):  # nobody is reading, and a wire would lose the bytes too
            self._port.write(data)

    def close(self) -> None:
        self._port.close()


def listen(address: str, has_key: bool = False) -> "_Udp | _Serial":
    """The computer's end. `udp:0` picks a free port, which the stream's `name` tells."""
    return _open(address, True, has_key)


def connect(address: str) -> Stream:
    """The bench's end."""
    return _open(address, False, False)


def _open(address: str, listening: bool, has_key: bool) -> _Udp | _Serial:
    scheme, _, place = address.partition(":")
    place = place.removeprefix("//")
    host, _, port = place.rpartition(":")
    device, _, baud = place.partition("@")
    try:
        if scheme == "udp" and port.isdecimal() and int(port) < 1 << 16:
            return _Udp(host.strip("[]") or "127.0.0.1", int(port), listening, has_key)
        if scheme == "serial" and device and (not baud or baud.isdecimal()):
            return _Serial(device, int(baud or DEFAULT_BAUD))
    except FlightError:
        raise
    except (OSError, ValueError, OverflowError) as error:
        raise FlightError(f"{address} cannot be opened: {getattr(error, 'strerror', None) or error}.") from error
    raise FlightError(f"{address!r} is not an address. {_ADDRESS_FORMS}")
