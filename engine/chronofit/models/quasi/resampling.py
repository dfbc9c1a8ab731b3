"""The bootstrap of a quasi-likelihood fit.

Moments put a short series' correlation far too low, and often find no latent variance at all. So
each draw has an autoregression of its own, from those that the residuals make plausible.
"""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.quasi import dependence
from chronofit.kernels.quasi import specification as codes
from chronofit.models.intervals.resampling import NestedIntervals, Replicates, Resampling
from chronofit.models.quasi import prediction
from chronofit.models.quasi.design import mean_and_slope
from chronofit.models.quasi.draws import Dependence, new_series

if TYPE_CHECKING:
    from chronofit.models.quasi.estimates import QuasiEstimates

# The draws have one lag more than the model, with a partial of at most this. Counts are seldom an
# autoregression outright: their own noise hides part of a correlation that then lasts longer.
_NEXT_PARTIAL = 0.2
_BURN_IN = 10  # moves of each coordinate, before the first draw
_MOST_VARIANCE, _TIMES_THE_ESTIMATE = 5.0, 20.0  # the latent variance's prior ends at the larger


class QuasiResampling(Resampling):
    source: "QuasiEstimates"

    def __init__(self, estimates: "QuasiEstimates", series: int, of_mean: bool) -> None:
        super().__init__(estimates.model, estimates, series)
        self._of_mean = of_mean
        options = estimates.options
        # Newey and West's covariance says that the values may be correlated, though not how.
        robust = options.covariance == codes.COVARIANCES.index("newey-west")
        order = options.order or int(robust and options.bandwidth != 0)
        self._chain = _Chain(self.source, order) if order or estimates.latent else None

    def draw_and_refit(self, rng: np.random.Generator, count: int, horizon: int) -> Replicates:
        if self._chain is None:
            drawn = Dependence.as_estimated(self.source, count)
        else:
            drawn = self._chain.draw(rng, count)
        values, means = new_series(self.source, rng, drawn, horizon)
        found = self.refit(values)
        if not self._of_mean:
            return found
        if self.source.latent or not self.source.options.order:
            return found._replace(future=means[:, -horizon:])
        knowing: Any = copy.copy(found.estimates)
        knowing.params, knowing.rho = found.truth.repeat(count, axis=1), drawn.rho[:, 1:].T
        return found._replace(future=prediction.ahead(knowing, horizon, True).mean)

    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        """A latent fit's standard errors are no scale, since they often miss the process."""
        scales = np.ones_like(estimates.params) if estimates.latent else estimates.std_errors
        return estimates.params, scales

    def prediction_intervals(self, estimates: Any, horizon: int) -> NestedIntervals:
        return prediction.ahead(estimates, horizon, self._of_mean)


class _Chain:
    """The sampler of `kernels.quasi.dependence`, which goes on from one round to the next."""

    @np.errstate(all="ignore")
    def __init__(self, estimates: "QuasiEstimates", order: int) -> None:
        panel, found = estimates.panel, prediction.predict(estimates, estimates.panel)
        design = estimates.design(panel)
        eta = estimates.params[:, 0] @ design + panel.per_value.get("offset", 0)
        slope = mean_and_slope(eta, estimates.options.link)[1]
        unit = found.mu if estimates.latent else np.sqrt(found.marginal_variance)
        rows = np.vstack([design * slope, panel.values - found.mu]) / unit
        gaps = ~np.isfinite(rows).all(axis=0) | np.isinf(unit)
        rows[:, gaps] = 0.0
        rows[:-1] = np.linalg.qr(rows[:-1].T)[0].T
        self._rows = rows
        self._noise = np.where(gaps, np.inf, 1 / found.mu if estimates.latent else 0.0)
        self._level = float(found.mu[~gaps].mean()) if estimates.latent else 0.0

        edge = 1 - 1 / len(gaps)  # n values cannot tell a closer partial from this
        limits, point = [(-edge, edge)] * order, [0.0] * order
        if estimates.latent:
            variance = estimates.latent_variance[0]
            most = max(_MOST_VARIANCE, _TIMES_THE_ESTIMATE * variance)
            limits.append((0.0, np.log1p(most * self._level)))
            point.append(np.log1p(variance * self._level))
        else:
            limits.append((-_NEXT_PARTIAL, _NEXT_PARTIAL))
            point.append(0.0)
        self._limits, self._point = np.array(limits), np.array(point)
        self._unused = _BURN_IN * len(point)

    def draw(self, rng: np.random.Generator, count: int) -> Dependence:
        uniforms = rng.random((self._unused + count, dependence.MOVES, dependence.TRIALS))
        rho, variances = dependence.draw_dependence(
            self._rows, self._noise, self._level, self._point, self._limits, uniforms
        )
        self._unused = 0
        return Dependence(rho[-count:], variances[-count:])
