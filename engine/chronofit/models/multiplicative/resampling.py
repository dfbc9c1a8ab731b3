"""The bootstrap of a multiplicative fit whose noise may grow with its level.

The usual sandwich estimates an index's error from the few residuals of its own season. That is too
unsteady a scale to studentize by: with two cycles, an interval that covers is several times wider
than it need be. So here all the residuals estimate one variance function, sd = σ·|μ|ᵖ, which the
sandwich then uses. The power p is 1 for proportional noise and 0 for constant noise. It is
estimated on a grid by pseudo-likelihood, as in Carroll and Ruppert (1988).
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
_MIN_LEVEL = 0.05  # relative to the mean level: where the trend crosses zero there is still noise


class _VarianceFunction:
    """The estimated variance function of each series in a panel. All must have the same length."""

    @np.errstate(all="ignore")
    def __init__(self, estimates: "MultiplicativeEstimates") -> None:
        shape, df = (len(estimates.panel), -1), estimates.stats["df_resid"][:, None]
        values = estimates.panel.values.reshape(shape)
        observed, fitted = ~np.isnan(values), estimates.fitted().reshape(shape)
        self._mean_level = np.mean(np.abs(fitted), axis=1, where=observed, keepdims=True)
        logs = np.where(observed, np.log(self._levels(fitted)), 0.0)
        squares = np.where(observed, (values - fitted) ** 2, 0.0)
        # Σ residual²/level²ᵖ for each p. The grid is even, so one factor leads to the next.
        step, sums = np.exp(-2 * _POWERS[1] * logs), np.empty((len(values), len(_POWERS)))
        for column in sums.T:
            column[:] = squares.sum(axis=1)
            squares *= step
        mean_log = np.mean(logs, axis=1, where=observed, keepdims=True)
        deviance = df * (np.log(sums) + 2 * _POWERS * mean_log) + ((_POWERS - 1) / _PRIOR_SD) ** 2
        best = np.argmin(deviance, axis=1)[:, None]
        self._power, self._scale = _POWERS[best], np.take_along_axis(sums, best, axis=1) / df
        self.in_sample = self.variance(fitted).ravel()

    def variance(self, mean: Floats) -> Floats:
        return self._scale * self._levels(mean) ** (2 * self._power)

    def _levels(self, mean: Floats) -> Floats:
        """Return |μ| relative to its mean over the sample, with a floor."""
        return np.maximum(np.abs(mean) / self._mean_level, _MIN_LEVEL)


class SandwichResampling(Resampling):
    """The bootstrap that draws from, and studentizes by, an estimated variance function."""

    source: "MultiplicativeEstimates"

    def draw_and_refit(self, rng: np.random.Generator, count: int, horizon: int) -> Replicates:
        mean = self.source.means_with_forecasts(horizon)
        sd = np.sqrt(_VarianceFunction(self.source).variance(mean))
        return self.refit(mean + sd * normal_draws(rng, count, len(mean)))

    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        return estimates.params, estimates.std_errors_given(_VarianceFunction(estimates).in_sample)

    def prediction_intervals(self, estimates: Any, horizon: int) -> NestedIntervals:
        noise = _VarianceFunction(estimates)
        mean, variance = estimates.forecast_means(horizon, noise.in_sample)
        variance = variance + noise.variance(mean)
        return ScaledIntervals(Forecasts.around(mean, variance, np.ones(len(mean))))
