"""Order selection: chooses an ARIMA model for each series of a panel.

A candidate is (p, q, P, Q, constant), and is known by its number in the grid of all candidates.
The stepwise search on that grid is a kernel. This module gives it its starts, moves and limits.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._moved import renamed_attributes
from chronofit.kernels.arima.selection import stepwise
from chronofit.kernels.status import Status
from chronofit.models.arima.automatic.differences import needed_differences
from chronofit.models.arima.estimates import ArimaEstimates, transform_for
from chronofit.models.arima.model import Arima
from chronofit.models.arima.structure import ArimaWarmStart, structure_of
from chronofit.models.composite import SubFit
from chronofit.models.estimates import screen_panel
from chronofit.models.transforms import Transform
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import select_series, value_positions

if TYPE_CHECKING:
    from chronofit.models.arima.automatic.model import AutoArima

Shape = tuple[int, ...]  # of the grid: the number of values that each of the five can take

ORDERS = ("p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q")
MIN_WEIGHT = 0.01  # relative to the best candidate's: one below it would barely move an average
# A candidate's roots in B must exceed this modulus. For a root in Bˢ that means its s-th power,
# but s is capped, or at a period of 52 no |Θ| over 0.6 would pass.
_MIN_MODULUS, _MAX_EXPONENT = 1.01, 12
_VALUES_PER_LAG = 3
_STARTS = ((0, 0, 0, 0, 1), (0, 0, 0, 0, 0), (2, 2, 1, 1, 1), (1, 0, 1, 0, 1), (0, 1, 0, 1, 1))
_PAIR_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
_MOVES = (
    *((0, 0, *move, 0) for move in _PAIR_MOVES),
    *((*move, 0, 0, 0) for move in _PAIR_MOVES),
    (0, 0, 0, 0, -1),
    (0, 0, 0, 0, 1),
)


@renamed_attributes(
    scores="criteria", kept="reused", kept_fits="reused_fits", _given="_original", _terms="_design"
)
class OrderSelection:
    """The differences that each series takes, and the criterion of each candidate that it tried.

    Attributes
    ----------
    candidates
        The grid, with a row for each candidate.
    differences
        Each series' d and D, as two rows.
    criteria
        The criterion, as (series, candidate). It is NaN if untried, and infinite if rejected.
    reused, reused_fits
        Whether each series reuses an earlier batch's choice, and so tried nothing else; and the
        fits of those that do.
    """

    def __init__(self, model: "AutoArima", panel: Panel, period: int) -> None:
        self.model, self.period, self._original = model, period, panel
        self.transform = transform_for(model.transform, panel, period if period > 1 else None)
        y, status = self.transform.forward(panel)
        self._panel = panel.with_values(y)
        self._simplest = replace(model._simplest, transform=None, bias_correction=False)
        self._regression = ArimaEstimates(self._simplest, self._panel)
        self._moduli = _MIN_MODULUS ** np.repeat([1, min(period, _MAX_EXPONENT)], 2)
        seasonal = (model.max_seasonal_p, model.max_seasonal_q) if period > 1 else (0, 0)
        self._largest = (model.max_p, model.max_q, *seasonal, 1)
        self._shape = tuple(order + 1 for order in self._largest)
        self.candidates, self._neighbors = _candidate_grid(self._shape)
        self.differences = np.zeros((2, len(panel)), np.int64)
        self.criteria = np.full((len(panel), len(self.candidates)), np.nan)
        self.reused, self.reused_fits = np.zeros(len(panel), bool), list[SubFit]()
        usable = np.maximum(screen_panel(panel)[0], screen_panel(self._panel)[0]) < Status.EMPTY
        self._design = self._regression.design_matrix(status)
        usable &= status == Status.OK
        if isinstance(panel.previous, ArimaWarmStart) and panel.previous.orders is not None:
            self._reuse_choices(np.where(usable[:, None], panel.previous.orders, np.nan))
        if len(pending := np.flatnonzero(usable & ~self.reused)):
            self.differences[:, pending] = self._differences_by_tests(pending)
        while len(pending):
            for (d, seasonal_d), series in self.by_differences(pending):
                self.criteria[series] = self._search(d, seasonal_d, series)
            pending = self._reduce_differences(pending)

    def by_differences(self, series: Ints) -> list[tuple[list[int], Ints]]:
        """Split these series into groups with the same differences, each with its [d, D]."""
        pairs, which = np.unique(self.differences[:, series].T, axis=0, return_inverse=True)
        return [(pairs[k].tolist(), each) for k, each in grouped(which.ravel(), series)]

    def orders(self, numbers: Ints) -> dict[str, Ints]:
        """Return the orders of these candidates, as a column for each of `ORDERS`.

        `numbers` has one candidate for each series. If the panel has a single series, it may
        instead list any number of that series' candidates.
        """
        p, q, seasonal_p, seasonal_q, _ = self.candidates[numbers].T
        d, seasonal_d = np.broadcast_to(self.differences, (2, len(numbers)))
        return dict(zip(ORDERS, (p, d, q, seasonal_p, seasonal_d, seasonal_q), strict=True))

    def arima(self, d: int, seasonal_d: int, candidate: Ints) -> Arima:
        """Return a row of `candidates` as a model, with these differences."""
        return _candidate(self.model._simplest, self.period, d, seasonal_d, *candidate.tolist())

    def fit(
        self, d: int, seasonal_d: int, number: int, series: Ints, warm_start: bool = False
    ) -> ArimaEstimates:
        """Fit one candidate to some series. A warm start is from the previous batch's estimates."""
        model, powers = self.arima(d, seasonal_d, self.candidates[number]), self.transform.powers
        transform = Transform(None if powers is None else powers[series])
        return ArimaEstimates(model, select_series(self._original, series), transform, warm_start)

    def _differences_by_tests(self, series: Ints) -> Ints:
        """Return d and D as two rows. The tests see each series less its regression on inputs."""
        panel, model = select_series(self._panel, series), self.model
        noise = panel.values
        if model.inputs or panel.regressors:
            noise = self._regression.residuals()[value_positions(self._panel, series)]
        return needed_differences(panel, noise, self.period, model.d, model.seasonal_d)

    def _reuse_choices(self, previous: Floats) -> None:
        """Reuse each choice of the previous batch that the model allows and can still fit."""
        differences, orders, period = previous[:, :2], previous[:, 2:-1], previous[:, -1]
        allowed = (orders <= self._largest).all(axis=1)
        allowed &= np.isnan(period) | (period == self.period)
        for k, required in enumerate((self.model.d, self.model.seasonal_d)):
            allowed &= required is None or differences[:, k] == required
        self.differences[:, allowed] = differences[allowed].T
        for (d, seasonal_d), series in self.by_differences(np.flatnonzero(allowed)):
            numbers = _numbers_of(orders[series].astype(np.int64), self._shape)
            for number, some in grouped(numbers, series):
                self._refit(d, seasonal_d, number, some)

    def _refit(self, d: int, seasonal_d: int, number: int, series: Ints) -> None:
        """Fit a previous choice from a warm start, and reuse it wherever the fit is valid."""
        estimates = self.fit(d, seasonal_d, number, series, warm_start=True)
        is_valid = estimates.status < Status.NOT_CONVERGED
        if is_valid.all():
            # A criterion is infinite where the series is too short for it.
            criterion = np.minimum(estimates.stats[self.model.criterion], np.finfo(float).max)
            self.reused[series], self.criteria[series, number] = True, criterion
            self.reused_fits.append(SubFit(series, estimates, np.ones(len(series))))
        elif is_valid.any():
            self._refit(d, seasonal_d, number, series[is_valid])

    def _limits(self, series: Ints, differences: int) -> Ints:
        """Return the largest candidate that each series may try.

        No lag is longer than a third of the series, no ordinary lag reaches a seasonal one, and a
        constant needs at most one difference.
        """
        longest = screen_panel(self._panel)[1][series, None] // _VALUES_PER_LAG
        limits = np.minimum(self._largest, longest // [1, 1, self.period, self.period, 1])
        ordinary, seasonal = limits[:, :2], limits[:, 2:4]
        limits[:, :2] = np.where(seasonal > 0, np.minimum(ordinary, self.period - 1), ordinary)
        limits[:, 4] = differences <= 1
        return limits

    def _search(self, d: int, seasonal_d: int, series: Ints) -> Floats:
        """Run the stepwise search on series with the same differences, and return the scores."""
        model = _candidate(self._simplest, self.period, d, seasonal_d, *self._largest)
        layout = structure_of(model, self.period, tuple(self._panel.regressors))
        settings = stepwise.SearchSettings(
            self.candidates,
            self._neighbors,
            self._moduli,
            stepwise.CRITERIA.index(self.model.criterion),
            -2 * math.log(MIN_WEIGHT) if self.model.average else 0.0,
            self.model.transform is not None,  # a mean of zero is arbitrary on a transformed scale
        )
        limits = self._limits(series, d + seasonal_d)
        return stepwise.search(
            self._panel.values,
            np.column_stack([self._panel.offsets[series], self._panel.offsets[series + 1]]),
            stepwise.LargestModel(
                self._design, layout.decays, layout.fixed_terms, layout.polynomials, layout.search
            ),
            settings,
            limits,
            _numbers_of(np.minimum(_STARTS, limits[:, None]), self._shape),
        )

    def _reduce_differences(self, series: Ints) -> Ints:
        """Drop a difference of each series with no valid candidate, and return those to retry.

        Differencing can leave too few values, or wipe out a regressor. A seasonal difference goes
        first, and one that the user asked for stays.
        """
        failed = series[~(self.criteria[series] < np.inf).any(axis=1)]
        d, seasonal_d = self.differences[:, failed]
        seasonal = (seasonal_d > 0) & (self.model.seasonal_d is None)
        ordinary = (d > 0) & (self.model.d is None) & ~seasonal
        self.differences[:, failed] -= np.array([ordinary, seasonal])
        return failed[seasonal | ordinary]


def grouped(keys: Ints, members: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each distinct key, with the members that have it."""
    for key in np.unique(keys).tolist():
        yield key, members[keys == key]


@functools.lru_cache(maxsize=16)
def _candidate_grid(shape: Shape) -> tuple[Ints, Ints]:
    """Return the candidates, and the numbers of each one's neighbors, with −1 off the grid."""
    grid = np.ascontiguousarray(np.indices(shape).reshape(len(shape), -1).T)
    neighbors = grid[:, None] + np.array(_MOVES)
    inside = ((neighbors >= 0) & (neighbors < shape)).all(axis=-1)
    return grid, np.where(inside, _numbers_of(neighbors, shape), -1)


def _numbers_of(candidates: Ints, shape: Shape) -> Ints:
    """Return the numbers in the grid of candidates that lie along the last axis."""
    indices = tuple(np.moveaxis(candidates, -1, 0))
    return np.ascontiguousarray(np.ravel_multi_index(indices, shape, mode="clip"))


@functools.lru_cache(maxsize=4096)
def _candidate(simplest: Arima, period: int, d: int, seasonal_d: int, *candidate: int) -> Arima:
    p, q, seasonal_p, seasonal_q, constant = candidate
    seasonal = (seasonal_p, seasonal_d, seasonal_q, period)
    return replace(simplest, order=(p, d, q), seasonal_order=seasonal, constant=bool(constant))
