"""The driver's side of a worker process, which may hang or die: see `attempts`."""

import contextlib
import json
import math
import mmap
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from multiprocessing import connection
from typing import Any

from chronofit.runtime import attempts, child
from chronofit.runtime.attempts import CRASHED, TIMEOUT, Incident, Key

_START = (
    "import json, sys; path, *arguments = json.loads(sys.argv.pop()); sys.path[:] = path; "
    "from chronofit.runtime import lifeline; lifeline.end_group_with_driver(); "
    "from chronofit.runtime.child import serve; serve(*arguments)"
)
_LONGEST_LOADING = 600.0  # seconds by which imports and compilation may extend a call's limit
_LONGEST_WAIT = 0.5  # seconds between looks at a worker


class WorkerLost(Exception):
    """A worker died, or outlasted its limit, during the call `key` or outside any call."""

    def __init__(self, key: Key | None, incident: Incident) -> None:
        self.key, self.incident = key, incident


class Abandoned(Exception):
    """The run no longer needs the answer that was being awaited."""


class WorkerProcess:
    """A process in a group of its own, so that the programs which it starts end with it.

    Attributes
    ----------
    jobs : int
        How many jobs it has been given.
    job_key : str
        The key of the job that it has loaded, if any.
    """

    def __init__(self, libraries: Sequence[str]) -> None:
        self.jobs, self.job_key = 0, ""
        self._unanswered = 1  # it first says that it has started
        descriptor, self._shared_file = tempfile.mkstemp(prefix="chronofit-")
        with open(descriptor, "r+b", buffering=0) as file:
            file.write(bytes(8 * attempts.SLOTS))
            self._slots = memoryview(mmap.mmap(descriptor, 0)).cast("q")
        self._pipe, theirs = multiprocessing.Pipe()
        with theirs:
            surroundings = child.Surroundings.current()
            arguments = [surroundings.path, theirs.fileno(), self._shared_file, libraries]
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, json.dumps(arguments)],
                env=surroundings.environment,
                stdin=subprocess.PIPE,  # the lifeline
                **_apart_with(theirs.fileno()),
            )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    @property
    def is_ready(self) -> bool:
        """Whether it has started, and has nothing left to do for an earlier run."""
        return not self._unanswered or self._pipe.poll()

    def ask(
        self, request: child.Load | child.Compute, timeout: float = math.inf, stop: Any = None
    ) -> Any:
        """Return the answer to a request, or raise what the worker raised.

        The results of a task's calls go into its journal as they come. The wait is `Abandoned` if
        the connection `stop` becomes readable; the process can then still serve another run.
        """
        try:
            while self._unanswered:
                self._next_answer({}, timeout, stop)
            self._pipe.send(request)
            self._unanswered += 1
            kind, answer = self._next_answer(getattr(request, "journal", {}), timeout, stop)
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_LONGEST_WAIT)
            self.kill()
            incident = Incident(CRASHED, _cause_of_death(self._process.wait()))
            raise WorkerLost(self._current_call(), incident) from None
        if kind == child.ERROR:
            raise answer
        return answer

    def kill(self) -> None:
        """End the process and all that it has started. Any thread may call this."""
        if self._process.returncode is not None:  # its number may be another's by now
            return
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                command = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(command, capture_output=True)
            else:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self.disown()
        with contextlib.suppress(OSError):
            os.remove(self._shared_file)

    def disown(self) -> None:
        """Close this side's pipes. Once no process has them open, the worker's group ends."""
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._pipe.close()

    def _next_answer(self, journal: dict[Key, Any], timeout: float, stop: Any) -> tuple[int, Any]:
        while True:
            self._wait_for_message(timeout, stop)
            if (message := self._pipe.recv())[0] != child.JOURNAL:
                self._unanswered -= 1
                return message
            journal |= message[1]

    def _wait_for_message(self, timeout: float, stop: Any) -> None:
        """Wait for a message, and raise WorkerLost if a call outlasts its limit meanwhile."""
        slots, serial, grace = self._slots, -1, -1
        interval, looked = min(timeout / 10, _LONGEST_WAIT), time.monotonic()
        running = charged = 0.0  # the call's seconds: all, and those since it last loaded code
        watched = [self._pipe] if stop is None else [self._pipe, stop]
        while self._pipe not in (readable := connection.wait(watched, interval)):
            if readable:
                raise Abandoned
            if not self.is_alive:  # a process of its own may hold the pipe open
                raise EOFError
            # A much longer gap between two looks means that the whole run was suspended.
            now, key = time.monotonic(), self._current_call()
            elapsed, looked = min(now - looked, 2 * interval), now
            running, charged = running + elapsed, charged + elapsed
            if slots[attempts.SERIAL] != serial:
                serial, running, charged = slots[attempts.SERIAL], 0.0, 0.0
            elif slots[attempts.GRACE] != grace and running < _LONGEST_LOADING:
                charged = 0.0
            elif key and charged > timeout * slots[attempts.ALLOWANCE]:
                raise WorkerLost(key, Incident(TIMEOUT, f"it took over {timeout:g} s"))
            grace = slots[attempts.GRACE]

    def _current_call(self) -> Key | None:
        slots = self._slots
        in_a_call = slots[attempts.SERIAL] % 2
        return (slots[attempts.FIRST], slots[attempts.SECOND]) if in_a_call else None


def _apart_with(handle: int) -> dict[str, Any]:
    """Return the arguments of Popen for a new group, with this end of a pipe and nothing else."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
    return {"pass_fds": [handle], "start_new_session": True}


def _cause_of_death(status: int) -> str:
    with contextlib.suppress(ValueError):
        return f"its process got {signal.Signals(-status).name}"
    return f"its process ended with status {status}"
