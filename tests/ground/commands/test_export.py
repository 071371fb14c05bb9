import shutil
import subprocess

import pytest

from onboard import load_model


def test_the_artifact_is_the_models_bytes(shortarc, tmp_path):
    assert shortarc("export", "geo-wdr", "--artifact", tmp_path / "up" / "load.sarc").code == 0
    assert (tmp_path / "up" / "load.sarc").read_bytes() == bytes(load_model("geo-wdr"))


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_header_compiles_to_the_same_aligned_bytes(shortarc, tmp_path):
    assert shortarc("export", "geo-wdr", "--header", tmp_path / "2 My-Model.h").code == 0
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "2 My-Model.h"\n#include "2 My-Model.h"\n'
        "int main(void) { fwrite(shortarc_2_my_model, 1, SHORTARC_2_MY_MODEL_BYTES, stdout);"
        " return (uintptr_t)shortarc_2_my_model % 8; }"
    )
    subprocess.run(["gcc", "-std=c11", "-Wall", "-Wextra", "-Werror", "-pedantic", "main.c"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"]) == bytes(load_model("geo-wdr"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["geo-wdr"], "nothing to export"),
        (["--header", "a.h"], "name the model"),
        (["--library", "built"], "--target"),
        (["--library", "built", "--target", "z80"], "cortex-m7"),
        (["geo-wdr", "--header", "a", "--onnx", "a"], "named twice"),
        (["cut.sarc", "--artifact", "a.sarc"], "truncated"),
    ],
)
def test_a_wrong_request_is_refused_with_the_cause(shortarc, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cut.sarc").write_bytes(bytes(load_model("geo-wdr"))[:999])
    run = shortarc("export", *arguments)
    assert (run.code, [path.name for path in tmp_path.iterdir()]) == (2, ["cut.sarc"])
    assert cause in run.err
