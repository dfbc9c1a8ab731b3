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
_EARLY = 1000  # a year
_TITLE_LENGTH = 48


@styled()
def plot_spreads(estimates: Mapping[str, pd.Series]) -> Figure:
    figure, panels = _grid(list(estimates), 4, 1.5)
    for axes, values in zip(panels, estimates.values(), strict=True):
        low, high = values.quantile([0.01, 0.99])
        margin = 1e-6 * max(abs(low), abs(high)) or 1.0  # so that equal values get a bin
        axes.hist(values, bins=_BINS, range=(low - margin, high + margin), color=BLUE)
        axes.locator_params(nbins=3)
    return figure


@styled()
def plot_series(
    statuses: pd.Series, past: pd.DataFrame | None, ahead: pd.DataFrame | None
) -> Figure:
    """`statuses` is by id."""
    titles = [
        f"{name}" if status == "ok" else f"{name}: {status}" for name, status in statuses.items()
    ]
    figure, panels = _grid(titles, 3, 2.0)
    for axes, name in zip(panels, statuses.index, strict=True):
        times = pd.concat(
            [each["time"][each["id"] == name] for each in (past, ahead) if each is not None]
        )
        early = times.dtype.kind == "M" and times.dt.year.min() < _EARLY
        if past is not None:
            rows = past[past["id"] == name].tail(MOST_PLOTTED)
            axes.plot(
                _placed(rows["time"], early),
                rows["observed"],
                ".-",
                color=INK,
                linewidth=0.7,
                markersize=1.5,
            )
        if ahead is not None:
            rows = ahead[ahead["id"] == name]
            lower, upper = (rows.filter(regex=f"^{end}").iloc[:, -1] for end in ("lower", "upper"))
            axes.fill_between(
                _placed(rows["time"], early), lower, upper, color=BLUE, alpha=0.2, linewidth=0
            )
            axes.plot(_placed(rows["time"], early), rows["mean"], ".-", color=BLUE, markersize=1.5)
        axes.tick_params(labelsize=7)
        if isinstance(axes.xaxis.get_major_locator(), AutoDateLocator):
            locator = AutoDateLocator(minticks=2, maxticks=6)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return figure


def _placed(times: pd.Series, early: bool) -> pd.Series:
    """A date axis fails near the year 1, where some files start. Those get plain years."""
    return times.dt.year + (times.dt.dayofyear - 1) / 366 if early else times


def _grid(titles: Sequence[str], columns: int, height: float) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(len(titles) / columns)
    figure = Figure((WIDTH, rows * height), layout="constrained")
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(printable(title, _TITLE_LENGTH))
    return figure, panels
