"""Builds models from words. Their flags are their dataclass fields, so none is listed here."""

import dataclasses
import inspect
import re
import shlex
import textwrap
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from chronofit._checks import known
from chronofit._errors import InputError
from chronofit._wording import flag_for, marked
from chronofit.cli.values import WORDS, read_value, split_items
from chronofit.models.base import Model
from chronofit.models.description import REPEATABLE, VERBATIM, Repeatable
from chronofit.models.registry import family, installed_families

Options = list[tuple[str, str]]
Field = dataclasses.Field[Any]


def parse(
    words: Sequence[str], also: Sequence[str], shared: Options, taken: Collection[str]
) -> tuple[dict[str, Model], list[str]]:
    """The models by name, and the words that are not options: those after MODEL.

    Each of `also` is a further MODEL with options of its own. All models that can, take `shared`.
    `taken` are the flags that the command has read, and keeps for itself.
    """
    (names, *others), options = _split(words)
    for name in names.split(","):
        for key in _fields(family(name)).keys() & set(taken):
            raise InputError(
                f"{flag_for(key)} is both a flag of the command and an option of the model {name}. "
                f"To give it to the model, name the model in --also '{name} {flag_for(key)} …'."
            )
    models = _build(names, options, shared)
    for text in also:
        for name, model in _quoted("--also", text, shared).items():
            models[repr(model) if name in models else name] = model
    return models, others


def one_model(flag: str, text: str) -> Model:
    first, *others = _quoted(flag, text, []).values()
    if others:
        raise InputError(f"{flag} takes one model, not {text!r}.")
    return first


def _quoted(flag: str, text: str, shared: Options) -> dict[str, Model]:
    """Models and their options, as the value of a flag."""
    try:
        (names, *stray), options = _split(shlex.split(text))
    except ValueError as error:
        raise InputError(f"Cannot read {flag} {text!r}: {error}.") from None
    if stray:
        raise InputError(f"{flag} takes a model and its options, and {stray[0]!r} is neither.")
    return _build(names, options, shared)


def option_help(names: str) -> Iterator[str]:
    for name in names.split(","):
        kind = family(name)
        described = re.split(r"\n(?:Examples|References)\n-+\n", inspect.getdoc(kind) or "")[0]
        yield f"\nThe model {name}\n\n{textwrap.indent(described.rstrip(), '  ')}\n"
        if not _flags(kind):
            continue
        yield textwrap.fill(
            f"Its options are {', '.join(_flags(kind))}. Write a sequence as 0,1,1 and a mapping "
            "as a=1,b=2.",
            96,
            initial_indent="  ",
            subsequent_indent="  ",
            break_on_hyphens=False,
        )
        for field in _fields(kind).values():
            if repeatable := field.metadata.get(REPEATABLE):
                first = flag_for(next(iter(_kinds(repeatable))))
                yield f"  Repeat {first} and the like, as in {first} {repeatable.example}."


def _split(words: Sequence[str]) -> tuple[list[str], Options]:
    installed = installed_families()
    named = {name for word in words for name in word.split(",") if name in installed}
    switches = {
        key
        for name in named
        for key, field in _fields(family(name)).items()
        if "bool" in str(field.type)
    }
    plain, options, waiting = [], [], list(words)[::-1]
    while waiting:
        word = waiting.pop()
        key, equals, text = word.removeprefix("--").partition("=")
        key = key.replace("-", "_")
        if not word.startswith("--"):
            plain.append(word)
        elif equals:
            options.append((key, text))
        elif key.removeprefix("no_") in switches and not (waiting and waiting[-1].lower() in WORDS):
            options.append((key.removeprefix("no_"), str(key in switches)))
        else:
            values = [waiting.pop()] if waiting and not waiting[-1].startswith("--") else []
            while values and waiting and all(w.isdecimal() for w in (values[-1], waiting[-1])):
                values.append(waiting.pop())  # as in --order 0 1 1
            options.append((key, ",".join(values)))
    if not plain:
        raise InputError(f"Name a model: {', '.join(installed)}.")
    return plain, options


def _build(names: str, options: Options, shared: Options) -> dict[str, Model]:
    kinds = {name: family(name) for name in names.split(",")}
    flags = dict.fromkeys(flag for kind in kinds.values() for flag in _flags(kind))
    for key, text in options:
        flag = known(f"option of {names}", flag_for(key), flags)
        if not text:
            raise InputError(f"{flag} needs a value.")
    return {name: _model(name, kind, [*shared, *options]) for name, kind in kinds.items()}


def _model(name: str, kind: type[Model], options: Options) -> Model:
    fields, arguments = _fields(kind), dict[str, Any]()
    for key, text in options:
        for field in fields.values():
            repeatable = field.metadata.get(REPEATABLE)
            if repeatable and key in (field.name, *_kinds(repeatable)):
                calls = _calls(text) if key == field.name else [(key, text)]
                found = (_member(repeatable, *call) for call in calls)
                arguments[field.name] = (*arguments.get(field.name, ()), *found)
            elif key == field.name:
                value = _read(field, text)
                merged = isinstance(value, dict) and isinstance(arguments.get(key), dict)
                arguments[key] = arguments[key] | value if merged else value
    for key, field in fields.items():
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and key not in arguments:
            raise InputError(
                f"The model {name} needs {flag_for(key)}. See chronofit fit {name} --help."
            )
    try:
        return kind(**arguments)
    except InputError as error:  # from another package, it may start with a field's own name
        subject, space, rest = marked(error).partition(" ")
        raise InputError(
            (flag_for(subject) if subject in fields else subject) + space + rest
        ) from None


def _fields(kind: Any) -> dict[str, Field]:
    return {field.name: field for field in dataclasses.fields(kind) if field.init}


def _kinds(repeatable: Repeatable) -> dict[str, type]:
    return {kind.__name__.lower(): kind for kind in repeatable.kinds}


def _flags(kind: type[Model]) -> list[str]:
    fields = _fields(kind)
    repeatable = (
        field.metadata[REPEATABLE] for field in fields.values() if REPEATABLE in field.metadata
    )
    return [
        flag_for(key) for key in (*fields, *(name for each in repeatable for name in _kinds(each)))
    ]


def _read(field: Field, text: str) -> Any:
    return text.strip(" '\"") if field.metadata.get(VERBATIM) else read_value(text)


def _calls(text: str) -> list[tuple[str, str]]:
    """Each kind and its arguments, from `Kind(a, b=1), …` or `kind:a`."""
    found = (
        re.fullmatch(r"(?:cf\.)?(\w+)(?:\((.*)\)|:(.*))", each)
        for each in split_items(text.strip("[]"))
    )
    return [(call[1].lower(), call[2] or call[3] or "") if call else (text, "") for call in found]


def _member(repeatable: Repeatable, name: str, listed: str) -> Any:
    """From its arguments, as in `a,b=1`. Only the first may go without its name."""
    kind = _kinds(repeatable)[known(f"kind of {repeatable.noun}", name, _kinds(repeatable))]
    fields, arguments = _fields(kind), {}
    first = next(key for key, field in fields.items() if not field.kw_only)
    for item in split_items(listed):
        key, _, text = item.rpartition("=")
        key = known(f"argument of {name}", key.strip() or first, fields)
        if key in arguments:
            raise InputError(
                f"Cannot read {listed!r}. Write a list in brackets, as in {repeatable.example}."
            )
        arguments[key] = _read(fields[key], text)
    if first not in arguments:
        raise InputError(f"--{name} needs its {first!r} first, as in {repeatable.example}.")
    try:
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"In --{name}: {error}") from None  # whose arguments are not flags
