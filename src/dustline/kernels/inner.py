"""How a kernel is compiled for use inside other kernels.

numba optimises a function and makes machine code of it, and does both again in each caller. For
kernels that are only ever inlined, that is a third of all the compiling. Leaving it out takes
numba's internals, so it is done only under the versions of numba that it was tested with.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED = ((0, 68),)


class _UnloadedCode(JITCodeLibrary):
    """LLVM code that callers link, and that is never itself loaded."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)


class _WithoutEnvironments:
    """Code that is not loaded has no address at which numba could store its environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass


class _InnerCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _UnloadedCode(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


INNER_OPTIONS: dict[str, Any] = {"no_cpython_wrapper": True}
if numba.version_info.short in _TESTED:
    INNER_OPTIONS["pipeline_class"] = _InnerCompiler
