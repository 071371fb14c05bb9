"""Runs a command of `shortarc` in this process."""

import io
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

TESTS = Path(__file__).parents[2] / "tests"
DATA = TESTS / "release" / "data"


def json_output(command: str, folder: Path = Path()) -> list[dict[str, Any]]:
    """What it prints with `--json`. In the command, {tests} and {data} stand for those folders, {out} for `folder`."""
    from ground.cli import main

    words = [word.format(tests=TESTS, data=DATA, out=folder) for word in shlex.split(command)]
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err, suppress(SystemExit):
        main([*words, "--json"])
    if not out.getvalue():
        raise RuntimeError(f"`shortarc {command}` printed nothing: {err.getvalue()}")
    return [json.loads(line) for line in out.getvalue().splitlines()]
