"""Plots for each stage of the Box-Jenkins cycle."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from chronofit._text import printable
from chronofit.report.plots import style
from chronofit.report.plots.correlation import draw_correlogram
from chronofit.report.plots.fit import (
    add_legend,
    draw_band,
    draw_component,
    draw_series,
    series_figure,
    x_values,
)
from chronofit.report.plots.style import BLUE, GREEN, INK, MUTED, RED, WIDTH, NotebookFigure, styled

if TYPE_CHECKING:
    from chronofit.identify import Differencing, OrderSearch
    from chronofit.models.arima.diagnostics.diagnosis import Diagnosis
    from chronofit.models.arima.diagnostics.forecast_errors import ForecastErrors
    from chronofit.models.arima.diagnostics.outliers import Outliers
    from chronofit.models.arima.fit import ArimaFit

_MAX_PANELS, _MAX_MODELS, _MAX_LABELS = 5, 15, 8


@styled()
def plot_differencing(differencing: "Differencing") -> Figure:
    """Plot the series under each order of differencing, with the least variable in red."""
    table = differencing.table
    columns = table.index.get_level_values("seasonal_d").max() + 1
    rows = table.index.get_level_values("d").max() + 1
    figure = NotebookFigure((WIDTH, 1.4 * rows + 0.3), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, squeeze=False)
    for order, axes in np.ndenumerate(grid):
        axes.set_visible(order in table.index)
        if order in table.index:
            best = order == differencing.best
            draw_series(axes, differencing.series[order], color=RED if best else BLUE, lw=0.7)
            orders = f"d = {order[0]}" + (f", D = {order[1]}" if columns > 1 else "")
            axes.set_title(f"{orders}: sd {table['sd'][order]:.4g}{', the least' if best else ''}")
    return figure


@styled()
def plot_search(search: "OrderSearch") -> Figure:
    """Plot how far the best models' information criteria are above the minimum."""
    scores = search.table[search.criterion]
    table = search.table[np.isfinite(scores)].head(_MAX_MODELS)
    figure = NotebookFigure((WIDTH, 0.24 * len(table) + 1), layout="constrained")
    axes, excess = figure.subplots(), table[search.criterion] - scores.min()
    labels = [
        f"{row.order}{row.seasonal_order or ''}{'' if row.status == 'ok' else f', {row.status}'}"
        for row in table.itertuples()
    ]
    axes.hlines(labels, 0, excess, color=style.FAINT)
    colors = np.where(table["status"] == "ok", BLUE, MUTED).tolist()
    axes.scatter(excess, labels, 20, colors, zorder=3)
    axes.invert_yaxis()
    axes.set_xlabel(f"{search.criterion} above the minimum")
    axes.set_title(f"The best {len(table)} of {len(scores)} models")
    return figure


@styled()
def plot_diagnosis(diagnosis: "Diagnosis") -> Figure:
    """Plot the residuals, their correlogram, Ljung-Box p-values and Q-Q plot, and the roots."""
    figure = NotebookFigure((WIDTH, 7.6), layout="constrained")
    panels = figure.subplot_mosaic("TTTTTT;AAAPPP;LLQQRR", height_ratios=[1, 1, 1.25])
    residuals, top = diagnosis.residuals, panels["T"]
    draw_component(top, residuals, 0.0)
    for bound in (-3, -2, 2, 3):
        top.axhline(bound, color=MUTED, lw=0.5, ls="--" if abs(bound) == 2 else ":")
    x, size = x_values(residuals.index), residuals.abs().fillna(0).to_numpy()
    for k in np.argsort(-size)[: min(_MAX_LABELS, len(diagnosis.large_residuals))]:
        label = printable(str(residuals.index[k]).removesuffix(" 00:00:00"), 20)
        point = (x[k], residuals.iloc[k])
        top.annotate(label, point, (4, 0), textcoords="offset points", va="center", color=RED)
    top.set(title="Residuals, in standard deviations", ylabel="")
    draw_correlogram(panels["A"], panels["P"], diagnosis.correlogram)

    panels["L"].plot(diagnosis.correlogram.table["p"], ".", color=BLUE)
    panels["L"].axhline(diagnosis.alpha, color=RED, lw=0.7)
    panels["L"].set(title="Ljung-Box p, up to each lag", xlabel="lag", ylim=(-0.03, 1.03))
    ordered = np.sort(residuals.dropna())
    expected = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    panels["Q"].axline((0, 0), slope=1, color=MUTED, lw=0.7)
    panels["Q"].plot(expected, ordered, ".", ms=4, color=BLUE)
    panels["Q"].set(title="Residuals against normal quantiles", xlabel="normal quantile")
    _draw_roots(panels["R"], diagnosis.roots)
    return figure


@styled()
def plot_effects(fit: "ArimaFit", titles: list[str]) -> Figure:
    """Plot the series with and without its inputs, above the effect of each input."""
    separate = len(titles) <= _MAX_PANELS
    figure, (top, *others) = series_figure(fit, [3] + ([1.1] * len(titles) if separate else [2.5]))
    draw_series(top, fit.without(), color=BLUE, label="without the inputs")
    add_legend(top)
    for k, title in enumerate(titles):
        axes = others[k if separate else 0]
        color = RED if separate else style.method_style(k)["color"]
        draw_series(axes, fit.effects[title], color=color)
        axes.set_title(f"Effect of {printable(title, 60)}" if separate else "Each input's effect")
    return figure


@styled()
def plot_outliers(outliers: "Outliers") -> Figure:
    """Plot the series with its outliers marked and removed, above their total effect."""
    fit, index = outliers.fit, outliers.fit.observed.index
    figure, (top, bottom) = series_figure(fit, [3.4, 1.4])
    top.set_title(f"Outliers with |t| above {outliers.critical:.3g}")
    draw_series(top, outliers.adjusted, color=BLUE, label="without the outliers")
    x, y = x_values(index), fit.observed.to_numpy()
    for k, (kind, rows) in enumerate(outliers.table.groupby("kind")):
        of_kind = index.isin(rows.index)
        top.plot(x[of_kind], y[of_kind], "osD^"[k], color=RED, mfc="none", ms=7, label=kind)
    add_legend(top)
    draw_component(bottom, (fit.observed - outliers.adjusted).rename("their effect"), 0.0)
    return figure


@styled()
def plot_forecast_errors(errors: "ForecastErrors") -> Figure:
    """Plot the later values against their forecasts from the earlier ones, above the errors."""
    table, whole = errors.table, errors.fit.observed
    figure, (top, bottom) = series_figure(errors.fit, [2.6, 2.2])
    x = x_values(whole.index)[-len(table) :]
    later = table.set_axis(x)
    draw_series(top, later["observed"], color=INK, lw=0.7, marker=".", ms=4)
    draw_series(top, later["forecast"], color=RED, label="forecast from the earlier values")
    add_legend(top)
    band = pd.DataFrame({"lower": -later["bound"], "upper": later["bound"]})
    draw_band(bottom, band, RED, f"{100 * errors.level:g}% band, if nothing had changed")
    draw_component(bottom, later["error"].rename("forecast error"), 0.0)
    bottom.legend(loc="upper left")
    return figure


def _draw_roots(axes: Axes, roots: pd.DataFrame) -> None:
    """Draw the inverse roots: AR as crosses, MA as circles, and seasonal ones in green."""
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axes.plot(circle.real, circle.imag, color=MUTED, lw=0.7)
    for factor, rows in roots.groupby("factor", sort=False):
        inverse = 1 / rows["root"].to_numpy()
        marker, color = "x" if factor.endswith("ar") else "o", GREEN if factor[0] == "s" else BLUE
        axes.plot(inverse.real, inverse.imag, marker, color=color, mfc="none", label=factor)
    axes.set(title="Inverse roots", aspect="equal")
    if len(roots):
        axes.legend(loc="center left", bbox_to_anchor=(0.98, 0.5), handletextpad=0.1)
