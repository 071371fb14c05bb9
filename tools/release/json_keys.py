"""The keys that each command prints with `--json`."""

from pathlib import Path
from typing import Any

from tools.release.running import json_output

QUICK_COMMANDS = (
    "evaluate geo-wdr geo --arcs 5 --cores 1",
    "fly geo --minutes 0.7 --fov 30 --faults lost --mixture --periapsis-min 36900 --apoapsis-max 48400",
    "fly {data}/recording-v1.gz",
    "identify {data}/doppler.csv --site 52,4.37,0 --tles {data}/launch.tle",
    "inspect geo-wdr",
    "inspect geo-gpr",
    "inspect {tests}/ground/radio/model-v1.sarc",
    "inspect {data}/region.csv",
    "inspect {data}/doppler.csv --site 52,4.37,0",
    "link {data}/region.csv --angles geometric",
    "predict {tests}/ground/products/orbits-v1.json --from 48,11,500",
    "predict {data}/region.csv --angles geometric --from 48,11,500 --mixture",
    "region {data}/region.csv --angles geometric --samples 2",
    "reproduce psiaki --quick",
    "simulate geo --arcs 2 --cores 1 -o {out}/arcs.csv",
    "simulate {tests}/ground/radio/cluster-v1.toml -o {out}/heard.csv",
    "solve {data}/region.csv --angles geometric --mixture",
    "solve {data}/doppler.csv --model {tests}/ground/radio/model-v1.sarc",
    "solve {data}/doppler.csv --site 52,4.37,0 --tle {data}/launch.tle",
    "train geo --arcs 400 --iterations 3 --budget 4096 --cores 1 -o {out}/model.sarc",
    "train {tests}/ground/radio/cluster-v1.toml --arcs 100 -o {out}/model.sarc",
)
DEMO = "demo -o {out}"  # slow, so the demo's own test checks its keys


def key_paths(value: Any) -> set[str]:
    """Every key at any depth, as `mixture.weight`. A list has the keys of all its items."""
    if isinstance(value, list):
        return set().union(*map(key_paths, value))
    if isinstance(value, dict):
        return {*value, *(f"{key}.{path}" for key, item in value.items() for path in key_paths(item))}
    return set()


def keys_of_command(command: str, folder: Path) -> set[str]:
    return key_paths(json_output(command, folder))
