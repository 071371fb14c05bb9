"""The bench's side of a flight: bring the computer up, feed it frames and faults, and keep its telemetry."""

import time
from collections.abc import Callable, Iterator, Sequence

from firmware_sim.errors import FlightError
from firmware_sim.faults import FAULTS, MODEL_NUMBER, Injector
from firmware_sim.links import Computer
from firmware_sim.log import FlightLog
from firmware_sim.packets import Commander, Decoder, Kind, Packet
from onboard.flight.events import Event, Injection
from onboard.flight.packets import FIRST_APID
from onboard.flight.state import CYCLES_PER_SECOND

_REPLY_CYCLES = 3 * CYCLES_PER_SECOND
_DRAIN_SECONDS = 120  # for the last orbits, after the last frame
_INJECT_APID = FIRST_APID + Kind.INJECT
_REFUSALS = {
    Event.COMMAND_FORGED: "the flight computer refused our commands. Give both ends the same key.",
    Event.UPLOAD_TOO_LARGE: "the model is larger than the flight computer's slots of {} bytes. Give it larger ones.",
    Event.MODEL_INVALID: "the flight computer's loader refused the model, with code {}. Check it with `inspect`.",
}


class _Session:
    def __init__(self, computer: Computer, key: bytes | None) -> None:
        self._computer, self._decoder = computer, Decoder()
        self.commander = Commander(key)
        self.log = FlightLog()

    def exchange(self, inbox: bytes) -> list[Packet]:
        started = time.perf_counter()
        telemetry = self._computer.cycle(inbox)
        time_s = time.perf_counter() - started
        packets = self._decoder.feed(telemetry) if telemetry else []
        self.log.add_cycle(packets, time_s)
        return packets

    def command(self, command: bytes) -> list[Packet]:
        packets = self.exchange(command)
        for event, value in ((p["event"], p["value"]) for p in packets if p.kind == Kind.EVENT):
            if event in _REFUSALS:
                raise FlightError(_REFUSALS[event].format(value))
            if event == Event.COMMAND_REFUSED and value == _INJECT_APID:
                raise FlightError("the flight computer refuses these faults. Start it with --allow-injection.")
        return packets

    def housekeeping(self) -> Packet:
        for _ in range(_REPLY_CYCLES):
            for packet in self.command(b""):
                if packet.kind == Kind.HOUSEKEEPING:
                    return packet
        raise FlightError(
            "the flight computer sends no housekeeping. Check the link, and that both ends keep time alike."
        )

    def drain(self, kind: Kind) -> None:
        """Send a command that closes the tracks, and wait for their orbits."""
        self.command(self.commander.command(kind))
        self.housekeeping()  # in real time this one may have been on its way already
        for _ in range(_DRAIN_SECONDS):
            health = self.housekeeping()
            if health["tracks"] == health["waiting"] == 0:
                return

    def install(self, model: bytes) -> int:
        """Upload and activate the model, if there is one. Returns the number of the model that is then active."""
        self.commander.counter = int(self.housekeeping()["command_counter"])  # the computer may have flown before
        if model:
            for command in [*self.commander.upload(model, MODEL_NUMBER), self.commander.command(Kind.ACTIVATE)]:
                self.command(command)
            self.housekeeping()  # in real time this one may have been on its way already
        active = int(self.housekeeping()["model"])
        if model and active != MODEL_NUMBER:
            raise FlightError("the model did not reach the flight computer. Check the link.")
        return active

    def bring_up(self, model: bytes, will_inject: bool) -> None:
        active = self.install(model)
        if will_inject:  # a harmless one, to learn now whether they are allowed
            self.command(self.commander.command(Kind.INJECT, fault=Injection.STARVE, where=0, amount=0))
        self.drain(Kind.ACCEPT_CLOCK)
        self.log = FlightLog(active)


def install_model(computer: Computer, model: bytes, key: bytes | None = None) -> None:
    """Upload a `.sarc` file's bytes and activate them."""
    _Session(computer, key).install(model)


def run_flight(
    computer: Computer,
    frames: Iterator[list[bytes]],
    cycle_count: int,
    *,
    model: bytes = b"",
    key: bytes | None = None,
    faults: Sequence[str] = (),
    seed: int = 0,
    crosslink: Iterator[bytes] | None = None,
    watch: Callable[[FlightLog], None] = lambda log: None,
) -> FlightLog:
    """`frames` and `crosslink` have an entry for each cycle. `watch` is called after each second of flight."""
    session = _Session(computer, key)
    session.bring_up(model, any(FAULTS[name].needs_injection for name in faults))
    injector = Injector(faults, seed, session.commander, model)
    session.log.faults = injector.injected
    for inbox in injector.inboxes(frames, cycle_count):
        session.exchange(inbox if crosslink is None else next(crosslink, b"") + inbox)
        if session.log.cycle % CYCLES_PER_SECOND == 0:
            watch(session.log)
    session.drain(Kind.CLOSE_TRACKS)
    return session.log


def tracklets_from(neighbour: Computer, frames: Iterator[list[bytes]]) -> Iterator[bytes]:
    """What another satellite's computer puts on the crosslink in each cycle. It runs only when it has a frame."""
    decoder = Decoder()
    for packets in frames:
        telemetry = decoder.feed(neighbour.cycle(b"".join(packets))) if packets else []
        yield b"".join(packet.raw for packet in telemetry if packet.kind == Kind.TRACKLET)
