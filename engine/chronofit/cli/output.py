"""Messages for people go to standard error, and JSON to standard output."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from chronofit._text import printable
from chronofit._wording import on_command_line

INTERRUPTED = 130


def tell(message: str) -> None:
    lines = on_command_line(message).split("\n")
    print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def tell_inferred(phrase: str) -> None:
    from chronofit.readers.options import DOUBT

    tell(f"Doubtful: {phrase}." if phrase.startswith(DOUBT) else f"Inferred: {phrase}.")


class Inferences:
    """Tells the reader's sure guesses as they come, and the doubtful ones after the results."""

    def __init__(self) -> None:
        self._held: list[str] = []

    def __call__(self, phrase: str) -> None:
        from chronofit.readers.options import DOUBT, READ

        if phrase.startswith(READ):
            self._held.insert(0, phrase)
        elif phrase.startswith(DOUBT):
            self._held.append(phrase)
        else:
            tell_inferred(phrase)

    def __enter__(self) -> "Inferences":
        return self

    def __exit__(self, *problem: object) -> None:
        from chronofit.readers.options import READ

        sys.stdout.flush()
        for phrase in self._held:
            if phrase.startswith(READ):
                tell(f"Read: {phrase.removeprefix(READ)}.")
            else:
                tell_inferred(phrase)


def print_json(value: Any) -> None:
    print(json.dumps(_strict(value), indent=1, default=str))


@contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        tell("Stopped. What was finished is safe: run the same command to resume.")
        raise typer.Exit(INTERRUPTED) from None


def _strict(value: Any) -> Any:
    """Frames become lists of rows. JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "to_dict"):
        value = value.to_dict("records") if value.ndim == 2 else value.to_dict()
    if hasattr(value, "items"):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
