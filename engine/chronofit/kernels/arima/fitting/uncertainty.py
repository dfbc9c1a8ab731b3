"""The covariance of the estimates, from the observed information.

    cov = σ²·(X′X)⁻¹ + J·H⁻¹·J′

The first term is the linear terms' own, given the rest. H is the Hessian of the profile of −log L,
and J the derivative of every estimate by the optimizer's coordinates. By the formula for a
partitioned inverse, the sum is the inverse of the full Hessian, whose use is as in Box and Jenkins
(1976). Under REML the linear terms are not estimated jointly with the noise, so J leaves out
their derivatives by its coefficients, as generalized least squares does.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima.filters.prepare import count_false
from chronofit.kernels.arima.fitting import quadratic
from chronofit.kernels.arima.fitting.newton import BEST, Optimizer
from chronofit.kernels.arima.fitting.region import BOUNDARY_MARGIN, margin
from chronofit.kernels.arima.specification import SEASONAL_MA, DifferencedSeries, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import LaneArray, lane
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import add_multiple, fill

# What rounding can put in a curvature: a part for each value, as 1e-14 over the squared spacing of
# the differences, and a floor, below which a standard error would be over 30.
_NOISE_PER_VALUE, _MIN_CURVATURE = 1e-6, 1e-3


@helper
def set_linear(
    factor: LaneArray, series: DifferencedSeries, sigma2: float, covariance: Floats, work: Floats
) -> None:
    """Set `covariance` to σ²(X′X)⁻¹, as if the other parameters were known."""
    for i in range(len(covariance)):
        fill(covariance[i], 0.0)
    solution, direction = work[: len(factor)], work[len(factor) :][: len(covariance)]
    is_fixed, pivot = (
        series.is_fixed,
        1 + count_false(series.observed[series.first : series.pulse_stop]),
    )
    terms = direction[len(covariance) - len(is_fixed) :]
    fill(direction, 0.0)
    for last in range(len(is_fixed)):
        if is_fixed[last]:
            continue
        i = pivot
        for term in range(last, -1, -1):
            if not is_fixed[term]:
                solution[i] = 1.0 if i == pivot else 0.0
                for later in range(i + 1, pivot + 1):
                    solution[i] -= lane(factor[i, later], 0) * solution[later]
                terms[term] = solution[i]
                i -= 1
        _add_outer(covariance, sigma2 / lane(factor[pivot, pivot], 0), direction)
        pivot += 1


@helper
def add_nonlinear(
    search: SearchSpace, n: int, optimizer: Optimizer, covariance: Floats, restricted: bool
) -> Status:
    """Add J·H⁻¹·J′, from the stencil at the maximum, and return OK or a warning.

    If H is not positive definite, the maximum is tried as one on the boundary. A coefficient whose
    variance this cannot give gets NaN.
    """
    local, results, x = optimizer.local, optimizer.results, optimizer.points[BEST]
    noise = _MIN_CURVATURE + _NOISE_PER_VALUE * n
    quadratic.read_stencil(results, local)
    definite = usable = quadratic.diagonalize(local) > noise
    if not definite:
        quadratic.read_stencil(results, local)
        quadratic.apply_constraints(x, search, local)
        usable = quadratic.diagonalize(local) > noise

    if usable:
        direction = local.work[: len(covariance)]
        for i in range(len(search.free)):  # each eigenvector u adds (Ju)(Ju)′ over its eigenvalue
            fill(direction, 0.0)
            for j in range(len(search.free)):
                skip_linear = restricted and search.free[j] < search.groups[SEASONAL_MA + 1]
                moved = len(search.lags) if skip_linear else len(direction)
                for k in range(moved):
                    direction[k] += local.axes[i, j] * quadratic.slope(results, k, j, local.spacing)
            _add_outer(covariance, 1 / local.rotated[i, i], direction)

    status = Status.OK if definite else Status.FLAT_LIKELIHOOD
    for g in range(len(search.kinds)):
        on_boundary = margin(x, search, g, local.work) < BOUNDARY_MARGIN
        status = Status.BOUNDARY if on_boundary else status
        for i in search.free:
            in_group = search.groups[g] <= i < search.groups[g + 1]
            if in_group and not definite and (on_boundary or not usable):
                set_unknown(covariance, i)
    return status


@helper
def set_unknown(covariance: Floats, i: int) -> None:
    """Mark the variance and the covariances of parameter i as unknown."""
    for j in range(len(covariance)):
        covariance[i, j] = covariance[j, i] = np.nan


@helper
def _add_outer(matrix: Floats, weight: float, direction: Floats) -> None:
    for i in range(len(direction)):
        add_multiple(matrix[i], weight * direction[i], direction)
