"""A worker process: it computes its parent's tasks one at a time, and ends when that one does."""

import contextlib
import mmap
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from multiprocessing import connection
from typing import Any

from chronofit._errors import StudyError
from chronofit.runtime import attempts

JOURNAL, RESULT, ERROR = range(3)  # the kinds of message to the parent
_IDLE_SECONDS = 60  # after which it ends, since a cluster's worker never says that a run is over
_LOADERS = (
    "importlib._bootstrap",
    os.path.join("numba", "core", "compiler"),
    os.path.join("numba", "core", "caching"),
)


def serve(handle: int, shared_file: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    parent = getattr(connection, "PipeConnection", connection.Connection)(handle)
    with open(shared_file, "r+b") as file:
        slots = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
    with contextlib.suppress(OSError):  # Windows keeps a mapped file, which the parent removes
        os.remove(shared_file)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(parent, inbox), daemon=True).start()
    job, interval = pickle.loads(inbox.get())
    if interval:
        threading.Thread(target=_excuse_loading, args=(slots, interval), daemon=True).start()
    with contextlib.suppress(queue.Empty, OSError):
        while True:
            task, journal = pickle.loads(inbox.get(timeout=_IDLE_SECONDS))
            attempts.current = attempts.Watch(
                slots, journal, lambda new: parent.send((JOURNAL, new))
            )
            answer = _answer(job, task)
            sys.stdout.flush()
            parent.send(answer)
    os._exit(0)


def _answer(job: Any, task: Any) -> tuple[int, Any]:
    try:
        return RESULT, job(task)
    except BaseException as error:
        try:
            return ERROR, pickle.loads(pickle.dumps(error))
        except Exception:
            return ERROR, StudyError("".join(traceback.format_exception(error)))


def _listen(parent: Any, inbox: "queue.SimpleQueue[bytes]") -> None:
    """A parent that is killed outright cannot stop its workers, but its end of the pipe closes."""
    with contextlib.suppress(EOFError, OSError):
        while True:
            inbox.put(parent.recv_bytes())
    os._exit(1)


def _excuse_loading(slots: Any, interval: float) -> None:
    """Imports and compilation are no hang, though every new worker must go through them again."""
    main = threading.main_thread().ident or 0
    while True:
        time.sleep(interval)
        stack = traceback.walk_stack(sys._current_frames()[main])
        if any(part in frame.f_code.co_filename for frame, _ in stack for part in _LOADERS):
            slots[attempts.GRACE] += 1
