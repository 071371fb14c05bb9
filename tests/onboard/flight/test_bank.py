import hashlib
import hmac

import numpy as np
import pytest

from firmware_sim.bench import install_model
from firmware_sim.computer import FlightComputer
from firmware_sim.packets import Commander, Decoder, Kind
from onboard import load_model
from onboard.flight.bank import MODEL_START, STORED_MODELS_OFFSET, sealed_bytes
from onboard.flight.blocks import checksum
from onboard.flight.events import Injection
from onboard.flight.hmac import HASHER, KEY_BYTES, has_valid_tag
from onboard.flight.state import COMPUTER
from onboard.inference.loader import LoadStatus
from tests.onboard.flight.rig import CONFIG, Rig
from tools.fuzzing.models import sound_models

KEY = b"sixteen or more bytes"


@pytest.fixture(scope="module")
def model():
    return bytes(load_model("gnss-wdr"))


def models_of(rig):
    health = rig.health()
    return health["model"], health["spare_model"]


def test_a_model_is_staged_activated_and_rolled_back(model):
    rig = Rig()
    assert rig.answer(*rig.commander.upload(model, 7)) == ["model_staged"] and models_of(rig) == (1, 7)
    assert rig.command(Kind.ROLL_BACK) == ["command_refused"]
    assert rig.command(Kind.ACTIVATE) == ["model_activated"] and models_of(rig) == (7, 1)
    assert rig.command(Kind.ROLL_BACK) == ["model_rolled_back"] and models_of(rig) == (1, 7)


def test_a_lost_chunk_is_asked_for_and_the_upload_goes_on_from_there(model):
    rig = Rig()
    commands = rig.commander.upload(model, 7)
    assert set(rig.answer(*commands[:3], *commands[4:])) == {"upload_gap", "upload_incomplete"}
    assert rig.values("upload_incomplete") == [2048]
    assert rig.answer(*commands[2:]) == ["model_staged"]


@pytest.mark.parametrize("flaw", ["damaged", "not for tracks", "too large", "empty"])
def test_a_bad_upload_cannot_be_activated(model, flaw):
    content, event, value = {
        "damaged": (model[:500] + b"!" + model[501:], "model_invalid", LoadStatus.BAD_CHECKSUM),
        "not for tracks": (sound_models()[3], "model_invalid", LoadStatus.UNKNOWN_KIND),
        "too large": (bytes(CONFIG.model_slot_bytes + 1), "upload_too_large", CONFIG.model_slot_bytes),
        "empty": (b"", "model_invalid", LoadStatus.TRUNCATED),
    }[flaw]
    rig = Rig()
    rig.answer(*rig.commander.upload(content, 7))
    assert rig.values(event) == [value]
    assert rig.command(Kind.ACTIVATE) == ["command_refused"] and models_of(rig) == (1, 0)


def test_when_both_copies_of_the_active_model_are_damaged_the_previous_one_takes_over(model):
    rig = Rig()
    rig.answer(*rig.commander.upload(model, 7), rig.commander.command(Kind.ACTIVATE))
    rig.computer.bank[MODEL_START + 100] ^= 1  # the second upload went into the first slot
    rig.computer.store[STORED_MODELS_OFFSET + MODEL_START + 200] ^= 1
    assert rig.answer(b"") == ["model_lost", "model_rolled_back"] and models_of(rig) == (1, 0)


def test_a_write_to_the_store_cut_short_anywhere_leaves_an_active_model(model):
    rig, rng = Rig(tracks=2), np.random.default_rng(0)
    rig.watch(3)
    commands = [rig.commander.upload(model, 7), [rig.commander.command(Kind.ACTIVATE)], rig.commander.upload(model, 8)]
    seen = set()
    for command in (command for group in commands for command in group):
        while not any(packet.kind == Kind.HOUSEKEEPING for packet in rig.step()):
            pass  # to just after the periodic save: two saves are never cut short at once
        before = rig.computer.store.copy()
        rig.step(rig.frame() + command)
        changed = np.flatnonzero(before != rig.computer.store)
        for share in rng.random(4):  # any of the bytes, since memory need not be written in order
            torn, written = before.copy(), changed[rng.random(len(changed)) < share]
            torn[written] = rig.computer.store[written]
            reborn = FlightComputer(rig.computer.config, torn.tobytes())
            packets = Decoder().feed(b"".join(reborn.cycle(b"") for _ in range(10)))
            seen.add(int(packets[-1]["model"]))
    assert seen == {1, 7}


def test_a_stored_model_that_this_software_cannot_load_is_dropped_at_boot(model):
    rig = Rig(model=None)
    rig.answer(*rig.commander.upload(model, 7), rig.commander.command(Kind.ACTIVATE))
    slot = rig.computer.bank[len(rig.computer.bank) // 2 :]
    slot[MODEL_START + 4] = 99  # a newer format, under good seals, as newer software would have left it
    rig.computer.store[STORED_MODELS_OFFSET + len(slot) + MODEL_START + 4] = 99
    state = rig.computer.arena[: COMPUTER.itemsize].view(COMPUTER)[0]
    state["durable"]["model_seal"][1] = checksum(slot, sealed_bytes(len(model)))
    state["seal"] = checksum(rig.computer.arena, state["control_bytes"])
    rig.idle(2)
    assert models_of(rig) == (7, 0)
    rig.computer.reset()
    assert rig.answer(b"") == ["booted", "model_lost"] and models_of(rig) == (0, 0)


def test_a_store_full_of_noise_boots_with_no_model(model):
    computer = FlightComputer(CONFIG, np.random.default_rng(0).bytes(1 << 20))
    booted, health = Decoder().feed(b"".join(computer.cycle(b"") for _ in range(10)))
    assert (booted["value"], health["model"], health["boots"]) == (0, 0, 1)
    install_model(computer, model)


@pytest.mark.parametrize("length", [0, 1, 54, 55, 56, 63, 64, 119, 120, 1050])
def test_the_onboard_hmac_agrees_with_the_standard_library(length):
    message, key = (
        np.random.default_rng(length).bytes(length),
        np.frombuffer(bytearray(KEY.ljust(KEY_BYTES, b"\0")), "u1"),
    )
    hasher = np.zeros(1, HASHER)[0]
    data = np.frombuffer(bytearray(message + hmac.digest(KEY, message, hashlib.sha256)), np.uint8)
    assert has_valid_tag(hasher, key, data, 0, length)
    data[length + 15] ^= 1
    assert not has_valid_tag(hasher, key, data, 0, length)


@pytest.mark.parametrize("key", [KEY, KEY * 5])
def test_with_a_key_forged_and_replayed_commands_are_refused_even_after_a_reset(key):
    rig = Rig(key=key)
    for other in (None, b"another key of some length"):
        assert rig.answer(Commander(other, 5000).command(Kind.ROLL_BACK)) == ["command_forged"]
    command = rig.commander.command(Kind.ROLL_BACK)
    assert rig.answer(command, command) == ["command_refused", "command_replayed"]
    rig.computer.reset()
    assert rig.answer(command) == ["booted", "command_replayed"]


def test_faults_cannot_be_commanded_unless_that_is_allowed():
    rig = Rig(allow_injection=False)
    assert rig.command(Kind.INJECT, fault=Injection.FLIP_CONTROL, where=0, amount=0) == ["command_refused"]
