"""Writes `shortarc.h` from the records, enums and docstrings of `onboard`, so that it cannot disagree with them."""

import inspect
import re
import textwrap
from enum import IntEnum
from pathlib import Path
from string import Template
from types import ModuleType

import numpy as np

from firmware_sim.config import FlightConfig
from ground.export.library.build import source_digest
from ground.export.library.entries import ENTRIES, Entry, Number, Parameter, Span
from ground.export.library.targets import TARGETS
from onboard import records
from onboard.c_interface import ARENA, Error
from onboard.estimator.workspace import ROW_BYTES, WORKSPACE_HEADER_BYTES
from onboard.flight import codec, computer, state
from onboard.inference.loader import LoadStatus
from onboard.tracks.points import POINT_BYTES
from onboard.tracks.track import TRACK_HEADER_BYTES

_WIDTH = 120
_C_TYPES = {"f8": "double", "i8": "int64_t", "i4": "int32_t", "u1": "uint8_t"}
_NESTED = {records.SETTINGS: "shortarc_settings"}
_TO_ASCII = str.maketrans({"σ": " sigma", "−": "-", "–": "-", "×": "x", "²": "^2", "`": None})


def header(target: str, sky: bool = True) -> str:
    flags = " ".join(TARGETS[target].gcc_flags)
    text = Template(Path(__file__).with_name("shortarc.h.in").read_text(encoding="utf-8")).substitute(
        target=f"{target}: {TARGETS[target].description}" + (f".\n * Compile and link with {flags}" if flags else ""),
        parts="" if sky else "\n * It was made without sky models, and refuses them as SHORTARC_LOAD_UNKNOWN_KIND.",
        digest=source_digest(),
        error=_enum(Error, "error", "ERROR"),
        stage=_enum(records.Stage, "stage", "STAGE"),
        status=_enum(records.Status, "status", "STATUS"),
        push_result=_enum(records.PushResult, "push_result", "PUSH"),
        unstated=_enum(records.Unstated, "unstated", "UNSTATED"),
        load_status=_enum(LoadStatus, "load_status", "LOAD"),
        boot_error=_enum(computer.BootError, "boot_error", "BOOT"),
        settings=_struct(records, "SETTINGS", "settings"),
        sample=_struct(records, "SAMPLE", "sample"),
        solution=_struct(records, "SOLUTION", "solution"),
        mixture=_struct(records, "MODES", "mixture"),
        flight_config=_struct(state, "CONFIG", "flight_config"),
        flight_defaults=" \\\n    ".join(
            textwrap.wrap(_initialiser(FlightConfig().to_bytes().view(state.CONFIG)[0]), 110)
        ),
        arena_bytes=_arena_bytes(),
        stalled=computer.STALLED,
        watchdog_cycles=computer.WATCHDOG_CYCLES,
        outbox_bytes=codec.BUFFER_BYTES,
        estimator_functions="\n\n".join(_prototype(entry) for entry in ENTRIES if not entry.is_for_flight),
        flight_functions="\n\n".join(_prototype(entry) for entry in ENTRIES if entry.is_for_flight),
    )
    return text.translate(_TO_ASCII).encode("ascii", "replace").decode()  # some embedded compilers take nothing else


def _arena_bytes() -> str:
    shared = f"{ARENA.itemsize + WORKSPACE_HEADER_BYTES}u + {ROW_BYTES}u * (track_points)"
    return f"({shared} + (tracks) * ({TRACK_HEADER_BYTES + POINT_BYTES}u + {POINT_BYTES}u * (track_points)))"


def _remark(source: str, line_start: str) -> str:
    """The comment on the line of Python that starts so, as C."""
    found = re.search(rf"^\s*{re.escape(line_start)}.*?  # (.*)$", source, re.MULTILINE)
    return f" /* {found[1]} */" if found else ""


def _enum(values: type[IntEnum], name: str, prefix: str) -> str:
    source = inspect.getsource(values)
    rows = [f"    SHORTARC_{prefix}_{item.name} = {item.value},{_remark(source, item.name + ' =')}" for item in values]
    return "\n".join([f"enum shortarc_{name} {{", *rows, "};"])


def _struct(module: ModuleType, constant: str, name: str) -> str:
    record = getattr(module, constant)
    source = inspect.getsource(module).partition(f"\n{constant} = layout(")[2].partition("\n)")[0]
    rows = []
    for field in record.names:
        item, sizes = record[field].base, "".join(f"[{size}]" for size in record[field].shape)
        c_type = _NESTED[item] if item.names else _C_TYPES[item.str[1:]]
        rows.append(f"    {c_type} {field}{sizes};" + _remark(source, f'("{field}",'))
    check = f"SHORTARC_CHECK_SIZE(shortarc_{name}, {record.itemsize});"
    return "\n".join([f"typedef struct shortarc_{name} {{", *rows, f"}} shortarc_{name};", check])


def _initialiser(value: np.void | np.ndarray | np.number) -> str:
    """By position, which C++ takes too."""
    if value.dtype.names:
        return "{" + ", ".join(_initialiser(value[field]) for field in value.dtype.names) + "}"  # type: ignore[index]
    if isinstance(value, np.ndarray):
        return "{" + (", ".join(map(_initialiser, value)) if value.any() else "0") + "}"
    return repr(value.item())


def _prototype(entry: Entry) -> str:
    paragraphs = (inspect.getdoc(entry.function.py_func) or "").split("\n\n")
    lines = "\n\n".join(textwrap.fill(paragraph, _WIDTH - 6) for paragraph in paragraphs).splitlines()
    comment = "/* " + "\n".join(f" * {line}".rstrip() for line in lines)[3:] + " */"
    start = f"{entry.returns} {entry.symbol}("
    declarations = [declaration.replace(" ", "~") for given in entry.parameters for declaration in _declare(given)]
    signature = textwrap.fill(start + ", ".join(declarations) + ");", _WIDTH, subsequent_indent=" " * len(start))
    return f"{comment}\n{signature.replace('~', ' ')}"


def _declare(parameter: Parameter) -> list[str]:
    if isinstance(parameter, Number):
        return [f"{parameter.c_type} {parameter.name}"]
    size = [f"size_t {parameter.name}_bytes"] if isinstance(parameter, Span) else []
    return [f"{parameter.c_type} *{parameter.name}", *size]
