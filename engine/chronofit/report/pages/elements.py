"""The elements of an HTML report as plain data, and their rendering by the template."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any, Literal

import jinja2
from matplotlib.figure import Figure

from chronofit.report.plots.style import data_uri
from chronofit.runtime.atomic import save

MAX_TABLES = 2_000


@dataclass
class Table:
    """A table of formatted cells. A cell that is a pair shows its second part as a superscript."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    left: int = 1  # leading columns of text; the rest are aligned as numbers
    text_columns: Sequence[int] = ()  # further columns of text
    bold: set[tuple[int, int]] = field(default_factory=set)  # cells, as (row, column)
    note: str = ""
    invalid: set[tuple[int, int]] = field(default_factory=set)
    scenarios: Sequence[int] = ()  # the scenario of each row, for the page's filters
    scenario: int | None = None  # the scenario of the whole table, likewise
    kind: str = "table"


@dataclass
class Image:
    """A figure, embedded in the page as SVG."""

    caption: str
    uri: str
    width: float  # inches
    kind: str = "image"

    @classmethod
    def of(cls, figure: Figure, caption: str) -> "Image":
        return cls(caption, data_uri(figure), figure.get_figwidth())


@dataclass
class Paragraph:
    text: str
    kind: Literal["paragraph", "warning", "code"] = "paragraph"


@dataclass
class Collapsible:
    """Elements that the page shows only when their title is clicked."""

    title: str
    elements: Iterable["Element"]
    kind: str = "collapsible"


Element = Table | Image | Paragraph | Collapsible


@dataclass
class Section:
    title: str
    elements: Iterable[Element]


def truncated(items: Sequence[Any], most: int = MAX_TABLES) -> tuple[Sequence[Any], str]:
    """Return the first `most` scenarios, and a sentence that says so if there are more."""
    if len(items) <= most:
        return items, ""
    return items[:most], f" Only the first {most} of {len(items):,} scenarios are shown."


def write_page(path: Path, **content: Any) -> Path:
    """Render the template with this content, and save it as one self-contained HTML file."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = (resources.files("chronofit.report.pages") / "page.html.jinja").read_text("utf-8")
    save(path, environment.from_string(source).render(content).encode(errors="replace"))
    return path
