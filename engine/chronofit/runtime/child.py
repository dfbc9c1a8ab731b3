"""A worker process: it loads its driver's jobs, and computes their tasks one at a time."""

import contextlib
import gc
import importlib
import mmap
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing import connection
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl

from chronofit._errors import StudyError
from chronofit.runtime import attempts, lifeline
from chronofit.runtime.delivery import Destination, deliver
from chronofit.runtime.shipping import ShippedJob, forget_own_modules
from chronofit.runtime.workers import keep_freed_memory

JOURNAL, RESULT, ERROR = range(3)  # the kinds of message to the driver
IDLE_SECONDS = 300  # after which it ends
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
# Dask sets this for its workers, whose allocator then returns each freed array to the system.
# Getting the memory back costs a quick task a third of its time.
EAGER_TRIMMING = "MALLOC_TRIM_THRESHOLD_"
_LOOK_SECONDS = 0.02  # between looks at whether a call is importing or compiling
_LOADERS = (
    "importlib._bootstrap",
    os.path.join("numba", "core", "compiler"),
    os.path.join("numba", "core", "caching"),
)


class Surroundings(NamedTuple):
    """What a process inherits when it starts, and a warm one must be given again for each run."""

    path: list[str]
    arguments: list[str]
    folder: str | None
    environment: dict[str, str]
    recursion_limit: int

    @classmethod
    def current(cls) -> "Surroundings":
        folder = None
        with contextlib.suppress(OSError):  # it has been removed
            folder = os.getcwd()
        environment = dict.fromkeys(_THREAD_COUNTS, "1") | dict(os.environ)
        environment.pop(EAGER_TRIMMING, None)
        path, arguments = list(map(str, sys.path)), list(map(str, sys.argv))
        return cls(path, arguments, folder, environment, sys.getrecursionlimit())

    def enter(self) -> None:
        sys.path[:], sys.argv[:] = self.path, self.arguments
        if self.folder:
            os.chdir(self.folder)
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment)
        sys.setrecursionlimit(self.recursion_limit)
        importlib.invalidate_caches()


class Load(NamedTuple):
    """The request to take up a job. The answer is False if the process holds outdated code."""

    job: ShippedJob
    surroundings: Surroundings
    timed: bool


class Compute(NamedTuple):
    """The request to compute a task, with the results of any calls that an earlier try made."""

    task: Any
    journal: dict[attempts.Key, Any]
    destination: Destination | None


def serve(handle: int, shared_file: str, libraries: list[str]) -> None:
    """Import some libraries, say so, and then answer each request until the driver goes."""
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the driver to act on
    driver = getattr(connection, "PipeConnection", connection.Connection)(handle)
    with contextlib.suppress(OSError):
        os.set_inheritable(handle, False)
    with open(shared_file, "r+b") as file:
        slots = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
    with contextlib.suppress(OSError):  # Windows keeps a mapped file, which the driver removes
        os.remove(shared_file)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(driver, inbox), daemon=True).start()
    for name in libraries:
        with contextlib.suppress(Exception):  # which the job will meet too, and report
            importlib.import_module(name)
    keep_freed_memory()
    gc.freeze()  # or each full collection would visit all that the libraries hold
    server = _Server(slots, lambda entries: driver.send((JOURNAL, entries)))
    with contextlib.suppress(queue.Empty, OSError):
        driver.send((RESULT, None))
        while True:
            answer = server.answer(inbox.get(timeout=IDLE_SECONDS))
            sys.stdout.flush()
            driver.send_bytes(answer)
    lifeline.end_group()


class _Server:
    """The job that a worker has at present, and what it has imported for all its jobs."""

    _job: Callable[[Any], Any]

    def __init__(self, slots: Any, send_journal: Callable[[Any], None]) -> None:
        self._slots, self._send_journal = slots, send_journal
        self._timed = threading.Event()
        self._modified: dict[str, int | None] = {}  # the times of the files that were imported
        self._modules_seen = 0
        self._note_imports()
        threading.Thread(target=self._extend_while_loading, daemon=True).start()

    def answer(self, request: bytes) -> bytes:
        """Return the message for a request: its result, or an exception that can be pickled."""
        try:
            return pickle.dumps((RESULT, self._result(pickle.loads(request))))
        except BaseException as error:
            try:
                return pickle.dumps((ERROR, pickle.loads(pickle.dumps(error))))
            except Exception:
                return pickle.dumps((ERROR, StudyError("".join(traceback.format_exception(error)))))
        finally:
            self._note_imports()

    def _result(self, request: Load | Compute) -> Any:
        if isinstance(request, Compute):
            attempts.current = attempts.CallMonitor(
                self._slots, request.journal, self._send_journal
            )
            return deliver(self._job(request.task), request.destination)
        forget_own_modules()
        self._modules_seen = 0
        if self._holds_outdated_code():
            return False
        request.surroundings.enter()
        self._job = request.job.load()
        request.job.apply_warning_filters()
        np.seterr(**request.job.numpy_errors)
        self._timed.set() if request.timed else self._timed.clear()
        return True

    def _holds_outdated_code(self) -> bool:
        """Return whether a library's file has been replaced since this process imported it."""
        loaded = _imported_files()
        self._modified = {file: at for file, at in self._modified.items() if file in loaded}
        return any(_modified(file) != at for file, at in self._modified.items())

    def _note_imports(self) -> None:
        """Note the times of any new modules' files, and give their libraries one thread each."""
        if len(sys.modules) != self._modules_seen:
            self._modules_seen = len(sys.modules)
            if new := _imported_files() - self._modified.keys():
                self._modified |= {file: _modified(file) for file in new}
                threadpoolctl.threadpool_limits(1)

    def _extend_while_loading(self) -> None:
        """Extend a call's time limit while it imports or compiles, as every new worker must."""
        main = threading.main_thread().ident or 0
        while self._timed.wait():
            time.sleep(_LOOK_SECONDS)
            stack = traceback.walk_stack(sys._current_frames()[main])
            if any(part in frame.f_code.co_filename for frame, _ in stack for part in _LOADERS):
                self._slots[attempts.GRACE] += 1


def _imported_files() -> set[str]:
    members = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
    return {file for each in members if isinstance(file := each.get("__file__"), str)}


def _modified(file: str) -> int | None:
    try:
        return os.stat(file).st_mtime_ns
    except OSError:
        return None


def _listen(driver: Any, inbox: "queue.SimpleQueue[bytes]") -> None:
    """Queue the driver's messages. End when the pipe closes, as it does if the driver dies."""
    with contextlib.suppress(EOFError, OSError):
        while True:
            inbox.put(driver.recv_bytes())
    lifeline.end_group()
