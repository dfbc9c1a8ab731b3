"""Chooses an ARIMA model for each series of a panel."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.arima import stepwise
from chronofit.kernels.status import Status
from chronofit.models.arima.automatic.candidates import layout, numbers_of, starts_within
from chronofit.models.arima.automatic.differences import needed_differences
from chronofit.models.arima.estimates import ArimaEstimates, transform_for
from chronofit.models.arima.model import Arima
from chronofit.models.arima.structure import ArimaWarmStart, structure_of
from chronofit.models.composite import SubFit
from chronofit.models.estimates import screened
from chronofit.models.transforms import Transform
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import chosen_series, value_positions

if TYPE_CHECKING:
    from chronofit.models.arima.automatic.model import AutoArima

_LEAST_MODULUS = 1.01  # of a root, in steps
_MOST_STEPS = 12  # by which that compounds for a seasonal root: at 52, no |Θ| over 0.6 would pass
_VALUES_PER_LAG = 3
LEAST_WEIGHT = 0.01  # beside the best candidate's: one below it would barely move an average


class OrderChoice:
    """The differences that each series takes, and the criterion of each candidate that it tried.

    Attributes
    ----------
    differences
        As rows d and D.
    scores
        As from `kernels.arima.stepwise.search`.
    kept, kept_fits
        Whether a series kept an earlier batch's choice, and so tried nothing else; and those fits.
    """

    def __init__(self, model: "AutoArima", panel: Panel, period: int) -> None:
        self.model, self.period, self._given = model, period, panel
        self.transform = transform_for(model.transform, panel, period if period > 1 else None)
        y, faults = self.transform.forward(panel)
        self._panel = panel.with_values(y)
        self._simplest = replace(model._simplest, transform=None, bias_correction=False)
        self._regression = ArimaEstimates(self._simplest, self._panel)
        self._moduli = _LEAST_MODULUS ** np.repeat([1, min(period, _MOST_STEPS)], 2)
        seasonal = (model.max_seasonal_p, model.max_seasonal_q) if period > 1 else (0, 0)
        self._largest = (model.max_p, model.max_q, *seasonal, 1)
        self._shape = tuple(order + 1 for order in self._largest)
        self.candidates, self._neighbors = layout(self._shape)
        self.differences = np.zeros((2, len(panel)), np.int64)
        self.scores = np.full((len(panel), len(self.candidates)), np.nan)
        self.kept, self.kept_fits = np.zeros(len(panel), bool), list[SubFit]()
        usable = np.maximum(screened(panel)[0], screened(self._panel)[0]) < Status.EMPTY
        self._terms = self._regression._checked_terms(faults)
        usable &= faults == Status.OK
        if isinstance(panel.previous, ArimaWarmStart) and panel.previous.orders is not None:
            self._keep(np.where(usable[:, None], panel.previous.orders, np.nan))
        if len(waiting := np.flatnonzero(usable & ~self.kept)):
            self.differences[:, waiting] = self._tested(waiting)
        while len(waiting):
            for (d, seasonal_d), series in self.by_differences(waiting):
                self.scores[series] = self._searched(d, seasonal_d, series)
            waiting = self._with_fewer_differences(waiting)

    def by_differences(self, series: Ints) -> list[tuple[list[int], Ints]]:
        pairs, which = np.unique(self.differences[:, series].T, axis=0, return_inverse=True)
        return [(pairs[k].tolist(), each) for k, each in grouped(which.ravel(), series)]

    def arima(self, d: int, seasonal_d: int, candidate: Ints) -> Arima:
        return _candidate(self.model._simplest, self.period, d, seasonal_d, *candidate.tolist())

    def fit(
        self, d: int, seasonal_d: int, number: int, series: Ints, warm: bool = False
    ) -> ArimaEstimates:
        """Of some series under one candidate: from the earlier batch's estimates, if `warm`."""
        model, powers = self.arima(d, seasonal_d, self.candidates[number]), self.transform.powers
        transform = Transform(None if powers is None else powers[series])
        return ArimaEstimates(model, chosen_series(self._given, series), transform, warm)

    def _tested(self, series: Ints) -> Ints:
        """The tests see the series less its regression on any inputs."""
        panel, model = chosen_series(self._panel, series), self.model
        noise = panel.values
        if model.inputs or panel.regressors:
            noise = self._regression.residuals()[value_positions(self._panel, series)]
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
            numbers = numbers_of(orders[series].astype(np.int64), self._shape)
            for number, some in grouped(numbers, series):
                self._refit(d, seasonal_d, number, some)

    def _refit(self, d: int, seasonal_d: int, number: int, series: Ints) -> None:
        found = self.fit(d, seasonal_d, number, series, warm=True)
        stands = found.status < Status.NOT_CONVERGED
        if stands.all():
            # A criterion is infinite where the series is too short for it.
            criterion = np.minimum(found.stats[self.model.criterion], np.finfo(float).max)
            self.kept[series], self.scores[series, number] = True, criterion
            self.kept_fits.append(SubFit(series, found, np.ones(len(series))))
        elif stands.any():
            self._refit(d, seasonal_d, number, series[stands])

    def _limits(self, series: Ints, differences: int) -> Ints:
        """No lag reaches over a third of the series, and no ordinary lag reaches a seasonal one."""
        reach = screened(self._panel)[1][series, None] // _VALUES_PER_LAG
        limits = np.minimum(self._largest, reach // [1, 1, self.period, self.period, 1])
        limits[:, :2] = np.where(
            limits[:, 2:4] > 0, np.minimum(limits[:, :2], self.period - 1), limits[:, :2]
        )
        limits[:, 4] = differences <= 1
        return limits

    def _searched(self, d: int, seasonal_d: int, series: Ints) -> Floats:
        model = _candidate(self._simplest, self.period, d, seasonal_d, *self._largest)
        form = structure_of(model, self.period, tuple(self._panel.regressors))
        contest = stepwise.Contest(
            self.candidates,
            self._neighbors,
            self._moduli,
            stepwise.CRITERIA.index(self.model.criterion),
            -2 * math.log(LEAST_WEIGHT) if self.model.average else 0.0,
            self.model.transform is not None,  # under which zero is no level of the series
        )
        limits = self._limits(series, d + seasonal_d)
        return stepwise.search(
            self._panel.values,
            np.column_stack([self._panel.offsets[series], self._panel.offsets[series + 1]]),
            stepwise.LargestModel(
                self._terms, form.decays, form.fixed_terms, form.polynomials, form.search
            ),
            contest,
            limits,
            starts_within(limits, self._shape),
        )

    def _with_fewer_differences(self, series: Ints) -> Ints:
        """Differences can leave too few values, or wipe out a regressor. Returns who retries."""
        failed = series[~(self.scores[series] < np.inf).any(axis=1)]
        d, seasonal_d = self.differences[:, failed]
        seasonal = (seasonal_d > 0) & (self.model.seasonal_d is None)
        ordinary = (d > 0) & (self.model.d is None) & ~seasonal
        self.differences[:, failed] -= np.array([ordinary, seasonal])
        return failed[seasonal | ordinary]


def grouped(keys: Ints, members: Ints) -> Iterator[tuple[int, Ints]]:
    """Each key, with the members that have it."""
    for key in np.unique(keys).tolist():
        yield key, members[keys == key]


@functools.lru_cache(maxsize=4096)
def _candidate(simplest: Arima, period: int, d: int, seasonal_d: int, *candidate: int) -> Arima:
    p, q, seasonal_p, seasonal_q, constant = candidate
    seasonal = (seasonal_p, seasonal_d, seasonal_q, period)
    return replace(simplest, order=(p, d, q), seasonal_order=seasonal, constant=bool(constant))
