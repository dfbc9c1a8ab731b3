"""The versions of chronofit, Python and the libraries that computed a folder's results."""

import importlib
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path

from chronofit._errors import warn
from chronofit._version import __version__

_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "pyarrow")


def python_changes(versions: Sequence[Mapping[str, str]]) -> list[str]:
    """Return a clause for a refusal if Python has changed, since bytecode then may have too."""
    pythons = {each["python"] for each in versions[-1:]} - {platform.python_version()}
    return [f"Python was {python}, which may be the cause" for python in pythons]


def current_versions() -> dict[str, str]:
    libraries = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    return {"chronofit": __version__, "python": platform.python_version(), **libraries}


def with_current_versions(
    versions: Sequence[Mapping[str, str]], folder: Path, remedy: str
) -> list[Mapping[str, str]]:
    """Add today's versions to those of a run, with a warning if they have changed."""
    current = current_versions()
    if current in versions:
        return list(versions)
    if versions:
        was = versions[-1]
        changes = [f"{k} {was.get(k)} to {v}" for k, v in current.items() if was.get(k) != v]
        effect = (
            "its last digits may differ from a fresh run's"
            if was.get("chronofit") == __version__
            else "its stored parts lack any correction listed in the manual's page on upgrading. "
            f"To compute them again, use {remedy}"
        )
        warn(f"Versions have changed since {folder} was begun ({', '.join(changes)}), so {effect}.")
    return [*versions, current]
