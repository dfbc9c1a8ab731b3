"""The estimates of a panel in which each series has its own ARIMA model."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._moved import renamed_attributes
from chronofit.kernels.status import Status
from chronofit.models.arima.automatic.selection import LEAST_WEIGHT, OrderChoice, grouped
from chronofit.models.arima.estimates import ArimaEstimates
from chronofit.models.arima.structure import structure_of
from chronofit.models.composite import CompositeEstimates, SubFit
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.arima.automatic.model import AutoArima

_ORDERS = ("p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q")


@renamed_attributes(_shares="members")
class ChosenEstimates(CompositeEstimates):
    """Its parameters are those of the largest candidate. A term that a series lacks is fixed at 0.

    A series that no candidate could fit gets the simplest, whose status gives the cause.
    """

    whole_stats = (*ArimaEstimates.whole_stats, *_ORDERS)

    def __init__(self, model: "AutoArima", panel: Panel, period: int) -> None:
        self.model = model
        self.choice = choice = OrderChoice(model, panel, period)
        self.scores = np.where(np.isnan(choice.scores), np.inf, choice.scores)
        self.best = self.scores.argmin(axis=1)
        self.parts = self._fit_candidates(np.arange(len(panel)), self.best, np.ones(len(panel)))
        largest = choice.arima(0, 0, choice.candidates[-1])
        status = np.empty(len(panel), np.int8)
        for part in self.parts:
            status[part.series] = part.estimates.status
        super().__init__(
            panel, structure_of(largest, period, tuple(panel.regressors)).names, status
        )

    @cached_property
    def stats(self) -> dict[str, Any]:
        fitted = self.status < Status.EMPTY
        p, q, seasonal_p, seasonal_q, _ = self.choice.candidates[self.best].T
        d, seasonal_d = self.choice.differences
        orders = np.where(fitted, [p, d, q, seasonal_p, seasonal_d, seasonal_q], np.nan)
        own = self._gathered(lambda part: {"form": _form(part.estimates), **part.estimates.stats})
        return {
            "form": np.where(fitted, own.pop("form"), ""),
            **dict(zip(_ORDERS, orders, strict=True)),
            **({"kept_form": self.choice.kept} if self.panel.previous else {}),
            **own,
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
        """The Akaike weights, as (series, candidate)."""
        weights = np.exp((self.scores.min(axis=1, keepdims=True) - self.scores) / 2)
        weights[~(weights >= LEAST_WEIGHT)] = 0.0
        weights[np.arange(len(weights)), self.best] = 1.0
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def members(self) -> Sequence[SubFit]:
        if not self.model.average:
            return self.parts
        series, candidates = np.nonzero(self.weights)
        return self._fit_candidates(series, candidates, self.weights[series, candidates])

    def _fit_candidates(self, series: Ints, candidates: Ints, weights: Floats) -> list[SubFit]:
        """Fit series[i] by candidates[i], in groups that share a model, after the kept fits."""
        choice, fits = self.choice, list(self.choice.kept_fits)
        for (d, seasonal_d), alike in choice.by_differences(np.flatnonzero(~choice.kept)):
            entries = np.flatnonzero(np.isin(series, alike))
            for candidate, group in grouped(candidates[entries], entries):
                estimates = choice.fit(d, seasonal_d, candidate, series[group])
                unscored = self.scores[series[group], candidate] == np.inf
                estimates.status[unscored & (estimates.status < Status.EMPTY)] = Status.TOO_SHORT
                fits.append(SubFit(series[group], estimates, weights[group]))
        return fits


def _form(estimates: Any) -> str:
    """Write a model's orders, as in (0,1,1)(0,1,1)[12], or (1,0,0) with constant."""
    model = estimates.model
    seasonal = "({},{},{})[{}]".format(*model.seasonal_order) if model.seasonal_order else ""
    constant = " with constant" if model.constant else ""
    return "({},{},{})".format(*model.order) + seasonal + constant
