"""The bootstrap of a trend whose degree is chosen. With a given degree, t intervals are exact."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Floats
from chronofit.models.intervals.resampling import Replicates, Resampling, normal_draws

if TYPE_CHECKING:
    from chronofit.models.polynomial.estimates import PolynomialEstimates


class DegreeResampling(Resampling):
    """Each draw chooses its own degree. It works on the transformed scale."""

    observed: "PolynomialEstimates"
    source: "PolynomialEstimates"

    def __init__(self, model: Any, estimates: "PolynomialEstimates", series: int = 0) -> None:
        super().__init__(model, estimates, series)
        self._transform, self.model = self.source.transform, replace(model, transform=None)
        self.observed = self.model.estimate(self.source.panel.with_values(self.source.y))
        self.source = _with_next_term(self.observed)

    @np.errstate(all="ignore")
    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        """From the fit of the highest degree, so a term that was dropped has an interval too."""
        variance = estimates.last_rss / (estimates.nobs - estimates.top - 1)
        sigma = np.sqrt(variance) if estimates.sigma is None else estimates.sigma
        tried = np.arange(len(estimates.sizes))[:, None] <= estimates.top
        return tried * estimates.found / estimates.sizes, tried * sigma / estimates.sizes

    def back_transform(self, values: Floats) -> Floats:
        return self._transform.back(values, np.zeros(len(values), np.int64))


def _with_next_term(estimates: "PolynomialEstimates") -> "PolynomialEstimates":
    """Draws from the chosen degree could never show the cost of having missed a term."""
    fuller = copy.copy(estimates)
    fuller.degree = np.minimum(estimates.degree + 1, estimates.top)
    kept = np.arange(len(estimates.found))[:, None] <= fuller.degree
    fuller.coefficients = np.where(kept, estimates.found, 0.0)
    fuller.params = fuller.coefficients / estimates.sizes
    return fuller


class PredictionResampling(DegreeResampling):
    """Its quantities are the trend at some times, and then a new value at each."""

    def __init__(self, model: Any, estimates: "PolynomialEstimates", times: Floats) -> None:
        super().__init__(model, estimates)
        self._times = times

    def draw_and_refit(self, rng: np.random.Generator, count: int, horizon: int) -> Replicates:
        found, trend = super().draw_and_refit(rng, count, 0), self._trend(self.source)[0]
        noise = np.sqrt(self.source.variance) * normal_draws(rng, count, len(trend)).T
        return found._replace(truth=np.vstack([trend + 0 * noise, trend + noise]))

    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        trend, variance = self._trend(estimates)
        variances = np.vstack([variance, variance + estimates.variance])
        return np.vstack([trend, trend]), np.sqrt(variances)

    def _trend(self, estimates: "PolynomialEstimates") -> tuple[Floats, Floats]:
        return estimates.trend_at(np.arange(len(estimates.panel)), self._times[:, None])
