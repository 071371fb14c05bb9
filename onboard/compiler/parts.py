"""Parts that firmware can leave out of the C library. Everywhere else they are always there."""

from typing import Any

from llvmlite import ir
from numba.core import types

from onboard.compiler.memory import intrinsic

SKY_SWITCH = "shortarc.has_sky"


@intrinsic
def has_sky(_: Any) -> Any:
    """A constant that the export can define otherwise, so that the optimiser drops the code behind it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        switch = builder.module.globals.get(SKY_SWITCH)
        if switch is None:
            switch = ir.GlobalVariable(builder.module, ir.IntType(8), SKY_SWITCH)
            switch.linkage, switch.global_constant, switch.initializer = "linkonce", True, ir.IntType(8)(1)
        return builder.trunc(builder.load(switch), ir.IntType(1))

    return types.boolean(), generate
