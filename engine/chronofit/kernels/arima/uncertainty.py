"""The covariance of the estimates, from the observed information.

    cov = σ²·(X′X)⁻¹ + J·H⁻¹·J′

The first term is the linear terms' own, given the rest. H is the Hessian of the profile of −log L,
and J the derivative of every estimate by the optimizer's coordinates. By the formula for a
partitioned inverse, the sum is the inverse of the full Hessian, whose use is as in Box and Jenkins
(1976). Under REML the linear terms are not estimated jointly with the noise, so J leaves out
their derivatives by its coefficients, as generalized least squares does.
"""

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.kernels.arima import quadratic
from chronofit.kernels.arima.quadratic import Quadratic
from chronofit.kernels.arima.region import NEAR, margin
from chronofit.kernels.arima.specification import SEASONAL_MA, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import LaneArray, lane
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import add_multiple, fill

# What rounding can put in a curvature: a part for each value, as 1e-14 over the squared spacing of
# the differences, and a floor, below which a standard error would be over 30.
_NOISE_PER_VALUE, _LEAST_CURVATURE = 1e-6, 1e-3


@helper
def of_linear_terms(
    factor: LaneArray, row: int, held: Bools, sigma2: float, covariance: Floats, work: Floats
) -> None:
    """σ²(X′X)⁻¹, as if the other parameters were known. The first free term is in `row`."""
    for i in range(len(covariance)):
        fill(covariance[i], 0.0)
    solution, direction = work[: len(factor)], work[len(factor) :][: len(covariance)]
    terms, pivot = direction[len(covariance) - len(held) :], row
    fill(direction, 0.0)
    for last in range(len(held)):
        if held[last]:
            continue
        i = pivot
        for term in range(last, -1, -1):
            if not held[term]:
                solution[i] = 1.0 if i == pivot else 0.0
                for later in range(i + 1, pivot + 1):
                    solution[i] -= lane(factor[i, later], 0) * solution[later]
                terms[term] = solution[i]
                i -= 1
        _add_outer(covariance, sigma2 / lane(factor[pivot, pivot], 0), direction)
        pivot += 1


@helper
def add_nonlinear(
    x: Floats,
    search: SearchSpace,
    n: int,
    results: Floats,
    local: Quadratic,
    covariance: Floats,
    restricted: bool,
) -> Status:
    """Add J·H⁻¹·J′. A coefficient whose variance this cannot give gets NaN."""
    noise = _LEAST_CURVATURE + _NOISE_PER_VALUE * n
    quadratic.read_stencil(results, local)
    peaked = usable = quadratic.find_axes(local) > noise
    if not peaked:
        quadratic.read_stencil(results, local)
        quadratic.follow_boundary(x, search, local)
        usable = quadratic.find_axes(local) > noise

    direction = local.work[: len(covariance)]
    for i in range(len(search.free) if usable else 0):
        for place in range(len(direction)):
            direction[place] = 0.0
            for j in range(len(search.free)):
                is_linear = place >= len(search.lags)
                if restricted and is_linear and search.free[j] < search.groups[SEASONAL_MA + 1]:
                    continue
                slope = quadratic.slope(results, place, j, local.spacing)
                direction[place] += local.axes[i, j] * slope
        _add_outer(covariance, 1 / local.rotated[i, i], direction)

    status = Status.OK if peaked else Status.FLAT_LIKELIHOOD
    for g in range(len(search.kinds)):
        on_boundary = margin(x, search, g, local.work) < NEAR
        status = Status.BOUNDARY if on_boundary else status
        for i in search.free:
            in_group = search.groups[g] <= i < search.groups[g + 1]
            if in_group and not peaked and (on_boundary or not usable):
                blank(covariance, i)
    return status


@helper
def blank(covariance: Floats, i: int) -> None:
    for j in range(len(covariance)):
        covariance[i, j] = covariance[j, i] = np.nan


@helper
def _add_outer(matrix: Floats, weight: float, direction: Floats) -> None:
    for i in range(len(direction)):
        add_multiple(matrix[i], weight * direction[i], direction)
