"""How a manifest describes the methods and the libraries that computed its results."""

import importlib
import platform
from typing import Any

from chronofit._version import __version__
from chronofit.models.base import Model
from chronofit.runtime.fingerprint import fingerprint

_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "pyarrow")


def describe_method(method: Any) -> str:
    """Text that changes if the method does."""
    if isinstance(method, Model):
        return repr(method)
    return f"function {fingerprint(method)}"


def current_versions() -> dict[str, str]:
    libraries = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    return {"chronofit": __version__, "python": platform.python_version(), **libraries}
