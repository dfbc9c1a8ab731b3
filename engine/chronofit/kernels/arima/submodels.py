"""The models that lie within a largest one: each keeps the first lags of its four polynomials."""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.arima.lag_polynomials import step_up, to_partials
from chronofit.kernels.arima.specification import (
    AR,
    HELD,
    MA,
    SEASONAL_AR,
    SEASONAL_MA,
    Polynomials,
    SearchSpace,
)
from chronofit.kernels.jit import allocator, helper
from chronofit.kernels.vectors import copy


@allocator
def submodel(
    largest: Polynomials, space: SearchSpace, orders: Ints, screening: bool
) -> tuple[Polynomials, SearchSpace, Ints]:
    """With these orders of AR, MA and their seasonal kin. Also gives its coefficients' places."""
    groups, kinds = np.zeros(len(space.groups), np.int64), np.zeros(len(space.kinds), np.int64)
    for g in range(len(kinds)):
        size = orders[g] if g <= SEASONAL_MA else space.groups[g + 1] - space.groups[g]
        groups[g + 1], kinds[g] = groups[g] + size, space.kinds[g] if size else HELD
    whole = np.zeros((4, groups[-1]), np.int64)
    places, lags, own_lags, free = whole[0], whole[1], whole[2], whole[3]
    starts, count = np.zeros((1, groups[-1])), 0
    for g in range(len(kinds)):
        for i in range(groups[g], groups[g + 1]):
            places[i] = place = space.groups[g] + i - groups[g]
            lags[i], own_lags[i] = largest.lags[place], space.lags[place]
            starts[0, i] = space.starts[0, place]
            for each in space.free:
                if each == place:
                    free[count], count = i, count + 1
    ar_lags = _product_lags(_of(lags, groups, AR), _of(lags, groups, SEASONAL_AR))
    ma_lags = _product_lags(_of(lags, groups, MA), _of(lags, groups, SEASONAL_MA))
    integrated_lags = _product_lags(ar_lags, largest.difference_lags)
    return (
        Polynomials(
            groups,
            lags,
            ar_lags,
            ma_lags,
            integrated_lags,
            largest.differences,
            largest.difference_lags,
        ),
        SearchSpace(
            groups,
            own_lags,
            kinds,
            free[:count],
            starts,
            space.margins,
            space.max_iterations,
            screening,
        ),
        places,
    )


@helper
def inherit(parent: Floats, space: SearchSpace, groups: Ints, guess: Floats, work: Floats) -> None:
    """A guess for a submodel from coefficients of the largest: their leading partials."""
    for g in range(len(space.kinds)):
        low, high, own = space.groups[g], space.groups[g + 1], guess[groups[g] : groups[g + 1]]
        if g > SEASONAL_MA:
            copy(own, parent[low:high])
            continue
        to_partials(parent[low:high], space.lags[low:high], work[: high - low])
        copy(own, work)
        for k in range(1, len(own)):
            step_up(own, k)


@allocator
def _of(lags: Ints, groups: Ints, g: int) -> Ints:
    return lags[groups[g] : groups[g + 1]]


@allocator
def _product_lags(first: Ints, second: Ints) -> Ints:
    """In the order of `lag_polynomials.product`."""
    lags = np.zeros((len(first) + 1) * (len(second) + 1) - 1, np.int64)
    for j in range(len(second)):
        lags[len(first) + j] = second[j]
    for i in range(len(first)):
        lags[i] = first[i]
        for j in range(len(second)):
            lags[len(first) + (i + 1) * len(second) + j] = first[i] + second[j]
    return lags
