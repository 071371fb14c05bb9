import gzip
import itertools
import multiprocessing
import time
from pathlib import Path

import numpy as np
import pytest

from firmware_sim.computer import FlightComputer
from firmware_sim.config import FlightConfig
from firmware_sim.errors import FlightError
from firmware_sim.packets import Commander, Decoder, Kind
from onboard import load_model
from onboard.flight.bank import MODEL_START
from onboard.flight.state import COMPUTER
from tests.onboard.flight.rig import CONFIG, Rig

KILLS = 200


def active_model(computer):
    """Its number and bytes, after the scrub has had its say."""
    health = Decoder().feed(b"".join(computer.cycle(b"") for _ in range(10)))[-1]
    durable = computer.arena[: COMPUTER.itemsize].view(COMPUTER)[0]["durable"]
    start = durable["active"] * len(computer.bank) // 2 + MODEL_START
    return int(health["model"]), computer.bank[start : start + durable["model_length"][durable["active"]]].tobytes()


def upload_for_ever(path, uploads, frames, activated):
    computer = FlightComputer(CONFIG, path)
    for number in itertools.count(activated.value + 1):
        begin = Commander().command(Kind.UPLOAD_BEGIN, model=number, length=uploads[number % 2][0])
        for command in (begin, *uploads[number % 2][1:]):
            computer.cycle(next(frames, b"") + command)
        activated.value = number


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_killing_the_process_in_uploads_and_checkpoints_never_loses_the_active_model(tmp_path):
    models, rig, frames = [bytes(load_model(name)) for name in ("geo-wdr", "leo-wdr")], Rig(model=None), []
    uploads = [[len(model), *Commander().upload(model, 1)[1:], Commander().command(Kind.ACTIVATE)] for model in models]
    for rig.cycle in range(400):
        frames.append(rig.frame(range(8)))
    context, rng = multiprocessing.get_context("fork"), np.random.default_rng(0)
    activated = context.RawValue("q", 0)
    for _ in range(KILLS):
        before = activated.value
        child = context.Process(target=upload_for_ever, args=(tmp_path / "store", uploads, iter(frames), activated))
        child.start()
        while activated.value == before and child.is_alive():
            time.sleep(0.001)
        time.sleep(rng.uniform(0, 0.003))
        child.kill()
        child.join()
        assert child.exitcode == -9
        computer = FlightComputer(CONFIG, tmp_path / "store")
        number, content = active_model(computer)
        computer.close()
        assert number - activated.value in (0, 1) and content == models[number % 2]
        activated.value = number


def test_a_store_of_version_1_still_gives_its_model(tmp_path):
    (tmp_path / "store").write_bytes(gzip.decompress((Path(__file__).parent / "data" / "store-v1.gz").read_bytes()))
    computer = FlightComputer(FlightConfig(tracks=3, model_slot_bytes=2048), tmp_path / "store")
    number, content = active_model(computer)
    computer.close()
    assert number == 1 and content.startswith(b"SARC")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"my notes", "not a flight computer's store"),
        (b"SARCSTOR\x02\0\0\0", "version 2"),
        (b"SARCSTOR\x01\0\0\0\x08\0\0\0", "8 bytes"),
    ],
)
def test_a_file_that_is_not_this_computers_store_is_left_alone(tmp_path, content, cause):
    (tmp_path / "store").write_bytes(content)
    with pytest.raises(FlightError, match=cause):
        FlightComputer(CONFIG, tmp_path / "store")
    assert (tmp_path / "store").read_bytes() == content


def test_two_computers_cannot_share_a_store(tmp_path):
    first = FlightComputer(CONFIG, tmp_path / "store")
    with pytest.raises(FlightError, match="another flight computer"):
        FlightComputer(CONFIG, tmp_path / "store")
    first.close()
