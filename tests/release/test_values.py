"""Stored files and released models give what the first release gave. `python -m tools.release` recorded it."""

import gzip
import json
import zlib
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigh

from firmware_sim import recording
from firmware_sim.computer import FlightComputer
from firmware_sim.config import FlightConfig
from firmware_sim.packets import Commander, Decoder, Kind, covariance_of
from onboard import Settings
from onboard.flight.bank import MODEL_START
from onboard.flight.computer import least_work
from onboard.flight.state import COMPUTER
from tests.onboard.flight.rig import chi_square
from tools.release import values
from tools.release.running import DATA, TESTS

RELEASED = json.loads((DATA / "values-v1.json").read_text("utf-8"))
SIGMAS = 0.1  # by which a state may move in six dimensions
WIDTH_SHARE = 0.05  # by which a sigma may change in any direction

RECORDING = DATA / "recording-v1.gz"  # an upload, and then two objects for 25 s
KEY = b"the key of the stored flight"
STORED_CONFIG = FlightConfig(
    tracks=4,
    model_slot_bytes=16384,
    key=KEY,
    settings=Settings(light_time=False, position_sigma_km=0.01, store_capacity=16),
)


def assert_same_gaussian(state, covariance, old_state, old_covariance):
    sigmas = np.sqrt(np.diag(old_covariance))
    old, new = (np.divide(each, np.outer(sigmas, sigmas)) for each in (old_covariance, covariance))
    moved = np.subtract(state, old_state) / sigmas
    assert np.sqrt(moved @ np.linalg.solve(old, moved)) < SIGMAS
    assert np.sqrt(eigh(new, old, eigvals_only=True)) == pytest.approx(np.ones(6), abs=WIDTH_SHARE)


@pytest.mark.parametrize("name", values.ORBITS)
def test_orbits_are_as_released(name):
    for new, old in zip(values.ORBITS[name](), RELEASED[name], strict=True):
        assert new["status"] == old["status"]
        assert_same_gaussian(new["state"], new["covariance"], old["state"], old["covariance"])


@pytest.mark.parametrize("name", values.NUMBERS)
def test_numbers_are_as_released(name):
    found = values.NUMBERS[name]()
    for key, old in RELEASED[name].items():
        scale = np.nanmax(np.abs(np.array(old, float, ndmin=1)), axis=0, initial=np.finfo(float).tiny)  # of each column
        np.testing.assert_allclose(found[key] / scale, old / scale, rtol=0, atol=1e-6, err_msg=key)


@pytest.mark.parametrize("other", ["geo-wdr anchor", "geo-gpr learned", "model-v1.sarc learned"])
def test_the_tolerance_tells_one_model_or_stage_from_another(other):
    with pytest.raises(AssertionError):
        for new, old in zip(RELEASED[other], RELEASED["geo-wdr learned"], strict=True):
            assert_same_gaussian(new["state"], new["covariance"], old["state"], old["covariance"])


def test_the_saved_region_is_the_one_that_its_observations_give():
    saved = json.loads((TESTS / "ground" / "regions" / "region-v1.json").read_text("utf-8"))
    (new,) = values.ORBITS["region"]()
    assert_same_gaussian(new["state"], new["covariance"], saved["elements"], saved["element_covariance"])


class StoredFlight:
    """Boots from a store that was left with model 7, then model 8, three open tracks and command counter 1024."""

    def __init__(self, path, config):
        if not path.exists():
            path.write_bytes(gzip.decompress((DATA / "store-v1.gz").read_bytes()))
        self.computer = FlightComputer(config, path)
        self.packets = self.run(b"", 10)

    def run(self, inbox, cycles=1):
        return Decoder().feed(b"".join(self.computer.cycle(inbox if cycle == 0 else b"") for cycle in range(cycles)))

    def close(self):
        self.computer.close()

    def active_model_crc(self):
        durable = self.computer.arena[: COMPUTER.itemsize].view(COMPUTER)[0]["durable"]
        start = durable["active"] * len(self.computer.bank) // 2 + MODEL_START
        return zlib.crc32(self.computer.bank[start : start + durable["model_length"][durable["active"]]])


def events(packets):
    return [(packet.label("event"), int(packet["value"])) for packet in packets if packet.kind == Kind.EVENT]


def final_orbits(packets):
    return [packet for packet in packets if packet.kind == Kind.ORBIT and packet["final"]]


OTHER_LAYOUTS = [
    {"tracks": 2},
    {"tracks": 9, "mixands": 3},
    {"satellite": 0},
    {"settings": replace(STORED_CONFIG.settings, store_capacity=24)},
]


@pytest.mark.parametrize("changes", [{}, *OTHER_LAYOUTS])
def test_a_store_keeps_its_models_and_its_command_counter_in_any_layout(tmp_path, changes):
    with closing(StoredFlight(tmp_path / "store", replace(STORED_CONFIG, **changes))) as flight:
        health = flight.packets[-1]
        assert [health[name] for name in ("model", "spare_model", "command_counter", "boots")] == [8, 7, 1024, 2]
        assert flight.active_model_crc() == 2935880535
        commander = Commander(KEY, 1023)
        assert events(flight.run(commander.command(Kind.ROLL_BACK))) == [("command_replayed", 1024)]
        assert events(flight.run(commander.command(Kind.ROLL_BACK))) == [("model_rolled_back", 7)]
        assert flight.active_model_crc() == 1444633353


@pytest.mark.parametrize("changes", OTHER_LAYOUTS)
def test_tracks_in_another_layout_are_dropped_with_one_event(tmp_path, changes):
    for expected in (["booted", "tracks_discarded"], ["booted"]):
        with closing(StoredFlight(tmp_path / "store", replace(STORED_CONFIG, **changes))) as flight:
            assert [name for name, _ in events(flight.packets)] == expected
            assert flight.packets[-1]["tracks"] == 0


def test_stored_tracks_give_their_orbits_unless_an_event_says_that_they_were_dropped(tmp_path):
    with closing(StoredFlight(tmp_path / "store", STORED_CONFIG)) as flight:
        orbits = final_orbits(flight.run(Commander(KEY, 1024).command(Kind.CLOSE_TRACKS), 50))
    kept = 0 if "tracks_discarded" in dict(events(flight.packets)) else 3
    assert dict(events(flight.packets))["booted"] == len(orbits) == kept
    for number, orbit in enumerate(sorted(orbits, key=lambda orbit: orbit["track"])):
        assert (orbit.label("status"), orbit["used"]) == ("ok", 100)
        assert chi_square(orbit, number) < 22.46


def test_a_recording_replays_to_the_orbits_that_it_holds():
    (header, store), *cycles = recording.read_pairs(RECORDING)
    computer = FlightComputer(FlightConfig.from_json(json.loads(header)["config"]), store)
    replayed = final_orbits(Decoder().feed(b"".join(computer.cycle(inbox) for inbox, _ in cycles)))
    recorded = final_orbits(Decoder().feed(b"".join(telemetry for _, telemetry in cycles)))
    assert len(recorded) == 2
    for new, old in zip(replayed, recorded, strict=True):
        assert (new.label("status"), new["model"], new["epoch_s"]) == ("ok", 8, old["epoch_s"])
        assert_same_gaussian(new["state"], covariance_of(new.fields), old["state"], covariance_of(old.fields))


def rewritten(path, config=(), **header_changes):
    """The recording with another header, and with telemetry in its first cycle that no computer would send."""
    (header, store), (inbox, _), *cycles = recording.read_pairs(RECORDING)
    header = json.loads(header) | header_changes
    header["config"].update(config)
    pieces = [json.dumps(header).encode(), store, inbox, b"other", *(piece for cycle in cycles for piece in cycle)]
    content = b"".join(len(piece).to_bytes(4, "little") + piece for piece in pieces)
    path.write_bytes(gzip.compress(b"SARCFLIT\1\0\0\0" + content))
    return path


@pytest.mark.parametrize("header", [{}, {"release": "0123456789abcdef"}])
def test_when_bytes_differ_the_message_says_that_another_release_made_them(shortarc, tmp_path, header):
    run = shortarc("fly", rewritten(tmp_path / "old", **header))
    assert run.code == 1 and "276 cycles" in run.out and "another release" in run.err


def test_a_difference_from_this_releases_own_recording_is_not_excused(shortarc, tmp_path):
    with (tmp_path / "new").open("wb") as stream:
        recording.Recorder(None, FlightConfig(), stream).close()
    ((header, _),) = recording.read_pairs(tmp_path / "new")
    run = shortarc("fly", rewritten(tmp_path / "changed", release=json.loads(header)["release"]))
    assert run.code == 1 and "another release" not in run.err


def test_an_old_recording_replays_though_its_budget_is_too_small_for_this_release(tmp_path):
    config = FlightConfig.from_json(json.loads(next(recording.read_pairs(RECORDING))[0])["config"])
    path = rewritten(tmp_path / "old", {"work_per_cycle": least_work(config.to_bytes()) - 1})
    assert recording.replay(path).cycles == 276
