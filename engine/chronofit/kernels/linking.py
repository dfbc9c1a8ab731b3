"""Spares helpers the optimization and code generation that their kernel will do again.

Numba optimizes and assembles every function together with all that it calls, so code five calls
deep is compiled six times. A helper's own machine code is never run. This leans on two private
methods, so Numba versions that it has not been tested with take the ordinary, slower way.
"""

from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._for_callers = _with_linkage(self._final_module.clone(), Linkage.linkonce_odr)
        _with_linkage(self._final_module, Linkage.available_externally)  # which emits no code

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class _LinkOnlyCompiler(Compiler):
    def define_pipelines(self) -> Any:
        name = self.state.func_id.func_qualname
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), name)
        return super().define_pipelines()


def _with_linkage(module: Any, linkage: Linkage) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage in (
            Linkage.external,
            Linkage.linkonce_odr,
        ):
            function.linkage = linkage
    return module


HelperCompiler = _LinkOnlyCompiler if _TESTED else Compiler
