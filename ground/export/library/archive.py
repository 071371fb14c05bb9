"""Reads an ELF object's symbols and wraps it as a static library, so that no toolchain is needed."""

import re
import struct
from typing import NamedTuple

import llvmlite.binding as llvm
import numpy as np

_LIBM = "a?(sin|cos|tan)h?|atan2|sincos|exp(2|m1)?|log(2|10|1p)?|pow|sqrt|cbrt|hypot"
_LIBM_ROUNDING = "floor|ceil|trunc|round|rint|nearbyint|fmod|fabs|fmin|fmax|fma|copysign"
_MEMORY = r"mem(set|cpy|move|cmp)|__aeabi_mem(set|clr|cpy|move)[48]?"
_ARM_HELPERS = "__aeabi_(u?ldivmod|lmul|llsl|llsr|lasr|[df]2u?lz|u?l2[df])"
_GCC_HELPERS = "__(u?div|u?mod|mul|ashl|ashr|lshr)di3|__fix(uns)?[ds]fdi|__float(un)?di[ds]f"
_PROVIDED = re.compile(f"({_LIBM}|{_LIBM_ROUNDING})f?|{_MEMORY}|{_ARM_HELPERS}|{_GCC_HELPERS}")

_MAGIC = b"!<arch>\n"
_MEMBER_HEADER_BYTES = 60
_SYMBOL_32 = [("name", "u4"), ("value", "u4"), ("size", "u4"), ("info", "u1"), ("other", "u1"), ("section", "u2")]
_SYMBOL_64 = [("name", "u4"), ("info", "u1"), ("other", "u1"), ("section", "u2"), ("value", "u8"), ("size", "u8")]


class Symbols(NamedTuple):
    defined: list[str]
    undefined: list[str]


def global_symbols(elf: bytes) -> Symbols:
    row_type = np.dtype(_SYMBOL_64 if elf[4] == 2 else _SYMBOL_32).newbyteorder(">" if elf[5] == 2 else "<")
    file = llvm.ObjectFileRef.from_data(elf)
    tables = {part.name(): part.data() for part in file.sections() if part.name() in (b".symtab", b".strtab")}
    symbols = Symbols([], [])
    for row in np.frombuffer(tables[b".symtab"], row_type):
        if row["info"] >> 4:  # not local
            name = tables[b".strtab"][row["name"] :].partition(b"\0")[0].decode()
            (symbols.defined if row["section"] else symbols.undefined).append(name)
    return symbols


def unprovided(elf: bytes) -> list[str]:
    """The undefined symbols that are not in libm, `mem*` or the compiler's arithmetic helpers."""
    return [name for name in global_symbols(elf).undefined if not _PROVIDED.fullmatch(name)]


def static_library(elf: bytes) -> bytes:
    """A System V `ar` archive of the one object, with its index and without dates or owners."""
    names = global_symbols(elf).defined
    text = _padded("".join(f"{name}\0" for name in names).encode(), b"\0")
    object_at = len(_MAGIC) + _MEMBER_HEADER_BYTES + 4 * (1 + len(names)) + len(text)
    index = struct.pack(f">{1 + len(names)}I", len(names), *[object_at] * len(names)) + text
    return _MAGIC + _member("/", index) + _member("shortarc.o/", elf)


def _member(name: str, content: bytes) -> bytes:
    return f"{name:<16}{0:<12}{0:<6}{0:<6}{644:<8}{len(content):<10}`\n".encode() + _padded(content, b"\n")


def _padded(content: bytes, filler: bytes) -> bytes:
    return content + filler * (len(content) % 2)
