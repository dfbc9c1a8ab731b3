"""How a manifest describes the methods and the libraries that computed its results."""

import importlib
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from chronofit._errors import warn
from chronofit._version import __version__
from chronofit.models.base import Model, members_of
from chronofit.models.estimates import is_built_in
from chronofit.models.marked import MarkedModel
from chronofit.runtime.plain_digest import plain_digest

_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "pyarrow")


def describe_method(method: Any) -> str:
    """The text by which a batch knows a model, and by which format 1 knew a study's method."""
    if isinstance(method, MarkedModel):
        return describe_method(method.model) + method.marks
    if not isinstance(method, Model):
        return f"function {plain_digest(method)}"
    author = next(kind for kind in type(method).__mro__ if "estimate" in vars(kind))
    if is_built_in(author):
        others = [
            describe_method(each) for each in members_of(method) if not is_built_in_model(each)
        ]
        return "; ".join([repr(method), *others])
    return f"{method!r}, code {plain_digest(method.estimate)}"  # a family that may yet be edited


def is_built_in_model(method: Any) -> bool:
    """Whether `describe_method` says all there is to say of it."""
    method = method.model if isinstance(method, MarkedModel) else method
    built_in = isinstance(method, Model) and is_built_in(type(method))
    return built_in and all(map(is_built_in_model, members_of(method)))


def current_versions() -> dict[str, str]:
    libraries = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    return {"chronofit": __version__, "python": platform.python_version(), **libraries}


def with_current_versions(
    versions: Sequence[Mapping[str, str]], folder: Path, remedy: str
) -> list[Mapping[str, str]]:
    """Those of a run that is about to compute more, with a warning if they have changed."""
    current = current_versions()
    if current in versions:
        return list(versions)
    if versions:
        was = versions[-1]
        moved = [f"{k} {was.get(k)} to {v}" for k, v in current.items() if was.get(k) != v]
        effect = (
            "its last digits may differ from a fresh run's"
            if was.get("chronofit") == __version__
            else "its stored parts lack any correction listed in the manual's page on upgrading. "
            f"To compute them again, use {remedy}"
        )
        warn(f"Versions have changed since {folder} was begun ({', '.join(moved)}), so {effect}.")
    return [*versions, current]
