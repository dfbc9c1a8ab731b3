"""The digest by which format 1 knew all code, and the descriptions of models that hold it.

Stored results hold it, so it must never change. It still identifies a batch's data, and labels its
functions so that its shards merge with those of earlier releases. It misses some edits to code, so
only `provenance` decides whether code has changed.
"""

import dis
import functools
import hashlib
import itertools
import re
import sys
import types
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from chronofit._moved import released_name
from chronofit.models.base import Model, members_of
from chronofit.models.estimates import is_built_in
from chronofit.models.marked import MarkedModel
from chronofit.provenance.code import is_built_in_model
from chronofit.runtime.bytecode import closure, nested
from chronofit.runtime.usercode import Wrapper, is_local

_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"}
_MUTATORS = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "clear", "write"}
_JUNK = {"EXTENDED_ARG", "NOP", "RESUME"}
_MAX_DEPTH = 40


def describe_method(method: Any) -> str:
    """Return a model's options, with the digest of any code of the user's that it runs."""
    if isinstance(method, MarkedModel):
        return describe_method(method.model) + method.marks
    if not isinstance(method, Model):
        return f"function {plain_digest(method)}"
    author = next(kind for kind in type(method).__mro__ if "estimate" in vars(kind))
    if is_built_in(author):
        others = [member for member in members_of(method) if not is_built_in_model(member)]
        return "; ".join([repr(method), *map(describe_method, others)])
    return f"{method!r}, code {plain_digest(method.estimate)}"


def plain_digest(thing: Any) -> str:
    walk = _PlainWalk()
    walk.visit(thing, entry=True)
    return walk.digest.hexdigest()[:16]


class _PlainWalk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self._seen: dict[int, Any] = {}  # holds the objects, so that no id is used twice
        self._packages: set[str] = set()  # those of the functions given, even if installed
        self._written: set[str] = set()
        self._depth = 0

    def visit(self, thing: Any, entry: bool = False) -> None:
        if thing is None or isinstance(thing, str | bytes | int | float | complex | range):
            return self._add(repr(thing))
        if self._depth > _MAX_DEPTH:
            return None
        self._depth += 1
        self._visit_object(thing, entry)
        self._depth -= 1
        return None

    def _add(self, text: str) -> None:
        self.digest.update(text.encode(errors="backslashreplace") + b"\0")

    def _visit_object(self, thing: Any, entry: bool) -> None:
        if isinstance(thing, np.ndarray | np.generic):
            self._add(f"{thing.dtype} {thing.shape}")
            if thing.dtype.hasobject:
                self.visit(thing.tolist())
            else:
                self.digest.update(thing.tobytes())
        elif isinstance(thing, pd.DataFrame | pd.Series | pd.Index):
            self.visit(list(getattr(thing, "columns", ())))
            self.visit(pd.util.hash_pandas_object(thing.astype(str)).to_numpy())
        elif isinstance(thing, Mapping):
            self.visit(list(thing.items()))
        elif isinstance(thing, set | frozenset):
            self.visit(sorted(map(plain_digest, thing)))
        elif isinstance(thing, list | tuple):
            self._add(f"sequence of {len(thing)}")
            for item in thing:
                self.visit(item)
        elif isinstance(thing, Wrapper):
            self.visit(thing.settings)
            self.visit(thing.function, entry)
        elif isinstance(thing, functools.partial):
            self.visit(thing.func, entry)
            self.visit((thing.args, thing.keywords))
        elif isinstance(thing, types.MethodType):
            self.visit(thing.__func__, entry)
            self.visit(thing.__self__)
        elif id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            self._visit_once(thing, entry)

    def _visit_once(self, thing: Any, entry: bool) -> None:
        if isinstance(thing, types.ModuleType):
            self._add("own module" if self._is_own(thing.__name__) else thing.__name__)
        elif isinstance(thing, types.FunctionType):
            if entry and thing.__module__.partition(".")[0] != "chronofit":
                self._packages.add(thing.__module__.partition(".")[0])
            if is_local(thing.__code__.co_filename) or self._is_own(thing.__module__):
                self._visit_function(thing)
            else:
                self._add(released_name(thing.__module__, thing.__qualname__))
                self.visit([value for _, value in closure(thing)])
            self.visit(getattr(thing, "__wrapped__", None))
        elif isinstance(thing, type):
            self._add(thing.__qualname__)
            if self._is_own(thing.__module__):
                members = vars(thing).items()
                self.visit([(k, v) for k, v in members if callable(v) or not k.startswith("_")])
                self.visit(thing.__bases__)
        elif inner := getattr(thing, "__wrapped__", None) or getattr(thing, "fget", None):
            self.visit(inner, entry)  # Numba's dispatchers, caches, static methods, properties
        else:
            self._visit_instance(thing)

    def _visit_instance(self, thing: Any) -> None:
        self.visit(type(thing))
        if type(thing).__module__.startswith("scipy.stats") and hasattr(thing, "dist"):
            self.visit((thing.dist.name, thing.args, thing.kwds))
        elif self._is_own(type(thing).__module__) or type(thing).__repr__ is object.__repr__:
            own = self._is_own(type(thing).__module__)
            state = getattr(thing, "__dict__", {}) | {
                name: getattr(thing, name, None) for name in getattr(thing, "__slots__", ())
            }
            kept = (item for item in state.items() if item[0] not in self._written)
            self.visit([(name, value) for name, value in kept if own or not name.startswith("_")])
        else:
            self._add(re.sub(r"0x[0-9a-fA-F]+", "", repr(thing)))

    def _visit_function(self, function: types.FunctionType) -> None:
        codes = list(nested(function.__code__))
        read, attributes = {}, {}
        for code in codes:
            self._add(f"{code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]}")
            steps = [step for step in dis.get_instructions(code) if step.opname not in _JUNK]
            self._written |= _written_names(steps)
            for step in steps:
                self._add(step.opname)
                if not isinstance(step.argval, types.CodeType):
                    is_keywords = step.opname == "KW_NAMES"
                    self.visit(code.co_consts[step.arg or 0] if is_keywords else step.argval)
                if step.opname in _LOADS:
                    read[step.argval] = True
                elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                    attributes[step.argval] = True
        self.visit((function.__defaults__, function.__kwdefaults__))
        scope = function.__globals__ | dict(closure(function))
        for name in read:
            if name in scope and name not in self._written and not name.startswith("__"):
                self.visit(scope[name])
                self._visit_members(scope[name], list(attributes), set())

    def _visit_members(self, module: Any, names: list[str], done: set[str]) -> None:
        """Visit whatever a function may use of one of the user's own modules."""
        if isinstance(module, types.ModuleType) and self._is_own(module.__name__):
            done.add(module.__name__)
            for member in (vars(module)[name] for name in names if name in vars(module)):
                self.visit(member)
                if isinstance(member, types.ModuleType) and member.__name__ not in done:
                    self._visit_members(member, names, done)

    def _is_own(self, module: str) -> bool:
        if module == "__main__" or module.partition(".")[0] in self._packages:
            return True
        return is_local(getattr(sys.modules.get(module), "__file__", None))


def _written_names(steps: list[dis.Instruction]) -> set[str]:
    """Return the names that are assigned, subscripted on the left of `=`, or mutated."""

    def start(step: dis.Instruction) -> Any:
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    targets = {start(step) for step in steps if step.opname == "STORE_SUBSCR"}
    written = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for step, following in itertools.pairwise(steps):
        if step.opname in _LOADS:
            calls = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
            if (calls and following.argval in _MUTATORS) or start(step) in targets:
                written.add(step.argval)
    return written
