"""Eight numbers worked on at once, in compiled code. They add to each other, and multiply with a plain number.

A state's six derivatives and its residual fit in one, and loops that short do not vectorise by themselves. On a
processor with no vector unit, LLVM turns each operation back into eight.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import lower_builtin, models, register_model, type_callable

from onboard.compiler.memory import intrinsic

LANES = 8

Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_MAY_FUSE = ("contract",)


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("Lanes")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _gather(builder: Any, values: list[Any]) -> Any:
    vector = _VECTOR(ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(index))
    return vector


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer())


@intrinsic
def lanes(_: Any, values: Any) -> Any:
    """From a tuple of eight floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _gather(builder, [builder.extract_value(arguments[0], index) for index in range(LANES)])

    return _TYPE(types.UniTuple(types.float64, LANES)), generate


@intrinsic
def lane(_: Any, values: Any, index: Any) -> Any:
    return types.float64(_TYPE, types.int32), lambda context, builder, _, given: builder.extract_element(*given)


@intrinsic
def with_lane(_: Any, values: Any, index: Any, value: Any) -> Any:
    """A copy with one number replaced."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_element(arguments[0], arguments[2], arguments[1])

    return _TYPE(_TYPE, types.int32, types.float64), generate


@intrinsic
def load(_: Any, row: Any) -> Any:
    """The first eight numbers of a contiguous float64 array. Its length is not checked."""
    return _TYPE(row), lambda context, builder, _, given: builder.load(_address(context, builder, row, *given), align=8)


@intrinsic
def save(_: Any, row: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _address(context, builder, row, arguments[0]), align=8)
        return context.get_dummy_value()

    return types.none(row, _TYPE), generate


@type_callable(operator.add)
def _type_sum(_: Any) -> Any:
    return lambda a, b: _TYPE if a == b == _TYPE else None


@type_callable(operator.mul)
def _type_product(_: Any) -> Any:
    return lambda a, b: _TYPE if a == _TYPE and b == types.float64 else None


@lower_builtin(operator.add, _LanesType, _LanesType)
def _sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fadd(*arguments, flags=_MAY_FUSE)


@lower_builtin(operator.mul, _LanesType, types.float64)
def _product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fmul(arguments[0], _gather(builder, [arguments[1]] * LANES), flags=_MAY_FUSE)
