"""The estimates of a panel in which each series has its stats ARIMA model."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._moved import renamed_attributes
from chronofit.kernels.status import Status
from chronofit.models.arima.automatic.selection import MIN_WEIGHT, ORDERS, OrderSelection, grouped
from chronofit.models.arima.estimates import ArimaEstimates
from chronofit.models.arima.structure import structure_of
from chronofit.models.composite import CompositeEstimates, SubFit
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.arima.automatic.model import AutoArima


@renamed_attributes(scores="criteria", _shares="members")
class AutoArimaEstimates(CompositeEstimates):
    """The fit of each series by the candidate with the least criterion.

    The parameters are those of the largest candidate, and a term that a series lacks is fixed at 0.
    A series that no candidate could fit gets the simplest, whose status gives the cause.
    """

    whole_stats = (*ArimaEstimates.whole_stats, *ORDERS)

    def __init__(self, model: "AutoArima", panel: Panel, period: int) -> None:
        self.model = model
        self.choice = choice = OrderSelection(model, panel, period)
        self.criteria = np.where(np.isnan(choice.criteria), np.inf, choice.criteria)
        self.best = self.criteria.argmin(axis=1)
        self.parts = self._fit_candidates(np.arange(len(panel)), self.best, np.ones(len(panel)))
        largest = choice.arima(0, 0, choice.candidates[-1])
        status = np.empty(len(panel), np.int8)
        for part in self.parts:
            status[part.series] = part.estimates.status
        names = structure_of(largest, period, tuple(panel.regressors)).names
        super().__init__(panel, names, status)

    @cached_property
    def stats(self) -> dict[str, Any]:
        fitted, orders = self.status < Status.EMPTY, self.choice.orders(self.best)
        stats = self._gathered(lambda part: _stats_with_form(part.estimates))
        return {
            "form": np.where(fitted, stats.pop("form"), ""),
            **{name: np.where(fitted, order, np.nan) for name, order in orders.items()},
            **({"kept_form": self.choice.reused} if self.panel.previous else {}),
            **stats,
        }

    def explain(self, series: int) -> str | None:
        if self.status[series] == Status.TOO_SHORT:
            return (
                "The series is too short to choose a model for. It needs four values, and more "
                "for each regressor, input and given difference."
            )
        return super().explain(series)

    @cached_property
    @np.errstate(invalid="ignore")
    def weights(self) -> Floats:
        """The Akaike weights, as (series, candidate), with negligible ones set to zero."""
        weights = np.exp((self.criteria.min(axis=1, keepdims=True) - self.criteria) / 2)
        weights[~(weights >= MIN_WEIGHT)] = 0.0
        weights[np.arange(len(weights)), self.best] = 1.0
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def members(self) -> Sequence[SubFit]:
        if not self.model.average:
            return self.parts
        series, candidates = np.nonzero(self.weights)
        return self._fit_candidates(series, candidates, self.weights[series, candidates])

    def _fit_candidates(self, series: Ints, candidates: Ints, weights: Floats) -> list[SubFit]:
        """Fit series[i] by candidates[i], in groups that share a model.

        Series that reuse an earlier batch's choice are fitted already, and their fits come first.
        """
        choice, fits = self.choice, list(self.choice.reused_fits)
        for (d, seasonal_d), with_these in choice.by_differences(np.flatnonzero(~choice.reused)):
            entries = np.flatnonzero(np.isin(series, with_these))
            for candidate, group in grouped(candidates[entries], entries):
                estimates = choice.fit(d, seasonal_d, candidate, series[group])
                rejected = self.criteria[series[group], candidate] == np.inf
                estimates.status[rejected & (estimates.status < Status.EMPTY)] = Status.TOO_SHORT
                fits.append(SubFit(series[group], estimates, weights[group]))
        return fits


def _stats_with_form(estimates: Any) -> dict[str, Any]:
    """Return a fit's statistics and its `form`: (0,1,1)(0,1,1)[12], or (1,0,0) with constant."""
    model = estimates.model
    seasonal = "({},{},{})[{}]".format(*model.seasonal_order) if model.seasonal_order else ""
    constant = " with constant" if model.constant else ""
    return {"form": "({},{},{})".format(*model.order) + seasonal + constant, **estimates.stats}
