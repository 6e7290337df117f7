"""A kernel as other kernels call it: a part, which is optimised only once it is in its caller.

numba would optimise every function, wrap it for Python and generate its machine code, and then do
all that again in each caller, and in each caller's caller. That takes most of a first run.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _Unfinished(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class PartCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Unfinished(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class Part(CPUDispatcher):
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        unwrapped = options | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=unwrapped, pipeline_class=PartCompiler)

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        # Otherwise it is compiled anew for each constant that it is given.
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)
