"""Counts, means, sums of squares and ranks of groups that were measured on the same blocks.

    x̄ = x₁ + Σ(x − x₁)/n,    SS = Σ(x − x̄)²,    rank_i = (k + 1)/2 + ½·Σ_j sign(x_i − x_j)

The first two are the shifted two-pass algorithm of Chan, Golub and LeVeque (1983). The last gives
ties their mean rank, with no sorting.
"""

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.kernels.jit import helper, kernel, reduction

# The rows of `paired_sums`. The matrix starts at the last of them.
_COUNT, _MEAN, _RANKS, _SQUARED_RANKS, _MATRIX = range(5)
_EACH = 3  # the rows of `moments`, which come before those in a tally


@kernel
def moments(values: Floats, use: Bools) -> Floats:
    """Return the count, mean and centered sum of squares of each row's finite values in `use`."""
    out = np.zeros((3, len(values)))
    for row in range(len(values)):
        out[0, row], out[1, row], out[2, row] = _moments(values[row], use)
    return out


@kernel
def paired_sums(values: Floats, use: Bools) -> Floats:
    """Return the sums for paired comparisons of the rows, over the columns in `use`.

    Those columns must be finite. The rows of the result are the count, the means, the sums of ranks
    and of squared ranks, and then a matrix of centered sums of squares: of each row on the
    diagonal, and of each pair's differences off it. Cross-products would lose the digits of two
    methods that nearly agree.
    """
    groups, count = values.shape
    out, rank = np.zeros((_MATRIX + groups, groups)), np.empty(count)
    for i in range(groups):
        out[_COUNT, i], out[_MEAN, i], out[_MATRIX + i, i] = _moments(values[i], use)
    for i in range(groups):
        for k in range(count):
            rank[k] = 0.5 * (groups + 1)
        for j in range(groups):
            if j != i:
                _add_half_signs(values[i], values[j], rank)
            if j < i:
                spread = _spread_between(values[i], values[j], out[_MEAN, i] - out[_MEAN, j], use)
                out[_MATRIX + i, j] = out[_MATRIX + j, i] = spread
        out[_RANKS, i], out[_SQUARED_RANKS, i] = _sum_and_squares(rank, use)
    return out


@kernel
def merged(tallies: Floats) -> Floats:
    """Return the sum of a stack of `Tally` arrays, added in order exactly as `Tally` adds two.

    An array with only three rows is of `Moments`.
    """
    total = tallies[0].copy()
    rows, groups = total.shape
    delta = np.empty(groups)
    for other in tallies[1:]:
        for j in range(groups):
            share, step = (
                other[0, j] / max(total[0, j] + other[0, j], 1.0),
                other[1, j] - total[1, j],
            )
            total[2, j] = total[2, j] + other[2, j] + total[0, j] * share * step * step
            total[0, j], total[1, j] = total[0, j] + other[0, j], total[1, j] + share * step
        if rows > _EACH:
            _add_paired(total[_EACH:], other[_EACH:], delta)
    return total


@helper
def _add_paired(total: Floats, other: Floats, delta: Floats) -> None:
    """Add one result of `paired_sums` to another. `delta` is scratch."""
    for j in range(len(delta)):
        delta[j] = other[_MEAN, j] - total[_MEAN, j]
    for j in range(len(delta)):
        count = total[_COUNT, j] + other[_COUNT, j]
        share = other[_COUNT, j] / max(count, 1.0)
        for i in range(len(delta)):
            step = delta[j] if i == j else delta[i] - delta[j]
            between = total[_COUNT, j] * share * step * step
            total[_MATRIX + i, j] = total[_MATRIX + i, j] + other[_MATRIX + i, j] + between
        total[_COUNT, j], total[_MEAN, j] = count, total[_MEAN, j] + share * delta[j]
        total[_RANKS, j] += other[_RANKS, j]
        total[_SQUARED_RANKS, j] += other[_SQUARED_RANKS, j]


@helper
def _moments(x: Floats, use: Bools) -> tuple[float, float, float]:
    """Return the count, mean and centered sum of squares of the finite values in `use`."""
    first = 0
    while first < len(x) and not (use[first] and np.isfinite(x[first])):
        first += 1
    if first == len(x):
        return 0.0, 0.0, 0.0
    n, total, _ = _sums_about(x, x[first], use)  # so that a constant row has no spread at all
    mean = x[first] + total / n
    return n, mean, _sums_about(x, mean, use)[2]


@reduction
def _sums_about(x: Floats, center: float, use: Bools) -> tuple[float, float, float]:
    """Return the count, Σd and Σd² of the finite d = x − center in `use`."""
    n = total = squares = 0.0
    for k in range(len(x)):
        d = _minus(x[k], center)
        counted = use[k] & (abs(d) < np.inf)
        d = d if counted else 0.0
        n += 1.0 if counted else 0.0
        total += d
        squares += d * d
    return n, total, squares


@reduction
def _spread_between(x: Floats, y: Floats, center: float, use: Bools) -> float:
    """Return Σ(x − y − center)² over `use`."""
    squares = 0.0
    for k in range(len(x)):
        d = _minus(_minus(x[k], y[k]), center)
        squares += d * d if use[k] else 0.0
    return squares


@helper
def _add_half_signs(x: Floats, rival: Floats, rank: Floats) -> None:
    """Add ½·sign(x − rival) to each rank."""
    for k in range(len(x)):
        rank[k] += (0.5 if x[k] > rival[k] else 0.0) - (0.5 if x[k] < rival[k] else 0.0)


@reduction
def _sum_and_squares(x: Floats, use: Bools) -> tuple[float, float]:
    """Return Σx and Σx² over `use`."""
    total = squares = 0.0
    for k in range(len(x)):
        value = x[k]  # loaded whatever `use` says, so that the loop has no branch
        value = value if use[k] else 0.0
        total += value
        squares += value * value
    return total, squares


@helper
def _minus(x: float, y: float) -> float:
    """Subtract outside any `reduction`, whose reordering could undo the centering."""
    return x - y
