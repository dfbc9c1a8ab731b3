"""Calling users' functions, and reporting what goes wrong inside them."""

import functools
import inspect
import re
import site
import sysconfig
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from chronofit._errors import StudyError

_PACKAGE = Path(__file__).resolve().parents[1]


class Wrapper(ABC):
    """One of chronofit's own callables that stands for a user's function, with some settings."""

    function: Callable[..., Any]

    @property
    @abstractmethod
    def settings(self) -> Any: ...


def keywords(function: Callable[..., Any]) -> set[str]:
    """Return the arguments that a function names after its first, and that are not yet bound."""
    try:
        parameters = list(inspect.signature(getattr(function, "py_func", function)).parameters)
    except (TypeError, ValueError):
        return set()
    return set(parameters[1:]) - set(getattr(function, "keywords", ()))


def users_traceback(error: BaseException) -> str:
    """Return the traceback from the point where chronofit handed over to the user's code."""
    frame = error.__traceback__
    while frame and _PACKAGE in Path(frame.tb_frame.f_code.co_filename).resolve().parents:
        frame = frame.tb_next
    while frame and _is_machinery(frame.tb_frame.f_code.co_filename):
        frame = frame.tb_next
    return "".join(traceback.format_exception(type(error), error, frame)).rstrip()


@contextmanager
def blamed_on(culprit: str) -> Iterator[None]:
    """Turn an exception into a StudyError whose text holds the traceback, and so crosses hosts."""
    try:
        yield
    except StudyError:
        raise
    except (Exception, SystemExit) as error:
        frame = error.__traceback__
        if frame and frame.tb_frame.f_code.co_filename == __file__:
            error = error.with_traceback(frame.tb_next)
        raise StudyError(f"{culprit} failed.\n\n{users_traceback(error)}") from None


def is_local(file: str | None) -> bool:
    """Return whether a source file is the user's own, and not part of an installed library."""
    return file is not None and not _is_machinery(file) and not _is_installed(file)


def is_own(module: ModuleType | None) -> bool:
    """Return whether a module is the user's. A folder with no `__init__.py` has only a path."""
    members = getattr(module, "__dict__", {})
    if members.get("__file__"):
        return is_local(members["__file__"])
    return members.get("__name__") == "__main__" or any(map(is_local, members.get("__path__", ())))


def _is_machinery(file: str) -> bool:
    return file.startswith("<frozen ")


@functools.cache
def _is_installed(file: str) -> bool:
    """Return whether a file is in this Python's own folders, or in any that an installer filled.

    A cluster's environment modules put such folders on PYTHONPATH.
    """
    path = Path(file).resolve()
    for top, folder in zip((path, *path.parents), path.parents, strict=False):
        if folder in _library_roots() or folder.name in ("site-packages", "dist-packages"):
            return True
        if top.name in _installed_in(folder):
            return True
    return False


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """Return the files and packages at the top of a folder that installers have on record."""
    names: set[str] = set()
    with suppress(OSError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text("utf-8", "replace").splitlines()
            names |= {re.split("[/,]", line)[0] for line in lines}
    return names


@functools.cache
def _library_roots() -> set[Path]:
    paths = sysconfig.get_paths()
    roots = [paths["stdlib"], paths["platstdlib"], paths["purelib"], paths["platlib"]]
    roots += [*site.getsitepackages(), site.getusersitepackages()]
    return {_PACKAGE, *(Path(root).resolve() for root in roots)}
