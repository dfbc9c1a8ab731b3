"""Calling users' functions, and reporting what goes wrong inside them."""

import functools
import inspect
import os
import re
import site
import sysconfig
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType, ModuleType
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
    if type(function) is functools.partial and not function.args:
        return keywords(function.func) - function.keywords.keys()
    if type(function) is FunctionType and not vars(function):  # which is far quicker to read
        code = function.__code__
        if code.co_argcount:
            return set(code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount])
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
    folder, name = os.path.split(os.path.realpath(file) if os.path.islink(file) else file)
    return _has_installed(_resolved(folder), name)


@functools.cache
def _resolved(folder: str) -> str:
    return os.path.realpath(folder)


def _has_installed(folder: str, name: str) -> bool:
    return _is_library_folder(folder) or name in _installed_in(folder)


@functools.cache
def _is_library_folder(folder: str) -> bool:
    """Return whether all of a folder is installed. Thousands of modules share a few hundred."""
    parent, name = os.path.split(folder)
    if folder in _library_roots() or name in ("site-packages", "dist-packages"):
        return True
    return bool(name) and _has_installed(parent, name)


@functools.cache
def _installed_in(folder: str) -> set[str]:
    """Return the files and packages at the top of a folder that installers have on record."""
    names: set[str] = set()
    with suppress(OSError):
        for record in Path(folder).glob("*.dist-info/RECORD"):
            lines = record.read_text("utf-8", "replace").splitlines()
            names |= {re.split("[/,]", line)[0] for line in lines}
    return names


@functools.cache
def _library_roots() -> set[str]:
    paths = sysconfig.get_paths()
    roots = [paths["stdlib"], paths["platstdlib"], paths["purelib"], paths["platlib"]]
    roots += [*site.getsitepackages(), site.getusersitepackages()]
    return {str(_PACKAGE), *map(os.path.realpath, roots)}
