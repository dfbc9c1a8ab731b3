"""Escaping users' text for display, and normalizing it for matching."""

import unicodedata
from collections.abc import Iterable
from typing import Any

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff"))


def printable(text: Any, longest: int | None = None) -> str:
    """Return text with its control characters escaped, cut to at most `longest` characters.

    Terminals obey control characters, and SVG forbids them.
    """
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
    return shown if longest is None or len(shown) <= longest else shown[: longest - 1] + "…"


def quoted(text: str, longest: int = 40) -> str:
    """Return text in quotes for a message, cut to at most `longest` characters."""
    return repr(text if len(text) <= longest else text[: longest - 1] + "…")


def normalize_spaces(text: str) -> str:
    """Return a label as it looks: in Unicode NFC, with single spaces and nothing invisible."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def fold_for_matching(text: Any) -> str:
    """Return text without case, accents, underscores or extra spaces, for matching names."""
    letters = unicodedata.normalize("NFKD", str(text).casefold())
    return " ".join(
        "".join(c for c in letters if not unicodedata.combining(c)).replace("_", " ").split()
    )


def lookalikes(labels: Iterable[str]) -> tuple[str, str] | None:
    """Return the first two labels that differ only in case, accents, spacing or a final stop."""
    first: dict[str, str] = {}
    for label in labels:
        if (other := first.setdefault(fold_for_matching(label).rstrip(".,"), label)) != label:
            return other, label
    return None
