"""The versions of chronofit, Python and the libraries, and the processors, behind some results."""

import functools
import importlib
import os
import platform
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import threadpoolctl

from chronofit._errors import warn
from chronofit._version import __version__

_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "pyarrow")
PROCESSOR = "processor"
_OVERRIDES = ("NPY_DISABLE_CPU_FEATURES", "NPY_ENABLE_CPU_FEATURES", "MKL_CBWR")


def python_changes(versions: Sequence[Mapping[str, str]]) -> list[str]:
    """Return a clause for a refusal if Python has changed, since bytecode then may have too."""
    pythons = {each["python"] for each in versions[-1:]} - {platform.python_version()}
    return [f"Python was {python}, which may be the cause" for python in pythons]


def current_versions() -> dict[str, str]:
    libraries = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    python = platform.python_version()
    return {"chronofit": __version__, "python": python, **libraries, PROCESSOR: processor()}


@functools.cache
def processor() -> str:
    """Return a name for the instructions that the kernels, NumPy and its BLAS use here."""
    from chronofit.kernels.cache import target_processor

    blas = [each for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"]
    blas.sort(key=lambda each: "numpy" not in each["filepath"])
    chosen = [each.get("architecture") for each in blas[:1]]
    return " ".join(filter(None, [target_processor(), *chosen, *map(os.getenv, _OVERRIDES)]))


def processors_in(versions: Sequence[Mapping[str, str]]) -> frozenset[str | None]:
    """Return the processors that computed some results. Earlier releases did not record theirs."""
    return frozenset(each.get(PROCESSOR) for each in versions)


def differs_from_here(processors: Collection[str | None]) -> bool:
    """Return whether any of these processors is known to be of another kind than this one."""
    return bool(set(processors) - {None, processor()})


def libraries_of(versions: Mapping[str, str]) -> dict[str, str]:
    return {name: version for name, version in versions.items() if name != PROCESSOR}


def with_processor(versions: Sequence[Mapping[str, str]], kind: str) -> Sequence[Mapping[str, str]]:
    """Return a run's versions, with the processor of a worker that has computed a part."""
    if kind in processors_in(versions):
        return versions
    return [*versions, current_versions() | {PROCESSOR: kind}]


def with_current_versions(
    versions: Sequence[Mapping[str, str]], folder: Path, remedy: str
) -> list[Mapping[str, str]]:
    """Add today's versions to those of a run, with a warning if they have changed."""
    current = current_versions()
    if current in versions:
        return list(versions)
    if versions and libraries_of(current) not in map(libraries_of, versions):
        was, now = versions[-1], libraries_of(current)
        changes = [f"{k} {was.get(k)} to {v}" for k, v in now.items() if was.get(k) != v]
        effect = (
            "its last digits may differ from a fresh run's"
            if was.get("chronofit") == __version__
            else "its stored parts lack any correction listed in the manual's page on upgrading. "
            f"To compute them again, use {remedy}"
        )
        warn(f"Versions have changed since {folder} was begun ({', '.join(changes)}), so {effect}.")
    elif processor() not in (processors := processors_in(versions)) and processors - {None}:
        warn(
            f"The processor differs from the one that began {folder}: it was "
            f"{min(filter(None, processors))}, and is {processor()}. So the last digits may differ "
            "from those of a run on either alone."
        )
    return [*versions, current]
