"""`shortarc solve` as a user runs it: a new process, from a CSV file to JSON."""

import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ground.simulation import Scenario, write_simulation
from tools.benchmarks.timing import best_seconds

FEW_TRACKS, MANY_TRACKS = 5, 2000


@dataclass(frozen=True)
class SolveTimings:
    small_file_s: float  # by the wall clock
    added_track_s: float  # CPU time, summed over the threads


def time_solve(scenario: Scenario, seed: int) -> SolveTimings:
    with tempfile.TemporaryDirectory() as folder:
        calls = {}
        for name, tracks in (("small", FEW_TRACKS), ("large", MANY_TRACKS)):
            path = Path(folder, f"{name}.csv")
            write_simulation(scenario, tracks, seed, path, Path(folder, "truth.csv"))
            calls[name] = partial(_solve, path, tracks)
        calls["small"]()  # fills the cache of compiled code
        cpu_s = best_seconds(calls, _children_cpu_s)
        wall_s = best_seconds({"small": calls["small"]}, time.perf_counter)
    return SolveTimings(wall_s["small"], (cpu_s["large"] - cpu_s["small"]) / (MANY_TRACKS - FEW_TRACKS))


def _solve(path: Path, tracks: int) -> None:
    command = [sys.executable, "-m", "ground", "solve", str(path), "--model", "geo-wdr", "--sigma", "2", "--json"]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode or done.stdout.count(b"\n") != tracks:
        raise SystemExit(f"solve did not answer for every track:\n{done.stderr.decode()}")


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
