"""Plots of autocorrelations, sample and theoretical."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chronofit.report.plots.fit import draw_component
from chronofit.report.plots.style import BLUE, MUTED, RED, WIDTH, NotebookFigure, styled

if TYPE_CHECKING:
    from chronofit.models.arima.process import ArimaProcess
    from chronofit.models.correlation import Correlogram
    from chronofit.models.quasi.fit import CountFit, Residuals


def draw_stems(axes: Axes, values: pd.Series, title: str, bound: pd.Series | None = None) -> None:
    """Draw a stem plot by lag, in which values outside ±`bound` are red."""
    lags, outside = values.index.to_numpy(), np.zeros(len(values), bool)
    if bound is not None:
        edges, height = np.append(lags - 0.5, lags[-1] + 0.5), np.append(bound, bound.iloc[-1])
        axes.fill_between(edges, -height, height, step="post", color=BLUE, alpha=0.12, lw=0)
        outside = (values.abs() > bound).to_numpy()
    colors = np.where(outside, RED, BLUE).tolist()
    axes.axhline(0, color=MUTED, lw=0.6)
    axes.vlines(lags, 0, values, colors=colors, lw=1.2)
    axes.scatter(lags, values, 9 if len(lags) < 100 else 0, colors, zorder=3)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 3, 4, 6, 10]))
    axes.set(title=title, xlabel="lag")


def draw_correlogram(left: Axes, right: Axes, correlogram: "Correlogram") -> None:
    """Draw the ACF on the left and the PACF on the right, on the same scale."""
    table = correlogram.table
    right.sharey(left)
    draw_stems(left, table["acf"], "Autocorrelations, with Bartlett's band", table["acf_bound"])
    draw_stems(right, table["pacf"], "Partial autocorrelations", table["pacf_bound"])


@styled()
def plot_correlogram(correlogram: "Correlogram") -> Figure:
    figure = NotebookFigure((WIDTH, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_correlogram(left, right, correlogram)
    return figure


@styled()
def plot_process(process: "ArimaProcess", lags: int) -> Figure:
    """Plot a process's theoretical ACF and PACF, and its ψ and π weights."""
    figure = NotebookFigure((WIDTH, 5), layout="constrained")
    differenced = " of the differences" if process.d or process.seasonal_d else ""
    panels = {
        f"Autocorrelations{differenced}": process.acf(lags),
        f"Partial autocorrelations{differenced}": process.pacf(lags),
        "ψ weights, of past shocks": process.psi(lags),
        "π weights, of past values": process.pi(lags),
    }
    for axes, (title, values) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        draw_stems(axes, values, title)
    return figure


@styled()
def plot_residuals(fit: "CountFit", lags: int | None, filtered: bool) -> Figure:
    """Plot a count model's Pearson residuals and their correlogram.

    If `filtered`, add the correlogram that is left after the autoregressive filter.
    """
    figure = NotebookFigure((WIDTH, 7.2 if filtered else 5), layout="constrained")
    panels = figure.subplot_mosaic("TM;AB;CD" if filtered else "TM;AB")
    pearson = fit.components["pearson"]
    draw_component(panels["T"], pearson, 0.0)
    panels["T"].set(title="Pearson residuals, by time", ylabel="")
    panels["M"].axhline(0, color=MUTED, lw=0.6)
    panels["M"].plot(fit.fitted, pearson, ".", ms=4, color=BLUE)
    panels["M"].set(title="By mean: an even spread supports the variance function", xlabel="fitted")
    stages: list[tuple[str, Residuals, str]] = [("AB", "pearson", "Pearson residuals")]
    if filtered:
        stages.append(("CD", "standardized", "After the filter"))
    for pair, kind, title in stages:
        draw_correlogram(panels[pair[0]], panels[pair[1]], fit.correlogram(lags, kind))
        panels[pair[0]].set_title(f"{title}: autocorrelations")
    return figure
