"""The bootstrap of a multiplicative fit whose noise may grow with its level.

The sandwich takes an index's error from its own season's few residuals. That is too unsteady a
scale: with two cycles, an honest interval on it is several times wider than it need be. So here
all the residuals give one law, sd = σ·|μ|ᵖ, and the sandwich uses that. p is 1 for proportional
noise and 0 for constant; it is estimated by pseudo-likelihood, as in Carroll and Ruppert (1988).
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Floats
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.resampling import (
    NestedIntervals,
    Replicates,
    Resampling,
    ScaledIntervals,
    normal_draws,
)

if TYPE_CHECKING:
    from chronofit.models.multiplicative.estimates import MultiplicativeEstimates

_POWERS = np.linspace(0, 1.5, 7)
_PRIOR_SD = 0.5  # of p about 1, which decides where the levels differ too little to tell
_LEAST_LEVEL = 0.05  # of the typical one: where the trend crosses zero there is still noise


class _NoiseLaw:
    """For each series of a panel whose series have one length."""

    @np.errstate(all="ignore")
    def __init__(self, estimates: "MultiplicativeEstimates") -> None:
        shape, df = (len(estimates.panel), -1), estimates.stats["df_resid"][:, None]
        values = estimates.panel.values.reshape(shape)
        seen, fitted = ~np.isnan(values), estimates.fitted().reshape(shape)
        self._typical = np.mean(np.abs(fitted), axis=1, where=seen, keepdims=True)
        logs = np.where(seen, np.log(self._levels(fitted)), 0.0)
        squares = np.where(seen, (values - fitted) ** 2, 0.0)
        step, sums = np.exp(-2 * _POWERS[1] * logs), np.empty((len(values), len(_POWERS)))
        for column in sums.T:
            column[:] = squares.sum(axis=1)
            squares *= step
        mean_log = np.mean(logs, axis=1, where=seen, keepdims=True)
        deviance = df * (np.log(sums) + 2 * _POWERS * mean_log) + ((_POWERS - 1) / _PRIOR_SD) ** 2
        best = np.argmin(deviance, axis=1)[:, None]
        self._power, self._scale = _POWERS[best], np.take_along_axis(sums, best, axis=1) / df
        self.in_sample = self.variance(fitted).ravel()

    def variance(self, mean: Floats) -> Floats:
        return self._scale * self._levels(mean) ** (2 * self._power)

    def _levels(self, mean: Floats) -> Floats:
        return np.maximum(np.abs(mean) / self._typical, _LEAST_LEVEL)


class SandwichResampling(Resampling):
    source: "MultiplicativeEstimates"

    def draw_and_refit(self, rng: np.random.Generator, count: int, horizon: int) -> Replicates:
        mean = self.source.means_through(horizon)
        spread = np.sqrt(_NoiseLaw(self.source).variance(mean))
        return self.refit(mean + spread * normal_draws(rng, count, len(mean)))

    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        return estimates.params, estimates.std_errors_given(_NoiseLaw(estimates).in_sample)

    def prediction_intervals(self, estimates: Any, horizon: int) -> NestedIntervals:
        law = _NoiseLaw(estimates)
        mean, variance = estimates.ahead(horizon, law.in_sample)
        return ScaledIntervals(
            Forecasts.around(mean, variance + law.variance(mean), np.ones(len(mean)))
        )
