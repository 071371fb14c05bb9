"""How `onboard` is compiled: one decorator, and a cache that cannot go stale."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from onboard\.([\w.]+) import", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile without numba's runtime, so that code which would allocate fails to compile."""
    return _compile(function, fastmath=False)


def compiled_hot_loop(function: Function) -> Function:
    """As `compiled`, but sums may be reordered and fused so that they vectorise. NaN checks stay on."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(fastmath=fastmath, **options)(function)
    if _cache_root() is not None and function.__module__.startswith("onboard."):
        dispatcher._cache = _Cache(function)
    return dispatcher


@functools.cache
def _cache_root() -> Path | None:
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
def _source_digest(module: str) -> str:
    """A hash of a module and all that it imports. numba's own stamp misses a callee in another file.

    It follows `from onboard.x import y`, the only form of import that a test allows in this package.
    """
    reached, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in reached:
            reached.add(name)
            pending += _source(name)[1]
    texts = [numba.__version__, *(_source(name)[0] for name in sorted(reached))]
    texts += [os.environ.get(name, "") for name in ("NUMBA_OPT", "NUMBA_BOUNDSCHECK")]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], path: str) -> None:
        self._py_file = path
        self._line = function.__code__.co_firstlineno
        self._digest = _source_digest(function.__module__.removeprefix("onboard."))

    def get_cache_path(self) -> str:
        return os.path.join(str(_cache_root()), self._digest)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "_Locator":
        return cls(function, path)


class _CacheImplementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImplementation
