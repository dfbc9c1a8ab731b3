"""Reads a function's bytecode: what it does, whatever its layout, and what it uses and imports."""

import bisect
import dis
import functools
import importlib
import importlib.util
import itertools
import re
import sys
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from chronofit.runtime.usercode import is_local, is_own

_IGNORED = {"EXTENDED_ARG", "NOP", "RESUME", "NOT_TAKEN", "MAKE_CELL", "LOAD_CLOSURE"}
_OUTER_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"}
_ATTRIBUTE_LOADS = {"LOAD_ATTR", "LOAD_METHOD"}
_MUTATORS = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "clear", "write"}
# Variables that say where a job runs. They differ between shards, and between a run and its rest.
_PLACES = re.compile(r"(SLURM|PBS|SGE|LSB)_\w+|TMPDIR|TE?MP|HOME|HOSTNAME|PATH")
ANY_KEY = object()  # stands for a key that is computed


class Instruction(NamedTuple):
    operation: str
    argument: Any
    offset: int
    start: Any  # the line and column of the expression that it ends


@functools.lru_cache(maxsize=1024)
def steps_of(code: types.CodeType) -> list[Instruction]:
    """Return the instructions, with the loads and stores that Python fused on a line set apart."""
    steps = []
    for each in dis.get_instructions(code):
        name = each.opname.replace("_CHECK", "").replace("_BORROW", "")
        name = name if "_FAST" in name else each.opname
        argument = code.co_consts[each.arg or 0] if name == "KW_NAMES" else each.argval
        start = each.positions and (each.positions.lineno, each.positions.col_offset)
        if name.count("_FAST") == 2:
            first, second = name.split("_FAST_")
            parts = [(f"{first}_FAST", argument[0]), (second, argument[1])]
        else:
            parts = [("LOAD_CONST" if name == "LOAD_SMALL_INT" else name, argument)]
        for operation, value in parts:
            closes = operation == "LOAD_FAST" and value in code.co_cellvars + code.co_freevars
            if operation not in _IGNORED and not closes:
                steps.append(Instruction(operation, value, each.offset, start))
    return steps


def nested(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield some code, and that of every function and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested(constant)


def closure(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each variable that a function has from an outer one."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # not yet assigned
            continue


def canonical(code: types.CodeType, outer: dict[str, int]) -> Iterator[Any]:
    """Yield what the code does, as constants. Variables are numbered, and jumps counted in steps.

    `outer` numbers the names that nested functions share, and gains any others of their cells.
    """
    steps = steps_of(code)
    count = code.co_argcount + code.co_kwonlyargcount
    variadic = code.co_flags & 0b1100  # *args and **kwargs
    arguments = code.co_varnames[: count + variadic.bit_count()]
    own = {name: k for k, name in enumerate(arguments)}
    cells = [(own[name], _number(outer, name)) for name in arguments if name in code.co_cellvars]
    yield count, variadic, code.co_varnames[1:count], cells  # callers name all but the first
    jumps = {dis.opname[operation] for operation in dis.hasjrel}

    def place(offset: int) -> int:
        return bisect.bisect_left(steps, offset, key=lambda step: step.offset)

    for operation, argument, _, _ in steps:
        if operation in jumps:
            yield operation, place(argument)
        elif "_FAST" in operation:
            yield operation, _number(own, argument)
        elif "_DEREF" in operation or (operation in _OUTER_LOADS and argument in outer):
            yield operation, _number(outer, argument)
        else:
            yield operation, None if isinstance(argument, types.CodeType) else argument
    handlers = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    yield [(place(each.start), place(each.end), place(each.target)) for each in handlers]


def _number(numbers: dict[str, int], name: str) -> int:
    return numbers.setdefault(name, len(numbers))


@dataclass
class Usage:
    """How a function, with those inside it, uses what is outside. Dicts serve as ordered sets."""

    names: dict[str, None] = field(default_factory=dict)  # globals and cells that it reads
    attributes: dict[str, None] = field(default_factory=dict)  # that it reads, of anything
    texts: dict[str, None] = field(default_factory=dict)  # among its constants
    imports: list[tuple[str, int, str | None]] = field(default_factory=list)  # level, and `as`
    passed_on: set[str] = field(default_factory=set)  # used whole, not just for an attribute
    assigned: set[str] = field(default_factory=set)
    changed_attributes: set[str] = field(default_factory=set)  # as a counter or a cache is
    written_keys: dict[str, set[Any]] = field(default_factory=dict)  # by the container's name
    read_keys: dict[str, set[Any]] = field(default_factory=dict)

    @classmethod
    @functools.lru_cache(maxsize=1024)
    def of(cls, code: types.CodeType) -> "Usage":
        usage = cls()
        for each in nested(code):
            usage._add(steps_of(each))
        own = {name for each in nested(code) for name in each.co_cellvars}
        usage.assigned -= own
        usage.names = {name: None for name in usage.names if name not in own}
        return usage

    def _add(self, steps: list[Instruction]) -> None:
        targets = {step.start for step in steps if step.operation == "STORE_SUBSCR"}
        stored = {step.argument for step in steps if step.operation == "STORE_ATTR"}
        padded = steps + [Instruction("", None, 0, None)] * 3
        for k, (step, after) in enumerate(zip(steps, padded[1:], strict=False)):
            operation, argument = step.operation, step.argument
            if operation in _OUTER_LOADS:
                self.names[argument] = None
                self._add_keys(argument, step.start in targets, padded[k + 1 : k + 4])
            elif operation in _ATTRIBUTE_LOADS or operation == "IMPORT_FROM":
                self.attributes[argument] = None
                if argument in stored or step.start in targets or _mutates(after):
                    self.changed_attributes.add(argument)
            elif operation == "IMPORT_NAME":
                stores = (later.argument for later in steps[k:] if "STORE" in later.operation)
                whole = steps[k - 1].argument is None
                bound = next(stores, None) if whole else None
                self.imports.append((argument, steps[k - 2].argument, bound))
            elif operation in ("STORE_GLOBAL", "STORE_DEREF"):
                self.assigned.add(argument)
            elif operation == "LOAD_CONST":
                values = argument if isinstance(argument, tuple) else [argument]
                self.texts |= dict.fromkeys(each for each in values if isinstance(each, str))
        for step, after in itertools.pairwise(padded):
            loads = step.operation in (*_OUTER_LOADS, *_ATTRIBUTE_LOADS, "LOAD_FAST")
            if loads and after.operation not in _ATTRIBUTE_LOADS:
                self.passed_on.add(step.argument)

    def _add_keys(self, name: str, is_target: bool, following: list[Instruction]) -> None:
        """Note the key that the next instructions read from a container, or write to it."""
        first, second, third = following
        constant = first.operation == "LOAD_CONST"
        key = first.argument if constant else ANY_KEY
        if is_target or _mutates(first) or (constant and _mutates(third)):
            self.written_keys.setdefault(name, set()).add(key)
        elif constant or (first.argument == "get" and second.operation == "LOAD_CONST"):
            self.read_keys.setdefault(name, set()).add(key if constant else second.argument)


def _mutates(step: Instruction) -> bool:
    return step.operation in _ATTRIBUTE_LOADS and step.argument in _MUTATORS


def variables_named(function: types.FunctionType, usage: Usage) -> list[str]:
    """Return the texts that a function may be using as the names of environment variables."""
    if not reads_environment(usage):
        return []
    texts = texts_at_hand(function, usage)
    return [name for name in texts if name.isidentifier() and not _PLACES.fullmatch(name)]


def texts_at_hand(function: types.FunctionType, usage: Usage) -> list[str]:
    """Return the texts among a function's constants, and in the outer variables that it reads."""
    scope = function.__globals__ | dict(closure(function))
    outer = (scope.get(name) for name in usage.names if not name.startswith("__"))
    return [*usage.texts, *(each for each in outer if type(each) is str)]


def reads_environment(usage: Usage) -> bool:
    return bool({"environ", "getenv"} & {*usage.names, *usage.attributes})


def imported_by(
    function: types.FunctionType, usage: Usage
) -> Iterator[tuple[types.ModuleType, bool]]:
    """Yield each own module that a function imports as it runs, and whether it passes it on."""
    wanted = [(name, level, bound in usage.passed_on) for name, level, bound in usage.imports]
    if {"import_module", "__import__"} & {*usage.names, *usage.attributes}:
        wanted += [(text, 0, True) for text in usage.texts]
    for name, level, whole in wanted:
        if module := _own_module("." * level + name, function.__globals__.get("__package__")):
            for member in usage.attributes if hasattr(module, "__path__") else ():
                if member not in vars(module):  # `from package import module` would load it
                    _own_module(f"{module.__name__}.{member}", None)
            yield module, whole


def _own_module(name: str, package: str | None) -> types.ModuleType | None:
    """Import a module if it is the user's. One that fails is left for the function to fail on."""
    try:
        name = importlib.util.resolve_name(name, package)
        top = name.partition(".")[0]
        if top in sys.modules:
            own = is_own(sys.modules[top])
        else:
            spec = importlib.util.find_spec(top)
            places = [spec.origin] if spec and spec.has_location else []
            own = any(map(is_local, places or (spec and spec.submodule_search_locations) or ()))
        return importlib.import_module(name) if own else None
    except Exception:
        return None
