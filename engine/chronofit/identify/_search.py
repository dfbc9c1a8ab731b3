"""The exhaustive search among all ARIMA models up to a largest one."""

import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from chronofit._checks import one_of, whole_number
from chronofit._errors import InputError, warn
from chronofit._types import Regressors, SeriesLike
from chronofit.kernels.arima.selection.stepwise import CRITERIA, Criterion
from chronofit.kernels.status import Status
from chronofit.models.arima.lags import Order, lags_of
from chronofit.models.arima.model import Arima
from chronofit.models.pipeline import (
    estimate_with_gaps,
    periods_of,
    with_event_positions,
    with_inputs,
    with_warnings,
)
from chronofit.models.status_messages import raise_or_warn
from chronofit.readers.arrays import one_series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.fit import ArimaFit


_ACCEPTABLE = (Status.OK, Status.MISSING_REGRESSOR, Status.NO_MEAN)
_MAX_CANDIDATES = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class OrderSearch:
    """The models tried, and the one chosen.

    Attributes
    ----------
    table : pandas.DataFrame
        Best first: `order`, `seasonal_order`, `status`, `loglik`, `aicc`, `aic` and `bic`.
    fit
        The best fit whose status is "ok", or failing that, the best of all.
    criterion : str

    Examples
    --------
    >>> import chronofit as cf
    >>> len(cf.identify.search(cf.datasets.airline(), cf.Arima((1, 1, 1))).table)
    4
    """

    table: pd.DataFrame
    fit: "ArimaFit"
    criterion: Criterion

    def plot(self) -> "Figure":
        """Plot how far the best models' criteria are above the minimum.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> figure = cf.identify.search(cf.datasets.airline(), cf.Arima((1, 1, 1))).plot()
        """
        from chronofit.report.plots.arima import plot_search

        return plot_search(self)

    def __repr__(self) -> str:
        table = self.table.head(10).to_string()
        return f"Chosen by {self.criterion}: {self.fit.model!r}\n\n{table}"


def search(
    y: SeriesLike, largest: Arima, *, exog: Regressors | None = None, criterion: Criterion = "aicc"
) -> OrderSearch:
    """Fit every model whose p, q, P and Q are at most those of `largest`, by exact likelihood.

    Parameters
    ----------
    y : array_like or pandas.Series
        NaN is a gap.
    largest : Arima
        The largest model to try. Every candidate keeps its differencing, constant, transform and
        inputs, so that their likelihoods are comparable.
    exog : optional
        As for `Arima.fit`.
    criterion : {"aicc", "aic", "bic"}
        Akaike's, with or without the correction for small samples, or Schwarz's.

    Returns
    -------
    OrderSearch

    Examples
    --------
    >>> import chronofit as cf
    >>> largest = cf.Arima((1, 1, 1), (1, 1, 1), transform="log")
    >>> cf.identify.search(cf.datasets.airline(), largest).fit.params.index.tolist()
    ['ma1', 'sma1']
    """
    from chronofit.models.arima.fit import ArimaFit

    one_of("criterion", criterion, CRITERIA)
    if not isinstance(largest, Arima):
        raise InputError(f"search takes the largest model to try, an Arima, not {largest!r}.")
    (p, d, q), (big_p, big_d, big_q) = largest.order, largest._seasonal
    orders = list(itertools.product(*map(_nested_orders, (p, q, big_p, big_q))))
    whole_number("The number of models in a search", len(orders), 1, _MAX_CANDIDATES)
    labeled = with_inputs(largest, one_series(y, periods=periods_of([largest])), {"exog": exog})
    labeled, period = with_warnings(largest, labeled), (largest.seasonal_order or ())[3:]
    panel, fits = with_event_positions(largest, labeled), []
    for p, q, big_p, big_q in orders:
        seasonal = (big_p, big_d, big_q, *period)
        model = replace(largest, order=(p, d, q), seasonal_order=seasonal, method="ml")
        fits.append(ArimaFit(model, labeled, estimate_with_gaps(model, panel)))
    table = pd.DataFrame(
        {
            "order": fit.model.order,
            "seasonal_order": fit.model.seasonal_order,
            "status": fit.status,
            **{name: fit.estimates.stats[name][0] for name in ("loglik", *CRITERIA)},
        }
        for fit in fits
    ).sort_values(criterion, kind="stable")
    best = fits[table["status"].isin([each.label for each in _ACCEPTABLE]).idxmax()]
    for message in labeled.warnings:
        warn(message)
    raise_or_warn(best.estimates)
    return OrderSearch(table.reset_index(drop=True), best, criterion)


def _nested_orders(order: Order) -> list[Order]:
    """Return the orders from 0 up to this one. A list of lags is cut after each of them."""
    return [k if isinstance(order, int) else order[:k] or 0 for k in range(len(lags_of(order)) + 1)]
