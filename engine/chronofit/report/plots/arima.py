"""Plots for each stage of the Box-Jenkins cycle."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from chronofit._text import printable
from chronofit.report.plots.correlation import draw_correlogram
from chronofit.report.plots.fit import draw, draw_band, draw_component, finish, times, with_series
from chronofit.report.plots.style import (
    BLUE,
    FAINT,
    GREEN,
    INK,
    MUTED,
    PALETTE,
    RED,
    WIDTH,
    NotebookFigure,
    styled,
)

if TYPE_CHECKING:
    from chronofit.identify import Differencing, OrderSearch
    from chronofit.models.arima.diagnostics.diagnosis import Diagnosis
    from chronofit.models.arima.diagnostics.forecast_errors import ForecastErrors
    from chronofit.models.arima.diagnostics.outliers import Outliers
    from chronofit.models.arima.fit import ArimaFit

_MOST_PANELS, _MOST_MODELS, _MOST_LABELS = 5, 15, 8


@styled()
def plot_differencing(found: "Differencing") -> Figure:
    table = found.table
    columns = table.index.get_level_values("seasonal_d").max() + 1
    rows = table.index.get_level_values("d").max() + 1
    figure = NotebookFigure((WIDTH, 1.4 * rows + 0.3), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, squeeze=False)
    for place, axes in np.ndenumerate(grid):
        axes.set_visible(place in table.index)
        if place in table.index:
            best = place == found.best
            draw(axes, found.series[place], color=RED if best else BLUE, lw=0.7)
            orders = f"d = {place[0]}" + (f", D = {place[1]}" if columns > 1 else "")
            axes.set_title(f"{orders}: sd {table['sd'][place]:.4g}{', the least' if best else ''}")
    return figure


@styled()
def plot_search(found: "OrderSearch") -> Figure:
    scores = found.table[found.criterion]
    table = found.table[np.isfinite(scores)].head(_MOST_MODELS)
    figure = NotebookFigure((WIDTH, 0.24 * len(table) + 1), layout="constrained")
    axes, excess = figure.subplots(), table[found.criterion] - scores.min()
    labels = [
        f"{row.order}{row.seasonal_order or ''}{'' if row.status == 'ok' else f', {row.status}'}"
        for row in table.itertuples()
    ]
    axes.hlines(labels, 0, excess, color=FAINT)
    axes.scatter(
        excess, labels, 20, np.where(table["status"] == "ok", BLUE, MUTED).tolist(), zorder=3
    )
    axes.invert_yaxis()
    axes.set(
        xlabel=f"{found.criterion} above the least",
        title=f"The best {len(table)} of {len(scores)} models",
    )
    return figure


@styled()
def plot_diagnosis(found: "Diagnosis") -> Figure:
    figure = NotebookFigure((WIDTH, 7.6), layout="constrained")
    panels = figure.subplot_mosaic("TTTTTT;AAAPPP;LLQQRR", height_ratios=[1, 1, 1.25])
    residuals, top = found.residuals, panels["T"]
    draw_component(top, residuals, 0.0)
    for bound in (-3, -2, 2, 3):
        top.axhline(bound, color=MUTED, lw=0.5, ls="--" if abs(bound) == 2 else ":")
    at, size = times(residuals.index), residuals.abs().fillna(0).to_numpy()
    for k in np.argsort(-size)[: min(_MOST_LABELS, len(found.large_residuals))]:
        label = printable(str(residuals.index[k]).removesuffix(" 00:00:00"), 20)
        point = (at[k], residuals.iloc[k])
        top.annotate(label, point, (4, 0), textcoords="offset points", va="center", color=RED)
    top.set(title="Residuals, in standard deviations", ylabel="")
    draw_correlogram(panels["A"], panels["P"], found.correlogram)

    panels["L"].plot(found.correlogram.table["p"], ".", color=BLUE)
    panels["L"].axhline(found.alpha, color=RED, lw=0.7)
    panels["L"].set(title="Ljung-Box p, up to each lag", xlabel="lag", ylim=(-0.03, 1.03))
    ordered = np.sort(residuals.dropna())
    expected = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    panels["Q"].axline((0, 0), slope=1, color=MUTED, lw=0.7)
    panels["Q"].plot(expected, ordered, ".", ms=4, color=BLUE)
    panels["Q"].set(title="Residuals against normal quantiles", xlabel="normal quantile")
    _draw_roots(panels["R"], found.roots)
    return figure


@styled()
def plot_effects(fit: "ArimaFit", titles: list[str]) -> Figure:
    apart = len(titles) <= _MOST_PANELS
    figure, (top, *others) = with_series(fit, [3] + ([1.1] * len(titles) if apart else [2.5]))
    draw(top, fit.without(), color=BLUE, label="without the inputs")
    finish(top)
    for k, title in enumerate(titles):
        axes = others[k if apart else 0]
        draw(axes, fit.effects[title], color=RED if apart else PALETTE[k % len(PALETTE)])
        axes.set_title(f"Effect of {printable(title, 60)}" if apart else "Each input's effect")
    return figure


@styled()
def plot_outliers(found: "Outliers") -> Figure:
    fit, index = found.fit, found.fit.observed.index
    figure, (top, bottom) = with_series(fit, [3.4, 1.4])
    top.set_title(f"Outliers with |t| above {found.critical:.3g}")
    draw(top, found.adjusted, color=BLUE, label="without the outliers")
    at, y = times(index), fit.observed.to_numpy()
    for k, (kind, rows) in enumerate(found.table.groupby("kind")):
        marked = index.isin(rows.index)
        top.plot(at[marked], y[marked], "osD^"[k], color=RED, mfc="none", ms=7, label=kind)
    finish(top)
    draw_component(bottom, (fit.observed - found.adjusted).rename("their effect"), 0.0)
    return figure


@styled()
def plot_forecast_errors(found: "ForecastErrors") -> Figure:
    table, whole = found.table, found.fit.observed
    figure, (top, bottom) = with_series(found.fit, [2.6, 2.2])
    at = times(whole.index)[-len(table) :]
    later = table.set_axis(at)
    draw(top, later["observed"], color=INK, lw=0.7, marker=".", ms=4)
    draw(top, later["forecast"], color=RED, label="forecast from the earlier values")
    finish(top)
    band = pd.DataFrame({"lower": -later["bound"], "upper": later["bound"]})
    draw_band(bottom, band, RED, f"{100 * found.level:g}% band, if nothing had changed")
    draw_component(bottom, later["error"].rename("forecast error"), 0.0)
    bottom.legend(loc="upper left")
    return figure


def _draw_roots(axes: Axes, roots: pd.DataFrame) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axes.plot(circle.real, circle.imag, color=MUTED, lw=0.7)
    for factor, rows in roots.groupby("factor", sort=False):
        inverse = 1 / rows["root"].to_numpy()
        marker, color = "x" if factor.endswith("ar") else "o", GREEN if factor[0] == "s" else BLUE
        axes.plot(inverse.real, inverse.imag, marker, color=color, mfc="none", label=factor)
    axes.set(title="Inverse roots", aspect="equal")
    if len(roots):
        axes.legend(loc="center left", bbox_to_anchor=(0.98, 0.5), handletextpad=0.1)
