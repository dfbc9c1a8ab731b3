"""The bootstrap of a trend whose degree is chosen. With a fixed degree, t intervals are exact."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Floats
from chronofit.models.intervals.resampling import Replicates, Resampling, normal_draws

if TYPE_CHECKING:
    from chronofit.models.polynomial.estimates import PolynomialEstimates


class DegreeResampling(Resampling):
    """The bootstrap in which each draw chooses its own degree, on the transformed scale."""

    observed: "PolynomialEstimates"
    source: "PolynomialEstimates"

    def __init__(self, model: Any, estimates: "PolynomialEstimates", series: int = 0) -> None:
        super().__init__(model, estimates, series)
        self._transform, self.model = self.source.transform, replace(model, transform=None)
        self.observed = self.model.estimate(self.source.panel.with_values(self.source.y))
        # Draw with one degree more, since the chosen one cannot show the cost of a missed term.
        self.source = fuller = copy.copy(self.observed)
        fuller.degree = np.minimum(fuller.degree + 1, fuller.max_degree)
        fuller.coefficients = fuller.coefficients_up_to(fuller.degree)
        fuller.params = fuller.coefficients / fuller.monic_norms

    @np.errstate(all="ignore")
    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        """Use the fit of the highest degree, so that a dropped term has an interval too."""
        variance = estimates.full_rss / (estimates.nobs - estimates.max_degree - 1)
        sigma = np.sqrt(variance) if estimates.sigma is None else estimates.sigma
        norms = estimates.monic_norms
        tried = np.arange(len(norms))[:, None] <= estimates.max_degree
        return tried * estimates.full_coefficients / norms, tried * sigma / norms

    def back_transform(self, values: Floats) -> Floats:
        return self._transform.back(values, np.zeros(len(values), np.int64))


class PredictionResampling(DegreeResampling):
    """The bootstrap whose quantities are the trend at some times, and then a new value at each."""

    def __init__(self, model: Any, estimates: "PolynomialEstimates", times: Floats) -> None:
        super().__init__(model, estimates)
        self._times = times

    def draw_and_refit(self, rng: np.random.Generator, count: int, horizon: int) -> Replicates:
        refits, trend = super().draw_and_refit(rng, count, 0), self._trend(self.source)[0]
        noise = np.sqrt(self.source.variance) * normal_draws(rng, count, len(trend)).T
        return refits._replace(truth=np.vstack([trend + 0 * noise, trend + noise]))

    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        trend, variance = self._trend(estimates)
        variances = np.vstack([variance, variance + estimates.variance])
        return np.vstack([trend, trend]), np.sqrt(variances)

    def _trend(self, estimates: "PolynomialEstimates") -> tuple[Floats, Floats]:
        return estimates.trend_at(np.arange(len(estimates.panel)), self._times[:, None])
