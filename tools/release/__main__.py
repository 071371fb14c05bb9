"""Writes the snapshots of `tests/release` from a checkout of the release: python -m tools.release CHECKOUT"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from tools.release import json_keys, surface, values
from tools.release.running import DATA


def _write(name: str, entries: dict[str, Any]) -> None:
    """An entry a line, so that a difference is easy to read."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (DATA / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    print(f"wrote {len(entries):,} entries to {DATA / name}")


def main(checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    modules = surface.modules_with_all(checkout)
    facts = surface.python_facts(modules) | surface.flag_facts() | surface.packet_facts() | surface.c_facts()
    _write("surface-v1.json", facts)
    keys = {}
    for command in (*json_keys.QUICK_COMMANDS, json_keys.DEMO):
        print(f"shortarc {command}")
        with tempfile.TemporaryDirectory() as folder:
            keys[command] = sorted(json_keys.keys_of_command(command, Path(folder)))
    _write("json-keys-v1.json", keys)
    _write("values-v1.json", {name: compute() for name, compute in (values.ORBITS | values.NUMBERS).items()})


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "onboard", "__init__.py").is_file():
        sys.exit("Name a checkout of the release: python -m tools.release CHECKOUT")
    main(Path(sys.argv[1]).resolve())
