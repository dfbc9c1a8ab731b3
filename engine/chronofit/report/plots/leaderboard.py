"""The overview of a leaderboard, and curves against a numeric factor."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from chronofit._text import printable
from chronofit.report.formatting import rounded
from chronofit.report.leaderboard import Leaderboard, ScenarioRow
from chronofit.report.plots import style
from chronofit.report.plots.style import (
    BLUE,
    FAINT,
    INK,
    LIGHT_BLUE,
    MUTED,
    RED,
    WIDTH,
    Z95,
    styled,
)
from chronofit.report.plots.subplots import label_rows, panels, use_log_scale
from chronofit.results.tables.levels import Level, describe

_MAX_ROWS = 30  # scenarios that the overview shows one by one
_MAX_CURVE_PANELS = 12
_LEADING, _INVALID, _BEHIND = LIGHT_BLUE, "#f6c9a8", "#f1f3f5"
_CHARACTER = 0.068  # inches


@styled()
def plot_overview(board: Leaderboard) -> tuple[Figure, str]:
    """Return a figure that sums up a leaderboard, and its caption."""
    return _heatmap(board) if len(board.rows) <= _MAX_ROWS else _stacked_bars(board)


def _heatmap(board: Leaderboard) -> tuple[Figure, str]:
    """Draw a cell for each scenario and method, shaded by whether it leads or is invalid."""
    methods = board.methods
    titles = [printable(describe(board.view.levels[row.scenario]), 50) for row in board.rows]
    margin, height = 0.2 + _CHARACTER * max(map(len, titles)), 0.26 * len(titles)
    column = min((WIDTH - margin - 0.1) / len(methods), 1.3)
    width, slanted = column * len(methods), column < _CHARACTER * max(map(len, methods))
    top, right = (1.1, 0.8) if slanted else (0.3, 0.0)
    figure = Figure((margin + width + 0.1 + right, height + top + 0.05))
    across, up = figure.get_size_inches()
    axes = figure.add_axes((margin / across, 0.05 / up, width / across, height / up))
    for i, row in enumerate(board.rows):
        for k, method in enumerate(methods):
            shade = "white"
            if entry := row.entries.get(method):
                shade = _INVALID if entry.invalid else _LEADING if entry.leads else _BEHIND
                text = _cell_text(board, row, method) + (" ✕" if entry.invalid else "")
                weight = "bold" if entry.leads else None
                axes.text(k, i, text, ha="center", va="center", weight=weight)
            axes.fill_between([k - 0.48, k + 0.48], i - 0.45, i + 0.45, color=shade, lw=0)
    slant: dict[str, Any] = {"rotation": 40, "ha": "left"} if slanted else {}
    axes.xaxis.tick_top()
    axes.set_xticks(range(len(methods)), [printable(method, 22) for method in methods], **slant)
    axes.set_yticks(range(len(titles)), titles)
    axes.set(xlim=(-0.5, len(methods) - 0.5), ylim=(len(titles) - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    relative = any(_is_relative(board, row) for row in board.rows)
    shown = ": the best mean, and how far the others are from it" if relative else ""
    return figure, (
        f"{board.name} in each scenario{shown}. Blue leads, or does not differ significantly from "
        "the leader. Orange, with a cross, is invalid or misses its target."
    )


def _is_relative(board: Leaderboard, row: ScenarioRow) -> bool:
    """Return whether a scenario's means are shown relative to the best one."""
    if row.target is not None or board.compares_tests or not row.ranked:
        return False
    return all(entry.mean > 0 for entry in row.entries.values())


def _cell_text(board: Leaderboard, row: ScenarioRow, method: str) -> str:
    """Return a method's mean, or how it compares with the best as a percentage or a ratio."""
    mean = row.entries[method].mean
    if not _is_relative(board, row) or method == row.ranked[0]:
        return rounded(mean, 3)
    ratio = mean / row.entries[row.ranked[0]].mean
    if ratio >= 3:
        return f"×{rounded(ratio, 2)}"
    decimals = 1 if abs(ratio - 1) < 0.1 else 0
    return f"{100 * (ratio - 1):+.{decimals}f}%".replace("-", "−")


def _stacked_bars(board: Leaderboard) -> tuple[Figure, str]:
    """Draw in how many scenarios each method leads, is tied, is behind or is invalid."""
    methods = board.methods
    labels = ("leads alone", "tied at the top", "behind", "invalid or off target")
    alone, tied, behind, invalid = counts = np.zeros((len(labels), len(methods)))
    for row in board.rows:
        leading = tied if sum(entry.leads for entry in row.entries.values()) > 1 else alone
        for method, entry in row.entries.items():
            if entry.invalid or row.ranked:
                outcome = invalid if entry.invalid else leading if entry.leads else behind
                outcome[methods.index(method)] += 1
    margin, height = 0.3 + _CHARACTER * min(max(map(len, methods)), 22), 0.3 * len(methods)
    figure = Figure((0.8 * WIDTH, height + 0.9))
    width, whole = figure.get_size_inches()
    axes = figure.add_axes((margin / width, 0.5 / whole, 0.97 - margin / width, height / whole))
    for k, color in enumerate((BLUE, _LEADING, FAINT, RED)):
        left = counts[:k].sum(axis=0)
        axes.barh(range(len(methods)), counts[k], 0.7, left, color=color, label=labels[k])
    label_rows(axes, methods)
    axes.set_xlabel("scenarios")
    figure.legend(ncols=4, loc="upper center")
    return figure, f"How each method ranks on {board.name}, over {len(board.rows):,} scenarios."


class Point(NamedTuple):
    """The methods' values in one scenario."""

    levels: Mapping[str, Level]
    values: Mapping[str, tuple[float, float]]  # by method, with the Monte Carlo error


def numeric_factors(points: Sequence[Point]) -> list[str]:
    """Return the numeric factors that have several levels, the one with the most first."""
    sizes = {
        name: len({point.levels[name] for point in points})
        for name, level in points[0].levels.items()
        if type(level) in (int, float) and all(np.isfinite(point.levels[name]) for point in points)
    }
    return sorted((name for name, size in sizes.items() if size > 1), key=lambda name: -sizes[name])


@styled()
def plot_curves(points: Sequence[Point], factor: str, target: float | None) -> tuple[Figure, str]:
    """Plot the methods against a factor, in a panel for each setting of the other factors.

    Return the figure, and a sentence for its caption if some settings are left out.
    """
    grouped: dict[str, list[Point]] = {}
    for point in points:
        others = {name: level for name, level in point.levels.items() if name != factor}
        grouped.setdefault(describe(others) if others else "", []).append(point)
    chosen = np.unique(np.linspace(0, len(grouped) - 1, _MAX_CURVE_PANELS).round().astype(int))
    titles = [list(grouped)[k] for k in chosen]
    methods = list(dict.fromkeys(method for point in points for method in point.values))
    rows = math.ceil(len(methods) / 4)  # of the legend
    figure, grid = panels(titles, ["0.00000"], 1.6, header=0.15 + 0.17 * rows, footer=0.5)
    handles = {}
    for axes, title in zip(grid, titles, strict=True):
        along = sorted(grouped[title], key=lambda point: point.levels[factor])
        x = np.array([point.levels[factor] for point in along], float)
        for k, method in enumerate(methods):
            y, error = np.array([each.values.get(method, (np.nan, np.nan)) for each in along]).T
            line = style.method_style(k)
            axes.vlines(x, y - Z95 * error, y + Z95 * error, color=line["color"], lw=0.7)
            (handles[method],) = axes.plot(x, y, marker="osD^v<>P"[k % 8], ms=3, **line)
        if target is not None:
            axes.axhline(target, color=INK, lw=0.8, ls=(0, (4, 3)))
        seen = [value for each in along for value, _ in each.values.values() if np.isfinite(value)]
        if target is None and seen and 0 < 30 * min(seen) < max(seen):
            use_log_scale(axes, "y")
        if 0 < 15 * x[0] < x[-1]:
            use_log_scale(axes, "x")
        elif len(x) <= 6 and np.diff(x).min(initial=np.inf) > np.ptp(x) / 9:
            axes.set_xticks(x)
        axes.set_xlabel(printable(factor, 30), color=MUTED, labelpad=1)
    names = [printable(method, 22) for method in handles]
    figure.legend(handles.values(), names, ncols=min(len(methods), 4), loc="upper center")
    omitted = f" {len(titles)} of {len(grouped):,} settings are shown."
    return figure, omitted if len(titles) < len(grouped) else ""
