"""Compiles a kernel and its helpers as one program.

Numba optimizes and assembles every function together with all that it calls, so code five calls
deep is compiled six times. Here a helper is only translated. Its kernel then takes it as a private
function, which lets LLVM drop the arguments that it does not use: a named tuple of arrays is passed
as hundreds of them.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numba
from llvmlite.binding import Linkage

from chronofit.kernels.numba_internals import Compiler, JITCodeLibrary, unliteral


class _LinkOnlyLibrary(JITCodeLibrary):
    """A helper's code, which is kept for its callers to link and is never assembled itself."""

    def _optimize_functions(self, ll_module: Any) -> None:
        """Optimize lightly, without the pass manager that Numba builds even for a declaration."""
        if numba.version_info.short < (0, 62):
            super()._optimize_functions(ll_module)
            return
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        self._for_callers = _with_linkage(self._final_module.clone(), Linkage.linkonce_odr)
        _with_linkage(self._final_module, Linkage.available_externally)  # which emits no code

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class _WholeProgramLibrary(JITCodeLibrary):
    """A kernel's code, which is optimized with its helpers as private functions."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "chronofit" in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _compiler(library: type[JITCodeLibrary]) -> type[Compiler]:
    class WithLibrary(Compiler):
        def define_pipelines(self) -> Any:
            name = self.state.func_id.func_qualname
            self.state.library = library(self.state.targetctx.codegen(), name)
            self.state.library.enable_object_caching()
            return super().define_pipelines()

        def compile_extra(self, func: Any) -> Any:
            with _memoized_operators(self.state.typingctx):
                return super().compile_extra(func)

    return WithLibrary


@contextlib.contextmanager
def _memoized_operators(context: Any) -> Iterator[None]:
    """Remember the types of operators' results while a function is compiled.

    Numba would try every overload of + or [] anew at each use, in each round of type inference.
    """
    if "resolve_function_type" in vars(context):  # a helper, within its caller's compilation
        yield
        return
    resolve, known = context.resolve_function_type, {}

    def memoized(function: Any, args: Any, kws: Any) -> Any:
        key = getattr(function, "typing_key", function)
        if kws or getattr(key, "__module__", None) != "_operator":
            return resolve(function, args, kws)
        if (key, *args) not in known:
            known[key, *args] = resolve(function, args, kws)
        return known[key, *args]

    context.resolve_function_type = memoized
    try:
        yield
    finally:
        del context.resolve_function_type


def _with_linkage(module: Any, linkage: Linkage) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage in (
            Linkage.external,
            Linkage.linkonce_odr,
        ):
            function.linkage = linkage
    return module


def ignore_literals(function: Any) -> None:
    """Keep Numba from compiling a function again for each constant that it is called with."""
    template_for = function.get_call_template
    function.get_call_template = lambda args, kws: template_for(tuple(map(unliteral, args)), kws)


HelperCompiler, KernelCompiler = _compiler(_LinkOnlyLibrary), _compiler(_WholeProgramLibrary)
