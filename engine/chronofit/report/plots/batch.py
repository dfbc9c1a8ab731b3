"""The plots of a batch's report."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from chronofit._text import printable
from chronofit.report.plots.style import BLUE, INK, WIDTH, styled
from chronofit.results.folder import MOST_PLOTTED

_BINS = 30
_FIRST_DATED_YEAR = 1000
_TITLE_LENGTH = 48


@styled()
def plot_histograms(estimates: Mapping[str, pd.Series]) -> Figure:
    """Draw a histogram of the middle 98% of each parameter's estimates."""
    figure, panels = _grid(list(estimates), 4, 1.5)
    for axes, values in zip(panels, estimates.values(), strict=True):
        low, high = values.quantile([0.01, 0.99])
        margin = 1e-6 * max(abs(low), abs(high)) or 1.0  # so that equal values get a bin
        axes.hist(values, bins=_BINS, range=(low - margin, high + margin), color=BLUE)
        axes.locator_params(nbins=3)
    return figure


@styled()
def plot_series(
    statuses: pd.Series, history: pd.DataFrame | None, forecasts: pd.DataFrame | None
) -> Figure:
    """Plot the history and the forecasts of each series whose id is in the index of `statuses`."""
    titles = [f"{id}" if status == "ok" else f"{id}: {status}" for id, status in statuses.items()]
    figure, panels = _grid(titles, 3, 2.0)
    for axes, name in zip(panels, statuses.index, strict=True):
        tables = (table for table in (history, forecasts) if table is not None)
        times = pd.concat([table["time"][table["id"] == name] for table in tables])
        early = times.dtype.kind == "M" and times.dt.year.min() < _FIRST_DATED_YEAR
        if history is not None:
            rows = history[history["id"] == name].tail(MOST_PLOTTED)
            x = _x_values(rows["time"], early)
            axes.plot(x, rows["observed"], ".-", color=INK, lw=0.7, ms=1.5)
        if forecasts is not None:
            rows = forecasts[forecasts["id"] == name]
            x = _x_values(rows["time"], early)
            axes.fill_between(x, *interval_limits(rows), color=BLUE, alpha=0.2, lw=0)
            axes.plot(x, rows["mean"], ".-", color=BLUE, ms=1.5)
        axes.tick_params(labelsize=7)
        if isinstance(axes.xaxis.get_major_locator(), AutoDateLocator):
            locator = AutoDateLocator(minticks=2, maxticks=6)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return figure


def interval_limits(forecasts: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the lower and upper limits of the last prediction interval in a table."""
    lower, upper = (forecasts.filter(regex=f"^{end}").iloc[:, -1] for end in ("lower", "upper"))
    return lower, upper


def _x_values(times: pd.Series, early: bool) -> pd.Series:
    """Return the times, as decimal years if `early`, since a date axis fails near the year 1."""
    return times.dt.year + (times.dt.dayofyear - 1) / 366 if early else times


def _grid(titles: Sequence[str], columns: int, height: float) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(len(titles) / columns)
    figure = Figure((WIDTH, rows * height), layout="constrained")
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(printable(title, _TITLE_LENGTH))
    return figure, panels
