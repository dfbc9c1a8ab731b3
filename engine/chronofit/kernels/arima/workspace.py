"""The arrays that a fit works in, allocated once for a whole panel."""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.kernels.arima.innovations import NoiseFilter, vector_size
from chronofit.kernels.arima.lag_polynomials import order, state_size
from chronofit.kernels.arima.quadratic import Quadratic
from chronofit.kernels.arima.specification import Polynomials, SearchSpace
from chronofit.kernels.jit import allocator
from chronofit.kernels.lanes import WIDTH, LaneArray, as_lanes
from chronofit.kernels.vectors import aligned


class Capacity(NamedTuple):
    """The most that any series of the panel needs."""

    length: int
    pulses: int  # gaps that get a column of their own
    has_gaps: bool  # and so needs the Kalman filter's covariance


class Optimizer(NamedTuple):
    """What the search for the maximum works in."""

    local: Quadratic
    results: Floats  # of the likelihood at each point of the stencil: see `likelihood.evaluate`
    points: Floats  # rows of coordinates: see `multistart.maximize`. The last is the best so far.


class ArimaWorkspace(NamedTuple):
    noise: NoiseFilter
    columns: LaneArray  # the innovations' weights, and then the columns that are filtered
    factor: LaneArray
    optimizer: Optimizer
    data: Floats  # a series and its linear terms, one after another
    sizes: Floats  # the sum of squares of each of those, before differencing
    provisional: Floats  # the linear terms' coefficients so far
    observed: Bools
    held: Bools


@allocator
def allocate(
    model: Polynomials, search: SearchSpace, terms: int, capacity: Capacity
) -> ArimaWorkspace:
    free, coefficients, p = len(search.free), len(model.lags), len(model.ar_lags)
    parameters, states = coefficients + terms, state_size(model, True) + 1
    columns = 2 + capacity.pulses + terms  # with y, and one to work in

    expanded = _lanes(1, p + len(model.ma_lags))[0]
    noise = NoiseFilter(
        expanded[:p],
        expanded[p:],
        _lanes(columns, states),
        _lanes(4, vector_size(model)),
        _lanes(states if capacity.has_gaps else 0, states),
    )
    scratch = np.empty(states + order(model.lags) + columns + 2 * parameters)
    optimizer = Optimizer(
        Quadratic(
            np.empty(free), np.empty(free), np.empty((free, free)), np.empty((free, free)), scratch
        ),
        np.empty((len(search.stencil) // WIDTH, parameters + 2, WIDTH)),
        np.empty((2 * WIDTH + 3, coefficients)),
    )
    return ArimaWorkspace(
        noise,
        _lanes(1 + columns, capacity.length),
        _lanes(columns, columns),
        optimizer,
        np.empty((1 + terms) * capacity.length),
        np.empty(1 + terms),
        np.empty(terms),
        np.empty(capacity.length, np.bool_),
        np.empty(terms, np.bool_),
    )


@allocator
def _lanes(rows: int, columns: int) -> LaneArray:
    return as_lanes(aligned(rows * columns * WIDTH).reshape((rows, columns, WIDTH)))
