"""Finds data that have no unique fit, or an exact one, before the search starts.

In the QR factorization of the filtered columns, R's squared diagonal is what each column has left
after those before it. A column with nothing left is a combination of them.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima.filters.prepare import count_false
from chronofit.kernels.arima.lag_polynomials import order
from chronofit.kernels.arima.likelihood import SQUARES, Likelihood, evaluate
from chronofit.kernels.arima.specification import DifferencedSeries, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import LaneArray, lane
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import copy, dot

# Shares of a sum of squares that count as nothing. A float's precision, squared, is 5e-32.
_DEPENDENT = 1e-14  # of a differenced column: 1e-7 of its length, the tolerance of R's `lm`
_DIFFERENCED_AWAY = 1e-22  # of the column before differencing, whose rounding is what remains
_ROUNDING = 1e-27  # of y before differencing: about a hundred units in the last place
_UNSEEN = 1e-10  # of a pulse of size 1 at a missing starting value
_UNDERFLOW = 1e-270  # above what the likelihood adds to keep a sum of squares from zero


@helper
def is_only_rounding(squares: float, size: float) -> bool:
    """Tell whether a residual sum of squares is mere rounding beside `size`, that of y."""
    return not squares > _ROUNDING * size + _UNDERFLOW


@helper
def check(
    problem: Likelihood, search: SearchSpace, results: Floats, sizes: Floats, n: int
) -> tuple[Status, float, float]:
    """Return the status of the data, their residual sum of squares, and any term at fault.

    Where the answer needs it, this fits the linear terms by generalized least squares at the first
    start, and keeps their coefficients as the provisional ones. n values enter the likelihood.
    """
    model, series, x = problem.model, problem.series, search.starts[0]
    start = series.first + order(model.difference_lags)
    too_short = n <= len(search.free) + count_false(series.is_fixed)
    for i in search.free:
        too_short |= model.lags[i] >= series.stop - start
    if too_short:
        return Status.TOO_SHORT, np.nan, np.nan

    w, is_complete = series.data[0, start : series.stop], series.nobs == series.stop - series.first
    squares = dot(w, w)
    if is_complete and len(series.is_fixed) == 0 and not is_only_rounding(squares, sizes[0]):
        return Status.OK, squares, np.nan
    copy(as_lanes(results[0])[: len(x)], x)
    evaluate(results[:1], problem)
    copy(series.provisional, results[0, len(x) :, 0])
    status, term = _find_dependent(problem.factor, series, start, sizes, problem.exact)
    return status, results[0, SQUARES, 0], float(term)


@helper
def _find_dependent(
    factor: LaneArray, series: DifferencedSeries, start: int, sizes: Floats, exact: bool
) -> tuple[Status, int]:
    """Look for a dependent column in the factor. Return the status, and any term at fault."""
    row = pulses = count_false(series.observed[series.first : series.pulse_stop])
    for pulse in range(1, 1 + pulses):
        if exact and lane(factor[pulse, pulse], 0) < _UNSEEN:
            return Status.EMPTY_SEASON, 0
    for term in range(len(series.is_fixed)):
        if not series.is_fixed[term]:
            row += 1
            column = series.data[1 + term, start : series.stop]
            least = max(_DEPENDENT * dot(column, column), _DIFFERENCED_AWAY * sizes[1 + term])
            if not lane(factor[row, row], 0) > least + _UNDERFLOW:
                return Status.COLLINEAR, term
    return Status.OK, 0
