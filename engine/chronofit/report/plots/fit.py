"""Plots of one fit."""

from collections.abc import Sized
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chronofit._checks import Floats
from chronofit._text import printable
from chronofit.readers.arrays import times_if_any
from chronofit.report.plots.style import BLUE, GREEN, INK, MUTED, RED, WIDTH, NotebookFigure, styled
from chronofit.tables.calendar import is_dated

if TYPE_CHECKING:
    from chronofit.models.classical.model import ClassicalFit
    from chronofit.models.fit import Fit
    from chronofit.models.polynomial.fit import PolynomialFit


_EXPLICIT_TIMES = "given times"  # the name of an index whose numbers are plotted unchanged


def x_values(index: pd.Index) -> Any:
    """Return the positions of an index on a time axis: dates, days, numbers or 0, 1, 2, …."""
    if index.name != _EXPLICIT_TIMES and not is_dated(index):
        index = times_if_any(index)
    if index.dtype.kind == "m":
        return (index / pd.Timedelta(days=1)).to_numpy()
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    if is_dated(index):
        return pd.DatetimeIndex(index).tz_localize(None).to_numpy()
    if index.name == _EXPLICIT_TIMES or _is_regular(index):
        return index.to_numpy()
    return np.arange(len(index))  # labels that no calendar continues, such as text


def _is_regular(index: pd.Index) -> bool:
    """Return whether an index holds increasing integers at equal steps."""
    if not pd.api.types.is_integer_dtype(index):
        return False
    return index.is_unique and index.is_monotonic_increasing and len(set(np.diff(index))) <= 1


def draw_series(axes: Axes, series: pd.Series, **style: Any) -> None:
    axes.plot(x_values(series.index), series.to_numpy(), **style)
    if series.index.dtype.kind == "m":
        axes.figure.axes[-1].set_xlabel("days")


def draw_band(axes: Axes, band: pd.DataFrame, color: str, label: str, alpha: float = 0.15) -> None:
    """Shade the area between the columns `lower` and `upper`."""
    x = x_values(band.index)
    axes.fill_between(x, band["lower"], band["upper"], color=color, alpha=alpha, lw=0, label=label)


@styled()
def plot_fit(fit: "Fit", forecast: pd.DataFrame | None, level: float) -> Figure:
    """Plot a series with its fitted values and any forecast, above its residuals."""
    figure, (top, bottom) = series_figure(fit, [3.4, 1.3])
    draw_series(top, fit.fitted, color=BLUE, label="fitted")
    _draw_forecast(top, forecast, level)
    add_legend(top)
    draw_component(bottom, fit.residuals, 0.0)
    return figure


@styled()
def plot_decomposition(fit: "ClassicalFit", forecast: pd.DataFrame | None, level: float) -> Figure:
    """Plot a series with its trend, above its seasonal, cyclical and irregular components."""
    figure, (top, *others) = series_figure(fit, [3, 1.2, 1.2, 1.2])
    draw_series(top, fit.trend, color=BLUE, lw=1.6, label="moving average")
    draw_series(top, fit.line, color=GREEN, ls="--", label="line")
    _draw_forecast(top, forecast, level)
    add_legend(top)
    for axes, series in zip(others, (fit.seasonal, fit.cycle, fit.irregular), strict=True):
        draw_component(axes, series, float(fit.scheme == "multiplicative"))
    return figure


@styled()
def plot_trend(
    fit: "PolynomialFit", forecast: pd.DataFrame | None, level: float, times: Floats
) -> Figure:
    """Plot a polynomial trend with its confidence and prediction bands, above the residuals.

    `times` has the times that the user gave with the series, and is empty if there were none.
    """
    observed, residuals = fit.observed, fit.residuals
    if len(times):
        index = pd.Index(times, name=_EXPLICIT_TIMES)
        observed, residuals = (s.set_axis(index).sort_index() for s in (observed, residuals))
        grid = np.linspace(np.nanmin(times), np.nanmax(times), 400)
        bands = fit.predict(grid, level).rename_axis(_EXPLICIT_TIMES)
    else:
        x = np.concatenate([x_values(s.index) for s in (observed, forecast) if s is not None])
        bands = fit.predict(np.arange(len(x)) + 1, level).set_axis(pd.Index(x))
    figure, (top, bottom) = series_figure(fit, [3.4, 1.3], observed)
    draw_series(top, bands["mean"], color=BLUE, lw=1.6, label=f"trend of degree {fit.degree}")
    of_trend = pd.DataFrame({"lower": bands["trend_lower"], "upper": bands["trend_upper"]})
    draw_band(top, of_trend, BLUE, f"{100 * level:g}% for the trend", 0.3)
    draw_band(top, bands, BLUE, f"{100 * level:g}% for a new value", 0.1)
    add_legend(top)
    draw_component(bottom, residuals, 0.0)
    return figure


def series_figure(
    fit: "Fit", heights: list[float], observed: pd.Series | None = None
) -> tuple[Figure, list[Axes]]:
    """Return a figure of stacked panels on one time axis, with the observed series in the first."""
    figure = NotebookFigure((WIDTH, sum(heights) + 0.6), layout="constrained")
    grid = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for axes in grid:
        axes.grid(axis="y")
    warning = "" if fit.status == "ok" else f" ({fit.status})"
    grid[0].set_title(printable(f"{fit.model!r}{warning}", 140))
    y = fit.observed if observed is None else observed
    draw_series(grid[0], y, color=INK, lw=0.7, marker=_marker(y), ms=4, label="observed")
    if y.name is not None:
        grid[0].set_ylabel(printable(y.name, 50))
    return figure, list(grid)


def _draw_forecast(axes: Axes, forecast: pd.DataFrame | None, level: float) -> None:
    """Draw any forecast as a fan chart, in which narrower intervals are darker."""
    if forecast is None:
        return
    draw_series(axes, forecast["mean"], color=RED, marker=_marker(forecast), ms=4, label="forecast")
    draw_band(axes, forecast, RED, f"{100 * level:g}% prediction interval")
    narrower = [name.removeprefix("lower_") for name in forecast if name.startswith("lower_")]
    for k, percent in enumerate(sorted(narrower, key=float, reverse=True)):
        band = pd.DataFrame({end: forecast[f"{end}_{percent}"] for end in ("lower", "upper")})
        draw_band(axes, band, RED, f"{percent}%", 0.15 + 0.3 * (k + 1) / (len(narrower) + 1))


def add_legend(axes: Axes) -> None:
    axes.legend(ncols=5, loc="upper left", bbox_to_anchor=(0, -0.02), borderaxespad=0)


def draw_component(axes: Axes, series: pd.Series, baseline: float) -> None:
    """Draw a component or the residuals about a horizontal line at `baseline`."""
    axes.axhline(baseline, color=MUTED, lw=0.6)
    draw_series(axes, series, color=BLUE, lw=0.7, marker=_marker(series), ms=3)
    axes.set_ylabel(series.name)


def _marker(series: Sized) -> str:
    """Return a dot to mark each value, or nothing if the series is too long for that."""
    return "." if len(series) <= 300 else ""
