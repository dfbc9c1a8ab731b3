"""Chooses an ARIMA model for each series of a panel."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.arima.stationarity import roots_are_beyond
from chronofit.kernels.status import Status
from chronofit.models.arima import stepwise
from chronofit.models.arima.differences import needed_differences
from chronofit.models.arima.estimates import transform_for
from chronofit.models.arima.model import Arima
from chronofit.models.arima.trials import CandidateFit, PreparedPanel
from chronofit.models.estimates import screened
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import chosen_series, value_positions

if TYPE_CHECKING:
    from chronofit.models.arima.automatic import AutoArima

_LEAST_MODULUS = 1.01  # of a root, in steps
_MOST_STEPS = 12  # by which that compounds for a seasonal root: at 52, no |Θ| over 0.6 would pass
_VALUES_PER_LAG = 3
KEPT = "previous:orders"  # in a panel's `per_series`: d, D, a candidate and the period, or NaN


class OrderChoice:
    """The differences that each series takes, and the criterion of each candidate that it tried.

    Attributes
    ----------
    differences
        As rows d and D.
    scores
        As from `stepwise.search`.
    kept
        Whether a series kept an earlier batch's choice, and so tried nothing else.
    """

    def __init__(self, model: "AutoArima", panel: Panel, period: int) -> None:
        self.model, self.period = model, period
        self.transform = transform_for(model.transform, panel, period if period > 1 else None)
        y, faults = self.transform.forward(panel)
        self._panel = replace(panel, values=y, _memo={})
        self._simplest = replace(model._simplest, transform=None, bias_correction=False)
        self._trials = PreparedPanel(self._simplest, self._panel)
        self._moduli = _LEAST_MODULUS ** np.repeat([1, min(period, _MOST_STEPS)], 2)
        seasonal = (model.max_seasonal_p, model.max_seasonal_q) if period > 1 else (0, 0)
        self._largest = (model.max_p, model.max_q, *seasonal, 1)
        self._shape = tuple(order + 1 for order in self._largest)
        self.candidates = stepwise.candidates_in(self._shape)
        self.differences = np.zeros((2, len(panel)), np.int64)
        self.scores = np.full((len(panel), len(self.candidates)), np.nan)
        self.kept = np.zeros(len(panel), bool)
        usable = np.maximum(screened(panel)[0], screened(self._panel)[0]) < Status.EMPTY
        usable &= faults == Status.OK
        if KEPT in panel.per_series:
            self._keep(np.where(usable[:, None], panel.per_series[KEPT], np.nan))
        if len(waiting := np.flatnonzero(usable & ~self.kept)):
            self.differences[:, waiting] = self._tested(waiting)
        while len(waiting):
            for (d, seasonal_d), series in self.by_differences(waiting):
                score = functools.partial(self._score, d, seasonal_d, series)
                limits = self._limits(series, d + seasonal_d)
                self.scores[series] = stepwise.search(self._shape, limits, score)
            waiting = self._with_fewer_differences(waiting)

    def by_differences(self, series: Ints) -> list[tuple[list[int], Ints]]:
        pairs, which = np.unique(self.differences[:, series].T, axis=0, return_inverse=True)
        return [(pairs[k].tolist(), each) for k, each in stepwise.grouped(which.ravel(), series)]

    def arima(self, d: int, seasonal_d: int, candidate: Ints) -> Arima:
        return _candidate(self.model._simplest, self.period, d, seasonal_d, *candidate.tolist())

    def _tested(self, series: Ints) -> Ints:
        """The tests see the series less its regression on any inputs."""
        panel, model = chosen_series(self._panel, series), self.model
        noise = panel.values
        if model.inputs or panel.regressors:
            noise = self._trials.regression.residuals()[value_positions(self._panel, series)]
        return needed_differences(panel, noise, self.period, model.d, model.seasonal_d)

    def _keep(self, earlier: Floats) -> None:
        """Those earlier choices that the model allows, and that can still be fitted."""
        differences, orders, period = earlier[:, :2], earlier[:, 2:-1], earlier[:, -1]
        allowed = (orders <= self._largest).all(axis=1) & (
            np.isnan(period) | (period == self.period)
        )
        for column, given in zip(differences.T, (self.model.d, self.model.seasonal_d), strict=True):
            allowed &= given is None or column == given
        self.differences[:, allowed] = differences[allowed].T
        for (d, seasonal_d), series in self.by_differences(np.flatnonzero(allowed)):
            numbers = np.ravel_multi_index(tuple(orders[series].T.astype(np.int64)), self._shape)
            for number, some in stepwise.grouped(np.asarray(numbers), series):
                found = self._estimated(d, seasonal_d, self.candidates[number], some)
                self.kept[some] = stands = found.status < Status.NOT_CONVERGED
                # A criterion is infinite where the series is too short for it.
                criterion = np.minimum(found.criteria[self.model.criterion], np.finfo(float).max)
                self.scores[some, number] = np.where(stands, criterion, np.nan)

    def _estimated(self, d: int, seasonal_d: int, candidate: Ints, series: Ints) -> CandidateFit:
        model = _candidate(self._simplest, self.period, d, seasonal_d, *candidate.tolist())
        return self._trials.fit(model, series)

    def _limits(self, series: Ints, differences: int) -> Ints:
        """No lag reaches over a third of the series, and no ordinary lag reaches a seasonal one."""
        reach = screened(self._panel)[1][series, None] // _VALUES_PER_LAG
        limits = np.minimum(self._largest, reach // [1, 1, self.period, self.period, 1])
        limits[:, :2] = np.where(
            limits[:, 2:4] > 0, np.minimum(limits[:, :2], self.period - 1), limits[:, :2]
        )
        limits[:, 4] = differences <= 1
        return limits

    def _score(self, d: int, seasonal_d: int, series: Ints, candidate: Ints, some: Ints) -> Floats:
        found = self._estimated(d, seasonal_d, candidate, series[some])
        form = found.structure
        sound = roots_are_beyond(found.coefficients, form.polynomials.groups, self._moduli)
        # With no AR or MA term, a remark is about an input, and so no reason to pass it over.
        sound &= found.status < int(Status.CONSTANT if candidate[:4].any() else Status.EMPTY)
        if d + seasonal_d == 0 and not candidate[4]:
            # A mean of zero must not win only because a constant would leave no AICc.
            sound &= found.used > len(form.free) + 3
        return np.where(sound, found.criteria[self.model.criterion], np.inf)

    def _with_fewer_differences(self, series: Ints) -> Ints:
        """Differences can leave too few values, or wipe out a regressor. Returns who retries."""
        failed = series[~(self.scores[series] < np.inf).any(axis=1)]
        d, seasonal_d = self.differences[:, failed]
        seasonal = (seasonal_d > 0) & (self.model.seasonal_d is None)
        ordinary = (d > 0) & (self.model.d is None) & ~seasonal
        self.differences[:, failed] -= np.array([ordinary, seasonal])
        return failed[seasonal | ordinary]


@functools.lru_cache(maxsize=4096)
def _candidate(simplest: Arima, period: int, d: int, seasonal_d: int, *candidate: int) -> Arima:
    p, q, seasonal_p, seasonal_q, constant = candidate
    seasonal = (seasonal_p, seasonal_d, seasonal_q, period)
    return replace(simplest, order=(p, d, q), seasonal_order=seasonal, constant=bool(constant))
