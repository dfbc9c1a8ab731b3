"""A job's calls of users' code, made so that a hang or a crash costs only the call that caused it.

In a worker process each call is announced in shared memory, where the parent watches it. If the
parent must end the process, or it dies, the task starts again in a new one, with a journal of the
calls that were finished and of the incident. Elsewhere a call is simply made.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")
Key = tuple[int, int]  # two numbers that tell a task's calls apart

# The slots of the shared memory. SERIAL is odd during a call. GRACE moves on during an import.
SLOTS = 5
SERIAL, FIRST, SECOND, ALLOWANCE, GRACE = range(SLOTS)
_JOURNAL_SECONDS = 0.1  # of finished calls, that may have to be made again
_WORTH_JOURNALING = 5e-4  # seconds; a quicker call is made again, which spares the driver


class Incident(NamedTuple):
    """Why a call never returned: it timed out, or its process crashed."""

    status: str
    message: str


TIMEOUT, CRASHED = "timeout", "crashed"


class CallMonitor:
    """Announces one task's calls to the parent process, and journals their results."""

    def __init__(self, slots: Any, journal: dict[Key, Any], send: Callable[[Any], None]) -> None:
        self._slots, self._journal, self._send = slots, journal, send
        self._unsent: dict[Key, Any] = {}
        self._sent_at = time.monotonic()

    def attempt(self, key: Key, call: Callable[[], Any], allowance: int, journaled: bool) -> Any:
        if key in self._journal:
            return self._journal[key]
        slots = self._slots
        slots[FIRST], slots[SECOND], slots[ALLOWANCE] = *key, allowance
        slots[SERIAL] += 1
        started = time.monotonic()
        try:
            result = call()
        finally:
            slots[SERIAL] += 1
        if journaled and time.monotonic() - started > _WORTH_JOURNALING:
            self._unsent[key] = result
            if time.monotonic() - self._sent_at > _JOURNAL_SECONDS:
                self._send(self._unsent)
                self._unsent, self._sent_at = {}, time.monotonic()
        return result


current: CallMonitor | None = None  # set only in a worker process, which has one task at a time


def attempt(
    key: Key, call: Callable[[], Result], allowance: int = 1, journaled: bool = True
) -> Result | Incident:
    """Make a call that may take `allowance` times the limit. A `journaled` result must pickle."""
    return call() if current is None else current.attempt(key, call, allowance, journaled)
