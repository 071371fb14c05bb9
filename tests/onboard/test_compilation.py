import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import NumbaError

import onboard
from onboard.compiler.jit import compiled

CALLER = "from onboard.maths.elements import inverse_axis; print(inverse_axis((4.0, 0.0, 0.0), (0.0, 0.0, 0.0)))"


def run(code, folder, **environment):
    kept = {name: value for name, value in os.environ.items() if name not in ("SHORTARC_CACHE", "XDG_CACHE_HOME")}
    environment = kept | {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONPATH": str(folder)} | environment
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True, check=True
    ).stdout


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(Path(onboard.__file__).parent, tmp_path / "onboard", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_the_cache_is_used_survives_damage_and_notices_a_callee_in_another_file(copy):
    cache, code = copy / "cache", CALLER + "; print(len(inverse_axis.stats.cache_hits))"
    assert run(code, copy, SHORTARC_CACHE=str(cache)).split() == ["0.5", "0"]
    assert run(code, copy, SHORTARC_CACHE=str(cache)).split() == ["0.5", "1"]
    for file in cache.glob("*/*"):
        file.write_bytes(file.read_bytes()[:-9])
    assert run(code, copy, SHORTARC_CACHE=str(cache)).split() == ["0.5", "0"]
    vectors = copy / "onboard" / "maths" / "vectors.py"
    vectors.write_text(vectors.read_text().replace("return math.sqrt(dot(a, a))", "return 2.0 * math.sqrt(dot(a, a))"))
    assert run(code, copy, SHORTARC_CACHE=str(cache)).split() == ["0.25", "0"]


def test_it_runs_with_nowhere_to_keep_a_cache(copy):
    (copy / "home").write_text("a file, so that not even root can make a folder in it")
    before = set(copy.rglob("*"))
    assert run(CALLER, copy, HOME=str(copy / "home")).split() == ["0.5"]
    assert set(copy.rglob("*")) == before


def test_code_that_would_allocate_does_not_compile():
    with pytest.raises((NumbaError, RuntimeError), match="NRT"):
        compiled(lambda count: np.zeros(count).sum())(3)


def test_pushing_and_solving_allocate_nothing(plain, tmp_path):
    np.save(tmp_path / "samples.npy", plain.samples(plain.geo, plain.watcher, plain.long_s, seed=1))
    code = f"""
import numba, numpy as np
from numba.core.runtime import rtsys
from onboard import Stage, Tracker, load_model
samples = np.load({str(tmp_path / "samples.npy")!r})
allocating = numba.njit(lambda: np.zeros(3))
allocating()
trackers = [Tracker(), Tracker(load_model("geo-wdr")), Tracker(load_model("geo-gpr"))]
before = rtsys.get_allocation_stats().alloc
for tracker in trackers:
    for sample in samples:
        tracker.push(*sample)
    statuses = [tracker.solve(stage).at(5000.0).status for stage in Stage]
    print(statuses[-1].label)
print(rtsys.get_allocation_stats().alloc - before)
allocating()
print(rtsys.get_allocation_stats().alloc > before)
"""
    result = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(onboard.__file__).parents[1],
        env=os.environ | {"NUMBA_NRT_STATS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert result.stdout.split() == ["ok", "ok", "ok", "0", "True"]
