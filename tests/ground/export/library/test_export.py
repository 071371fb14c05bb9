"""What needs no toolchain."""

import subprocess
import sys

import llvmlite.binding as llvm
import pytest

from ground.export.library import TARGETS, archive, build, write_library
from ground.export.library.entries import ENTRIES
from ground.export.library.lowering import lower
from ground.export.library.wrappers import RAISED
from onboard.compiler import cache


def stand_in(body="ret i32 0", globals_=""):
    """Bitcode with this in place of every compiled entry."""
    functions = [f'define i32 @"{entry.compiled_symbol}"(...) noinline {{\n{body}\n}}' for entry in ENTRIES]
    return llvm.parse_assembly("\n".join([globals_, *functions])).as_bitcode()


@pytest.mark.parametrize("target", TARGETS)
def test_only_libm_memory_functions_and_helpers_stay_undefined(lowered, target):
    symbols = archive.global_symbols(lowered(target))
    assert sorted(symbols.defined) == sorted(entry.symbol for entry in ENTRIES)
    assert "exp" in symbols.undefined
    assert archive.unprovided(lowered(target)) == []


@pytest.mark.parametrize(
    ("body", "named"),
    [("call ptr @malloc(i32 8)\ncall void @NRT_decref()\nret i32 0", "NRT_decref"), ("ret i32 1", RAISED)],
)
def test_the_export_fails_on_numba_s_runtime_or_an_exception_and_keeps_the_old_files(
    monkeypatch, tmp_path, body, named
):
    bitcode = stand_in(body, "declare ptr @malloc(i32)\ndeclare void @NRT_decref()")
    monkeypatch.setattr(build, "object_file", lambda target, sky: lower(bitcode, TARGETS[target], sky))
    (tmp_path / "libshortarc.a").write_text("older")
    with pytest.raises(RuntimeError, match=named):
        write_library(tmp_path, "cortex-m7")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]


def test_a_table_in_the_host_s_byte_order_is_refused_for_a_big_endian_target():
    bitcode = stand_in(globals_='@.const.array.data = constant [4 x i8] c"1234", align 4')
    lower(bitcode, TARGETS["cortex-m7"])
    with pytest.raises(RuntimeError, match="little-endian"):
        lower(bitcode, TARGETS["leon3"])


def test_the_command_needs_no_toolchain(lowered, shortarc, monkeypatch, tmp_path):
    lowered("cortex-m7")
    monkeypatch.setenv("PATH", "")
    assert shortarc("export", "--library", tmp_path / "new folder", "--target", "cortex-m7").code == 0
    assert lowered("cortex-m7") in (tmp_path / "new folder/libshortarc.a").read_bytes()
    header = (tmp_path / "new folder/shortarc.h").read_text("ascii")
    assert "-mfloat-abi=hard" in header
    assert "double state[6]; /* GCRF, km and km/s" in header


def test_a_wrong_target_or_folder_is_refused_by_name(shortarc, tmp_path):
    run = shortarc("export", "--library", tmp_path, "--target", "z80")
    assert run.code == 2
    assert "z80" in run.err and "cortex-m7" in run.err
    (tmp_path / "file").write_text("kept")
    run = shortarc("export", "--library", tmp_path / "file", "--target", "cortex-m7")
    assert run.code == 2
    assert "cannot be written" in run.err
    assert (tmp_path / "file").read_text() == "kept"


def test_a_damaged_cache_is_made_again(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    assert build._cached("code", lambda: b"first") == b"first"
    assert build._cached("code", lambda: b"second") == b"first"
    path = tmp_path / "library/code"
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    assert build._cached("code", lambda: b"third") == b"third"


def test_the_targets_can_be_listed_without_the_compiler():
    script = "import sys; from ground.export.library import TARGETS; sys.exit('llvmlite' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=build._HERE.parents[2], check=False).returncode == 0
