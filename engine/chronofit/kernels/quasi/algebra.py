"""Small dense algebra. Long vectors are rows.

The design is orthonormalized first, X = QR, so that the normal equations Q′WQ = LL′ are only as
ill-conditioned as the weights make them (Nocedal and Wright, 2006, on linear least squares).
"""

import math

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import dots, store
from chronofit.kernels.vectors import add_multiple, dot, fill, scale

_DEPENDENT = 1e-9  # what is left of a column, over its length: less leaves under seven digits
_SINGULAR = 1e-14  # a pivot over its diagonal, which is then some 50 units in the last place


@helper
def orthonormalize(rows: Floats, weights: Floats, factor: Floats) -> int:
    """Gram-Schmidt, twice: old row j = Σ factor[j, i]·new row i. Unweighted times become 0.

    Returns the first row that depends on those before it, or −1.
    """
    for j in range(len(rows)):
        row = rows[j, : len(weights)]
        for t in range(len(row)):
            row[t] = row[t] if weights[t] > 0.0 else 0.0
        length = math.sqrt(dot(row, row))
        fill(factor[j], 0.0)
        for _ in range(2):
            for i in range(j):
                overlap = dot(row, rows[i])
                add_multiple(row, -overlap, rows[i])
                factor[j, i] += overlap
        factor[j, j] = math.sqrt(dot(row, row))
        if not factor[j, j] > _DEPENDENT * length:
            return j
        scale(row, 1 / factor[j, j])
    return -1


@helper
def factor_normal_equations(rows: Floats, n: int, factor: Floats) -> bool:
    """Cholesky's factor of all rows but the last, whose own row gets the forward solution.

    False if they are singular.
    """
    p = len(rows) - 1
    for j in range(p + 1):
        store(rows[j], n, 0.0)
        dots(factor[j, : min(j + 1, p)], rows[j, :n], rows)
    for i in range(p):
        diagonal = factor[i, i]
        for j in range(i, p + 1):
            for k in range(i):
                factor[j, i] -= factor[j, k] * factor[i, k]
        if not factor[i, i] > _SINGULAR * diagonal:
            return False
        inverse = 1 / math.sqrt(factor[i, i])
        for j in range(i, p + 1):
            factor[j, i] *= inverse
    return True


@helper
def transpose(matrix: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j], matrix[j, i] = matrix[j, i], matrix[i, j]
