"""The compile options of every kernel, and where compiled code is kept.

Numba's disk cache notices an edit to a kernel's own file but not to a helper in another. So each
family's cache folder is named after a digest of all the source that the family can call: its own
package and the modules beside this one.
"""

import contextlib
import functools
import gc
import hashlib
import os
import sys
import threading
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

from chronofit.kernels.linking import HelperCompiler, KernelCompiler, ignore_literals
from chronofit.kernels.numba_internals import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = Path(__file__).parent
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_config_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile an entry point on first use, and keep it on disk if there is a writable place."""
    folder = _cache_folder(_family_folder(Path(function.__code__.co_filename)))
    with _config_lock:
        users_setting = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder or users_setting  # read once, as the function is wrapped
        try:
            compiled = numba.njit(fastmath=False, pipeline_class=KernelCompiler, **_OPTIONS)(
                function
            )
            ignore_literals(compiled)
            if folder is not None:
                compiled._cache = _FaultTolerantCache(function)  # all that `cache=True` would set
            return cast(Function, compiled)
        finally:
            numba.config.CACHE_DIR = users_setting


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


def cache_root() -> Path | None:
    """Return the folder where compiled code is kept, if there is a writable one."""
    folder = _cache_folder(_SHARED)
    return None if folder is None else Path(folder).parent


def _family_folder(source: Path) -> Path:
    """The folder directly under `kernels` that holds a file, or else the file's own folder."""
    return next((folder for folder in source.parents if folder.parent == _SHARED), source.parent)


@functools.cache
def _cache_folder(package: Path) -> str | None:
    """Create the folder for a family's compiled code. Return None if it cannot be written to."""
    own = package.rglob("*.py") if package.parent == _SHARED else package.glob("*.py")
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted({*_SHARED.glob("*.py"), *own}):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    folder = Path(root, "chronofit", f"{package.name}-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f"probe-{uuid.uuid4().hex}"  # tempfile would retry for ever on Windows
        probe.touch()
        probe.unlink()
    except OSError:
        return None
    return str(folder)


class _FaultTolerantCache(FunctionCache):
    """A damaged file, or a full disk, costs a compilation and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            return self._delete_index()

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            self._delete_index()
            _say_once(f"Compiled code cannot be kept in {cache_root()}: {_reason(error)}.")

    def _delete_index(self) -> None:
        """Delete the index, which could now point to a damaged file or to another signature's."""
        with contextlib.suppress(OSError):
            os.remove(self._cache_file._index_path)


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or type(error).__name__


@functools.cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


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
