"""Makes a target's library. The slow steps are kept in the user's cache folder, under a hash of their sources."""

import contextlib
import functools
import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import llvmlite

from ground.errors import InputError
from ground.export.library import archive
from ground.export.library.lowering import lower
from ground.export.library.targets import TARGETS
from ground.files import write_whole
from onboard.compiler import cache

_HERE = Path(__file__).parent
_DIGEST_BYTES = hashlib.sha256().digest_size


def source_digest() -> str:
    """Of all that decides the machine code."""
    return _digest("capture", "short_ranges", "entries", "wrappers", "lowering", "targets")


def static_library(target: str, sky: bool = True) -> bytes:
    elf = object_file(target, sky)
    if names := archive.unprovided(elf):
        raise RuntimeError(f"the code for {target} needs {', '.join(names)}, which bare metal does not have")
    return archive.static_library(elf)


def object_file(target: str, sky: bool = True) -> bytes:
    return _cached(
        f"{source_digest()}-{target}{'' if sky else '-no-sky'}.o", lambda: lower(_bitcode(), TARGETS[target], sky)
    )


@functools.cache
def _bitcode() -> bytes:
    """The same for every target."""
    return _cached(f"{_digest('capture', 'short_ranges', 'entries')}.bc", _capture)


def _capture() -> bytes:
    # The user's NUMBA_ settings, such as bounds checks or no compiling at all, are for the host's code.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["PYTHONHASHSEED"] = "0"  # numba walks sets, and one source should give one library
    environment |= {"SHORTARC_CACHE": "off", "PYTHONPATH": os.pathsep.join([str(_HERE.parents[2]), *sys.path])}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "onboard.bc"
        command = [sys.executable, "-P", "-m", f"{__package__}.capture", str(path)]
        run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if run.returncode != 0:
            raise RuntimeError(f"numba could not compile the onboard code:\n{run.stderr}")
        return path.read_bytes()


def _digest(*modules: str) -> str:
    texts = [(_HERE / f"{module}.py").read_text(encoding="utf-8") for module in modules]
    return hashlib.sha256(
        "\0".join([llvmlite.__version__, cache.source_digest("c_interface"), *texts]).encode()
    ).hexdigest()[:16]


def _cached(name: str, make: Callable[[], bytes]) -> bytes:
    """Each file starts with a hash of the rest: a damaged one must not reach anybody's firmware."""
    root = cache.cache_root()
    if root is None:
        return make()
    path = root / "library" / name
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_BYTES] == hashlib.sha256(stored[_DIGEST_BYTES:]).digest():
            return stored[_DIGEST_BYTES:]
    content = make()
    with contextlib.suppress(InputError):  # a full disk only makes the next export slow
        write_whole(path, hashlib.sha256(content).digest() + content)
    return content
