"""The arrays that a fit works in, allocated once for a whole panel."""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Bools, Codes, Floats, Ints
from chronofit.kernels.arima.filters.innovations import NoiseFilter, vector_size
from chronofit.kernels.arima.fitting.newton import POINTS, Optimizer
from chronofit.kernels.arima.fitting.quadratic import Quadratic, count_passes
from chronofit.kernels.arima.lag_polynomials import order, state_size
from chronofit.kernels.arima.specification import Polynomials, SearchSpace
from chronofit.kernels.jit import allocator, helper
from chronofit.kernels.lane_arrays import lane_rows
from chronofit.kernels.lanes import WIDTH, LaneArray
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import aligned

MAX_CELLS = 40_000_000  # a series' length times its columns, at 64 bytes each


class Capacity(NamedTuple):
    """The most that any series of the panel needs."""

    length: int
    pulses: int  # gaps that get a column of their own


class Workspace(NamedTuple):
    noise: NoiseFilter
    columns: LaneArray  # the innovations' weights, and then the columns that are filtered
    factor: LaneArray
    optimizer: Optimizer
    data: Floats  # a series and its linear terms, one after another
    sizes: Floats  # the sum of squares of each of those, before differencing
    provisional: Floats  # the linear terms' coefficients so far
    observed: Bools
    is_fixed: Bools


@helper
def capacity_for(
    values: Floats, offsets: Ints, model: Polynomials, terms: int, status: Codes
) -> Capacity:
    """Return the capacity that the series of status OK need, and mark any that is too long."""
    length = pulses = 0
    for s in range(len(status)):
        y, gaps = values[offsets[s] : offsets[s + 1]], 0
        for t in range(len(y)):
            gaps += np.isnan(y[t])
        needed = min(gaps, state_size(model, True))
        if status[s] == Status.OK and len(y) * (3 + needed + terms) > MAX_CELLS:
            status[s] = Status.TOO_LONG
        if status[s] == Status.OK:
            length, pulses = max(length, len(y)), max(pulses, needed)
    return Capacity(length, pulses)


@allocator
def allocate(model: Polynomials, search: SearchSpace, terms: int, capacity: Capacity) -> Workspace:
    """Allocate the workspace for a model with this many linear terms."""
    free, coefficients, p = len(search.free), len(model.lags), len(model.ar_lags)
    parameters, states = coefficients + terms, state_size(model, True) + 1
    columns = 2 + capacity.pulses + terms  # with y, and one to work in

    expanded = lane_rows(1, p + len(model.ma_lags))[0]
    noise = NoiseFilter(
        expanded[:p],
        expanded[p:],
        lane_rows(columns, states),
        lane_rows(4, vector_size(model)),
        lane_rows(states if capacity.pulses else 0, states),
    )
    vectors, matrices = aligned(3 * free).reshape((3, free)), _stack(3, free, free)
    scratch = aligned(states + order(model.lags) + columns + 2 * parameters)
    hessian, rotated, axes = matrices[0], matrices[1], matrices[2]
    optimizer = Optimizer(
        Quadratic(vectors[0], vectors[1], hessian, rotated, axes, vectors[2], scratch),
        _stack(count_passes(free, True), parameters + 2, WIDTH),
        _stack(1, POINTS, coefficients)[0],
        _stack(1, len(search.starts), coefficients + 1)[0],
    )
    return Workspace(
        noise,
        lane_rows(1 + columns, capacity.length),
        lane_rows(columns, columns),
        optimizer,
        aligned((1 + terms) * capacity.length),
        aligned(1 + terms),
        aligned(terms),
        np.empty(capacity.length, np.bool_),
        np.empty(terms, np.bool_),
    )


@allocator
def _stack(count: int, rows: int, columns: int) -> Floats:
    """Allocate aligned zeros with three axes."""
    return aligned(count * rows * columns).reshape((count, rows, columns))
