"""The snapshot's comparison, on small surfaces that are edited as a developer might edit the real one."""

import importlib.util
import sys
from dataclasses import replace

import pytest
import typer

from onboard.flight import packets
from tools.release import surface
from tools.release.comparison import breaches
from tools.release.json_keys import key_paths

MODULE = """
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import Annotated, NamedTuple
import numpy as np
import typer

__all__ = ["LIMIT", "NAMES", "ROW", "Colour", "Options", "Pair", "Refusal", "solve"]
LIMIT = 3
NAMES = ("tai", "utc")
ROW = np.dtype([("time", "f8"), ("count", "i4")])

class Colour(IntEnum):
    RED = 1

class Pair(NamedTuple):
    low: float

class Refusal(ValueError):
    def __init__(self, cause):
        self.cause = cause

@dataclass(frozen=True)
class Options:
    size: int = 1
    names: list = field(default_factory=list)
    def scaled(self, factor): ...

def solve(arc, model, options=Options(), *, threads=1): ...

class Form(StrEnum):
    CSV = "csv"

def command(file: str, seed: Annotated[int, typer.Option("--seed", "-s")] = 0, form: Form = Form.CSV): ...
"""

HEADER = """
#define SHORTARC_STALLED (-1)
#define SHORTARC_BYTES(tracks) \\
    (8u * (tracks))
enum shortarc_status {
    SHORTARC_OK = 0, /* fine */
};
typedef struct shortarc_settings {
    double bias; /* one; sigma */
    double noise[4];
} shortarc_settings;
typedef struct shortarc_config {
    shortarc_settings settings;
    int64_t tracks;
} shortarc_config;
int shortarc_push(void *arena,
                  int track);
"""


@pytest.fixture
def breaches_of(tmp_path, monkeypatch):
    def facts(text, file_name):
        (tmp_path / file_name).write_text(text)
        spec = importlib.util.spec_from_file_location("small", tmp_path / file_name)
        monkeypatch.setitem(sys.modules, "small", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        app = typer.Typer(add_completion=False)
        app.command()(module.command)
        return surface.python_facts(["small"]) | dict(surface.describe_command("run", typer.main.get_command(app)))

    def edited(old, new):
        if old in HEADER:
            return breaches(*(dict(surface.describe_header(text)) for text in (HEADER, HEADER.replace(old, new))))
        assert old in MODULE
        return breaches(facts(MODULE, "before.py"), facts(MODULE.replace(old, new), "after.py"))

    return edited


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"solve"]', '"solve", "Form"]'),
        ('"utc")', '"utc", "gps")'),
        ('"i4")]', '"i4"), ("more", "f8")]'),
        ("RED = 1", "RED = 1; BLUE = 2"),
        ("=list)", "=list)\n    more: int = 0"),
        ("Options(), *", "Options(), more=0, *"),
        ("threads=1", "more=0, threads=1"),
        ("*, threads", "threads"),
        ("arc, model", "arc, model=None"),
        ('CSV = "csv"', 'CSV = "csv"; XML = "xml"'),
        ("file: str,", "path: str, more: bool = False,"),
        ("noise[4];", "noise[4]; double more;"),
        ("= 0, /*", "= 0, SHORTARC_MORE = 1, /*"),
        ("8u", "16u"),
    ],
)
def test_an_addition_passes(breaches_of, old, new):
    assert breaches_of(old, new) == []


@pytest.mark.parametrize(
    ("old", "new", "breach"),
    [
        (', "solve"]', "]", "small.solve is gone"),
        ("LIMIT = 3", "LIMIT = 4", "LIMIT was 3"),
        ('"utc"', '"gps"', "['utc'] is gone"),
        ('"f8"), (', '"f8"), ("more", "f8"), (', "ROW was"),
        ('"i4"', '"i8"', "ROW was"),
        ("RED = 1", "RED = 2", "RED was 1"),
        ("low: float", "low: float; high: float = 0", "_fields was"),
        ("(ValueError)", "(Exception)", "(ValueError) is gone"),
        ("self.cause =", "self.reason =", "cause is gone"),
        ("size: int = 1", "more: int = 0; size: int = 1", "size has moved"),
        ("size: int = 1", "size: int = 2", "default of size was 1"),
        ("=list)", "=tuple)", "default of names was []"),
        ("def scaled", "def grown", "scaled is gone"),
        ("factor)", "factor, more)", "more is new"),
        ("arc, model", "model, arc", "arc has moved"),
        ("arc, model", "track, model", "arc is gone"),
        ("arc, model", "arc, /, model", "arc was positional_or_keyword"),
        ("=Options()", "=Options(2)", "default of options"),
        ("threads=1", "threads", "default of threads was 1, and is gone"),
        (', "-s"', "", "-s is gone"),
        ("[int,", "[bool,", "--seed was int"),
        (")] = 0", ")] = 1", "default of --seed"),
        ('"csv"', '"tsv"', "--form csv is gone"),
        ("file: str,", "file: str, more: str,", "#2 is new"),
        ("double bias;", "double bias; double more;", "shortarc_settings was"),
        ("noise[4]", "noise[5]", "shortarc_settings was"),
        ("int64_t tracks;", "", "shortarc_config was"),
        ("OK = 0", "OK = 1", "SHORTARC_OK was 0"),
        ("int track)", "int track, int more)", "shortarc_push was"),
        ("int shortarc_push", "int shortarc_add", "shortarc_push is gone"),
        ("(-1)", "(-2)", "SHORTARC_STALLED was"),
        ("BYTES(tracks)", "BYTES(tracks, more)", "SHORTARC_BYTES was"),
    ],
)
def test_a_removal_or_a_change_fails(breaches_of, old, new, breach):
    assert breach in "\n".join(breaches_of(old, new))


def test_a_packet_may_be_added_but_may_not_grow(monkeypatch):
    released, (*others, last) = surface.packet_facts(), packets.DEFINITIONS
    monkeypatch.setattr(packets, "DEFINITIONS", others)
    assert breaches(surface.packet_facts(), released) == []
    grown = replace(last, fields=(*last.fields, packets.Field("more", "u1", "")))
    monkeypatch.setattr(packets, "DEFINITIONS", (*others, grown))
    (breach,) = breaches(released, surface.packet_facts())
    assert breach.startswith(f"packet {last.name} was")


def test_json_keys_are_found_at_any_depth():
    assert key_paths([{"a": None, "b": [{"c": 1}]}, {"a": {"d": []}}]) == {"a", "a.d", "b", "b.c"}
