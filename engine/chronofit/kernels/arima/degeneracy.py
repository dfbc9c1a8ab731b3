"""Data that have no unique fit, or an exact one: found before the search starts.

In the QR factorization of the filtered columns, R's squared diagonal is what each column has left
after those before it. A column with nothing left is a combination of them.
"""

from chronofit._checks import Bools, Floats
from chronofit.kernels.arima.specification import DifferencedSeries, Polynomials, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import LaneArray, lane
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import dot

# Shares of a sum of squares that count as nothing. A float's precision, squared, is 5e-32.
_DEPENDENT = 1e-14  # of a differenced column: 1e-7 of its length, the tolerance of R's `lm`
_DIFFERENCED_AWAY = 1e-22  # of the column before differencing, whose rounding is what remains
_ROUNDING = 1e-27  # of y before differencing: about a hundred units in the last place
_UNSEEN = 1e-10  # of a pulse of size 1 at a missing starting value
_UNDERFLOW = 1e-270  # above what the likelihood adds to keep a sum of squares from zero


@helper
def is_only_rounding(squares: float, size: float) -> bool:
    """Of a residual sum of squares, beside that of y."""
    return not squares > _ROUNDING * size + _UNDERFLOW


@helper
def too_short(used: int, span: int, model: Polynomials, search: SearchSpace, held: Bools) -> bool:
    """Too few values for the parameters, or no two of them as far apart as some lag."""
    df = used - len(search.free)
    for term in held:
        df -= not term
    for i in search.free:
        if model.lags[i] >= span:
            return True
    return df < 1


@helper
def find_dependent(
    factor: LaneArray,
    pulses: int,
    series: DifferencedSeries,
    start: int,
    sizes: Floats,
    exact: bool,
) -> tuple[Status, int]:
    """The status, and the linear term at fault if there is one."""
    for row in range(1, 1 + pulses if exact else 0):
        if lane(factor[row, row], 0) < _UNSEEN:
            return Status.EMPTY_SEASON, 0
    row = pulses
    for term in range(len(series.held)):
        if not series.held[term]:
            row += 1
            column = series.data[1 + term, start : series.stop]
            least = max(_DEPENDENT * dot(column, column), _DIFFERENCED_AWAY * sizes[1 + term])
            if not lane(factor[row, row], 0) > least + _UNDERFLOW:
                return Status.COLLINEAR, term
    return Status.OK, 0
