"""Messages that name an argument in Python, and its flag on the command line.

`either`, `argument` and `read_option` return marked text: a string that holds both wordings between
delimiters, and goes into a message like any other. chronofit's errors and warnings show the Python
wording, and the command line extracts the other.
"""

import re
import shlex
from typing import Any

# Unicode keeps these code points for programs' own use. `repr` escapes them in users' text.
_START, _OR, _END = "\ufdd0", "\ufdd1", "\ufdd2"
_MARKED = re.compile(f"{_START}(.*?){_OR}(.*?){_END}", re.DOTALL)
_NO_VALUE = object()


def either(python: str, command_line: str) -> str:
    """Return marked text that reads as `python` in Python and as `command_line` in a shell."""
    return f"{_START}{in_python(python)}{_OR}{on_command_line(command_line)}{_END}"


def flag_for(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def argument(name: str, value: Any = _NO_VALUE) -> str:
    """Return marked text for an argument, such as `max_degree` or `--max-degree`.

    A `value` is shown as the user would type it. A list repeats the flag, a bool gives `--name` or
    `--no-name`, and `...` leaves the value open.
    """
    if value is _NO_VALUE:
        return either(name, flag_for(name))
    if value is ...:
        return either(f"{name}=...", flag_for(name))
    if isinstance(value, list) and len(value) != 1:
        flags = " ".join(on_command_line(argument(name, each)) for each in value or [""])
        return either(f"{name}={value!r}", flags)
    value = value[0] if isinstance(value, list) else value
    if value is False:
        return either(f"{name}=False", flag_for(f"no_{name}"))
    word = "" if value is True else f" {shlex.quote(str(value))}"
    return either(f"{name}={value!r}", flag_for(name) + word)


def read_option(name: str, value: Any = ...) -> str:
    """Return marked text for a field of `ReadOptions`, as `argument` does for an argument."""
    return either(f"ReadOptions({argument(name, value)})", argument(name, value))


def in_python(text: str) -> str:
    """Return marked text in its Python wording."""
    return _MARKED.sub(r"\1", text)


def on_command_line(text: str) -> str:
    """Return marked text in its command-line wording."""
    return _MARKED.sub(r"\2", text)


def marked(problem: BaseException) -> str:
    """Return the message of an error or a warning, with both wordings if it has them."""
    return getattr(problem, "_marked", None) or str(problem)
