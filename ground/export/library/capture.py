"""Run as a program: writes numba's LLVM bitcode for every entry to a file, before any optimisation.

Optimised IR has the host's offsets baked in, and gives wrong numbers on a 32-bit target without a word. This needs a
process of its own because it leaves numba unable to run what it compiles: to save minutes, it neither links each
callee into every caller nor makes machine code.
"""

import gc
import re
import sys
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, cpu, types

from ground.export.library import short_ranges
from ground.export.library.entries import ENTRIES, FlightMemory, Number, Parameter, Pointer

_BYTES = types.Array(types.uint8, 1, "C")


def _numba_types(parameter: Parameter) -> list[Any]:
    if isinstance(parameter, Number):
        return [types.float64 if parameter.c_type == "double" else types.int64]
    if isinstance(parameter, Pointer) and not parameter.as_bytes:
        return [numba.from_dtype(parameter.record)]
    return [_BYTES] * (len(parameter.spans) if isinstance(parameter, FlightMemory) else 1)


def _divert_numba() -> list[llvm.ModuleRef]:
    """From now on, each function that numba lowers goes into the list and no further."""
    modules = []

    def collect(library: Any, module: llvm.ModuleRef) -> None:
        if library.name != "nrt":  # left out, so that any use of numba's runtime shows as an undefined symbol
            modules.append(module)

    patches = (
        (codegen.JITCodeLibrary, "add_llvm_module", collect),
        (codegen.JITCodeLibrary, "finalize", lambda library: setattr(library, "_finalized", True)),
        (cpu.CPUContext, "create_cpython_wrapper", lambda *_, **__: None),
        (cpu.CPUContext, "create_cfunc_wrapper", lambda *_, **__: None),
        (cpu.CPUContext, "get_executable", lambda *_: [].clear),  # numba wants a built-in of its own for each
    )
    for owner, name, replacement in patches:
        setattr(owner, name, replacement)
    return modules


def _readable(name: str) -> str:
    """`onboard.tracks.track.push` for its mangled name, for link maps and debuggers. LLVM numbers those that clash."""
    parts, rest = [], name.removeprefix("_ZN")
    while length := re.match(r"\d+", rest):
        stop = length.end() + int(length[0])
        parts.append(rest[length.end() : stop])
        rest = rest[stop:]
    return ".".join(parts) or name


def capture() -> bytes:
    short_ranges.install()
    modules, names = _divert_numba(), {}
    for entry in ENTRIES:
        signature = tuple(part for parameter in entry.parameters for part in _numba_types(parameter))
        entry.function.compile(signature)
        result = entry.function.overloads[signature]
        if result.signature.return_type != types.int64:
            raise TypeError(f"{entry.symbol} returns {result.signature.return_type}, and its wrapper expects int64")
        names[result.fndesc.mangled_name] = entry.compiled_symbol
    whole = modules.pop()
    for module in modules:
        whole.link_in(module)
    for function in whole.functions:
        function.name = names.get(function.name) or _readable(function.name)
    return whole.as_bitcode()


if __name__ == "__main__":
    gc.disable()  # searching numba's heap for cycles takes a quarter of the time
    Path(sys.argv[1]).write_bytes(capture())
