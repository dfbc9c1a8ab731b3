"""Plots of one metric, with a panel per scenario."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chronofit.report.plots.style import BLUE, INK, LIGHT_BLUE, MUTED, RED, Z95, styled
from chronofit.report.plots.subplots import ROW_HEIGHT, label_rows, panels, use_log_scale
from chronofit.report.ranking import Ranking


@styled()
def plot_means(rankings: Sequence[Ranking]) -> Figure:
    """Plot each method's mean with its 95% Monte Carlo interval, beside any published mean."""
    figure, grid = _method_panels(rankings)
    for axes, ranking in zip(grid, rankings, strict=True):
        published = ranking.published()
        shift = 0.17 if published else 0.0
        rows = np.arange(len(ranking.rows))
        _draw_intervals(axes, rows - shift, [(row.mean, row.mcse) for row in ranking.rows], BLUE)
        if published:
            quoted = (published.get(row.method, {}) for row in ranking.rows)
            points = [(each.get("mean", np.nan), each.get("mcse", np.nan)) for each in quoted]
            _draw_intervals(axes, rows + shift, points, RED, "D")
    return figure


@styled()
def plot_differences(rankings: Sequence[Ranking]) -> Figure:
    """Plot each method's paired difference from the best, with its 95% Monte Carlo interval."""
    figure, grid = _method_panels(rankings)
    for axes, ranking in zip(grid, rankings, strict=True):
        behind = ranking.differences_from_best()
        axes.axvline(0, color=MUTED, lw=0.8)
        if behind:
            behind[ranking.rows[0].method] = (0.0, 0.0)
            points = [behind.get(row.method, (np.nan, np.nan)) for row in ranking.rows]
            _draw_intervals(axes, np.arange(len(points)), points, BLUE)
    return figure


@styled()
def plot_distributions(rankings: Sequence[Ranking]) -> Figure:
    """Draw box plots, with whiskers from the 5th to the 95th percentile."""
    figure, grid = _method_panels(rankings)
    for axes, ranking in zip(grid, rankings, strict=True):
        low, left, median, right, high = np.array(
            [(row.q05, row.q25, row.median, row.q75, row.q95) for row in ranking.rows], float
        ).T
        rows = np.arange(len(low))
        axes.hlines(rows, low, high, color=MUTED, lw=0.8)
        axes.hlines(rows, left, right, color=LIGHT_BLUE, lw=7)
        axes.plot(median, rows, "|", color=INK, ms=7, mew=1.2)
        present = ~np.isnan(low)
        if present.any() and 0 < 15 * low[present].min() < high[present].max():
            use_log_scale(axes, "x")
    return figure


def _draw_intervals(
    axes: Axes,
    rows: np.ndarray,
    points: Sequence[tuple[float, float]],
    color: str,
    marker: str = "o",
) -> None:
    """Draw (value, standard error) points in these rows, with their 95% intervals."""
    center, error = np.array(points, float).reshape(-1, 2).T
    axes.hlines(rows, center - Z95 * error, center + Z95 * error, color=color, lw=1.1)
    axes.plot(center, rows, marker, color=color, ms=3.6 if marker == "o" else 2.8)


def _method_panels(rankings: Sequence[Ranking]) -> tuple[Figure, list[Axes]]:
    methods = [[row.method for row in ranking.rows] for ranking in rankings]
    height = ROW_HEIGHT * max(3, *map(len, methods))
    names = [name for each in methods for name in each]
    figure, grid = panels([ranking.title for ranking in rankings], names, height)
    for axes, labels in zip(grid, methods, strict=True):
        label_rows(axes, labels)
    return figure, grid
