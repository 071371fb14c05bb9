import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from firmware_sim.packets import Decoder, Kind

ROOT = Path(__file__).parents[4]
PAGE = (ROOT / "docs/tutorials/firmware.md").read_text()
TRUE_POSITION_KM = (-24523.4, 33603.2, -5663.5)  # of the example's object


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_its_commands_run_and_print_the_orbit(platform_for, tmp_path):
    platform_for("x86_64"), platform_for("cortex-m7")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = "\n".join([f'shortarc() {{ "{sys.executable}" -m ground "$@"; }}', *blocks("sh")])
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    run = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, input="", capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert "ld: warning" not in run.stderr
    printed = re.findall(r"^[xyz] +(\S+) \+/- (\S+) km$", run.stdout, re.MULTILINE)
    on_host, on_board = np.array(printed, float).reshape(2, 3, 2)
    np.testing.assert_allclose(on_board, on_host, atol=1)
    assert np.all(np.abs(on_host[:, 0] - TRUE_POSITION_KM) < 3 * on_host[:, 1])


def test_its_flight_task_compiles_and_has_enough_memory(platform_for, tmp_path):
    platform = platform_for("cortex-m7")
    (tmp_path / "task.c").write_text(blocks("c")[0] + TASK_DRIVER)
    command = platform.build("task", [tmp_path / "task.c"])
    run = subprocess.run(command, cwd=platform.folder, input=b"", capture_output=True, timeout=60, check=True)
    assert Kind.HOUSEKEEPING in [packet.kind for packet in Decoder().feed(run.stdout)]


TASK_DRIVER = """
#include "board.h"
size_t link_read(void *bytes, size_t room) { (void)bytes, (void)room; return 0; }
void link_write(const void *bytes, size_t count) { board_write(bytes, count); }
void kick_watchdog(void) {}
int main(void) {
    if (flight_start()) for (int cycle = 0; cycle < 10; cycle++) flight_cycle();
    return 0;
}
"""
