"""Sends a job to other processes, together with the user's own code."""

import hashlib
import os
import sys
import threading
import time
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
import threadpoolctl

from chronofit._errors import StudyError
from chronofit._version import __version__
from chronofit._wording import argument
from chronofit.runtime.usercode import blamed_on, is_local

_loaded: dict[str, Any] = {}
_loading = threading.Lock()


@dataclass(frozen=True)
class ShippedJob:
    """A job pickled once, with the user's own modules inside it, and unpickled once per worker.

    So a worker needs none of the user's files, and compiles the user's Numba functions only once.
    """

    payload: bytes
    digest: str
    versions: tuple[str, str]
    driver: int | None  # its process id, if the workers are its children
    path: list[str]

    @classmethod
    def of(cls, job: Any, driver: int | None = None) -> "ShippedJob":
        registered = cloudpickle.list_registry_pickle_by_value()
        own = [
            module
            for name, module in list(sys.modules.items())
            if is_local(getattr(module, "__dict__", {}).get("__file__"))
            and module.__name__ == name
            and name not in registered
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            payload = cloudpickle.dumps(job)
        except Exception as error:
            raise StudyError(
                f"Your code cannot be sent to other processes: {error}. Open files and connections "
                f"inside its functions, or run with {argument('workers', 1)}."
            ) from None
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)
        digest = hashlib.sha256(payload).hexdigest()
        return cls(payload, digest, _versions(), driver, list(sys.path) if driver else [])

    def __call__(self, task: Any) -> Any:
        with _loading:
            if self.digest not in _loaded:
                self._load()
            job = _loaded[self.digest]
        return job(task)

    def _load(self) -> None:
        if _versions() != self.versions:
            raise StudyError(
                f"A worker has chronofit and NumPy {_versions()}, and the driver {self.versions}. "
                "Install the same versions, or the results could differ."
            )
        if self.driver not in (None, os.getpid()) and not _loaded:
            threading.Thread(target=_exit_with, args=(self.driver,), daemon=True).start()
        sys.path.extend(entry for entry in self.path if entry not in sys.path)
        with blamed_on("Loading your code in a worker"):
            job = cloudpickle.loads(self.payload)
        _loaded.clear()
        _loaded[self.digest] = job
        threadpoolctl.threadpool_limits(1)


def _versions() -> tuple[str, str]:
    return __version__, np.__version__


def _exit_with(driver: int) -> None:
    """A driver that is killed outright cannot stop its workers, so they watch for it."""
    while os.getppid() == driver:
        time.sleep(0.5)
    os._exit(1)
