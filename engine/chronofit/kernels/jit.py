"""The compile options of every kernel. `cache.py` keeps the compiled code on disk."""

import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from chronofit.kernels.cache import cache_root, keep_on_disk
from chronofit.kernels.linking import HelperCompiler, KernelCompiler, ignore_literals

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile an entry point on first use, and keep it on disk if there is a writable place."""
    compiled = numba.njit(fastmath=False, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    ignore_literals(compiled)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call.

    It cannot allocate or return arrays. In exchange it counts no references, which would otherwise
    cost more than the arithmetic of a short series.
    """
    return _compile_helper(function, fastmath=False)


def allocator(function: Function) -> Function:
    """Compile a function that only kernels call, to allocate their workspace."""
    return _compile_helper(function, fastmath=False, counts_references=True)


def reduction(function: Function) -> Function:
    """Compile a helper whose sums may be reordered, and so vectorized. NaN keeps its meaning."""
    return _compile_helper(function, fastmath={"reassoc", "contract"})


def _compile_helper(
    function: Function, fastmath: bool | set[str], counts_references: bool = False
) -> Function:
    compiler = numba.njit(
        cache=False,
        fastmath=fastmath,
        _nrt=counts_references,
        no_cpython_wrapper=True,
        pipeline_class=HelperCompiler,
        **_OPTIONS,
    )
    compiled = compiler(function)
    ignore_literals(compiled)
    return cast(Function, compiled)


class _CompileNotice(event.Listener):
    """Explains the pause, once per process. Numba sends no event for code loaded from disk."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if self.said or not _is_ours(compilation):
            return
        self.said = True
        if cache_root() is None:
            reason = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
        else:
            reason = "This is a one-time compilation; later runs load them from disk."
        print(f"Compiling chronofit's kernels. {reason}", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


class _CollectorPause(event.Listener):
    """Pauses garbage collection, which would take a tenth of a compilation's time."""

    paused_for = None

    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation) and gc.isenabled():
            self.paused_for = compilation.data
            gc.disable()

    def on_end(self, compilation: Any) -> None:
        if compilation.data is self.paused_for:
            self.paused_for = None
            gc.enable()


def _is_ours(compilation: Any) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith(__package__)


event.register("numba:compile", _CompileNotice())
event.register("numba:compile", _CollectorPause())
