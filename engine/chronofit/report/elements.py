"""The report's content as plain data: tables of text, and figures. The template lays it out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from chronofit.report.style import data_uri

MOST_PANELS = 24
MOST_TABLES = 200


@dataclass
class ReportTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    left: int = 1  # leading columns of text; the rest are aligned as numbers
    text_columns: Sequence[int] = ()  # further columns of text
    strong: set[tuple[int, int]] = field(default_factory=set)
    note: str = ""
    kind: str = "table"


@dataclass
class Picture:
    caption: str
    uri: str
    width: float  # inches
    kind: str = "picture"

    @classmethod
    def of(cls, figure: Figure, caption: str) -> "Picture":
        return cls(caption, data_uri(figure), figure.get_figwidth())


@dataclass
class Paragraph:
    text: str
    kind: str = "paragraph"  # or "heading" or "code"


Element = ReportTable | Picture | Paragraph


@dataclass
class Section:
    title: str
    elements: Iterable[Element]


def first(items: Sequence[Any], most: int) -> tuple[Sequence[Any], str]:
    """As many scenarios as fit, and a sentence if that is not all."""
    if len(items) <= most:
        return items, ""
    return items[:most], f" Only the first {most} of {len(items):,} scenarios are shown."
