"""The parametric bootstrap of a quasi-likelihood fit.

Moment estimates put a short series' correlation far too low, and often find no latent variance at
all. So each draw has an autoregression of its own, from its posterior given the residuals.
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

# The draws have one lag more than the model, with a partial autocorrelation of at most this. Counts
# are seldom exactly autoregressive: their noise hides part of a correlation that then lasts longer.
_MAX_EXTRA_PARTIAL = 0.2
_BURN_IN = 10  # moves of each coordinate, before the first draw
# The prior of the latent variance ends at a fixed value or a multiple of the estimate, if larger.
_PRIOR_LIMIT, _PRIOR_MULTIPLE = 5.0, 20.0


class QuasiResampling(Resampling):
    """The bootstrap of one series. With `of_mean`, its forecasts are of means, not new values."""

    source: "QuasiEstimates"

    def __init__(self, estimates: "QuasiEstimates", series: int, of_mean: bool) -> None:
        super().__init__(estimates.model, estimates, series)
        self._of_mean = of_mean
        options = estimates.options
        # Newey and West's covariance says that the values may be correlated, though not how.
        robust = options.covariance == codes.NEWEY_WEST
        order = options.order or int(robust and options.bandwidth != 0)
        self._chain = _Chain(self.source, order) if order or estimates.latent else None

    def draw_and_refit(self, rng: np.random.Generator, count: int, horizon: int) -> Replicates:
        chain = self._chain
        drawn = chain.draw(rng, count) if chain else Dependence.as_estimated(self.source, count)
        values, means = new_series(self.source, rng, drawn, horizon)
        refits = self.refit(values)
        if not self._of_mean:
            return refits
        if self.source.latent or not self.source.options.order:
            return refits._replace(future=means[:, -horizon:])
        # The true conditional mean is the forecast of each draw under its true parameters.
        oracle: Any = copy.copy(refits.estimates)
        oracle.params, oracle.rho = refits.truth.repeat(count, axis=1), drawn.rho[:, 1:].T
        return refits._replace(future=prediction.forecast_moments(oracle, horizon, True).mean)

    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        """Studentize, except in a latent fit, whose standard errors often miss the process."""
        scales = np.ones_like(estimates.params) if estimates.latent else estimates.std_errors
        return estimates.params, scales

    def prediction_intervals(self, estimates: Any, horizon: int) -> NestedIntervals:
        return prediction.forecast_moments(estimates, horizon, self._of_mean)


class _Chain:
    """The state of the slice sampler (MCMC) of the autoregression, from one round to the next."""

    @np.errstate(all="ignore")
    def __init__(self, estimates: "QuasiEstimates", order: int) -> None:
        panel, fit = estimates.panel, prediction.predict(estimates, estimates.panel)
        design = estimates.design(panel)
        eta = estimates.params[:, 0] @ design + panel.per_value.get("offset", 0)
        slope = mean_and_slope(eta, estimates.options.link)[1]
        unit = fit.mu if estimates.latent else np.sqrt(fit.marginal_variance)
        rows = np.vstack([design * slope, panel.values - fit.mu]) / unit
        gaps = ~np.isfinite(rows).all(axis=0) | np.isinf(unit)
        rows[:, gaps] = 0.0
        rows[:-1] = np.linalg.qr(rows[:-1].T)[0].T
        self._rows = rows  # an orthonormal basis of the linearized design, and then the residuals
        self._noise = np.where(gaps, np.inf, 1 / fit.mu if estimates.latent else 0.0)
        self._level = float(fit.mu[~gaps].mean()) if estimates.latent else 0.0

        bound = 1 - 1 / len(gaps)  # n values cannot tell this partial from one that is nearer to 1
        limits, point = [(-bound, bound)] * order, [0.0] * order
        if estimates.latent:
            variance = estimates.latent_variance[0]
            limit = max(_PRIOR_LIMIT, _PRIOR_MULTIPLE * variance)
            limits.append((0.0, np.log1p(limit * self._level)))
            point.append(np.log1p(variance * self._level))
        else:
            limits.append((-_MAX_EXTRA_PARTIAL, _MAX_EXTRA_PARTIAL))
            point.append(0.0)
        self._limits, self._point = np.array(limits), np.array(point)
        self._burn_in = _BURN_IN * len(point)

    def draw(self, rng: np.random.Generator, count: int) -> Dependence:
        """Return the next `count` states of the chain, after any burn-in."""
        uniforms = rng.random((self._burn_in + count, dependence.MOVES, dependence.TRIALS))
        rho, variances = dependence.draw_dependence(
            self._rows, self._noise, self._level, self._point, self._limits, uniforms
        )
        self._burn_in = 0
        return Dependence(rho[-count:], variances[-count:])
