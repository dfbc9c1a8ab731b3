"""Sends a job to other processes, together with the user's own code."""

import hashlib
import sys
import threading
import types
from dataclasses import dataclass
from importlib import machinery
from typing import Any

import cloudpickle
import numpy as np
import threadpoolctl

from chronofit._errors import StudyError
from chronofit._version import __version__
from chronofit._wording import argument
from chronofit.runtime.usercode import blamed_on, is_own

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

    @classmethod
    def of(cls, job: Any) -> "ShippedJob":
        registered = cloudpickle.list_registry_pickle_by_value()
        own = [module for module in _own_modules() if module.__name__ not in registered]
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
        return cls(payload, digest, _versions())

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
        with blamed_on("Loading your code in a worker"):
            job = cloudpickle.loads(self.payload)
        _loaded.clear()
        _loaded[self.digest] = job
        threadpoolctl.threadpool_limits(1)


def _own_modules() -> list[types.ModuleType]:
    """Return the user's modules. A package with compiled ones is a library, as it won't pickle."""
    modules = {name: module for name, module in list(sys.modules.items()) if is_own(module)}
    compiled = {
        name.partition(".")[0]
        for name, module in modules.items()
        if str(vars(module).get("__file__")).endswith(tuple(machinery.EXTENSION_SUFFIXES))
    }
    return [
        module
        for name, module in modules.items()
        if vars(module).get("__name__") == name and name.partition(".")[0] not in compiled
    ]


def _versions() -> tuple[str, str]:
    return __version__, np.__version__
