"""The report's content as plain data: tables of text, and figures. The template lays it out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from chronofit.report.plots.style import data_uri

MOST_PANELS = 24
MOST_TABLES = 2_000


@dataclass
class ReportTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    left: int = 1  # leading columns of text; the rest are aligned as numbers
    text_columns: Sequence[int] = ()  # further columns of text
    strong: set[tuple[int, int]] = field(default_factory=set)
    note: str = ""
    invalid: set[tuple[int, int]] = field(default_factory=set)
    scenarios: Sequence[int] = ()  # of each row, for the page's filters
    scenario: int | None = None  # of the whole table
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
    kind: str = "paragraph"  # or "warning" or "code"


@dataclass
class Folded:
    """What the page shows only on a click."""

    title: str
    elements: Iterable["Element"]
    kind: str = "folded"


Element = ReportTable | Picture | Paragraph | Folded


@dataclass
class Section:
    title: str
    elements: Iterable[Element]


def first(items: Sequence[Any], most: int) -> tuple[Sequence[Any], str]:
    """As many scenarios as fit, and a sentence if that is not all."""
    if len(items) <= most:
        return items, ""
    return items[:most], f" Only the first {most} of {len(items):,} scenarios are shown."
