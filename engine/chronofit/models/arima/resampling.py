"""The bootstrap of an ARIMA fit. It works by REML, on the transformed scale.

Maximum likelihood puts a short series' correlation far too low, so draws from that fit would be
easier than the series itself, and the intervals too narrow. REML's estimate is nearly unbiased.
"""

import copy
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
from chronofit.tables.slicing import chosen_series

if TYPE_CHECKING:
    from chronofit.models.arima.estimates import ArimaEstimates

_MA_PILE_UP = 4
_NUDGE = 1e-6  # of a decay, for a forecast's slope by it


class ArimaResampling(Resampling):
    observed: "ArimaEstimates"

    def __init__(self, estimates: "ArimaEstimates", series: int) -> None:
        model = replace(estimates.model, method="reml", transform=None, bias_correction=False)
        panel = chosen_series(replace(estimates.panel, values=estimates.y), np.array([series]))
        super().__init__(model, observed := model.estimate(panel))
        if observed.status[0] < Status.NOT_CONVERGED:
            self.source = _off_the_boundary(observed)
        powers = estimates.transform.powers
        self._transform = Transform(None if powers is None else powers[[series]])

    def pivots(self, estimates: Any) -> tuple[Floats, Floats]:
        """The polynomials' standard errors vanish toward the boundary, so are no scale for them."""
        values, scales = super().pivots(estimates)
        form, scales = estimates.structure, scales.copy()
        for group in form.groups:
            scales[[form.names.index(name) for name in group.names if name in form.free]] = 1.0
        return values, scales

    def analytic_bounds(self, levels: Sequence[float]) -> dict[str, Floats]:
        """With one of several coefficients held, the search often misses the others' maximum."""
        form = self.observed.structure
        names = [name for name in form.free if any(each.names == [name] for each in form.groups)]
        return {
            name: np.array([profile_interval(self.observed, name, level) for level in levels])
            for name in names
        }

    def prediction_intervals(self, estimates: Any, horizon: int) -> NestedIntervals:
        mean, variance = estimates.ahead(horizon)
        variance = variance + _variance_from_effects(estimates, mean)
        return ScaledIntervals(Forecasts.around(mean, variance, np.ones(len(mean))))

    def back_transform(self, values: Floats) -> Floats:
        return self._transform.back(values, np.zeros(len(values), np.int64))


def _off_the_boundary(estimates: "ArimaEstimates") -> "ArimaEstimates":
    """With the inverse roots of each free polynomial within 1 − 1/n, or for an MA within 1 − 4/n.

    n values cannot tell a closer root from those, and the estimates pile up on the boundary. There
    an AR leaves the mean no distribution, and an MA makes it seem all but known.
    """
    form, kept = estimates.structure, estimates._kept.copy()
    for g, group in enumerate(form.groups):
        reach = _MA_PILE_UP if g in (MA, SEASONAL_MA) else 1
        largest_allowed = max(1 - reach / estimates.nobs[0], 0.5)
        if len(group.lags) and set(group.names) <= set(form.free):
            coefficients = kept[0, slice(*form.polynomials.groups[g : g + 2])]
            lags = group.lags // np.gcd.reduce(group.lags)
            dense = np.eye(1, lags.max() + 1)[0]
            dense[lags] = -coefficients
            if (largest := np.abs(np.roots(dense)).max()) > largest_allowed:
                coefficients *= (largest_allowed / largest) ** lags
    return _with_coefficients(estimates, kept)


def _variance_from_effects(estimates: "ArimaEstimates", mean: Floats) -> Floats:
    """What the errors of the linear terms and the decays add to forecasts, by the delta method."""
    form, horizon = estimates.structure, mean.shape[1]
    first, linear = form.polynomials.groups[SEASONAL_MA + 1], len(form.polynomials.lags)
    free = [k for k, name in zip(form.places, form.names, strict=True) if name in form.free]
    places = np.array([k for k in free if k >= first], np.int64)
    covariance = np.nan_to_num(estimates._covariance[:, places[:, None], places])
    slopes = np.empty((len(places), *mean.shape))
    for row, place in enumerate(places):
        own = np.sqrt(covariance[:, row, row])  # a step in the term's own units
        step = np.where(own > 0, own, 1.0) if place >= linear else np.full(len(mean), -_NUDGE)
        kept = estimates._kept.copy()
        kept[:, place] += step
        slopes[row] = (_with_coefficients(estimates, kept).ahead(horizon)[0] - mean) / step[:, None]
    spread = np.einsum("sij,jsh->ish", covariance, slopes)
    return np.maximum(np.einsum("ish,ish->sh", slopes, spread), 0.0)


def _with_coefficients(estimates: "ArimaEstimates", kept: Floats) -> "ArimaEstimates":
    form, other = estimates.structure, copy.copy(estimates)
    other._kept, other.params = kept, kept.T[form.places] * form.signs[:, None]
    for name, value in estimates.model.fixed:
        other.params[form.names.index(name)] = value
    return other
