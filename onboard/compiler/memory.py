"""Records laid over memory that the caller owns.

Compiled code passes records around, since a record is one pointer and its fields have names. The functions here
make such a pointer and check nothing: the caller has checked the length and the 8-byte alignment once, at start-up.
"""

from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import types
from numpy.typing import NDArray

Record = Any
Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]

CACHE_LINE_BYTES = 64

intrinsic: Any = extending.intrinsic  # its type hints count the typing context, which callers do not pass


def layout(*fields: tuple[Any, ...]) -> np.dtype:
    """A record type laid out as a C compiler would, padded to a multiple of 8 bytes."""
    natural = np.dtype(list(fields), align=True)
    spare = -natural.itemsize % 8
    return np.dtype([*fields, ("padding", "u1", (spare,))], align=True) if spare else natural


def layout_of(fields: type) -> np.dtype:
    """The record type that a class's annotations describe, so that mypy can check the code which uses it.

    A field is a float, an int, a bool, another such class, `Annotated[Floats, *shape]` or `Annotated[Record, dtype]`.
    """
    return layout(*((name, *_storage(kind)) for name, kind in fields.__annotations__.items()))


def _storage(kind: Any) -> tuple[Any, ...]:
    if get_origin(kind) is Annotated:
        details = get_args(kind)[1:]
        return details if isinstance(details[0], np.dtype) else ("f8", details)
    return ({float: "f8", int: "i4", bool: "u1"}.get(kind) or layout_of(kind),)


def allocate(size_bytes: int) -> Bytes:
    """Zeroed, 8-byte aligned memory. For start-up only."""
    return np.zeros(-(-size_bytes // 8), np.uint64).view(np.uint8)[:size_bytes]


def aligned_copy(data: Bytes, offset_bytes: int) -> Bytes:
    """A copy in which the byte at this offset starts a cache line. For start-up only."""
    room = allocate(len(data) + CACHE_LINE_BYTES)
    start = -(room.ctypes.data + offset_bytes) % CACHE_LINE_BYTES
    copy = room[start : start + len(data)]
    copy[:] = data
    return copy


def record_reader(record_type: np.dtype) -> Callable[[Any, int], Record]:
    """Make `read(base, offset_bytes)` for compiled code: the record at an offset into a byte array or a record."""
    result = numba.from_dtype(record_type)

    @intrinsic
    def read(_: Any, base: Any, offset_bytes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = arguments[0]
            if isinstance(base, types.Array):
                start = context.make_array(base)(context, builder, start).data
            start = builder.bitcast(start, context.get_value_type(types.voidptr))
            return builder.bitcast(builder.gep(start, [arguments[1]], inbounds=True), context.get_value_type(result))

        return result(base, types.intp), generate

    return read


def stack_record(record_type: np.dtype) -> Callable[[], Record]:
    """Make `reserve()` for compiled code: a record that lasts until its caller returns, and holds anything at first."""
    result = numba.from_dtype(record_type)

    @intrinsic
    def reserve(_: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            with builder.goto_entry_block():
                room = builder.alloca(ir.ArrayType(ir.DoubleType(), record_type.itemsize // 8))
            return builder.bitcast(room, context.get_value_type(result))

        return result(), generate

    return reserve


def array_reader(item_type: type) -> Callable[[Any, int, int], Any]:
    """Make `read(data, offset_bytes, count)` for compiled code: numbers viewed in place in a byte array."""
    result = types.Array(numba.from_dtype(np.dtype(item_type)), 1, "C")

    @intrinsic
    def read(_: Any, data: Any, offset_bytes: Any, count: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = builder.gep(context.make_array(data)(context, builder, arguments[0]).data, [arguments[1]])
            view = context.make_array(result)(context, builder)
            size = context.get_constant(types.intp, np.dtype(item_type).itemsize)
            start = builder.bitcast(start, view.data.type)
            context.populate_array(view, data=start, shape=[arguments[2]], strides=[size], itemsize=size, meminfo=None)
            return view._getvalue()

        return result(data, types.intp, types.intp), generate

    return read


doubles_at = array_reader(np.float64)
singles_at = array_reader(np.float32)
