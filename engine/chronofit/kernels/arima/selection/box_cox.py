"""Chooses the Box-Cox parameter λ that best stabilizes a series' variance.

It minimizes the coefficient of variation of sd/mean^(1−λ) over groups of neighboring values, which
is the criterion of Guerrero (1993).
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import kernel

_STEPS, _LOWEST, _HIGHEST = 20, -1, 2  # powers are tried in twentieths
_TIE = 1e-12  # groups that are alike give every power the same criterion, but for rounding


@kernel
def guerrero_lambdas(values: Floats, offsets: Ints, size: int) -> Floats:
    """Return each series' λ, from groups of `size` values that are counted from the end.

    It is 1 for a series that is not positive, or has fewer than two complete groups that differ.
    """
    grid_size = (_HIGHEST - _LOWEST) * _STEPS + 1
    powers, sums = np.ones(len(offsets) - 1), np.empty((2, grid_size))
    for s in range(len(powers)):
        y = values[offsets[s] : offsets[s + 1]]
        positive, groups, unit = True, 0, 0.0
        for value in y:
            positive &= not value <= 0.0
        if not positive:
            continue
        sums[:] = 0.0
        for start in range(len(y) % size, len(y), size):
            mean = squares = 0.0
            for value in y[start : start + size]:
                mean += value / size
            if np.isnan(mean):
                continue
            for value in y[start : start + size]:
                squares += (value / mean - 1.0) ** 2
            unit, groups = mean if groups == 0 else unit, groups + 1
            ratio = np.sqrt(squares) * (mean / unit) ** _LOWEST
            growth = (mean / unit) ** (1 / _STEPS)  # from one λ to the next
            for j in range(grid_size):
                sums[0, j] += ratio
                sums[1, j] += ratio * ratio
                ratio *= growth
        least, most, best = np.inf, 0.0, 0
        for j in range(grid_size):
            variation = sums[1, j] / sums[0, j] ** 2  # (1 + CV²)/groups
            most = max(most, variation)
            if variation < least:
                least, best = variation, j
        if groups >= 2 and most > least * (1 + _TIE):
            powers[s] = (best + _LOWEST * _STEPS) / _STEPS
    return powers
