"""The parametric bootstrap of an ARIMA fit. It works by REML, on the transformed scale.

Maximum likelihood puts a short series' correlation far too low, so draws from that fit would be
easier than the series itself, and the intervals too narrow. REML's estimate is nearly unbiased.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima.specification import MA, SEASONAL_MA
from chronofit.kernels.status import Status
from chronofit.models.arima.profile import profile_interval
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.resampling import NestedIntervals, Resampling, ScaledIntervals
from chronofit.models.transforms import Transform
from chronofit.tables.slicing import select_series

if TYPE_CHECKING:
    from chronofit.models.arima.estimates import ArimaEstimates

_MA_PILE_UP = 4  # MA estimates pile up on the unit circle from within about this over n
_DECAY_STEP = 1e-6  # of the finite difference of a forecast with respect to a decay


class ArimaResampling(Resampling):
    """The bootstrap of one series, which is refitted by REML whatever the model's `method`."""

    observed: "ArimaEstimates"

    def __init__(self, estimates: "ArimaEstimates", series: int) -> None:
        model = replace(estimates.model, method="reml", transform=None, bias_correction=False)
        panel = select_series(replace(estimates.panel, values=estimates.y), np.array([series]))
        super().__init__(model, observed := model.estimate(panel))
        if observed.status[0] < Status.NOT_CONVERGED:
            self.source = _shrunk_from_boundary(observed)
        powers = estimates.transform.powers
        self._transform = Transform(None if powers is None else powers[[series]])

    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        """Leave the lag polynomials' coefficients unstudentized.

        Their standard errors vanish toward the boundary, so are no scale for their errors.
        """
        values, scales = super().pivots(estimates)
        structure, scales = estimates.structure, scales.copy()
        for factor in structure.factors:
            free = [name for name in factor.names if name in structure.free]
            scales[[structure.names.index(name) for name in free]] = 1.0
        return values, scales

    def analytic_bounds(self, levels: Sequence[float]) -> dict[str, Floats]:
        """Return profile-likelihood intervals for each coefficient that is alone in its factor.

        With one of several coefficients fixed, the search often misses the others' maximum.
        """
        structure = self.observed.structure
        names_by_factor = [factor.names for factor in structure.factors]
        return {
            name: np.array([profile_interval(self.observed, name, level) for level in levels])
            for name in structure.free
            if [name] in names_by_factor
        }

    def prediction_intervals(self, estimates: Any, horizon: int) -> NestedIntervals:
        mean, variance = estimates.moments(horizon)
        variance = variance + _variance_from_effects(estimates, mean)
        return ScaledIntervals(Forecasts.around(mean, variance, np.ones(len(mean))))

    def back_transform(self, values: Floats) -> Floats:
        return self._transform.back(values, np.zeros(len(values), np.int64))


def _shrunk_from_boundary(estimates: "ArimaEstimates") -> "ArimaEstimates":
    """Return a single series' estimates with each free factor's roots moved off the unit circle.

    The inverse roots are shrunk to within 1 − 1/n, or for an MA factor to within 1 − 4/n. A series
    of n values cannot tell a closer root from those, and the estimates pile up on the boundary.
    There an AR root leaves the mean no distribution, and an MA root makes it seem all but known.
    """
    structure, params = estimates.structure, estimates.kernel_params.copy()
    for g, factor in enumerate(structure.factors):
        margin = _MA_PILE_UP if g in (MA, SEASONAL_MA) else 1
        max_radius = max(1 - margin / estimates.nobs[0], 0.5)
        if factor.names and set(factor.names) <= set(structure.free):
            coefficients = params[0, structure.factor_slice(g)]
            if (radius := factor.spectral_radius(coefficients)) > max_radius:
                coefficients *= (max_radius / radius) ** factor.reduced_lags
    return estimates.with_kernel_params(params)


def _variance_from_effects(estimates: "ArimaEstimates", mean: Floats) -> Floats:
    """Return the forecast variance that is due to estimating the linear terms and the decays.

    This is the delta method, with derivatives by finite differences. A forecast is linear in a
    term's coefficient, so any step will do there, and the standard error has the right units.
    """
    structure, horizon = estimates.structure, mean.shape[1]
    first_decay = structure.factor_slice(SEASONAL_MA).stop
    first_term = len(structure.polynomials.lags)
    free = structure.kernel_positions[[name in structure.free for name in structure.names]]
    positions = free[free >= first_decay]
    covariance = np.nan_to_num(estimates.kernel_cov[:, positions[:, None], positions])
    gradient = np.empty((len(positions), *mean.shape))
    for row, position in enumerate(positions):
        se = np.sqrt(covariance[:, row, row])
        is_term = position >= first_term
        step = np.where(se > 0, se, 1.0) if is_term else np.full(len(mean), -_DECAY_STEP)
        params = estimates.kernel_params.copy()
        params[:, position] += step
        perturbed = estimates.with_kernel_params(params).moments(horizon)[0]
        gradient[row] = (perturbed - mean) / step[:, None]
    weighted = np.einsum("sij,jsh->ish", covariance, gradient)
    return np.maximum(np.einsum("ish,ish->sh", gradient, weighted), 0.0)
