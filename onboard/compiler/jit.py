"""How `onboard` is compiled: one decorator, with no runtime behind it.

numba optimises and emits every function together with all that it calls, so a deep call tree is compiled many times
over. Here a function called from compiled code is only lowered. An entry point, which Python calls, links the whole
tree and optimises it once.
"""

import gc
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

from llvmlite import binding as llvm
from numba.core import codegen, compiler, registry, types

from onboard.compiler.cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

_NARROW_INTEGERS = types.int8, types.int16, types.int32, types.uint8, types.uint16, types.uint32
_WIDENED = dict.fromkeys(_NARROW_INTEGERS, types.int64) | {types.float32: types.float64}
_PUSH_PATH = "7onboard6tracks"  # as mangled. A push is so short that calls within it would add a fifth.

# LLVM's search for CRC loops takes exponential time on some unrolled sums.
llvm.set_option("shortarc", "-disable-loop-idiom-hashrecognize")


def compiled(function: Function) -> Function:
    """Compile without numba's runtime, so that code which would allocate fails to compile. a × b + c may fuse."""
    return _compile(function, fastmath={"contract"})


def compiled_hot_loop(function: Function) -> Function:
    """As `compiled`, but sums may be reordered so that they vectorise. NaN checks stay on."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile(function: Function, fastmath: set[str]) -> Function:
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
    options["nopython"] = True
    callee: Any = _Callee(function, {}, {"no_cpython_wrapper": True, **options}, _CalleeCompiler)
    entry: Any = _Entry(function, {}, {"nogil": True, **options}, _EntryCompiler)
    entry.callee = callee
    if function.__module__.startswith("onboard."):
        callee._cache, entry._cache = CodeCache(function, _CalleeLibrary), CodeCache(function, _EntryLibrary)
    return entry


class _Entry(registry.CPUDispatcher):
    callee: Any

    @property
    def _numba_type_(self) -> Any:
        """What compiled code sees when it names this function."""
        return types.Dispatcher(self.callee)

    def compile(self, sig: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # searching numba's heap for cycles takes a quarter of the time
        try:
            return super().compile(sig)
        finally:
            if collecting:
                gc.enable()


class _Callee(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Constants and narrow numbers come in with 64 bits, or each would get its own copy of the function."""
        widened = [_WIDENED.get(kind, kind) for kind in map(types.unliteral, args)]
        return super().get_call_template(tuple(widened), kws)


class _CalleeLibrary(codegen.JITCodeLibrary):
    """LLVM code for linking into callers. It is never turned into machine code by itself."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()  # just enough to make it small
        passes.add_sroa_pass()
        passes.add_dead_code_elimination_pass()
        passes.add_simplify_cfg_pass()
        passes.run(ll_module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def serialize(self) -> Any:
        return self._final_module.as_bitcode()

    @classmethod
    def restore(cls, context: Any, bitcode: Any) -> Any:
        library = cls(context.codegen(), "cached")
        library._final_module, library._finalized = llvm.parse_bitcode(bitcode), True
        return library


class _EntryLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"  # so that constant shapes and sizes reach into it
                if _PUSH_PATH in function.name:
                    function.add_function_attribute("alwaysinline")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def serialize(self) -> Any:
        return self.serialize_using_object_code()

    @classmethod
    def restore(cls, context: Any, object_code: Any) -> Any:
        return context.codegen().unserialize_library(object_code)


class _CalleeCompiler(compiler.Compiler):
    library_class: Any = _CalleeLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _EntryCompiler(_CalleeCompiler):
    library_class = _EntryLibrary
