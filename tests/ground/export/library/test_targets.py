"""Each target's library, called from C and compared with the host."""

import subprocess
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from firmware_sim.config import FlightConfig
from ground.evaluation.scoring import matching_settings, solve_simulation
from ground.export.artifact import ModelParts, pack
from ground.export.header import write_header
from ground.export.library import TARGETS
from ground.flight import FlyOptions, fly
from ground.simulation import load_scenario, simulate
from onboard import Model, ModelError, Settings, Stage, Status, load_model
from onboard.inference.artifact import CHECKSUM_START, HEADER, InputMap, Kernel, OutputMap
from onboard.inference.loader import LoadStatus
from tools.library.agreement import compare_flight, compare_solutions, recorded_config

every_target = pytest.mark.parametrize("target", TARGETS)
KEY = bytes(range(32))


@pytest.fixture(scope="module")
def simulation():
    return simulate(load_scenario("geo"), 40, seed=6)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """With signed commands, an upload, tracklets and faults."""
    path = tmp_path_factory.mktemp("flight") / "recording"
    options = FlyOptions(config=FlightConfig(tracks=8, key=KEY), faults="all", record=path)
    flight = fly("geo", load_model("geo-wdr"), options, minutes=0.7, sensor={"field_of_view_deg": 20}, crosslink=True)
    assert flight.summary()["ok_solutions"] > 0
    return path


@every_target
@pytest.mark.parametrize(
    ("name", "stage"), [("geo-wdr", Stage.LEARNED), ("geo-gpr", Stage.REFINED), (None, Stage.REFINED)]
)
def test_orbits_agree_with_the_host(platform_for, simulation, target, name, stage):
    model = name and load_model(name)
    host = solve_simulation(simulation, model, stage)
    solved = platform_for(target).solve(
        simulation.arcs, bytes(model or b""), stage, matching_settings(simulation.scenario)
    )
    assert solved.load_statuses == [LoadStatus.OK, LoadStatus.OK]
    assert np.mean(host["status"] == Status.OK) > 0.3
    assert compare_solutions(host, solved.solutions).holds


@every_target
@pytest.mark.parametrize("name", ["sky-wdr", "sky-gpr"])
def test_a_sky_model_agrees_with_the_host(platform_for, target, name):
    passes, model = simulate(load_scenario("sky"), 30, seed=6, duration_s=(3, 120)), load_model(name)
    solved = platform_for(target).solve(passes.arcs, bytes(model), Stage.REFINED, Settings())
    assert solved.load_statuses == [LoadStatus.OK, LoadStatus.OK]
    assert np.mean(solved.solutions["status"] == Status.OK) > 0.8
    assert compare_solutions(solve_simulation(passes, model, Stage.REFINED), solved.solutions).holds


def test_the_comparison_sees_a_shift_a_missing_state_and_another_status(simulation):
    host = solve_simulation(simulation, load_model("geo-wdr"), Stage.LEARNED)
    shifted, missing, doubted = host.copy(), host.copy(), host.copy()
    shifted["state"][3, 4] += 0.02 * np.sqrt(host["covariance"][3, 4, 4])
    missing["state"][3] = np.nan
    doubted["status"][3] = Status.AMBIGUOUS
    assert [compare_solutions(host, each).holds for each in (host, shifted, missing, doubted)] == [True] + [False] * 3


@every_target
def test_a_flight_sends_the_host_s_packets(platform_for, recording, target):
    with closing(platform_for(target).computer(recorded_config(recording, KEY))) as computer:
        agreement = compare_flight(recording, computer)
    assert agreement.count > 50
    assert agreement.holds


def test_the_comparison_sees_a_computer_with_another_key(platform_for, recording):
    with closing(platform_for("x86_64").computer(recorded_config(recording, KEY[::-1]))) as computer:
        assert compare_flight(recording, computer).unlike > 0


@every_target
def test_misuse_from_c_is_refused(platform_for, target):
    platform, one = platform_for(target), np.ones((1, 1))
    plain = ModelParts(InputMap.ANGLE_PAIRS, Kernel.CAUCHY, OutputMap.DIRECT, one, one, one[None], one[None], one)
    write_header(pack(plain), platform.folder / "other.h")
    write_header(load_model("geo-wdr"), platform.folder / "wdr.h")
    command = platform.build("refusals", [Path(__file__).with_name("refusals.c"), "-std=c11"])
    run = subprocess.run(command, cwd=platform.folder, input="", capture_output=True, text=True, timeout=60, check=True)
    assert run.stdout == "checked\n"


def damaged_models():
    content = bytes(load_model("geo-wdr"))

    def changed(field, value, index=()):
        header = np.frombuffer(content, HEADER, 1).copy()
        header[field][0, *index] = value
        header["checksum"] = zlib.crc32((header.tobytes() + content[HEADER.itemsize :])[CHECKSUM_START:])
        return header.tobytes() + content[HEADER.itemsize :]

    yield from (content[:10], content[:-8], content + bytes(8), b"CRAS" + content[4:], content[:-1] + b"\xff")
    yield from (
        changed("version", 2),
        changed("version", 3),
        changed("version", 256),
        changed("kernel", 9),
        changed("real_bytes", 3),
    )
    yield from (changed("section_offset", 0, [2]), changed("section_offset", 2**32 - 8, [2]))
    yield changed("section_bytes", 2**32 - 8, [3])


@pytest.mark.parametrize("target", ["cortex-m7", "leon3"])
def test_a_damaged_model_gets_the_host_s_verdict(platform_for, simulation, target):
    for content in damaged_models():
        with pytest.raises(ModelError) as refusal:
            Model(content)
        solved = platform_for(target).solve(simulation.arcs.select([0]), content, Stage.LEARNED, Settings())
        assert solved.load_statuses == [refusal.value.status] * 2
        assert solved.solutions["status"][0] == Status.NO_MODEL
