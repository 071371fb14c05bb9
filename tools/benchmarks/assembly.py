"""Counts the vector and scalar floating-point arithmetic in the machine code of the hot loops."""

import os
import platform
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

from numba.core.dispatcher import Dispatcher

from ground.evaluation.scoring import solve_simulation
from ground.simulation import load_scenario, simulate
from onboard import Stage, Tracker, load_model
from onboard.arena import push_many, solve_many

# On x86-64 a mnemonic ends in `pd` or `ps` if it works on a whole register, and in `sd` or `ss` if on one number.
_ARITHMETIC = re.compile(r"^\s+v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])[ds]\s(.*)$", re.MULTILINE)
_REGISTER_BITS = {"zmm": 512, "ymm": 256, "xmm": 128}


@dataclass(frozen=True)
class Instructions:
    vector: int
    scalar: int
    widest_bits: int  # of the vector instructions; 0 if there are none


def count_instructions(assembly: str) -> Instructions:
    found = _ARITHMETIC.findall(assembly)
    packed = [operands for kind, operands in found if kind == "p"]
    widths = (bits for name, bits in _REGISTER_BITS.items() if any(name in operands for operands in packed))
    return Instructions(len(packed), len(found) - len(packed), max(widths, default=0))


def hot_loops() -> dict[str, Instructions]:
    """numba keeps no assembly of cached code, so a new process compiles the estimator afresh."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return {}
    with patch.dict(os.environ, SHORTARC_CACHE="off"), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_compile_and_count).result()


def _compile_and_count() -> dict[str, Instructions]:
    simulation = simulate(load_scenario("geo"), 1, 0)
    solve_simulation(simulation, load_model("geo-wdr"), Stage.REFINED)
    Tracker().push_all(simulation.arcs[0])
    functions: dict[str, Any] = {
        f"`{value.py_func.__module__.removeprefix('onboard.')}.{value.py_func.__name__}`": value
        for name, module in list(sys.modules.items())
        if name.startswith("onboard.")
        for value in vars(module).values()
        if isinstance(value, Dispatcher) and hasattr(value, "callee") and _is_hot(value)
    }
    functions = dict(sorted(functions.items())) | {"all of a push": push_many, "all of a solve": solve_many}
    counts = {name: count_instructions(_assembly(function)) for name, function in functions.items()}
    return {name: count for name, count in counts.items() if count.vector + count.scalar}


def _is_hot(function: Any) -> bool:
    """Whether the estimator called it, and it is marked as a hot loop or uses explicit vectors."""
    source = function.py_func
    homes = {getattr(source.__globals__.get(name), "__module__", None) for name in source.__code__.co_names}
    meant_to_vectorise = "reassoc" in function.targetoptions["fastmath"] or "onboard.compiler.lanes" in homes
    return meant_to_vectorise and bool(function.callee.signatures)


def _assembly(function: Any) -> str:
    """With all that it calls. A callee has no machine code of its own, so it is compiled as an entry point."""
    if not function.signatures:
        function.compile(function.callee.signatures[0])
    return function.inspect_asm(function.signatures[0])
