"""The command line's output: messages go to standard error, and JSON to standard output."""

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


def print_message(message: str) -> None:
    """Print a message to standard error, in its command-line wording and safely escaped."""
    lines = on_command_line(message).split("\n")
    print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def print_inference(phrase: str) -> None:
    """Print something that the reader inferred about a file."""
    from chronofit.readers.options import UNCERTAIN_PREFIX

    print_message(
        f"Doubtful: {phrase}." if phrase.startswith(UNCERTAIN_PREFIX) else f"Inferred: {phrase}."
    )


class InferenceLog:
    """A printer of the reader's inferences, to be used as a context manager.

    It prints the certain ones at once. The summary of what was read and the doubtful ones wait
    until the context ends, so that they follow the results.
    """

    def __init__(self) -> None:
        self._deferred: list[str] = []

    def __call__(self, phrase: str) -> None:
        from chronofit.readers.options import SUMMARY_PREFIX, UNCERTAIN_PREFIX

        if phrase.startswith(SUMMARY_PREFIX):
            self._deferred.insert(0, phrase)
        elif phrase.startswith(UNCERTAIN_PREFIX):
            self._deferred.append(phrase)
        else:
            print_inference(phrase)

    def __enter__(self) -> "InferenceLog":
        return self

    def __exit__(self, *problem: object) -> None:
        from chronofit.readers.options import SUMMARY_PREFIX

        sys.stdout.flush()
        for phrase in self._deferred:
            if phrase.startswith(SUMMARY_PREFIX):
                print_message(f"Read: {phrase.removeprefix(SUMMARY_PREFIX)}.")
            else:
                print_inference(phrase)


def print_json(value: Any) -> None:
    print(json.dumps(_jsonable(value), indent=1, default=str))


@contextmanager
def resumable() -> Iterator[None]:
    """Turn Ctrl-C into a message on how to resume, and the usual exit status."""
    try:
        yield
    except KeyboardInterrupt:
        print_message("Stopped. What was finished is safe: run the same command to resume.")
        raise typer.Exit(INTERRUPTED) from None


def _jsonable(value: Any) -> Any:
    """Return a value as strict JSON can hold it: frames as lists of rows, NaN and ±∞ as null."""
    if hasattr(value, "to_dict"):
        value = value.to_dict("records") if value.ndim == 2 else value.to_dict()
    if hasattr(value, "items"):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
