"""Prepares a series for the filters: fills its gaps, and differences it and its linear terms."""

import math

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.arima.lag_polynomials import multiply, order, state_size
from chronofit.kernels.arima.specification import CONSTANT, SHOCK, Polynomials
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import copy, dot, fill

_PULSES_PER_STATE = 0.8  # pulses then cost as much as the Kalman filter; both grow with a square


@helper
def fill_gaps(y: Floats, filled: Floats, observed: Bools) -> tuple[int, int, int]:
    """Copy y into `filled`, with a neighbor in each gap, whose value has no effect on the fit.

    Return the first observed position, the one past the last, and the number observed.
    """
    first = stop = count = 0
    latest = 0.0
    for t in range(len(y)):
        observed[t] = not np.isnan(y[t])
        if observed[t]:
            first = t if count == 0 else first
            latest, stop, count = y[t], t + 1, count + 1
        filled[t] = latest
    fill(filled[:first], filled[first])
    fill(filled[len(y) :], latest)
    return first, stop, count


@helper
def plan_gaps(
    first: int, stop: int, count: int, model: Polynomials, exact: bool
) -> tuple[int, bool]:
    """Return the position before which gaps get pulses, and whether the Kalman filter is needed.

    Gaps among the starting values always get one. There are never more pulses than `state_size`.
    """
    gaps = stop - first - count
    if gaps == 0:
        return first, False
    if exact and gaps <= math.ceil(_PULSES_PER_STATE * state_size(model, True)):
        return stop, False
    return min(first + order(model.difference_lags if exact else model.integrated_lags), stop), True


@helper
def difference(
    data: Floats, terms: Floats, at: int, decays: Ints, model: Polynomials, sizes: Floats
) -> None:
    """Copy the terms, from position `at`, under y in row 0, and apply ∇ᵈ∇ₛᴰ to each row.

    The constant and the shocks belong to the differenced series, and so are left as they are.
    `sizes` gets each row's sum of squares before differencing.
    """
    for row in range(len(data)):
        column = data[row]
        if row > 0 and decays[row - 1] == CONSTANT:
            fill(column, 1.0)
            sizes[row] = len(column)
            continue
        if row > 0:
            copy(column, terms[row - 1, at:])
        sizes[row] = dot(column, column)
        if row == 0 or decays[row - 1] != SHOCK:
            multiply(column, model.differences, model.difference_lags)


@helper
def count_false(flags: Bools) -> int:
    count = 0
    for flag in flags:
        count += not flag
    return count
