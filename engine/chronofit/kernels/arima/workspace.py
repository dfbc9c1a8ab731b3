"""The arrays that a fit works in, allocated once for a whole panel."""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.kernels.arima.innovations import NoiseFilter, vector_size
from chronofit.kernels.arima.lag_polynomials import order, state_size
from chronofit.kernels.arima.quadratic import Quadratic, passes_for
from chronofit.kernels.arima.specification import Polynomials, SearchSpace
from chronofit.kernels.jit import allocator
from chronofit.kernels.lanes import WIDTH, LaneArray, as_lanes
from chronofit.kernels.vectors import aligned

MAX_CELLS = 40_000_000  # a series' length times its columns, at 64 bytes each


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
    minima: Floats  # where the starts have led: rows of coordinates, and then the value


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
    vectors, matrices = aligned(3 * free).reshape((3, free)), _stack(3, free, free)
    scratch = aligned(states + order(model.lags) + columns + 2 * parameters)
    optimizer = Optimizer(
        Quadratic(
            vectors[0], vectors[1], matrices[0], matrices[1], matrices[2], vectors[2], scratch
        ),
        _stack(passes_for(free, True), parameters + 2, WIDTH),
        _stack(1, 2 * WIDTH + 3, coefficients)[0],
        _stack(1, len(search.starts), coefficients + 1)[0],
    )
    return ArimaWorkspace(
        noise,
        _lanes(1 + columns, capacity.length),
        _lanes(columns, columns),
        optimizer,
        aligned((1 + terms) * capacity.length),
        aligned(1 + terms),
        aligned(terms),
        np.empty(capacity.length, np.bool_),
        np.empty(terms, np.bool_),
    )


@allocator
def _lanes(rows: int, columns: int) -> LaneArray:
    return as_lanes(_stack(rows, columns, WIDTH))


@allocator
def _stack(count: int, rows: int, columns: int) -> Floats:
    return aligned(count * rows * columns).reshape((count, rows, columns))
