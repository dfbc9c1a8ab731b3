"""Users' text: made safe to show, and easy to match."""

import unicodedata
from collections.abc import Iterable
from typing import Any

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff"))


def printable(text: Any, longest: int | None = None) -> str:
    """Text without control characters, which terminals obey and SVG forbids."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
    return shown if longest is None or len(shown) <= longest else shown[: longest - 1] + "…"


def quoted(text: str, longest: int = 40) -> str:
    """For a message."""
    return repr(text if len(text) <= longest else text[: longest - 1] + "…")


def spaced(text: str) -> str:
    """A label as it looks: with single plain spaces inside it, and composed accents."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def folded(text: Any) -> str:
    """Text without its case, accents and spacing, for matching names."""
    letters = unicodedata.normalize("NFKD", str(text).casefold())
    return " ".join(
        "".join(c for c in letters if not unicodedata.combining(c)).replace("_", " ").split()
    )


def lookalikes(labels: Iterable[str]) -> tuple[str, str] | None:
    """The first two that differ only in case, accents, spacing or a final stop."""
    first: dict[str, str] = {}
    for label in labels:
        if (other := first.setdefault(folded(label).rstrip(".,"), label)) != label:
            return other, label
    return None
