"""Times a call, without any compilation that it waits for."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _Compiling(threading.local):
    """How long this thread has held, or waited for, the lock of Numba's compiler."""

    depth, since, seconds = 0, 0.0, 0.0


class _LockListener(event.Listener):
    def on_start(self, _: Any) -> None:
        if _compiling.depth == 0:
            _compiling.since = time.perf_counter()
        _compiling.depth += 1

    def on_end(self, _: Any) -> None:
        _compiling.depth = max(_compiling.depth - 1, 0)
        if _compiling.depth == 0 and _compiling.since:
            _compiling.seconds += time.perf_counter() - _compiling.since
            _compiling.since = 0.0


_compiling = _Compiling()
event.register("numba:compiler_lock", _LockListener())


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Yield a function that gives, after the block, the seconds that it took."""
    taken = 0.0
    started, compiling = time.perf_counter(), _compiling.seconds
    yield lambda: taken
    taken = max(time.perf_counter() - started - (_compiling.seconds - compiling), 0.0)
