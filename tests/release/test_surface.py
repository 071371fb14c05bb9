"""All that the first release offered is still offered. `python -m tools.release` recorded it."""

import json

import pytest

from tools.release import json_keys, surface
from tools.release.comparison import breaches
from tools.release.running import DATA

RELEASED = json.loads((DATA / "surface-v1.json").read_text("utf-8"))
RELEASED_KEYS = json.loads((DATA / "json-keys-v1.json").read_text("utf-8"))
WIDENED = [  # on purpose, as docs/compatibility.md says
    "signature firmware_sim.config.FlightConfig: the default of max_rate_deg_s was 0.05, and is 3.0",
    "signature shortarc serve: the default of --max-rate was 0.05, and is 3.0",
]


def test_released_names_signatures_flags_packets_and_c_are_kept():
    modules = [name.removeprefix("module ") for name in RELEASED if name.startswith("module ")]
    current = surface.python_facts(modules) | surface.flag_facts() | surface.packet_facts() | surface.c_facts()
    assert breaches(RELEASED, current) == WIDENED


@pytest.mark.parametrize("command", [command for command in RELEASED_KEYS if command != json_keys.DEMO])
def test_released_json_keys_are_kept(command, tmp_path):
    assert set(RELEASED_KEYS[command]) - json_keys.keys_of_command(command, tmp_path) == set()


def test_every_released_command_with_json_has_its_keys_recorded():
    with_json = {name.split()[2] for name in RELEASED if name.startswith("flag ") and name.endswith(" --json")}
    assert with_json == {command.split()[0] for command in RELEASED_KEYS}
