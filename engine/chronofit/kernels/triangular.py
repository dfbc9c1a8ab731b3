"""Cholesky's factor L of a small matrix, and the solutions that follow from it."""

import math

from chronofit._checks import Floats
from chronofit.kernels.jit import helper


@helper
def cholesky(matrix: Floats, size: int) -> bool:
    """Replace the lower triangle by L, and tell whether the matrix was positive definite."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif rest > 0.0:
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@helper
def solve_forward(factor: Floats, x: Floats) -> None:
    """Replace x by L⁻¹x, by forward substitution."""
    for i in range(len(x)):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] /= factor[i, i]


@helper
def solve_back(factor: Floats, x: Floats) -> None:
    """Replace x by L′⁻¹x, by back substitution."""
    for i in range(len(x) - 1, -1, -1):
        x[i] /= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]
