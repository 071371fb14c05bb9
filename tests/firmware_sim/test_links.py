import queue
import socket
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from firmware_sim.config import FlightConfig
from firmware_sim.errors import FlightError
from firmware_sim.links import Lockstep, RealTime, connect, listen
from firmware_sim.packets import Commander, Decoder, Kind
from firmware_sim.recording import replay
from ground.flight import FlyOptions, fly, serve_computer
from onboard import load_model
from tests.firmware_sim.wires import null_modem
from tests.onboard.flight.rig import Rig

KEY = b"sixteen or more bytes"


@contextmanager
def served(address="udp:0", config=None, **options):
    names, stopping = queue.Queue(), threading.Event()
    options |= {"ready": names.put, "stop": stopping.is_set}
    thread = threading.Thread(target=serve_computer, args=(address, config), kwargs=options, daemon=True)
    thread.start()
    try:
        yield names.get(timeout=600)
    finally:
        stopping.set()
        thread.join()


@pytest.fixture(params=["udp", "serial"])
def ends(request):
    """Where the computer listens, and where the bench connects if that is elsewhere."""
    if request.param == "udp":
        yield "udp:0", None
    else:
        with null_modem() as (computer, bench):
            yield f"serial:{computer}", f"serial:{bench}@115200"


def test_a_flight_with_faults_over_a_link_gives_the_orbits_of_one_in_this_process(ends):
    def flown(**options):
        options = FlyOptions(config=FlightConfig(key=KEY), faults="corrupt,reset,upload", **options)
        return fly("geo", load_model("geo-wdr"), options, minutes=1, objects=300, sensor={"field_of_view_deg": 40})

    here = flown()
    with served(ends[0], here.config) as name:
        there = flown(connect=ends[1] or name)
    assert len(here.orbits) > 10 and here.summary()["faults_recovered"] >= 3
    assert there.orbits.tobytes() == here.orbits.tobytes() and there.allocations is None


def test_in_real_time_it_keeps_ten_cycles_a_second_finds_frames_after_garbage_and_can_be_replayed(ends, tmp_path):
    rig, decoder, health = Rig(model=None), Decoder(), []
    with served(ends[0], real_time=True, record=tmp_path / "run") as name:
        started = time.monotonic()
        with closing(RealTime(connect(ends[1] or name))) as link:
            rig.cycle = 1
            inbox = np.random.default_rng(0).bytes(500) + rig.frame()
            while not (health and health[-1]["frames"]) and time.monotonic() < started + 30:
                health += [packet for packet in decoder.feed(link.cycle(inbox)) if packet.kind == Kind.HOUSEKEEPING]
                inbox = b""
        elapsed_s = time.monotonic() - started
    assert health[-1]["frames"] == 1 and health[-1]["cycle"] <= 10 * elapsed_s + 10
    result = replay(tmp_path / "run")
    assert result.cycles >= health[-1]["cycle"] and result.first_difference is None


def test_a_bench_learns_why_the_computer_will_not_do_as_asked():
    with served(config=FlightConfig(key=KEY, model_slot_bytes=100)) as name:
        for key, model, faults, cause in (
            (None, None, "", "same key"),
            (KEY, load_model("geo-wdr"), "", "slots of 100 bytes"),
            (KEY, None, "reset", "--allow-injection"),
        ):
            with pytest.raises(FlightError, match=cause):
                fly("geo", model, FlyOptions(config=FlightConfig(key=key), faults=faults, connect=name), minutes=0.1)


def test_listening_beyond_loopback_needs_a_key(monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_: pytest.fail("a socket was opened"))
    with pytest.raises(FlightError, match="Give a key"):
        listen("udp:0.0.0.0:0")


def test_a_computer_that_does_not_answer_is_an_error_and_not_a_hang():
    with closing(listen("udp:0")) as silent, closing(Lockstep(connect(silent.name), timeout_s=0.05)) as link:
        assert silent.name.startswith("udp:127.0.0.1:")
        with pytest.raises(FlightError, match="did not finish a cycle"):
            link.cycle(Commander().command(Kind.ACTIVATE))


@pytest.mark.parametrize(
    "address", ["", "tcp:1", "udp:", "udp:99999", "serial:", "serial:no/such/device", "serial:x@fast"]
)
def test_a_bad_address_is_refused(address):
    with pytest.raises(FlightError, match=r"not an address|cannot be opened"):
        connect(address)
