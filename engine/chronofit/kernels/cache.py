"""Where compiled code is kept, and how it is stored and loaded.

Numba's own disk cache does not suit kernels. It notices an edit to a kernel's file but not to a
helper in another. It refuses a read-only folder, and loses its files when the source moves. And it
numbers its data files in an index, so two processes that finish together can cross them.

Here a family's folder is named after the target processor and a digest of all the source that the
family can call: its own package and the modules beside this one. Each signature of a kernel is one
file in it, which is named after what it holds and is put in place whole. Nothing depends on the
source's path or its times, and loading writes nothing.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numba
import platformdirs

from chronofit.kernels.numba_internals import CompileResult, NullCache, cpu_target, dumps

_SHARED = Path(__file__).parent
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def target_processor() -> str:
    """Return a short name for the processor that Numba compiles for, such as "znver3-1a2b3c4d".

    It is LLVM's name for the processor, and a digest of that name, the architecture and the
    features. NUMBA_CPU_NAME, NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX all count. Another release of
    LLVM may know more features, and so give the same processor another digest.
    """
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    architecture = triple.partition("-")[0]
    readable = re.sub(r"[^\w.-]+", "_", name) or "generic"
    return f"{readable}-{_digest(architecture, name, features)[:8]}"


def cache_root() -> Path | None:
    """Return the folder where newly compiled code is kept, if there is a writable one."""
    folder = _folders_of(_SHARED).writable
    return None if folder is None else folder.parent


def read_only_root() -> Path | None:
    """Return the folder under NUMBA_CACHE_DIR, if that is set and cannot be written to."""
    chosen = _chosen_root()
    return None if chosen == cache_root() else chosen


def keep_on_disk(dispatcher: Any) -> None:
    """Make a compiled function load its code from the cache, and save there what it compiles."""
    dispatcher._cache = _KernelCache(dispatcher.py_func)  # all that `cache=True` would set


class _KernelCache(NullCache):
    """One kernel's compiled code on disk, as Numba's dispatcher asks for it.

    A damaged file, or a full disk, costs a compilation and nothing else.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._folders = _folders_of(_family_folder(Path(function.__code__.co_filename)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the code for a signature from the first folder that has it intact, or None."""
        target_context.refresh()
        name = self._file_name(sig, target_context.codegen())
        for folder in self._folders.readable:
            with contextlib.suppress(Exception):
                stored_for, code = pickle.loads(_read_checked(folder / name))
                if stored_for == sig:  # two types may print alike, and so share a file's name
                    return CompileResult._rebuild(target_context, *code)
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        """Store the code for a signature, unless it holds addresses within this process."""
        folder = self._folders.writable
        if folder is None or compiled.library.has_dynamic_globals or compiled.lifted:
            return
        try:
            file = folder / self._file_name(sig, compiled.codegen)
            _write_checked(file, dumps((sig, compiled._reduce())))
        except Exception as error:
            reason = getattr(error, "strerror", None) or type(error).__name__
            _say_once(f"Compiled code cannot be kept in {folder.parent}: {reason}.")

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """Return a name that covers whatever the code depends on and the folder's name lacks."""
        function, code = self._function, self._function.__code__
        place = (function.__module__, function.__qualname__, code.co_firstlineno)
        closure = [dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        python = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""))
        digest = _digest(place, code.co_code, closure, python, codegen.magic_tuple(), signature)
        return f"{Path(code.co_filename).stem}.{function.__name__.strip('<>')}-{digest[:16]}.kernel"


class _Folders(NamedTuple):
    """The folders that a family's code is loaded from, in order, and the one it is saved in."""

    readable: tuple[Path, ...]
    writable: Path | None


def _family_folder(source: Path) -> Path:
    """Return the folder directly under `kernels` that holds a file, or else the file's own."""
    return next((folder for folder in source.parents if folder.parent == _SHARED), source.parent)


@functools.cache
def _folders_of(package: Path) -> _Folders:
    """Return a family's folder in each cache, as far as the first that can be written to."""
    own = package.rglob("*.py") if package.parent == _SHARED else package.glob("*.py")
    digest = hashlib.sha256(numba.__version__.encode())
    for source in dict.fromkeys([*sorted(_SHARED.glob("*.py")), *sorted(own)]):
        digest.update(source.read_bytes())
    name, folders = f"{package.name}-{digest.hexdigest()[:16]}-{target_processor()}", []
    for root in _roots():
        folders.append(root / name)
        if _make_writable(folders[-1]):
            return _Folders(tuple(folders), folders[-1])
    return _Folders(tuple(folders), None)


def _roots() -> Iterator[Path]:
    """Yield the cache under NUMBA_CACHE_DIR, if that is set, and then the user's own."""
    if chosen := _chosen_root():
        yield chosen
    try:
        own = Path(platformdirs.user_cache_dir(), "chronofit")
    except (KeyError, RuntimeError):  # a container's user may have no home
        return
    if own.is_absolute():
        yield own


def _chosen_root() -> Path | None:
    setting = os.environ.get("NUMBA_CACHE_DIR")
    return Path(setting, "chronofit").absolute() if setting else None


def _make_writable(folder: Path) -> bool:
    """Create a folder if it is missing, and return whether a file can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f"probe-{uuid.uuid4().hex}"  # tempfile would retry for ever on Windows
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _write_checked(file: Path, data: bytes) -> None:
    """Write data after their checksum, so that a reader finds the whole file or none."""
    file.parent.mkdir(parents=True, exist_ok=True)
    temporary = file.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(hashlib.sha256(data).digest() + data)
        temporary.replace(file)
    finally:
        temporary.unlink(missing_ok=True)


def _read_checked(file: Path) -> bytes:
    """Return a file's data, and raise if they do not match their checksum."""
    stored = file.read_bytes()
    checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(data).digest() != checksum:
        raise ValueError(f"{file} is damaged.")
    return data


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
