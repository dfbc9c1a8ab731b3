"""A digest of what a function does, so that a resumed run can tell that its code has changed.

It covers the bytecode, the constants, the environment variables that are named, and whatever the
function reaches: the user's helpers, modules and classes by their code, chronofit's objects by
their public attributes, other objects by the state that a pickle would hold, and libraries' code by
its name. It ignores comments, layout, the names of variables, and what the function itself writes,
such as caches and counters.
"""

import collections
import copyreg
import dataclasses
import functools
import hashlib
import io
import operator
import os
import random
import sys
import threading
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chronofit._errors import ChronofitError
from chronofit._moved import released_name
from chronofit.models.estimates import is_built_in
from chronofit.runtime import bytecode
from chronofit.runtime.bytecode import closure
from chronofit.runtime.usercode import Wrapper, is_local, is_own

_MAX_DEPTH = 100
_MOST_ENTRIES = 1_000  # of a dict whose entries get a digest each
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_STREAMS = (np.random.Generator, np.random.RandomState, random.Random)
_RESTORABLE = (dict, list, set, collections.Counter, collections.defaultdict)
_CONTAINERS = (dict, list, set, bytearray, collections.deque, np.ndarray)
SEPARATOR = "\t"  # between the keys of nested dicts; a repr holds none
# What identifies an object of each of chronofit's classes that has internal state, which may change
# from release to release. A dataclass that is not listed is identified by its public fields.
# Stored fingerprints depend on this table, so its entries must stay as they are.
_PUBLIC_STATE = {
    "BatchFit": ("table", "forecasts"),
    "Comparison": ("alpha", "test", "groups", "pairs"),
    "Estimates": ("panel", "names", "params", "status"),
    "Fit": ("model", "observed", "estimates"),
    "OrthogonalPolynomials": ("points", "degree", "weights"),
    "Panel": ("values", "offsets", "starts", "calendar.period", "per_value"),
    "Results": ("name", "seed", "summary"),
    "Sample": ("y", "truth", "holdout", "data"),
    "ScenarioComparisons": ("groups", "pairs"),
}


class Fingerprint(NamedTuple):
    """The digest of some code, and of each entry of the dicts of settings that it reads.

    The entries are listed apart, so that a new one can be told from a changed one.
    """

    digest: str
    entries: dict[str, str]  # by the dict's number and the keys that lead to the entry
    unreadable: list[str]  # the types of any objects whose state could not be read
    # The entries, and "" for the digest, that leave out the internal state of chronofit's objects.
    summarized: frozenset[str] = frozenset()

    @property
    def whole(self) -> str:
        """One digest of the code and all its entries."""
        return hashlib.sha256(repr(self[:2]).encode()).hexdigest()[:16]


def fingerprint(thing: Any) -> Fingerprint:
    context = _Context(thing)
    digest = _Walk(context, lists_entries=True).digest_of(thing)
    return Fingerprint(digest, context.entries, context.unreadable, frozenset(context.summarized))


class Reach(NamedTuple):
    """The random streams that some code reaches, and what it could write to outside itself."""

    streams: list[Any]
    containers: list[Any]  # dicts, lists and sets
    variables: list[tuple[dict[str, Any], str]]  # globals, as their module's dict and their name
    is_written: bool  # whether its bytecode shows that it writes to anything


def mutable_state_of(things: Iterable[Any]) -> Reach:
    contexts = []
    for thing in things:
        contexts.append(context := _Context(thing))
        context.lists_containers = True
        _Walk(context).digest_of(thing)
    streams = {id(each): each for context in contexts for each in context.streams}
    containers = {id(each): each for context in contexts for each in context.containers}
    variables = [each for context in contexts for each in context.assigned_globals]
    is_written = any(
        each.assigned or each.written_keys or each.writes_attributes for each in contexts
    )
    return Reach(list(streams.values()), list(containers.values()), variables, is_written)


def key_text(key: Any) -> str:
    """Return a key as `Fingerprint.entries` writes it: the same for 1 and 1.0, as in a dict."""
    key = key.item() if isinstance(key, np.generic) else key
    if isinstance(key, tuple | list):
        return f"({', '.join(map(key_text, key))})"
    return repr(int(key) if isinstance(key, float) and key.is_integer() else key)


class _Context:
    """What the walks of one fingerprint share."""

    def __init__(self, thing: Any) -> None:
        while isinstance(thing, Wrapper | functools.partial):
            thing = thing.function if isinstance(thing, Wrapper) else thing.func
        # The thing's own module is always read, even if it is installed.
        home = getattr(thing, "__module__", None) or ""
        self.home = None if home.partition(".")[0] == "chronofit" else home
        self.entries: dict[str, str] = {}
        self.entry = ""  # the one that is being visited, if any
        self.unreadable: list[str] = []
        self.summarized: set[str] = set()
        self.open: list[int] = []  # the ids of the objects that are being visited
        self.assigned: set[tuple[int, str]] = set()  # by the id of the scope
        self.written_keys: dict[int, set[Any]] = {}  # by the id of the container
        self.changed_attributes: set[str] = set()
        self.writes_attributes = False  # of an object that it reaches
        self.streams: list[Any] = []
        self.lists_containers = False
        self.containers: list[Any] = []  # the dicts, lists and sets that were reached
        self.assigned_globals: list[tuple[dict[str, Any], str]] = []


class _Walk:
    """Feeds an object, and all that it reaches, to one hash. Stored digests fix the order."""

    def __init__(self, context: _Context, lists_entries: bool = False) -> None:
        self._context, self._lists_entries = context, lists_entries
        self._digest = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # holds the objects, so that no id is reused
        self._dicts = 0

    def digest_of(self, thing: Any) -> str:
        self._visit(thing)
        return self._digest.hexdigest()[:16]

    def _add(self, text: str) -> None:
        self._digest.update(text.encode(errors="backslashreplace") + b"\0")

    def _visit(self, thing: Any) -> None:
        visiting = self._context.open
        if type(thing) in (type(None), str, bytes, bool, int, float, complex, range):
            self._add(repr(thing))
        elif id(thing) in visiting:
            self._add(f"cycle of {len(visiting) - visiting.index(id(thing))}")
        elif len(visiting) > _MAX_DEPTH:
            self._give_up(thing)
        else:
            visiting.append(id(thing))
            if type(thing) in _RESTORABLE and self._context.lists_containers:
                self._context.containers.append(thing)
            self._visit_object(thing)
            visiting.pop()

    def _give_up(self, thing: Any) -> None:
        """Count an object whose state cannot be read by its type alone, and note that."""
        self._add(name := f"{type(thing).__module__}.{type(thing).__qualname__}")
        if name not in self._context.unreadable:
            self._context.unreadable.append(name)

    def _visit_object(self, thing: Any) -> None:
        if type(thing) in (np.ndarray, np.memmap) or isinstance(thing, np.generic):
            self._add(f"{thing.dtype} {thing.shape}")
            self._visit(thing.tolist() if thing.dtype.hasobject else _hashed(thing.tobytes()))
        elif isinstance(thing, pd.DataFrame | pd.Series | pd.Index):
            self._visit(list(getattr(thing, "columns", ())))
            self._visit(pd.util.hash_pandas_object(thing.astype(str)).to_numpy())
        elif type(thing) in (dict, types.MappingProxyType):
            self._visit(list(thing.items()))
        elif type(thing) in (set, frozenset):
            self._visit(sorted(_Walk(self._context).digest_of(each) for each in thing))
        elif type(thing) in (list, tuple):
            self._add(f"sequence of {len(thing)}")
            for item in thing:
                self._visit(item)
        elif isinstance(thing, Wrapper):
            self._visit((thing.settings, thing.function))
        elif isinstance(thing, types.MethodType):
            self._visit((thing.__func__, thing.__self__))
        elif id(thing) in self._seen:
            self._add(f"object {self._seen[id(thing)][0]} again")
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._visit_once(thing)

    def _visit_once(self, thing: Any) -> None:
        """Visit an object that has an identity, the first time that it is reached."""
        if isinstance(thing, types.ModuleType):
            names = sorted(vars(thing))
            self._visit(self._members(thing, names) if is_own(thing) else thing.__name__)
        elif isinstance(thing, types.FunctionType):
            if is_local(thing.__code__.co_filename) or self._is_own(thing):
                self._visit_function(thing)
            else:
                self._add(released_name(thing.__module__, thing.__qualname__))
                self._visit_leniently([value for _, value in closure(thing)])
            self._visit(getattr(thing, "__wrapped__", None))
        elif isinstance(thing, type):
            self._visit_class(thing)
        elif isinstance(thing, property):
            self._visit(thing.fget)
        elif isinstance(thing, functools.cached_property):
            self._visit(thing.func)
        elif not self._is_own(type(thing)) and callable(inner := _wrapped_by(thing)):
            self._visit((inner, getattr(thing, "targetoptions", {}).get("fastmath")))
        else:
            self._visit_instance(thing)

    def _visit_leniently(self, thing: Any) -> None:
        """Visit a library's own machinery, without noting what cannot be read in it."""
        known = len(self._context.unreadable)
        self._visit(thing)
        del self._context.unreadable[known:]

    def _visit_class(self, kind: type) -> None:
        self._add(kind.__qualname__)
        if not self._is_own(kind):
            return
        members = {
            name: member
            for name, member in vars(kind).items()
            if name != "_abc_impl" and (not name.startswith("__") or _is_method(member))
        }
        self._visit([(name, member) for name, member in members.items() if _is_method(member)])
        self._visit((self._unchanged(members), kind.__bases__))

    def _visit_instance(self, thing: Any) -> None:
        try:
            state = _public_state(thing)
        except ChronofitError:  # such as results whose folder is gone
            return self._give_up(thing)
        if state:
            self._context.summarized.add(self._context.entry)
            self._visit(state)
            if self._is_own(kind := type(thing)):  # a subclass, with attributes of its own
                added = {k: v for k, v in vars(thing).items() if k[0] != "_" and k not in dir(kind)}
                self._visit((kind, self._unchanged(added)))
            return None
        self._visit(type(thing))
        if isinstance(thing, _STREAMS) and not isinstance(thing, random.SystemRandom):
            self._context.streams.append(thing)
        if isinstance(thing, np.random.Generator):  # whose state moves on as it is used
            self._visit(repr(thing.bit_generator.seed_seq))
        elif type(thing).__module__.startswith("scipy.sparse") and hasattr(thing, "tocoo"):
            entries = thing.tocoo(copy=True)  # without what it has noted about itself since
            entries.sum_duplicates()
            self._visit((entries.shape, entries.coords, entries.data))
        elif not _is_plumbing(thing):
            self._visit_as_pickled(thing)
        return None

    def _visit_as_pickled(self, thing: Any) -> None:
        try:
            reduced = _reduced(thing)
        except Exception:
            return self._give_up(thing)
        parts: Any = [reduced] if isinstance(reduced, str) else reduced
        for part in parts:
            if isinstance(part, dict) and self._is_own(type(thing)):
                part = self._unchanged(part)
            self._visit(list(part) if isinstance(part, Iterator) else part)
        return None

    def _visit_function(self, function: types.FunctionType) -> None:
        usage, context = bytecode.Usage.of(function.__code__), self._context
        scope = function.__globals__ | dict(closure(function))
        names = [name for name in usage.names if name in scope and not name.startswith("__")]
        numbers = {name: k for k, name in enumerate(names)}
        for code in bytecode.nested(function.__code__):
            self._visit(list(bytecode.canonical(code, numbers)))
        context.changed_attributes |= usage.changed_attributes
        context.assigned |= {(id(function.__globals__), name) for name in usage.assigned}
        for name in usage.written_keys.keys() & scope.keys():
            context.written_keys.setdefault(id(scope[name]), set()).update(usage.written_keys[name])
            context.containers += [scope[name]] if type(scope[name]) in _RESTORABLE else []
        assigned = usage.assigned - set(function.__code__.co_freevars)
        context.assigned_globals += [(function.__globals__, name) for name in assigned]

        for default in (*(function.__defaults__ or ()), function.__kwdefaults__):
            self._visit_setting(default)
        installed = not (
            is_local(function.__code__.co_filename) or function.__module__ == "__main__"
        )
        known = len(context.unreadable)
        for name in names:
            if (id(function.__globals__), name) not in context.assigned:
                self._visit_variable(scope[name], name, usage)
        for module, whole in bytecode.imported_by(function, usage):
            self._visit_module(module, whole, usage, set())
        if {"globals", "eval", "exec"} & usage.names.keys() and not installed:
            self._visit(self._unchanged(function.__globals__))
        if bytecode.reads_environment(usage):
            self._visit(list(map(os.environ.get, bytecode.variables_named(function, usage))))
        if installed:
            del context.unreadable[known:]

    def _visit_variable(self, value: Any, name: str, usage: bytecode.Usage) -> None:
        """Visit a global or a cell, without whatever the function writes to it."""
        written = self._context.written_keys.get(id(value))
        if isinstance(value, types.ModuleType):
            self._visit_module(value, name in usage.passed_on, usage, set())
        elif not written:
            self._visit_setting(value)
        elif isinstance(value, dict):  # which may hold settings beside what is written
            read = usage.read_keys.get(name, set()) if bytecode.ANY_KEY in written else value
            self._visit({k: v for k, v in value.items() if k in read and k not in written})
        elif not isinstance(value, _CONTAINERS) and (
            isinstance(value, type) or self._is_own(type(value))
        ):
            self._visit(value)

    def _visit_module(
        self, module: types.ModuleType, whole: bool, usage: bytecode.Usage, done: set[str]
    ) -> None:
        """Visit what a function names in a module of the user's, or all if it passes it on."""
        if whole or not is_own(module):
            return self._visit(module)
        done.add(module.__name__)
        for name, member in self._members(module, usage.attributes):
            if not isinstance(member, types.ModuleType):
                self._visit_setting(member)
            elif member.__name__ not in done:
                self._visit_module(member, name in usage.passed_on, usage, done)
        return None

    def _visit_setting(self, value: Any) -> None:
        """Visit a value. If it is a dict of settings, give each entry a digest of its own."""
        if not (self._lists_entries and _is_table(value)) or id(value) in self._context.open:
            return self._visit(value)
        self._dicts += 1
        self._add("dict")
        return self._list_entries(value, str(self._dicts))

    def _list_entries(self, table: dict[Any, Any], path: str) -> None:
        self._context.open.append(id(table))
        for key, value in table.items():
            place = f"{path}{SEPARATOR}{key_text(key)}"
            if _is_table(value) and id(value) not in self._context.open:
                self._list_entries(value, place)
            else:
                self._context.entry = place
                self._context.entries[place] = _Walk(self._context).digest_of(value)
                self._context.entry = ""
        self._context.open.pop()

    def _members(self, module: types.ModuleType, names: Iterable[str]) -> list[tuple[str, Any]]:
        members = vars(module)
        return self._unchanged({name: members[name] for name in names if name in members})

    def _unchanged(self, members: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
        """Return the members that are not counters or caches."""
        changed = {
            name
            for name in self._context.changed_attributes & members.keys()
            if isinstance(members[name], (*_CONTAINERS, int, float, type(None)))
        }
        self._context.writes_attributes |= bool(changed)
        return [
            (name, value)
            for name, value in members.items()
            if not str(name).startswith("__") and name not in changed
        ]

    def _is_own(self, thing: Any) -> bool:
        name = thing.__module__
        return name in ("__main__", self._context.home) or is_own(sys.modules.get(name))


def _public_state(thing: Any) -> list[Any] | None:
    """Return what identifies an object of chronofit's, or None if it has no internal state."""
    ours = [kind for kind in type(thing).__mro__ if is_built_in(kind)]
    for name in (kind.__name__ for kind in ours if kind.__name__ in _PUBLIC_STATE):
        values = operator.attrgetter(*_PUBLIC_STATE[name])(thing)
        return [name, *(each() if isinstance(each, types.MethodType) else each for each in values)]
    if type(thing) in ours and dataclasses.is_dataclass(thing):
        fields = [field.name for field in dataclasses.fields(thing) if field.name[0] != "_"]
        if getattr(thing, "__dict__", {}).keys() - fields:
            return [type(thing), {name: getattr(thing, name) for name in fields}]
    return None


def _reduced(thing: Any) -> Any:
    reduce = copyreg.dispatch_table.get(type(thing))
    return reduce(thing) if reduce else thing.__reduce_ex__(4)


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _is_method(member: Any) -> bool:
    return isinstance(member, types.FunctionType | classmethod | staticmethod | property)


def _wrapped_by(thing: Any) -> Any:
    """Return the function inside one of Numba's dispatchers, a cache or a static method."""
    try:
        return thing.__wrapped__
    except Exception:
        return None


def _is_plumbing(thing: Any) -> bool:
    """Return whether an object holds nothing that could be compared, or affect a result."""
    if isinstance(thing, io.IOBase) and (thing.closed or not thing.readable()):
        return True
    return thing is os.environ or isinstance(thing, (*_LOCKS, np.random.RandomState))


def _is_table(value: Any) -> bool:
    """Return whether a value is a dict whose keys could be a factor's levels."""
    if type(value) is not dict or not 0 < len(value) <= _MOST_ENTRIES:
        return False
    return all(map(_is_level, value))


def _is_level(key: Any) -> bool:
    if isinstance(key, tuple):
        return all(map(_is_level, key))
    return key is None or isinstance(key, str | int | float | np.number)
