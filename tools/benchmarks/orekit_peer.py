"""Compiles OrekitPeer.java and runs it in this process."""

import functools
import importlib.util
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from onboard.compiler.memory import Floats

SOURCE = Path(__file__).with_name("OrekitPeer.java")
WARM_UP_FITS = 2500  # Java's optimising compiler was still halving the time after 1,000


def check_installed() -> None:
    if importlib.util.find_spec("orekit_jpype") is None or shutil.which("javac") is None:
        raise SystemExit("The Orekit peer needs `pip install '.[benchmarks]'` and a JDK, 17 or later, with javac.")


def fitter(arcs: list[Floats]) -> Callable[[], Floats]:
    """A call that gives all the arcs' states at mid-arc. They are handed to Java beforehand."""
    fit, java_arcs = _peer().fit, list(map(importlib.import_module("jpype").JArray.of, arcs))
    return lambda: np.array([fit(arc) for arc in java_arcs])


def warm_up(arcs: list[Floats]) -> None:
    fitter([arcs[index % len(arcs)] for index in range(WARM_UP_FITS)])()


@functools.cache
def _peer() -> Any:
    jpype, orekit_jpype = map(importlib.import_module, ("jpype", "orekit_jpype"))
    jars = Path(orekit_jpype.__path__[0], "jars", "*")
    with tempfile.TemporaryDirectory() as classes:
        subprocess.run(["javac", "-proc:none", "-cp", jars, "-d", classes, SOURCE], check=True)
        # Java limits this thread's stack too, and its default of 1 MiB is too little for OpenBLAS.
        orekit_jpype.initVM(vmargs="-Xss8m", additional_classpaths=[classes])
        jpype.JClass("OrekitPeer$Sighting")  # loaded while the folder still exists
        return jpype.JClass("OrekitPeer")
