import shutil
import subprocess
from contextlib import closing

import pytest

from firmware_sim.board import Board, toolchain
from firmware_sim.board.process import ProcessStream
from firmware_sim.config import FlightConfig
from firmware_sim.errors import FlightError
from tools.library.footprint import CYCLE_BUDGET_INSTRUCTIONS


@pytest.fixture
def platform(platform_for):
    return platform_for("cortex-m7")


def test_fly_runs_on_the_board_as_on_the_host(platform, shortarc):
    command = ("fly", "geo", "--minutes", 0.7, "--fov", 20, "--faults", "all", "--json")
    on_host, on_board = (shortarc(*command, *more).records[-1] for more in ((), ("--board", "cortex-m7")))
    assert on_board["ok_solutions"] == on_host["ok_solutions"] > 0
    assert on_board["faults"] == on_host["faults"]
    assert 0 < on_board["most_instructions"] <= CYCLE_BUDGET_INSTRUCTIONS


def test_instructions_and_stack_are_counted_truly(platform, tmp_path):
    (tmp_path / "count.c").write_text("""
        #include "board.h"
        int main(void) {
            board_begin_measuring();
            __asm volatile("ldr r0, =3000000\\n 1: subs r0, #1\\n bne 1b" ::: "r0", "cc");
            __asm volatile("sub sp, #4000\\n push {r0}\\n add sp, #4004");
            board_end_measuring();
            return 0;
        }""")
    command = platform.build("count", [tmp_path / "count.c"])
    subprocess.run(command, cwd=platform.folder, input=b"", capture_output=True, timeout=60, check=True)
    (measured,) = toolchain.read_measurements(platform.folder / "count")
    assert 6_000_000 <= measured["instructions"] < 6_000_020
    assert 4004 <= measured["stack_bytes"] < 4100


def test_a_fault_on_the_board_is_reported_at_once(platform, tmp_path):
    (tmp_path / "fault.c").write_text("int main(void) { __builtin_trap(); }")
    stream = ProcessStream(platform.build("fault", [tmp_path / "fault.c"]), platform.folder)
    with closing(stream), pytest.raises(FlightError, match="has stopped"):
        stream.read(60)


def test_a_configuration_that_the_board_cannot_hold_is_refused(platform):
    with pytest.raises(FlightError, match="16 MiB"):
        Board(platform.folder, FlightConfig(model_slot_bytes=1 << 23))


@pytest.mark.parametrize(
    ("tool", "package"), [("arm-none-eabi-gcc", "gcc-arm-none-eabi"), ("qemu-system-arm", "qemu-system-arm")]
)
def test_a_missing_tool_is_named_with_its_package(shortarc, monkeypatch, tool, package):
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name: None if name == tool else which(name))
    run = shortarc("fly", "geo", "--minutes", 0.1, "--objects", 1, "--board", "cortex-m7")
    assert run.code == 2
    assert package in run.err.partition("apt-get install")[2]
