"""Lollipop, zip and nested-loop plots."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from chronofit._checks import Floats
from chronofit._text import printable
from chronofit.report.plots.style import BLUE, INK, MUTED, RED, WIDTH, Z95, method_style, styled
from chronofit.report.plots.subplots import (
    ROW_HEIGHT,
    label_rows,
    panels,
    tick_label,
    use_log_scale,
)
from chronofit.results.tables.levels import Level

Points = Mapping[str, tuple[float, float]]  # a value and its Monte Carlo error, by method
_ZIP_INTERVALS = 100  # drawn in each panel


@styled()
def plot_lollipops(
    titles: Sequence[str], measures: Sequence[Mapping[str, Points]], targets: Mapping[str, float]
) -> Figure:
    """Draw lollipop plots, with a row per scenario and a column per measure.

    `targets` names the measures, and gives the ideal value from which each one's stems start.
    """
    methods = [list(dict.fromkeys(chain(*each.values()))) for each in measures]
    headings = [f"{name}: {title}" for title in titles for name in targets]
    names = [name for each in methods for name in each]
    figure, grid = panels(headings, names, ROW_HEIGHT * max(2, *map(len, methods)), len(targets))
    cells = iter(grid)
    for scenario, labels in zip(measures, methods, strict=True):
        for name, target in targets.items():
            axes, rows = next(cells), np.arange(len(labels))
            points = [scenario.get(name, {}).get(method, (np.nan, np.nan)) for method in labels]
            value, error = np.array(points).T
            axes.axvline(target, color=MUTED, lw=0.8, ls="--")
            axes.hlines(rows, target, value, color=BLUE, lw=1.1)
            axes.plot(value, rows, "o", color=BLUE, ms=4)
            ends = np.concatenate([value - Z95 * error, value + Z95 * error])
            axes.plot(ends, np.tile(rows, 2), "|", color=INK, ms=6, mew=0.8)
            label_rows(axes, labels)
    return figure


@styled()
def plot_zips(
    titles: Sequence[str], errors: Sequence[Floats], level: float, columns: int
) -> Figure:
    """Draw zip plots, which sort the confidence intervals by how nearly they miss the truth.

    Each of `errors` is (3, replicate): the estimates and both limits, minus the truth.
    """
    figure, grid = panels(titles, ["100"], 1.45, columns)
    for axes, (error, lower, upper) in zip(grid, errors, strict=True):
        present = lower <= upper
        error, lower, upper = error[present], lower[present], upper[present]
        with np.errstate(all="ignore"):
            half_width = np.where(error > 0, error - lower, upper - error)  # on the truth's side
            extremity = np.nan_to_num(np.abs(error) / half_width)  # over 1 if the interval misses
        order = np.argsort(extremity, kind="stable")
        shown = min(_ZIP_INTERVALS, len(order))
        centile = (np.arange(shown) + 0.5) / max(shown, 1)
        pick = order[(centile * len(order)).astype(int)]
        covers = (lower[pick] <= 0) & (upper[pick] >= 0)
        for which, color in ((covers, "#8dbddb"), (~covers, RED)):
            ends = np.stack([lower[pick], upper[pick], np.full(shown, np.nan)], axis=1)[which]
            axes.plot(ends.reshape(-1), np.repeat(100 * centile[which], 3), color=color, lw=0.8)
        axes.axvline(0, color=INK, lw=0.7)
        axes.axhline(100 * level, color=INK, lw=0.6, ls="--")
        axes.set(ylim=(0, 101), yticks=[0, 50, round(100 * level)])
        axes.grid(False)
    return figure


@styled()
def plot_nested_loop(
    levels: Sequence[Mapping[str, Level]],
    values: Sequence[Mapping[str, float]],
    label: str,
    target: float | None = None,
) -> Figure:
    """Draw Rücker and Schwarzer's plot: all scenarios on one axis, with their factors below."""
    factors = {name: list(dict.fromkeys(each[name] for each in levels)) for name in levels[0]}
    factors = {name: distinct for name, distinct in factors.items() if len(distinct) > 1}
    codes = np.array([[factors[name].index(each[name]) for each in levels] for name in factors])
    order = np.lexsort(codes[::-1])
    methods = list(dict.fromkeys(method for each in values for method in each))
    table = np.array([[values[i].get(method, np.nan) for i in order] for method in methods])
    edges = np.arange(len(order) + 1)

    lower = 0.42 * len(factors)
    height = 2.9 + lower
    figure = Figure((WIDTH, height))
    top = figure.add_axes((0.08, (lower + 0.2) / height, 0.72, 2.6 / height))
    bottom = figure.add_axes((0.08, 0.05 / height, 0.72, lower / height), sharex=top)
    handles = []
    for i, row in enumerate(table):
        top.stairs(row, edges, baseline=None, lw=1.2, **method_style(i))
        handles.append(Line2D([], [], **method_style(i)))
    if target is not None:
        top.axhline(target, color=MUTED, lw=0.8, ls="--")
    elif np.isfinite(table).any() and 0 < 30 * np.nanmin(table) < np.nanmax(table):
        use_log_scale(top, "y")
    top.yaxis.set_major_formatter(ticker.FuncFormatter(tick_label))
    top.set(xticks=[], xlim=(0, len(order)), ylabel=printable(label, 45))
    top.grid(axis="y")
    names = [printable(method, 22) for method in methods]
    top.legend(handles[:14], names[:14], loc="upper left", bbox_to_anchor=(1.01, 1))

    for row, (name, distinct) in enumerate(factors.items()):
        steps = -row + 0.42 * codes[row, order] / (len(distinct) - 1)
        bottom.stairs(steps, edges, baseline=None, color=MUTED, lw=0.9)
        bottom.text(0, 0.52 - row, printable(f"{name}: {', '.join(map(str, distinct))}", 110))
    bottom.set_ylim(0.9 - len(factors), 0.9)
    bottom.axis("off")
    return figure
