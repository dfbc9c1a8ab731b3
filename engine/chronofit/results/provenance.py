"""How a manifest describes the methods and the libraries that computed its results."""

import importlib
import platform
from typing import Any

from chronofit._version import __version__
from chronofit.models.base import Model
from chronofit.models.estimates import is_built_in
from chronofit.runtime.fingerprint import fingerprint

_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "pyarrow")


def describe_method(method: Any) -> str:
    """Text that changes if the method does."""
    if not isinstance(method, Model):
        return f"function {fingerprint(method)}"
    author = next(kind for kind in type(method).__mro__ if "estimate" in vars(kind))
    if is_built_in(author):
        return repr(method)
    return f"{method!r}, code {fingerprint(method.estimate)}"  # a family that may yet be edited


def current_versions() -> dict[str, str]:
    libraries = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    return {"chronofit": __version__, "python": platform.python_version(), **libraries}
