"""Time and memory of `shortarc solve` against the size of the file: python -m tools.file_sizes [MOST_ROWS]"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from ground.simulation import load_scenario, write_simulation
from tools.markdown import figure, publish, table

TRACKS_A_BLOCK = 60


def write_copies(sample: Path, path: Path, rows: int) -> int:
    """The sample's tracks over and over, under new names. Gives the rows written."""
    header, *lines = sample.read_bytes().splitlines(keepends=True)
    copies = max(round(rows / len(lines)), 1)
    with path.open("wb") as stream:
        stream.write(header)
        for copy in range(copies):
            stream.write((b"%d-" % copy).join([b"", *lines]))
    return copies * len(lines)


def solve(path: Path) -> tuple[float, float]:
    """Seconds of processor time, and the peak of memory in MB."""
    command = [sys.executable, "-m", "ground", "solve", str(path), "--json", "--cores", "1"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main(most_rows: int) -> None:
    results = []
    with tempfile.TemporaryDirectory() as name:
        sample, truth, path = (Path(name) / file for file in ("sample.csv", "truth.csv", "large.csv"))
        write_simulation(load_scenario("geo").narrowed((600, 1080), (1, 1)), TRACKS_A_BLOCK, 0, sample, truth)
        solve(sample)  # fills the cache of compiled code
        for wanted in (most_rows // 1000, most_rows // 100, most_rows // 10, most_rows):
            rows = write_copies(sample, path, wanted)
            results.append([f"{rows:,}", *map(figure, (path.stat().st_size / 1e6, *solve(path)))])
    publish("sizes", table(("rows", "file, MB", "processor time, s", "peak memory, MB"), results), None)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000_000)
