"""Builds models from words. Their options are their dataclass fields, so none is listed here."""

import ast
import dataclasses
import inspect
import re
import shlex
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from chronofit._checks import one_of
from chronofit._errors import InputError
from chronofit.models.base import Model
from chronofit.models.registry import FAMILIES, family

Options = list[tuple[str, str]]

_WORDS = {"none": None, "true": True, "false": False}
_TEXT = ("at", "until", "name", "column")  # arguments of a part that stay as they were typed


def parse(
    words: Sequence[str], also: Sequence[str], shared: Options
) -> tuple[dict[str, Model], list[str]]:
    """The models by name, and the words that are not options: those after MODEL.

    Each of `also` is a further MODEL with options of its own. All models that can, take `shared`.
    """
    (names, *others), options = _split(words)
    models = _build(names, options, shared)
    for text in also:
        try:
            (names, *stray), options = _split(shlex.split(text))
        except ValueError as error:
            raise InputError(f"Cannot read --also {text!r}: {error}.") from None
        if stray:
            raise InputError(f"--also takes a model and its options, and {stray[0]!r} is neither.")
        for name, model in _build(names, options, shared).items():
            models[repr(model) if name in models else name] = model
    return models, others


def option_help(names: str) -> Iterator[str]:
    for name in names.split(","):
        kind = family(name)
        flags = [f"--{key.replace('_', '-')}" for key in (*_fields(kind), *kind._parts)]
        yield f"\nThe model {name}\n\n{textwrap.indent(inspect.getdoc(kind) or '', '  ')}\n"
        yield textwrap.fill(
            f"Its options are {', '.join(flags)}. Write a sequence as 0,1,1 and a mapping as "
            "a=1,b=2.",
            96,
            initial_indent="  ",
            subsequent_indent="  ",
            break_on_hyphens=False,
        )
        if kind._parts:
            first = next(iter(kind._parts))
            yield f"  Repeat --{first} and the like, as in --{first} 1982-08,name=law,lags=[0,3]."


def _split(words: Sequence[str]) -> tuple[list[str], Options]:
    switches = {
        key
        for name in FAMILIES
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
        elif key.removeprefix("no_") in switches and not (
            waiting and waiting[-1].lower() in _WORDS
        ):
            options.append((key.removeprefix("no_"), str(key in switches)))
        else:
            values = [waiting.pop()] if waiting and not waiting[-1].startswith("--") else []
            while values and waiting and all(w.isdecimal() for w in (values[-1], waiting[-1])):
                values.append(waiting.pop())  # as in --order 0 1 1
            options.append((key, ",".join(values)))
    if not plain:
        raise InputError(f"Name a model: {', '.join(FAMILIES)}.")
    return plain, options


def _build(names: str, options: Options, shared: Options) -> dict[str, Model]:
    kinds = {name: family(name) for name in names.split(",")}
    known = [
        f"--{key.replace('_', '-')}"
        for kind in kinds.values()
        for key in (*_fields(kind), *kind._parts)
    ]
    for key, text in options:
        flag = one_of(f"option of {names}", f"--{key.replace('_', '-')}", dict.fromkeys(known))
        if not text:
            raise InputError(f"{flag} needs a value.")
    models = {}
    for name, kind in kinds.items():
        fields, arguments = _fields(kind), dict[str, Any]()
        for key, text in [*shared, *options]:
            if key in kind._parts or key in (field for field, _ in kind._parts.values()):
                field, parts = _parts(kind, key, text)
                arguments[field] = (*arguments.get(field, ()), *parts)
            elif key in fields:
                value = _value(text)
                merged = isinstance(value, dict) and isinstance(arguments.get(key), dict)
                arguments[key] = arguments[key] | value if merged else value
        for key, option in fields.items():
            if option.default is dataclasses.MISSING and key not in arguments:
                raise InputError(
                    f"The model {name} needs --{key}. See chronofit fit {name} --help."
                )
        models[name] = kind(**arguments)
    return models


def _fields(kind: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(kind)}


def _parts(kind: type[Model], key: str, text: str) -> tuple[str, list[Any]]:
    """From `--step 1982-08,decay=1`, or from `--inputs "Step('1982-08', decay=1), …"`."""
    calls = [(key, text)]
    if key not in kind._parts:
        found = (
            re.fullmatch(r"(?:cf\.)?(\w+)(?:\((.*)\)|:(.*))", each)
            for each in _items(text.strip("[]"))
        )
        calls = [
            (call[1].lower(), call[2] or call[3] or "") if call else (text, "") for call in found
        ]
    parts = []
    for name, listed in calls:
        field, part = kind._parts[one_of("kind of input", name, kind._parts)]
        own = _fields(part)
        first = next(argument for argument, each in own.items() if not each.kw_only)
        arguments = {}
        for item in _items(listed):
            argument, _, given = item.rpartition("=")
            argument = one_of(f"argument of {name}", argument.strip() or first, own)
            if argument in arguments:
                raise InputError(
                    f"Cannot read {listed!r}. Write a list in brackets, as in lags=[0,1]."
                )
            arguments[argument] = given.strip(" '\"") if argument in _TEXT else _value(given)
        if first not in arguments:
            raise InputError(f"--{name} needs its {first!r} first, as in --{name} 1982-08.")
        parts.append(part(**arguments))
    return field, parts


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def _value(text: str) -> Any:
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if "=" in text:
        return {
            key.strip(): _value(value)
            for key, _, value in (item.rpartition("=") for item in _items(text))
        }
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
