"""Runs every command of docs/tutorials/bench.md, in order. What the page shows as output must appear, numbers aside."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.firmware_sim.wires import null_modem

ROOT = Path(__file__).parents[3]
PORT = "5800"


def steps():
    for block in re.findall(r"```console\n(.*?)```", (ROOT / "docs/tutorials/bench.md").read_text(), re.DOTALL):
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            command, *shown = step.splitlines()
            yield command, [line for line in shown if line.strip() != "..."]


def shape(text):
    return re.sub(r"\d[\d,.]*", "N", " ".join(text.split()))


def test_every_command_works_and_prints_what_the_page_shows(shortarc, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    port, server = None, None
    with ExitStack() as stack:
        devices = stack.enter_context(null_modem())
        for command, shown in steps():
            command = command.replace("/dev/ttyUSB0", devices[0]).replace("/dev/ttyUSB1", devices[1])
            words = shlex.split(command.replace(PORT, "0" if command.endswith("&") else str(port)))
            if words[-1] == "&":
                server = subprocess.Popen(
                    [sys.executable, "-m", "ground", *words[1:-1]], stdout=subprocess.PIPE, text=True
                )
                stack.enter_context(server)
                stack.callback(server.kill)
                printed = server.stdout.readline()
                port = re.search(r"(\d+), in", printed)[1]
            elif words[0] == "kill":
                server.kill() if "-9" in words else server.terminate()
                assert server.wait(60) == (-9 if "-9" in words else 0)
            elif words[0] == "shortarc":
                run = shortarc(*words[1:])
                assert run.code == 0, run.err
                printed = run.out
            else:
                command = command.replace(PORT, str(port)).replace("python", shlex.quote(sys.executable), 1)
                printed = subprocess.run(command, shell=True, check=True, capture_output=True, text=True).stdout
            for line in shown:
                assert shape(line.replace("/dev/ttyUSB0", devices[0])) in shape(printed), command
            if "examples/bench.py" in command:
                assert "status 0" in printed and abs(int(re.findall(r"(\d+) km", printed)[-1]) - 42164) < 500
    assert len((ROOT / "examples/bench.py").read_text().splitlines()) <= 30
