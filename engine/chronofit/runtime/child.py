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
    """Compute the tasks that arrive on the pipe, until it closes or falls idle."""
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
        threading.Thread(target=_extend_while_loading, args=(slots, interval), daemon=True).start()

    def send_journal(entries: Any) -> None:
        parent.send((JOURNAL, entries))

    with contextlib.suppress(queue.Empty, OSError):
        while True:
            task, journal = pickle.loads(inbox.get(timeout=_IDLE_SECONDS))
            attempts.current = attempts.CallMonitor(slots, journal, send_journal)
            answer = _answer(job, task)
            sys.stdout.flush()
            parent.send(answer)
    os._exit(0)


def _answer(job: Any, task: Any) -> tuple[int, Any]:
    """Return the message for a task: its result, or an exception that can be pickled."""
    try:
        return RESULT, job(task)
    except BaseException as error:
        try:
            return ERROR, pickle.loads(pickle.dumps(error))
        except Exception:
            return ERROR, StudyError("".join(traceback.format_exception(error)))


def _listen(parent: Any, inbox: "queue.SimpleQueue[bytes]") -> None:
    """Queue the parent's messages. Exit when the pipe closes, as it does if the parent dies."""
    with contextlib.suppress(EOFError, OSError):
        while True:
            inbox.put(parent.recv_bytes())
    os._exit(1)


def _extend_while_loading(slots: Any, interval: float) -> None:
    """Extend a call's time limit while it imports or compiles, as every new worker must."""
    main = threading.main_thread().ident or 0
    while True:
        time.sleep(interval)
        stack = traceback.walk_stack(sys._current_frames()[main])
        if any(part in frame.f_code.co_filename for frame, _ in stack for part in _LOADERS):
            slots[attempts.GRACE] += 1
