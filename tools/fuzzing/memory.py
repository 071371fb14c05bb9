"""Buffers whose overrun is a crash, and the values that most often cause one."""

import ctypes
import mmap

import numpy as np

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes

_NO_ACCESS = 0
_FLOATS = (0.0, -0.0, 1.0, -1.0, 0.5, 5e-324, 1e-300, 1e-30, 1e-9, 1e9, 1e29, -1e29, 1e308, np.inf, -np.inf, np.nan)


def guarded(size_bytes: int) -> Bytes:
    """Memory between two pages that cannot be touched. It ends at the second, but for rounding to 8 bytes."""
    padded, page = -(-size_bytes // 8) * 8, mmap.PAGESIZE
    usable = -(-padded // page) * page
    whole = np.frombuffer(mmap.mmap(-1, usable + 2 * page), np.uint8)
    for offset in (0, page + usable):
        if ctypes.CDLL(None).mprotect(ctypes.c_void_p(whole.ctypes.data + offset), ctypes.c_size_t(page), _NO_ACCESS):
            raise OSError("a guard page could not be protected")
    return whole[page + usable - padded :][:size_bytes]


def placed_at_end(memory: Bytes, content: bytes) -> Bytes:
    """A copy as near the end of guarded memory as alignment allows."""
    copy = memory[(len(memory) - len(content)) // 8 * 8 :][: len(content)]
    copy[:] = np.frombuffer(content, np.uint8)
    return copy


def awkward_integer(rng: np.random.Generator, usual: int, bits: int) -> int:
    edges = 0, 1, usual - 8, usual - 1, usual + 1, usual + 8, 2 * usual, usual // 2, -1, 1 << int(rng.integers(bits))
    return int(edges[rng.integers(len(edges))]) % (1 << bits)


def awkward_float(rng: np.random.Generator, usual: float) -> float:
    return _FLOATS[rng.integers(len(_FLOATS))] if rng.random() < 0.6 else usual * float(rng.normal(1, 2))


def bounds_are_checked() -> bool:
    try:
        _read(np.zeros(16, np.uint8)[:8], 8)
    except IndexError:
        return True
    return False


@compiled
def _read(data: Bytes, index: int) -> int:
    return data[index]
