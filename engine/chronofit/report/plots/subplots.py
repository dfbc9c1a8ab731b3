"""Grids of small plots. Their margins are computed here, as a layout engine takes seconds."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chronofit._text import printable
from chronofit.report.plots.style import WIDTH

LABEL_LENGTH = 22
ROW_HEIGHT = 0.18  # inches for each method in a panel
_CHARACTER, _LINE = 0.072, 0.15  # inches


def panels(
    titles: Sequence[str],
    labels: Sequence[str],
    height: float,
    columns: int | None = None,
    header: float = 0.0,
    footer: float = 0.36,
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel per title, each with room on its left for the widest label.

    Sizes are in inches: `height` of each panel, `header` above the grid, and `footer` below each
    panel.
    """
    margin = 0.22 + _CHARACTER * min(max(map(len, labels)), LABEL_LENGTH)
    if columns is None:
        columns = 4 if len(titles) % 4 == 0 and margin < 0.7 else 3
        columns = min(2 if len(titles) == 4 and margin >= 0.7 else columns, len(titles))
    rows, width = math.ceil(len(titles) / columns), min(WIDTH / columns, WIDTH / 2)
    wrapped = [_wrap(title, int((width - 0.3) / _CHARACTER)) for title in titles]
    above, below = 0.16 + _LINE * max(len(lines) for lines in wrapped), footer
    cell = above + height + below
    total = cell * rows + header
    figure = Figure((width * columns, total))
    grid = []
    for i, lines in enumerate(wrapped):
        row, column = divmod(i, columns)
        left, bottom = column * width + margin, (rows - 1 - row) * cell + below
        box = (left / width / columns, bottom / total)
        axes = figure.add_axes((*box, (width - margin - 0.24) / width / columns, height / total))
        corner = ((column * width + 0.08) / width / columns, (bottom + height + 0.06) / total)
        figure.text(*corner, "\n".join(lines), va="bottom")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 2.5, 5, 10], min_n_ticks=2))
        axes.xaxis.set_major_formatter(ticker.FuncFormatter(tick_label))
        axes.grid(axis="x")
        grid.append(axes)
    return figure, grid


def label_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Put the labels down the y axis, with the first at the top."""
    axes.set_yticks(range(len(labels)), [printable(label, LABEL_LENGTH) for label in labels])
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def use_log_scale(axes: Axes, which: str) -> None:
    """Make the "x" or the "y" axis logarithmic, with a few ticks in plain notation."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    between = (1.0, 3.0) if high < (40 if which == "x" else 1000) * low else (1.0,)
    axis.set_major_locator(ticker.LogLocator(subs=between, numticks=4 if which == "x" else 8))
    axis.set_major_formatter(ticker.FuncFormatter(tick_label))
    axis.set_minor_locator(ticker.NullLocator())


def tick_label(value: float, _: Any = None) -> str:
    return f"{value:zg}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")


def _wrap(title: str, width: int) -> list[str]:
    return textwrap.wrap(printable(title), width, max_lines=3, placeholder="…") or [""]
