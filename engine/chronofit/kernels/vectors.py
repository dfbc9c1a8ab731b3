"""Loops over vectors that several families use. Each runs the length of its first argument."""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import allocator, helper, reduction

_CACHE_LINE = 64  # bytes


@allocator
def aligned(size: int) -> Floats:
    """Allocate zeros that start on a cache line. Lanes that straddle two lines move more slowly."""
    spare = np.zeros(size + _CACHE_LINE // 8)
    skipped = -np.intp(spare.ctypes.data) % _CACHE_LINE // 8
    return spare[skipped : skipped + size]


@reduction
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for k in range(len(x)):
        total += x[k] * y[k]
    return total


@helper
def add_multiple(x: Floats, factor: float, y: Floats) -> None:
    """Add factor·y to x, as the BLAS routine axpy does."""
    for k in range(len(x)):
        x[k] += factor * y[k]


@helper
def scale(x: Floats, factor: float) -> None:
    for k in range(len(x)):
        x[k] *= factor


@helper
def copy(x: Floats, source: Floats) -> None:
    """Do `x[:] = source`. Numba's own checks for overlap, and is slower to compile and to run."""
    for k in range(len(x)):
        x[k] = source[k]


@helper
def fill(x: Floats, value: float) -> None:
    for k in range(len(x)):
        x[k] = value


@helper
def repeat_cycle(x: Floats, cycle: Floats, first: int) -> None:
    """Fill x with `cycle` over and over, from its element `first`."""
    done = min(len(cycle), len(x))
    head = min(len(cycle) - first, done)
    copy(x[:head], cycle[first:])
    copy(x[head:done], cycle)
    while done < len(x):
        copy(x[done : 2 * done], x)
        done *= 2


@helper
def longest(offsets: Ints) -> int:
    """Return the length of a panel's longest series."""
    most = 0
    for s in range(len(offsets) - 1):
        most = max(most, offsets[s + 1] - offsets[s])
    return most


@helper
def multiply(x: Floats, factors: Floats) -> None:
    for k in range(len(x)):
        x[k] *= factors[k]


@helper
def observed_span(y: Floats) -> tuple[int, int]:
    """Return the positions of the first observed value, and of the one just after the last."""
    start, stop = 0, len(y)
    while start < stop and np.isnan(y[start]):
        start += 1
    while start < stop and np.isnan(y[stop - 1]):
        stop -= 1
    return start, stop
