"""Plots of one fit."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chronofit.report.style import BLUE, INK, MUTED, RED, WIDTH, NotebookFigure, styled
from chronofit.tables.labels import printable

if TYPE_CHECKING:
    from chronofit.models.fit import Fit


def stacked(title: str, heights: list[float]) -> tuple[Figure, list[Axes]]:
    """Panels one above another, on one time axis."""
    figure = NotebookFigure((WIDTH, sum(heights) + 0.6), layout="constrained")
    grid = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    for axes in grid[:, 0]:
        axes.grid(axis="y")
    grid[0, 0].set_title(printable(title, 140))
    return figure, list(grid[:, 0])


def times(index: pd.Index) -> Any:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    return index.tz_localize(None).to_numpy() if isinstance(index, pd.DatetimeIndex) else index


def draw(axes: Axes, series: pd.Series, **style: Any) -> None:
    axes.plot(times(series.index), series.to_numpy(), **style)


def draw_band(axes: Axes, band: pd.DataFrame, color: str, label: str, alpha: float = 0.15) -> None:
    at = times(band.index)
    axes.fill_between(at, band["lower"], band["upper"], color=color, alpha=alpha, lw=0, label=label)


def on_time_axis(fit: "Fit", series: pd.Series) -> pd.Series:
    """Labels that no calendar continues, such as text, give way to positions."""
    panel = fit._estimates.panel
    return series.set_axis(panel.calendar.labels(panel.ticks()))


@styled()
def plot_fit(fit: "Fit", forecast: pd.DataFrame | None, level: float) -> Figure:
    caution = "" if fit.status == "ok" else f" ({fit.status})"
    figure, (top, bottom) = stacked(f"{fit.model!r}{caution}", [3.4, 1.3])
    dots = "." if len(fit.observed) <= 300 else ""
    draw(
        top, on_time_axis(fit, fit.observed), color=INK, lw=0.7, marker=dots, ms=4, label="observed"
    )
    draw(top, on_time_axis(fit, fit.fitted), color=BLUE, label="fitted")
    if forecast is not None:
        draw(top, forecast["mean"], color=RED, marker=dots, ms=4, label="forecast")
        draw_band(top, forecast, RED, f"{100 * level:g}% prediction interval")
    top.legend(ncols=5, loc="best")
    if fit.observed.name is not None:
        top.set_ylabel(printable(fit.observed.name, 50))
    bottom.axhline(0, color=MUTED, lw=0.6)
    draw(bottom, on_time_axis(fit, fit.residuals), color=BLUE, lw=0.7, marker=dots, ms=3)
    bottom.set_ylabel("residual")
    return figure
