"""Seeded faults, one at a time, each with the event by which the flight computer should show that it noticed.

A fault is a generator: it takes cycles' frames from the stream and yields, for each, the bytes that arrive instead.
All of them act through packets, so they work alike on a computer in this process, in another, or on a board.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from firmware_sim.errors import FlightError
from firmware_sim.log import Injected
from firmware_sim.packets import DETECTION, Commander, Kind, Packet, wrap
from onboard.constants import ARCSEC
from onboard.flight.events import Event, Injection
from onboard.flight.packets import FRAME_DETECTIONS
from onboard.flight.state import CYCLES_PER_SECOND

MODEL_NUMBER = 1
_REST_S = (6, 10)  # between one fault's end and the next one's start
_REST_FRAMES = 3  # at least, so that recovery can be seen in a sparse stream too
_LAST_CYCLES = 200  # in which no fault starts
_FLIP_CYCLES = 5  # enough for the watchdog
_BURST_EDGE = 0.07  # a tangent: about the default field

Frames = Iterator[list[bytes]]
Edit = Callable[[np.void, NDArray[np.void]], NDArray[np.void] | None]


class Injector:
    """Passes frames through, with a fault every ten seconds or so. Every kind has its turn before any repeats."""

    def __init__(self, names: Sequence[str], seed: int, commander: Commander, model: bytes) -> None:
        self._names = [name for name in names if model or not FAULTS[name].needs_model]
        self.rng, self.commander, self.model = np.random.default_rng([seed, len(FAULTS)]), commander, model
        self.injected: list[Injected] = []

    def inboxes(self, frames: Frames, cycle_count: int) -> Iterator[bytes]:
        cycle = 0
        while self._names:
            for name in self.rng.permutation(self._names).tolist():
                for inbox in _rest(frames, self.cycles(*_REST_S)):
                    yield inbox
                    cycle += 1
                if cycle >= cycle_count - _LAST_CYCLES:
                    self._names = []
                    break
                self.injected.append(Injected(name, cycle, cycle))
                for inbox in FAULTS[name].cause(self, frames):
                    self.injected[-1].last_cycle = cycle
                    yield inbox
                    cycle += 1
        yield from map(b"".join, frames)

    def between(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high, endpoint=True))

    def cycles(self, low_s: int, high_s: int) -> int:
        return self.between(low_s * CYCLES_PER_SECOND, high_s * CYCLES_PER_SECOND)

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def injection(self, fault: Injection, where: int | None = None, amount: int = 0) -> bytes:
        where = self.between(0, 2**32 - 1) if where is None else where
        return self.commander.command(Kind.INJECT, fault=fault, where=where, amount=amount)


def _rest(frames: Frames, cycles: int) -> Iterator[bytes]:
    seen = 0
    for cycle, packets in enumerate(frames, 1):
        yield b"".join(packets)
        seen += len(packets)
        if cycle >= cycles and seen >= _REST_FRAMES:
            return


def _changing(frames: Frames, count: int, change: Callable[[bytes], bytes]) -> Iterator[bytes]:
    """Change the next `count` frames."""
    for packets in frames:
        yield b"".join([*map(change, packets[:count]), *packets[count:]])
        count -= len(packets)
        if count <= 0:
            return


def _editing(frames: Frames, count: int, edit: Edit) -> Iterator[bytes]:
    """As a faulty sensor would, with a good CRC. `edit` changes a frame in place, or returns new detections."""

    def change(raw: bytes) -> bytes:
        packet = Packet(Kind.FRAME, raw)
        head, detections = packet.fields.copy(), packet.items.copy()
        replaced = edit(head, detections)
        detections = detections if replaced is None else replaced
        head["count"] = len(detections)
        return wrap(Kind.FRAME, packet.sequence, head.tobytes() + detections.tobytes())

    return _changing(frames, count, change)


def _commanding(frames: Frames, commands: Iterable[bytes]) -> Iterator[bytes]:
    for command, packets in zip(commands, frames, strict=False):
        yield b"".join(packets) + command


def _lost(injector: Injector, frames: Frames) -> Iterator[bytes]:
    return _changing(frames, injector.between(1, 3), lambda raw: b"")


def _repeated(injector: Injector, frames: Frames) -> Iterator[bytes]:
    return _changing(frames, injector.between(1, 3), lambda raw: raw + raw)


def _late(injector: Injector, frames: Frames) -> Iterator[bytes]:
    held = bytearray()
    yield from _changing(frames, 1, lambda raw: held.extend(raw) or b"")  # type: ignore[func-returns-value]
    yield from _changing(frames, 1, lambda raw: raw + held)


def _corrupt(injector: Injector, frames: Frames) -> Iterator[bytes]:
    def damage(raw: bytes) -> bytes:
        at = injector.between(1, len(raw) - 1)
        flipped = raw[:at] + bytes([raw[at] ^ 1 << injector.between(0, 7)]) + raw[at + 1 :]
        return (flipped, raw[:at], raw[:at] + injector.rng.bytes(40) + raw[at:])[injector.between(0, 2)]

    return _changing(frames, injector.between(1, 3), damage)


def _nan(injector: Injector, frames: Frames) -> Iterator[bytes]:
    def spoil(head: np.void, detections: NDArray[np.void]) -> None:
        name = str(injector.rng.choice(["time_s", "observer_km", "observer_km_s", "attitude", "sigma_rad", "x"]))
        value = injector.rng.choice([np.nan, np.inf])
        if name == "x" and len(detections):
            detections["x"][::2] = value
        else:
            head["time_s" if name == "x" else name] = value

    return _editing(frames, injector.between(1, 3), spoil)


def _burst(injector: Injector, frames: Frames) -> Iterator[bytes]:
    def flood(head: np.void, detections: NDArray[np.void]) -> NDArray[np.void]:
        count = min(injector.between(100, 200), FRAME_DETECTIONS - len(detections))
        false = injector.rng.uniform(-_BURST_EDGE, _BURST_EDGE, (count, 2)).astype(">f4").view(DETECTION).ravel()
        return injector.rng.permutation(np.concatenate([detections, false], dtype=DETECTION))

    return _editing(frames, injector.between(2, 10), flood)


def _attitude(injector: Injector, frames: Frames) -> Iterator[bytes]:
    angle_rad, bearing = injector.log_uniform(20, 3600) * ARCSEC, injector.rng.uniform(0, 2 * np.pi)
    glitch = Rotation.from_rotvec([angle_rad * math.cos(bearing), angle_rad * math.sin(bearing), 0])

    def turn(head: np.void, detections: NDArray[np.void]) -> None:
        true = Rotation.from_quat(head["attitude"].astype(float), scalar_first=True)
        head["attitude"] = (true * glitch).as_quat(scalar_first=True)

    return _editing(frames, injector.between(1, 6), turn)


def _clock(injector: Injector, frames: Frames) -> Iterator[bytes]:
    jump_s = injector.rng.choice([-1, 1]) * injector.log_uniform(0.3, 3600)

    def shift(head: np.void, detections: NDArray[np.void]) -> None:
        head["time_s"] += jump_s

    return _editing(frames, injector.between(1, 8), shift)


def _outage(injector: Injector, frames: Frames) -> Iterator[bytes]:
    return (b"" for _ in islice(frames, injector.cycles(2, 15)))


def _upload(injector: Injector, frames: Frames) -> Iterator[bytes]:
    """A damaged or incomplete upload that the ground tries to activate; then a good one."""
    model, commander = bytearray(injector.model), injector.commander
    is_damaged = injector.between(0, 1)
    model[injector.between(0, len(model) - 1)] ^= is_damaged << injector.between(0, 7)
    commands = commander.upload(bytes(model), MODEL_NUMBER + 1)
    if not is_damaged:
        del commands[injector.between(1, len(commands) - 2)]
    commands.append(commander.command(Kind.ACTIVATE))
    commands += [*commander.upload(injector.model, MODEL_NUMBER), commander.command(Kind.ACTIVATE)]
    return _commanding(frames, commands)


def _overload(injector: Injector, frames: Frames) -> Iterator[bytes]:
    """Another task takes nearly all of the processor."""
    cycles = injector.cycles(3, 12)
    starve = injector.injection(Injection.STARVE, cycles, round(injector.log_uniform(5, 300)))
    return _commanding(frames, [starve, *[b""] * cycles])


@dataclass(frozen=True)
class Fault:
    cause: Callable[[Injector, Frames], Iterator[bytes]]
    detected_by: tuple[Event, ...]  # any of these
    mended_by: Event | None = None  # needed, besides good health, to count as recovered
    needs_model: bool = False
    needs_injection: bool = False  # it acts inside the computer, by the `inject` command


def _flip(target: Injection, *detected_by: Event) -> Fault:
    """One bit of memory. The first event says that it was mended."""

    def cause(injector: Injector, frames: Frames) -> Iterator[bytes]:
        return _commanding(frames, [injector.injection(target), *[b""] * _FLIP_CYCLES])

    return Fault(cause, detected_by, detected_by[0], target == Injection.FLIP_MODEL, needs_injection=True)


FAULTS = {
    "lost": Fault(_lost, (Event.FRAMES_LOST,)),
    "repeated": Fault(_repeated, (Event.FRAME_REPEATED,)),
    "late": Fault(_late, (Event.FRAME_LATE,)),
    "corrupt": Fault(_corrupt, (Event.BYTES_SKIPPED,)),
    "nan": Fault(_nan, (Event.BAD_VALUE,)),
    "burst": Fault(_burst, (Event.CLUTTER,)),
    "attitude": Fault(_attitude, (Event.ATTITUDE_SUSPECT,)),
    "clock": Fault(_clock, (Event.CLOCK_JUMP,)),
    "outage": Fault(_outage, (Event.SENSOR_SILENT,)),
    "model-flip": _flip(Injection.FLIP_MODEL, Event.MODEL_RESTORED, Event.MODEL_LOST),
    "track-flip": _flip(Injection.FLIP_TRACK, Event.TRACK_RESTORED, Event.TRACK_LOST),
    "solver-flip": _flip(Injection.FLIP_JOB, Event.JOB_RESTARTED),
    "reset": _flip(Injection.FLIP_CONTROL, Event.BOOTED),
    "upload": Fault(_upload, (Event.MODEL_INVALID, Event.UPLOAD_INCOMPLETE), Event.MODEL_ACTIVATED, needs_model=True),
    "overload": Fault(_overload, (Event.SHEDDING,), needs_injection=True),
}


def choose_faults(names: str | Iterable[str]) -> list[str]:
    """From names, or text such as `all`, `none` or `lost,reset`."""
    names = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
    unknown = [name for name in names if name not in (*FAULTS, "all", "none", "")]
    if unknown:
        raise FlightError(f"there is no fault {unknown[0]!r}. Choose all, or from: {', '.join(FAULTS)}.")
    return [name for name in FAULTS if name in names or "all" in names]
