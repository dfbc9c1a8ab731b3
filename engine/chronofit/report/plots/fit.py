"""Plots of one fit."""

from collections.abc import Sized
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chronofit._checks import Floats
from chronofit._text import printable
from chronofit.readers.dates.series_index import times_if_any
from chronofit.report.plots.style import BLUE, GREEN, INK, MUTED, RED, WIDTH, NotebookFigure, styled
from chronofit.tables.calendar import is_dated

if TYPE_CHECKING:
    from chronofit.models.classical.model import ClassicalFit
    from chronofit.models.fit import Fit
    from chronofit.models.polynomial.fit import PolynomialFit


_GIVEN = "given times"  # names an index of numbers that are to be taken as they are


def stacked(title: str, heights: list[float]) -> tuple[Figure, list[Axes]]:
    """Panels one above another, on one time axis."""
    figure = NotebookFigure((WIDTH, sum(heights) + 0.6), layout="constrained")
    grid = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    for axes in grid[:, 0]:
        axes.grid(axis="y")
    grid[0, 0].set_title(printable(title, 140))
    return figure, list(grid[:, 0])


def times(index: pd.Index) -> Any:
    if index.name != _GIVEN and not is_dated(index):
        index = times_if_any(index)
    if index.dtype.kind == "m":
        return (index / pd.Timedelta(days=1)).to_numpy()
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    if is_dated(index):
        return pd.DatetimeIndex(index).tz_localize(None).to_numpy()
    if index.name == _GIVEN or _is_regular(index):
        return index.to_numpy()
    return np.arange(len(index))  # labels that no calendar continues, such as text


def _is_regular(index: pd.Index) -> bool:
    if not pd.api.types.is_integer_dtype(index):
        return False
    return index.is_unique and index.is_monotonic_increasing and len(set(np.diff(index))) <= 1


def draw(axes: Axes, series: pd.Series, **style: Any) -> None:
    axes.plot(times(series.index), series.to_numpy(), **style)
    if series.index.dtype.kind == "m":
        axes.figure.axes[-1].set_xlabel("days")


def draw_band(axes: Axes, band: pd.DataFrame, color: str, label: str, alpha: float = 0.15) -> None:
    at = times(band.index)
    axes.fill_between(at, band["lower"], band["upper"], color=color, alpha=alpha, lw=0, label=label)


@styled()
def plot_fit(fit: "Fit", forecast: pd.DataFrame | None, level: float) -> Figure:
    figure, (top, bottom) = with_series(fit, [3.4, 1.3])
    draw(top, fit.fitted, color=BLUE, label="fitted")
    finish(top, forecast, level)
    draw_component(bottom, fit.residuals, 0.0)
    return figure


@styled()
def plot_decomposition(fit: "ClassicalFit", forecast: pd.DataFrame | None, level: float) -> Figure:
    figure, (top, *others) = with_series(fit, [3, 1.2, 1.2, 1.2])
    draw(top, fit.trend, color=BLUE, lw=1.6, label="moving average")
    draw(top, fit.line, color=GREEN, ls="--", label="line")
    finish(top, forecast, level)
    for axes, series in zip(others, (fit.seasonal, fit.cycle, fit.irregular), strict=True):
        draw_component(axes, series, float(fit.scheme == "multiplicative"))
    return figure


@styled()
def plot_trend(
    fit: "PolynomialFit", forecast: pd.DataFrame | None, level: float, given: Floats
) -> Figure:
    """`given` has the times that the user gave, if any."""
    if len(given):
        observed, residuals = (
            s.set_axis(pd.Index(given, name=_GIVEN)).sort_index()
            for s in (fit.observed, fit.residuals)
        )
        bands = fit.predict(
            np.linspace(np.nanmin(given), np.nanmax(given), 400), level
        ).rename_axis(_GIVEN)
    else:
        observed, residuals = fit.observed, fit.residuals
        index = pd.Index(
            np.concatenate([times(s.index) for s in (observed, forecast) if s is not None])
        )
        bands = fit.predict(np.arange(len(index)) + 1, level).set_axis(index)
    figure, (top, bottom) = with_series(fit, [3.4, 1.3], observed)
    draw(top, bands["mean"], color=BLUE, lw=1.6, label=f"trend of degree {fit.degree}")
    of_trend = pd.DataFrame({"lower": bands["trend_lower"], "upper": bands["trend_upper"]})
    draw_band(top, of_trend, BLUE, f"{100 * level:g}% for the trend", 0.3)
    draw_band(top, bands, BLUE, f"{100 * level:g}% for a new value", 0.1)
    finish(top)
    draw_component(bottom, residuals, 0.0)
    return figure


def with_series(
    fit: "Fit", heights: list[float], observed: pd.Series | None = None
) -> tuple[Figure, list[Axes]]:
    observed = fit.observed if observed is None else observed
    warning = "" if fit.status == "ok" else f" ({fit.status})"
    figure, grid = stacked(f"{fit.model!r}{warning}", heights)
    draw(grid[0], observed, color=INK, lw=0.7, marker=_dots(observed), ms=4, label="observed")
    if observed.name is not None:
        grid[0].set_ylabel(printable(observed.name, 50))
    return figure, grid


def finish(axes: Axes, forecast: pd.DataFrame | None = None, level: float = 0.95) -> None:
    if forecast is not None:
        draw(axes, forecast["mean"], color=RED, marker=_dots(forecast), ms=4, label="forecast")
        draw_band(axes, forecast, RED, f"{100 * level:g}% prediction interval")
        narrower = [name.removeprefix("lower_") for name in forecast if name.startswith("lower_")]
        for k, percent in enumerate(sorted(narrower, key=float, reverse=True)):
            band = forecast[[f"lower_{percent}", f"upper_{percent}"]]
            band.columns = pd.Index(["lower", "upper"])
            draw_band(axes, band, RED, f"{percent}%", 0.15 + 0.3 * (k + 1) / (len(narrower) + 1))
    axes.legend(ncols=5, loc="upper left", bbox_to_anchor=(0, -0.02), borderaxespad=0)


def draw_component(axes: Axes, series: pd.Series, neutral: float) -> None:
    axes.axhline(neutral, color=MUTED, lw=0.6)
    draw(axes, series, color=BLUE, lw=0.7, marker=_dots(series), ms=3)
    axes.set_ylabel(series.name)


def _dots(series: Sized) -> str:
    return "." if len(series) <= 300 else ""
