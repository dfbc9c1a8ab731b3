"""Parsing of models and their options. A model's flags are its dataclass fields."""

import ast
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
from chronofit.models.base import Model
from chronofit.models.description import REPEATABLE, VERBATIM, Repeatable
from chronofit.models.registry import family, installed_families

Options = list[tuple[str, str]]  # each option's name, and its value as it was typed
Field = dataclasses.Field[Any]

_CONSTANTS = {"none": None, "true": True, "false": False}


def parse(
    words: Sequence[str], also: Sequence[str], shared: Options, taken: Collection[str]
) -> tuple[dict[str, Model], list[str]]:
    """Return the models by name, and the positional words that follow MODEL.

    Each of `also` is another MODEL with options of its own. The `shared` options go to every model
    that takes them. `taken` names the flags that the command itself has consumed.
    """
    (names, *others), options = _split_words(words)
    for name in names.split(","):
        for key in _fields(family(name)).keys() & set(taken):
            raise InputError(
                f"{flag_for(key)} is both a flag of the command and an option of the model {name}. "
                f"To give it to the model, name the model in --also '{name} {flag_for(key)} …'."
            )
    models = _build_models(names, options, shared)
    for text in also:
        for name, model in _models_in_flag("--also", text, shared).items():
            models[repr(model) if name in models else name] = model
    return models, others


def one_model(flag: str, text: str) -> Model:
    """Return the single model that the value of a flag describes."""
    first, *others = _models_in_flag(flag, text, []).values()
    if others:
        raise InputError(f"{flag} takes one model, not {text!r}.")
    return first


def _models_in_flag(flag: str, text: str, shared: Options) -> dict[str, Model]:
    """Return the models in the value of a flag, such as `--also 'arima --order 0,1,1'`."""
    try:
        (names, *stray), options = _split_words(shlex.split(text))
    except ValueError as error:
        raise InputError(f"Cannot read {flag} {text!r}: {error}.") from None
    if stray:
        raise InputError(f"{flag} takes a model and its options, and {stray[0]!r} is neither.")
    return _build_models(names, options, shared)


def option_help(names: str) -> Iterator[str]:
    """Yield the paragraphs of help on the models with these comma-separated names."""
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
                first = flag_for(next(iter(_item_classes(repeatable))))
                yield f"  Repeat {first} and the like, as in {first} {repeatable.example}."


def _split_words(words: Sequence[str]) -> tuple[list[str], Options]:
    """Split the words of a command line into the positional ones and the options."""
    installed = installed_families()
    named = {name for word in words for name in word.split(",") if name in installed}
    fields = [field for name in named for field in _fields(family(name)).values()]
    switches = {field.name for field in fields if "bool" in str(field.type)}
    positional, options, stack = [], [], list(words)[::-1]
    while stack:
        word = stack.pop()
        key, equals, text = word.removeprefix("--").partition("=")
        key = key.replace("-", "_")
        if not word.startswith("--"):
            positional.append(word)
        elif equals:
            options.append((key, text))
        elif key.removeprefix("no_") in switches and not (
            stack and stack[-1].lower() in _CONSTANTS
        ):
            options.append((key.removeprefix("no_"), str(key in switches)))
        else:
            values = [stack.pop()] if stack and not stack[-1].startswith("--") else []
            while values and stack and all(w.isdecimal() for w in (values[-1], stack[-1])):
                values.append(stack.pop())  # as in --order 0 1 1
            options.append((key, ",".join(values)))
    if not positional:
        raise InputError(f"Name a model: {', '.join(installed)}.")
    return positional, options


def _build_models(names: str, options: Options, shared: Options) -> dict[str, Model]:
    """Return the models with these comma-separated names. Each option must suit one of them."""
    kinds = {name: family(name) for name in names.split(",")}
    flags = dict.fromkeys(flag for kind in kinds.values() for flag in _flags(kind))
    for key, text in options:
        flag = known(f"option of {names}", flag_for(key), flags)
        if not text:
            raise InputError(f"{flag} needs a value.")
    return {name: _build_model(name, kind, [*shared, *options]) for name, kind in kinds.items()}


def _build_model(name: str, kind: type[Model], options: Options) -> Model:
    """Return a model built from those of the options that it takes."""
    fields, arguments = _fields(kind), dict[str, Any]()
    for key, text in options:
        for field in fields.values():
            repeatable = field.metadata.get(REPEATABLE)
            if repeatable and key in (field.name, *_item_classes(repeatable)):
                calls = _calls(text) if key == field.name else [(key, text)]
                items = (_build_item(repeatable, *call) for call in calls)
                arguments[field.name] = (*arguments.get(field.name, ()), *items)
            elif key == field.name:
                value = _field_value(field, text)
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
    except InputError as error:  # a third party's message may start with a field's bare name
        subject, space, rest = marked(error).partition(" ")
        subject = flag_for(subject) if subject in fields else subject
        raise InputError(subject + space + rest) from None


def _fields(kind: Any) -> dict[str, Field]:
    return {field.name: field for field in dataclasses.fields(kind) if field.init}


def _item_classes(repeatable: Repeatable) -> dict[str, type]:
    """Return the classes that a repeatable field can hold, by their names in lower case."""
    return {kind.__name__.lower(): kind for kind in repeatable.kinds}


def _flags(kind: type[Model]) -> list[str]:
    """Return a model's flags: one per field, then one per class that a repeatable field holds."""
    fields = _fields(kind)
    repeatable = filter(None, (field.metadata.get(REPEATABLE) for field in fields.values()))
    items = [name for each in repeatable for name in _item_classes(each)]
    return [flag_for(key) for key in (*fields, *items)]


def _field_value(field: Field, text: str) -> Any:
    return text.strip(" '\"") if field.metadata.get(VERBATIM) else _literal(text)


def _calls(text: str) -> Iterator[tuple[str, str]]:
    """Yield each class's name and its arguments, from `Kind(a, b=1), …` or `kind:a`."""
    for item in _split_items(text.strip("[]")):
        call = re.fullmatch(r"(?:cf\.)?(\w+)(?:\((.*)\)|:(.*))", item)
        yield (call[1].lower(), call[2] or call[3] or "") if call else (text, "")


def _build_item(repeatable: Repeatable, name: str, listed: str) -> Any:
    """Return one item of a repeatable field, from arguments such as `a,b=1`.

    Only the first argument may go without its name.
    """
    classes = _item_classes(repeatable)
    kind = classes[known(f"kind of {repeatable.noun}", name, classes)]
    fields, arguments = _fields(kind), {}
    first = next(key for key, field in fields.items() if not field.kw_only)
    for item in _split_items(listed):
        key, _, text = item.rpartition("=")
        key = known(f"argument of {name}", key.strip() or first, fields)
        if key in arguments:
            raise InputError(
                f"Cannot read {listed!r}. Write a list in brackets, as in {repeatable.example}."
            )
        arguments[key] = _field_value(fields[key], text)
    if first not in arguments:
        raise InputError(f"--{name} needs its {first!r} first, as in {repeatable.example}.")
    try:
        return kind(**arguments)
    except InputError as error:
        # An item's arguments are not flags, so the message keeps its Python wording.
        raise InputError(f"In --{name}: {error}") from None


def _split_items(text: str) -> list[str]:
    """Split text at the commas that are outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def _literal(text: str) -> Any:
    """Return text as a Python literal, as a mapping if it is like `a=1,b=2`, or else unchanged."""
    text = text.strip()
    if text.lower() in _CONSTANTS:
        return _CONSTANTS[text.lower()]
    if "=" in text:
        pairs = (item.rpartition("=") for item in _split_items(text))
        return {key.strip(): _literal(value) for key, _, value in pairs}
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
