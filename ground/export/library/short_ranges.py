"""`for … in range(…)` with a 32-bit counter, in place of numba's 64-bit one.

The values are the same 64-bit integers, but LLVM now knows that they are small, and drops both the arithmetic on
register pairs and the test for a negative index. That halves the instructions on a 32-bit processor. A loop stops
after 2³¹ − 1 turns, which none in `onboard` comes near.
"""

from typing import Any

import numba.cpython.rangeobj  # noqa: F401  (first, so that ours replace its own)
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl, lower_builtin

_COUNTER = ir.IntType(32)
_MOST_TURNS = 2**31 - 1


def install() -> None:
    lower_builtin("getiter", types.range_state64_type)(_start)
    lower_builtin("iternext", types.range_iter64_type)(iternext_impl(RefType.UNTRACKED)(_advance))


def _start(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the iterator's fields, `stop` holds the start, and `iter` and `count` point to 32-bit numbers."""
    bounds = context.make_helper(builder, signature.args[0], arguments[0])
    turns = context.get_function(len, types.int64(*signature.args))(builder, arguments)
    turns = builder.select(builder.icmp_unsigned("<", turns, turns.type(_MOST_TURNS)), turns, turns.type(_MOST_TURNS))
    iterator = context.make_helper(builder, signature.return_type)
    iterator.stop, iterator.step = bounds.start, bounds.step
    for field, value in (("iter", _COUNTER(0)), ("count", builder.trunc(turns, _COUNTER))):
        setattr(iterator, field, builder.bitcast(cgutils.alloca_once_value(builder, value), turns.type.as_pointer()))
    return iterator._getvalue()


def _advance(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    iterator = context.make_helper(builder, signature.args[0], arguments[0])
    counter, limit = (builder.bitcast(field, _COUNTER.as_pointer()) for field in (iterator.iter, iterator.count))
    turn = builder.load(counter)
    goes_on = builder.icmp_unsigned("<", turn, builder.load(limit))
    result.set_valid(goes_on)
    with builder.if_then(goes_on):
        result.yield_(builder.add(iterator.stop, builder.mul(builder.zext(turn, iterator.step.type), iterator.step)))
        builder.store(builder.add(turn, _COUNTER(1), flags=["nuw", "nsw"]), counter)
