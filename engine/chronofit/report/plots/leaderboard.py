"""The overview of a board, and curves along a numeric factor."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colors
from matplotlib.figure import Figure

from chronofit._text import printable
from chronofit.report.formatting import plain
from chronofit.report.leaderboard import Board, Line
from chronofit.report.plots.metric import Z95
from chronofit.report.plots.style import BLUE, INK, MUTED, PALETTE, RED, WIDTH, styled
from chronofit.report.plots.subplots import label_rows, panels, use_log_scale
from chronofit.results.levels import Level, describe

MOST_LINES = 30  # scenarios that the overview shows one by one
_MOST_CURVE_PANELS = 12
_LEADING, _INVALID = "#a6cbe3", "#f6c9a8"
_CHARACTER = 0.068  # inches


@styled()
def plot_overview(board: Board) -> tuple[Figure, str]:
    """With its caption."""
    return _grid(board) if len(board.lines) <= MOST_LINES else _shares(board)


def _grid(board: Board) -> tuple[Figure, str]:
    methods, titles = (
        board.methods,
        [printable(describe(board.view.levels[k.scenario]), 50) for k in board.lines],
    )
    margin, height = 0.2 + _CHARACTER * max(map(len, titles)), 0.26 * len(titles)
    column = min((WIDTH - margin - 0.1) / len(methods), 1.3)
    width, slanted = (
        margin + column * len(methods) + 0.1,
        column < _CHARACTER * max(map(len, methods)),
    )
    top = 1.1 if slanted else 0.3
    figure = Figure((width + 0.8 * slanted, height + top + 0.05))
    whole = figure.get_size_inches()
    axes = figure.add_axes(
        (margin / whole[0], 0.05 / whole[1], column * len(methods) / whole[0], height / whole[1])
    )
    shades = np.ones((len(titles), len(methods), 3))
    for row, line in enumerate(board.lines):
        for k, method in enumerate(methods):
            if cell := line.cells.get(method):
                shade = _INVALID if cell.invalid else _LEADING if cell.leads else "#f1f3f5"
                shades[row, k] = colors.to_rgb(shade)
                text = _standing(board, line, method) + " ✕" * cell.invalid
                axes.text(
                    k, row, text, ha="center", va="center", weight="bold" if cell.leads else None
                )
    for row, k in np.ndindex(shades.shape[:2]):
        axes.fill_between([k - 0.48, k + 0.48], row - 0.45, row + 0.45, color=shades[row, k], lw=0)
    slant: dict[str, Any] = {"rotation": 40, "ha": "left"} if slanted else {}
    axes.xaxis.tick_top()
    axes.set_xticks(range(len(methods)), [printable(method, 22) for method in methods], **slant)
    axes.set_yticks(range(len(titles)), titles)
    axes.set(xlim=(-0.5, len(methods) - 0.5), ylim=(len(titles) - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    relative = any(_is_relative(board, line) for line in board.lines)
    return figure, (
        f"{board.name} in each "
        f"scenario{': the best mean, and how far the others are from it' * relative}. Blue leads, "
        "or cannot be told from the leader. Orange, with a cross, is invalid or misses its target."
    )


def _is_relative(board: Board, line: Line) -> bool:
    if line.target is not None or board.is_of_tests or not line.contenders:
        return False
    return all(cell.mean > 0 for cell in line.cells.values())


def _standing(board: Board, line: Line, method: str) -> str:
    mean = line.cells[method].mean
    if not _is_relative(board, line) or method == line.contenders[0]:
        return plain(mean, 3)
    ratio = mean / line.cells[line.contenders[0]].mean
    return (
        f"×{plain(ratio, 2)}"
        if ratio >= 3
        else f"{100 * (ratio - 1):+.{int(abs(ratio - 1) < 0.1)}f}%".replace("-", "−")
    )


def _shares(board: Board) -> tuple[Figure, str]:
    methods = board.methods
    kinds = {
        "leads alone": BLUE,
        "tied at the top": _LEADING,
        "behind": "#dde2e7",
        "invalid or off target": RED,
    }
    counts = np.zeros((len(methods), len(kinds)))
    for line in board.lines:
        leaders = sum(cell.leads for cell in line.cells.values())
        for method, cell in line.cells.items():
            if cell.invalid or line.contenders:
                counts[
                    methods.index(method),
                    3 if cell.invalid else 2 if not cell.leads else int(leaders > 1),
                ] += 1
    margin, height = 0.3 + _CHARACTER * min(max(map(len, methods)), 22), 0.3 * len(methods)
    figure = Figure((0.8 * WIDTH, height + 0.9))
    width, whole = figure.get_size_inches()
    axes = figure.add_axes((margin / width, 0.5 / whole, 0.97 - margin / width, height / whole))
    for k, (label, color) in enumerate(kinds.items()):
        axes.barh(
            range(len(methods)),
            counts[:, k],
            0.7,
            counts[:, :k].sum(axis=1),
            color=color,
            label=label,
        )
    label_rows(axes, methods)
    axes.set_xlabel("scenarios")
    figure.legend(ncols=4, loc="upper center")
    return figure, f"Each method's standing on {board.name}, over {len(board.lines):,} scenarios."


class Point(NamedTuple):
    levels: Mapping[str, Level]
    values: Mapping[str, tuple[float, float]]  # by method, with the Monte Carlo error


def numeric_factors(points: Sequence[Point]) -> list[str]:
    """Those with several levels, the one with most first."""
    sizes = {
        name: len({point.levels[name] for point in points})
        for name, level in points[0].levels.items()
        if type(level) in (int, float) and all(np.isfinite(point.levels[name]) for point in points)
    }
    return sorted((name for name, size in sizes.items() if size > 1), key=lambda name: -sizes[name])


@styled()
def plot_curves(points: Sequence[Point], factor: str, target: float | None) -> tuple[Figure, str]:
    """A panel for each setting of the other factors; and a sentence if some are left out."""
    grouped: dict[str, list[Point]] = {}
    for point in points:
        others = {name: level for name, level in point.levels.items() if name != factor}
        grouped.setdefault(describe(others) if others else "", []).append(point)
    chosen = np.unique(np.linspace(0, len(grouped) - 1, _MOST_CURVE_PANELS).round().astype(int))
    titles = [list(grouped)[k] for k in chosen]
    methods = list(dict.fromkeys(method for point in points for method in point.values))
    rows = -(-len(methods) // 4)
    figure, grid = panels(titles, ["0.00000"], 1.6, headroom=0.15 + 0.17 * rows, footing=0.5)
    handles = {}
    for axes, title in zip(grid, titles, strict=True):
        along = sorted(grouped[title], key=lambda point: point.levels[factor])
        x = np.array([point.levels[factor] for point in along], float)
        for k, method in enumerate(methods):
            y, error = np.array([each.values.get(method, (np.nan, np.nan)) for each in along]).T
            color, dashes = PALETTE[k % len(PALETTE)], ("-", "--", ":")[k // len(PALETTE) % 3]
            axes.vlines(x, y - Z95 * error, y + Z95 * error, color=color, lw=0.7)
            (handles[method],) = axes.plot(
                x, y, dashes, marker="osD^v<>P"[k % 8], ms=3, color=color
            )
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
    figure.legend(
        handles.values(),
        [printable(m, 22) for m in handles],
        ncols=min(len(methods), 4),
        loc="upper center",
    )
    return figure, f" {len(titles)} of {len(grouped):,} settings are shown." * (
        len(titles) < len(grouped)
    )
