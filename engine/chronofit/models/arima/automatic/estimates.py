"""The estimates of a panel in which each series has its own ARIMA model."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.status import Status
from chronofit.models.applying import moved
from chronofit.models.arima.automatic.selection import KEPT, LEAST_WEIGHT, OrderChoice, grouped
from chronofit.models.arima.estimates import ArimaEstimates
from chronofit.models.arima.structure import structure_of
from chronofit.models.base import Model
from chronofit.models.blending import WeightedFit, applied_shares, blended, blended_paths
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.models.intervals.resampling import Resampling
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import value_positions

if TYPE_CHECKING:
    from chronofit.models.arima.automatic.model import AutoArima

_ORDERS = ("p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q")


class ChosenEstimates(Estimates):
    """Its parameters are those of the largest candidate. A term that a series lacks is held at 0.

    A series for which no candidate stood gets the simplest, whose status gives the cause.
    """

    whole_stats = (*ArimaEstimates.whole_stats, *_ORDERS)

    def __init__(self, model: "AutoArima", panel: Panel, period: int) -> None:
        self.model, self.panel = model, panel
        self.choice = choice = OrderChoice(model, panel, period)
        self.scores = np.where(np.isnan(choice.scores), np.inf, choice.scores)
        self.best = self.scores.argmin(axis=1)
        everyone = np.arange(len(panel))
        self.parts = self._fitted(everyone, self.best, np.ones(len(panel)))
        largest = choice.arima(0, 0, choice.candidates[-1])
        self.names = structure_of(largest, period, tuple(panel.regressors)).names
        self.status = self._gathered(lambda part: part.status, np.int8)
        super().__init__(panel, self.names, self._by_parameter("params"), self.status)

    @cached_property
    def std_errors(self) -> Floats:
        return self._by_parameter("std_errors")

    @cached_property
    def stats(self) -> dict[str, Any]:
        fitted = self.status < Status.EMPTY
        p, q, seasonal_p, seasonal_q, _ = self.choice.candidates[self.best].T
        d, seasonal_d = self.choice.differences
        orders = np.where(fitted, [p, d, q, seasonal_p, seasonal_d, seasonal_q], np.nan)
        forms = self._gathered(_form, object)
        stats = {"form": np.where(fitted, forms, "").astype(str)} | dict(
            zip(_ORDERS, orders, strict=True)
        )
        if KEPT in self.panel.per_series:
            stats["kept_form"] = self.choice.kept
        for series, part, _ in self.parts:
            for name, column in part.stats.items():
                stats.setdefault(name, np.zeros(len(self.panel), column.dtype))[series] = column
        return stats

    def covariance(self) -> Floats:
        found = np.zeros((len(self.names), len(self.names), len(self.panel)))
        for series, part, _ in self.parts:
            found[np.ix_(self._rows(part), self._rows(part), series)] = part.covariance()
        self.blank_unfitted(found)
        return found

    def fitted(self) -> Floats:
        return self.components()["fitted"]

    def residuals(self) -> Floats:
        return self.components()["residual"]

    def components(self) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for series, part, _ in self.parts:
            places = value_positions(self.panel, series)
            for name, column in part.components().items():
                found.setdefault(name, np.empty(len(self.panel.values)))[places] = column
        return found

    def can_forecast(self, horizon: int) -> bool:
        return any(part.given(self.panel).can_forecast(horizon) for part in self.parts)

    def forecast(self, horizon: int, level: float) -> Forecasts:
        able = [each for each in self._shares if each.given(self.panel).can_forecast(horizon)]
        return blended(able or self._shares, self.panel, horizon, level)

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return blended_paths(self._shares, self.panel, rng, count, horizon)

    def explain(self, series: int) -> str | None:
        if self.status[series] == Status.TOO_SHORT:
            return (
                "The series is too short to choose a model for. It needs four values, and more "
                "for each regressor, input and given difference."
            )
        part, place = self.part_of(series)
        return part.explain(place)

    def part_of(self, series: int) -> tuple[Any, int]:
        """The estimates of a series' own model, and its place among them."""
        part = next(part for part in self.parts if series in part.series)
        return part.given(self.panel), int(np.searchsorted(part.series, series))

    @cached_property
    @np.errstate(invalid="ignore")
    def weights(self) -> Floats:
        """Akaike's, as (series, candidate)."""
        weights = np.exp((self.scores.min(axis=1, keepdims=True) - self.scores) / 2)
        weights[~(weights >= LEAST_WEIGHT)] = 0.0
        weights[np.arange(len(weights)), self.best] = 1.0
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def _shares(self) -> list[WeightedFit]:
        if not self.model.average:
            return self.parts
        series, candidates = np.nonzero(self.weights)
        return self._fitted(series, candidates, self.weights[series, candidates])

    @cached_property
    def _derived(self) -> dict[str, tuple[Floats, Floats]]:
        found: dict[str, Floats] = {}
        for series, part, _ in self.parts:
            for name, pair in part._derived.items():
                found.setdefault(name, np.empty((2, len(self.panel))))[:, series] = pair
        return {name: (values, errors) for name, (values, errors) in found.items()}

    def _applied(self, panel: Panel) -> "ChosenEstimates":
        found = moved(self, panel)
        found.parts, found._shares = (applied_shares(x, panel) for x in (self.parts, self._shares))
        return found

    def _resampling(self, model: Model, series: int) -> Resampling:
        part, place = self.part_of(series)
        return part._resampling(part.model, place)

    def _fitted(self, series: Ints, candidates: Ints, weights: Floats) -> list[WeightedFit]:
        """Each series under the candidate beside it, in groups that share a model."""
        choice, shares = self.choice, list(self.choice.kept_fits)
        for (d, seasonal_d), members in choice.by_differences(np.flatnonzero(~choice.kept)):
            entries = np.flatnonzero(np.isin(series, members))
            for candidate, own in grouped(candidates[entries], entries):
                estimates = choice.fit(d, seasonal_d, candidate, series[own])
                unjudged = self.scores[series[own], candidate] == np.inf
                estimates.status[unjudged & (estimates.status < Status.EMPTY)] = Status.TOO_SHORT
                shares.append(WeightedFit(series[own], estimates, weights[own]))
        return shares

    def _rows(self, part: Estimates) -> Ints:
        return np.array([self.names.index(name) for name in part.names], np.int64)

    def _by_parameter(self, attribute: str) -> Floats:
        table = np.zeros((len(self.names), len(self.panel)))
        for series, part, _ in self.parts:
            table[np.ix_(self._rows(part), series)] = getattr(part, attribute)
        self.blank_unfitted(table)
        return table

    def _gathered(self, of_part: Callable[[Any], Any], dtype: type) -> Any:
        found: Any = np.empty(len(self.panel), dtype)
        for series, part, _ in self.parts:
            found[series] = of_part(part)
        return found


def _form(part: ArimaEstimates) -> str:
    """Such as (0,1,1)(0,1,1)[12], or (1,0,0) with constant."""
    model = part.model
    seasonal = "({},{},{})[{}]".format(*model.seasonal_order) if model.seasonal_order else ""
    return "({},{},{})".format(*model.order) + seasonal + " with constant" * bool(model.constant)
