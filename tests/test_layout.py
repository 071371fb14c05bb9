"""The rules that hold the three packages apart."""

import ast
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(package):
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, node, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield path, node, "." * node.level + (node.module or "")


def packages_used_by(package):
    return {name.partition(".")[0] for _, _, name in imports(package)} - sys.stdlib_module_names


def test_onboard_needs_only_numpy_and_numba():
    assert packages_used_by("onboard") == {"onboard", "numpy", "numba", "llvmlite"}


@pytest.mark.parametrize(("package", "above"), [("firmware_sim", {"ground", "tools"}), ("ground", {"tools"})])
def test_imports_point_one_way(package, above):
    assert "onboard" in packages_used_by(package)
    assert not packages_used_by(package) & above


def test_onboard_imports_itself_only_in_the_form_that_its_cache_follows():
    own = [(path, node, name) for path, node, name in imports("onboard") if name.partition(".")[0] in ("onboard", "")]
    assert len(own) > 100
    for path, node, name in own:
        assert isinstance(node, ast.ImportFrom) and node.col_offset == 0, path
        assert ROOT.joinpath(*name.split(".")).with_suffix(".py").is_file(), (path, name)


def test_the_simulator_shares_no_dynamics_with_the_estimator():
    shared = {name for _, _, name in imports("ground/simulation") if name.startswith("onboard")}
    assert shared <= {"onboard.constants", "onboard.records"}


def test_help_loads_no_heavy_library():
    code = "import sys\nfrom ground.cli import main\ntry: main(['--help'])\nfinally: print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout.split()
    assert "solve" in words
    assert not {"numba", "scipy", "matplotlib", "onnx"} & set(words)


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['typer'] = None\nfrom ground.cli import main\nmain(['demo'])"
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 2
    assert "pip install '.[ground]'" in result.stderr


def test_the_wheel_has_every_file_of_the_packages(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = [path for package in ("onboard", "firmware_sim", "ground") for path in (ROOT / package).rglob("*.*")]
    needed = {path.relative_to(ROOT).as_posix() for path in files if path.suffix != ".pyc"}
    assert "onboard/models/geo-wdr.sarc" in needed
    assert needed <= packed
