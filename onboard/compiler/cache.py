"""Compiled code kept between runs, in the user's cache folder.

numba's own cache misses a change to a callee in another file, fails on a read-only install, and can mix up two
signatures that two processes save at once. Here a file's name is a hash of all that its code depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize, sigutils

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from onboard\.([\w.]+) import", re.MULTILINE)
_COMPILER_SETTINGS = ("NUMBA_OPT", "NUMBA_BOUNDSCHECK", "NUMBA_LOOP_VECTORIZE", "NUMBA_DEBUGINFO")


@functools.cache
def cache_root() -> Path | None:
    """The writable cache folder, or None where there is none or SHORTARC_CACHE is `off`."""
    chosen = os.environ.get("SHORTARC_CACHE")
    if chosen == "off":
        return None
    try:
        root = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shortarc")
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except (OSError, RuntimeError):
        return None
    return root


@functools.cache
def _source(module: str) -> tuple[str, list[str]]:
    """The text of a module of this package, and the modules of this package that it imports."""
    path = _PACKAGE.joinpath(*module.split("."))
    text = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8")
    return text, _IMPORT.findall(text)


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module, named as `flight.computer`, and all that it imports.

    It follows `from onboard.x import y`, the only form of import that a test allows in this package.
    """
    reached, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in reached:
            reached.add(name)
            pending += _source(name)[1]
    texts = [sys.version, numba.__version__, *(_source(name)[0] for name in sorted(reached))]
    texts += [os.environ.get(name, "") for name in _COMPILER_SETTINGS]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


class CodeCache(caching.NullCache):
    """One function's compiled forms. A file that cannot be read or written costs only the time to compile."""

    def __init__(self, function: Callable[..., Any], library_class: Any) -> None:
        self._function, self._library_class = function, library_class
        self._digest = source_digest(function.__module__.removeprefix("onboard."))  # of the source as imported

    def _path(self, signature: Any, context: Any) -> Path | None:
        root, name = cache_root(), self._function.__qualname__
        arguments = [str(each) for each in sigutils.normalize_signature(signature)[0]]
        key = self._function.__module__, self._library_class.__name__, arguments, context.codegen().magic_tuple()
        return root and root / self._digest / f"{name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        path = self._path(sig, target_context)
        if path is None:
            return None
        try:
            code, description, environment, signature = pickle.loads(zlib.decompress(path.read_bytes()))
        except (OSError, zlib.error):
            return None
        library = self._library_class.restore(target_context, code)
        return compiler.compile_result(
            typing_context=target_context.typing_context,
            target_context=target_context,
            entry_point=target_context.get_executable(library, description, environment),
            signature=signature,
            objectmode=False,
            lifted=(),
            fndesc=description,
            library=library,
            environment=environment,
            reload_init=[],
        )

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig, cres.target_context)
        if path is None or cres.library.has_dynamic_globals:
            return
        cres.fndesc.typemap = cres.fndesc.calltypes = None  # large, and needed only for lowering
        content = serialize.dumps((cres.library.serialize(), cres.fndesc, cres.environment, cres.signature))
        with contextlib.suppress(OSError):
            path.parent.mkdir(exist_ok=True)
            partial = path.with_suffix(f".{os.getpid()}")
            partial.write_bytes(zlib.compress(content, 1))  # which also adds a checksum
            partial.replace(path)
