"""Sends a job to other processes, with the user's own code and settings as the driver has them.

Libraries go by name, and the user's modules by value. So a worker needs none of the user's files,
and sees a variable that a script has set in another module, or an edit that was reloaded.
"""

import contextlib
import functools
import inspect
import io
import os
import pickle
import sys
import types
import uuid
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from importlib import machinery
from typing import Any

import cloudpickle
import numpy as np

from chronofit._errors import StudyError
from chronofit._version import __version__
from chronofit.runtime import bytecode
from chronofit.runtime.usercode import blamed_on, is_local, is_own

_CACHED_FUNCTION = type(functools.cache(len))
_DISPATCHER_CODE = functools.singledispatch(len).__code__  # type: ignore[attr-defined]
_MODULE_HEADER = ("__name__", "__package__", "__path__", "__file__")
# Code that uses only these, and the standard library, is not expected to end its own process.
_STEADY_LIBRARIES = {"chronofit", "cloudpickle", "numpy", "pandas", "pyarrow", "scipy"}
_STEADY_LIBRARIES |= {"statsmodels", "chronofit_studies", "__main__"}
# These parts of them can end a process, or start another.
_RISKY_NAMES = {"ctypes", "_ctypes", "faulthandler", "mmap", "multiprocessing", "resource"}
_RISKY_NAMES |= {"signal", "_signal", "subprocess", "_exit", "abort", "kill", "killpg", "fork"}
_RISKY_NAMES |= {"system", "popen", "eval", "exec", "import_module", "__import__", "as_strided"}


class CannotShip(StudyError):
    """The job holds something that cannot be pickled, such as an open file."""


@dataclass(frozen=True)
class ShippedJob:
    """A job that is pickled once for a run, and unpickled once by each worker.

    Attributes
    ----------
    key : str
        Differs from run to run, so that no worker keeps a job's state beyond its run.
    libraries : tuple of str
        The installed modules that the job names.
    may_crash : bool
        Whether the job reaches code that could end its process, or leave a program running.
    needs_own_process : bool
        Whether loading it changes the process's modules or environment.
    """

    payload: bytes
    libraries: tuple[str, ...]
    may_crash: bool
    needs_own_process: bool
    variables: dict[str, str]  # those of the environment that the user's code names
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    versions: tuple[str, str] = (__version__, np.__version__)
    numpy_errors: Any = field(default_factory=np.geterr)
    warning_filters: list[tuple[Any, ...]] = field(default_factory=lambda: _warning_filters())

    @classmethod
    def of(cls, job: Any) -> "ShippedJob":
        from_disk: set[str] = set()  # the modules that will not pickle, for workers to import
        while True:
            with contextlib.closing(_Pickler(file := io.BytesIO(), from_disk)) as pickler:
                try:
                    pickler.dump_with_imports(job)
                    break
                except Exception as error:
                    if pickler.current_module is None:
                        raise CannotShip(
                            f"Your code cannot be sent to other processes: {error}. Make any "
                            "such object, as an open file, a connection or a lock is, inside the "
                            "function that uses it."
                        ) from None
                    from_disk.add(pickler.current_module)
        own_process = bool(pickler.imported or pickler.variables)
        libraries = tuple(sorted(pickler.libraries))
        return cls(file.getvalue(), libraries, pickler.may_crash, own_process, pickler.variables)

    def load(self) -> Callable[[Any], Any]:
        """Return the job, and install the modules that it imports as it runs."""
        if (versions := (__version__, np.__version__)) != self.versions:
            raise StudyError(
                f"A worker has chronofit and NumPy {versions}, and the driver {self.versions}. "
                "Install the same versions, or the results could differ."
            )
        for name, value in self.variables.items():
            os.environ.setdefault(name, value)
        with blamed_on("Loading your code in a worker"):
            unpickler = pickle.Unpickler(io.BytesIO(self.payload))
            job = unpickler.load()
            sys.modules.update({each.__name__: each for each in iter(unpickler.load, None)})
        return job

    def apply_warning_filters(self) -> None:
        """Filter warnings as the driver does. That decides whether one is raised as an error."""
        warnings.resetwarnings()
        for action, message, (home, name), module, line in self.warning_filters:
            if category := getattr(sys.modules.get(home), name, None):
                warnings.filters.append((action, message, category, module, line))  # type: ignore[attr-defined]


def _warning_filters() -> list[tuple[Any, ...]]:
    """Return the filters with each category by name, so that a worker need import nothing."""
    return [
        (action, message, (category.__module__, category.__name__), module, line)
        for action, message, categories, module, line in warnings.filters
        for category in (categories if isinstance(categories, tuple) else [categories])
    ]


class _Namespace:
    """Stands for a module's variables, which the module and all its functions share."""

    def __init__(self, module: types.ModuleType) -> None:
        self.header = {name: vars(module)[name] for name in _MODULE_HEADER if name in vars(module)}
        self.blank = _BlankModule(self.header)

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self.blank,)


class _BlankModule:
    """Stands for a module before it has its members, which may refer back to it."""

    def __init__(self, header: dict[str, Any]) -> None:
        self._header = header | (
            {"__path__": [*header["__path__"]]} if "__path__" in header else {}
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank_module, (self._header,)


def _blank_module(header: dict[str, Any]) -> types.ModuleType:
    module = types.ModuleType(header["__name__"])
    vars(module).update(header)
    return module


def _itself(module: types.ModuleType) -> types.ModuleType:
    return module


def _fill(module: types.ModuleType, members: dict[str, Any]) -> None:
    vars(module).update(members)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _is_single_dispatch(thing: Any) -> bool:
    return isinstance(thing, types.FunctionType) and thing.__code__ is _DISPATCHER_CODE


def _dispatching(registry: dict[type, Callable[..., Any]]) -> Any:
    function = functools.singledispatch(registry[object])
    for kind, implementation in registry.items():
        function.register(kind, implementation)
    return function


class _Pickler(cloudpickle.Pickler):
    """Pickles the user's modules by value, and notes what the job reaches. Close it after use."""

    def __init__(self, file: io.BytesIO, from_disk: Collection[str]) -> None:
        super().__init__(file)
        self.libraries: set[str] = set()
        self.variables: dict[str, str] = {}
        self.imported: dict[str, types.ModuleType] = {}  # by the user's functions, as they run
        self.current_module: str | None = None
        self._from_disk, self._risky = from_disk, False
        self._own: dict[str, _Namespace] = {}
        self._registered: list[types.ModuleType] = []
        self._find_own_modules()

    @property
    def may_crash(self) -> bool:
        tops = {name.partition(".")[0] for name in self.libraries}
        unknown = tops - _STEADY_LIBRARIES - sys.stdlib_module_names - self._own.keys()
        return self._risky or bool(self._from_disk or unknown or tops & _RISKY_NAMES)

    def dump_with_imports(self, job: Any) -> None:
        """Dump the job, then each module that its functions import as they run, and then None."""
        self.dump(job)
        done = set(self._from_disk)
        while waiting := [name for name in self.imported if name not in done]:
            self.current_module = waiting[0]
            self.dump(self.imported[waiting[0]])
            done.add(waiting[0])
        self.dump(None)

    def close(self) -> None:
        for module in self._registered:
            cloudpickle.unregister_pickle_by_value(module)

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.ModuleType):
            if thing.__name__ in self._own:
                members = {k: v for k, v in vars(thing).items() if not _is_machinery(k)}
                return _itself, (self._own[thing.__name__].blank,), members, None, None, _fill
            self.libraries.add(thing.__name__)
        elif isinstance(thing, _CACHED_FUNCTION) and self._is_own(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        elif _is_single_dispatch(thing) and self._is_own(thing):
            return _dispatching, (dict(thing.registry),)
        elif type(thing) is functools.cached_property:  # which may hold a lock
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        elif isinstance(thing, types.FunctionType) and (
            self._is_own(thing) or is_local(thing.__code__.co_filename)
        ):
            self._note_usage(thing)
        else:
            named = isinstance(thing, type) or inspect.isroutine(thing)  # as Cython's are too
            self._risky |= named and getattr(thing, "__name__", "") in _RISKY_NAMES
            if not self._is_own(owner := thing if named else type(thing)):
                self.libraries.add(getattr(owner, "__module__", None) or "builtins")
        return super().reducer_override(thing)

    def _is_own(self, thing: Any) -> bool:
        home = getattr(thing, "__module__", None)
        return home == "__main__" or home in self._own or (bool(home) and home not in sys.modules)

    def _note_usage(self, function: types.FunctionType) -> None:
        """Note the modules that a function imports, and the environment variables that it names."""
        usage = bytecode.Usage.of(function.__code__)
        words = {*usage.names, *usage.attributes}
        self._risky |= bool(words & _RISKY_NAMES - {"signal"})  # which may be SciPy's
        self.variables |= {
            name: os.environ[name]
            for name in bytecode.variables_named(function, usage)
            if name in os.environ
        }
        modules = [module for module, _ in bytecode.imported_by(function, usage)]
        if words & {"import_module", "__import__", "modules"}:
            named = map(sys.modules.get, bytecode.texts_at_hand(function, usage))
            modules += [module for module in named if module and is_own(module)]
        if modules:
            self._find_own_modules()
        for name in (each for module in modules for each in _with_packages(module.__name__)):
            if name in self._own:
                self.imported[name] = sys.modules[name]
        absolute = {name for name, level, _ in usage.imports if not level}
        self.libraries |= absolute - self._own.keys()

    def _find_own_modules(self) -> None:
        registered = cloudpickle.list_registry_pickle_by_value()
        for module in _own_modules():
            if module.__name__ not in self._own and module.__name__ != "__main__":
                namespace = self._own[module.__name__] = _Namespace(module)
                self.globals_ref[id(vars(module))] = namespace
                if module.__name__ not in registered:
                    cloudpickle.register_pickle_by_value(module)
                    self._registered.append(module)


def _is_machinery(member: str) -> bool:
    return member in ("__builtins__", "__loader__", "__spec__", "__path__", "__warningregistry__")


def _with_packages(name: str) -> Iterator[str]:
    """Yield a module's name, and the names of the packages that hold it."""
    while name:
        yield name
        name = name.rpartition(".")[0]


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


def forget_own_modules() -> None:
    """Unload the user's modules from a worker, so that the next job meets none of the last's."""
    for module in _own_modules():
        if module.__name__ != "__main__":
            del sys.modules[module.__name__]
