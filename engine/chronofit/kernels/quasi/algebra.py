"""The QR and Cholesky factorizations of a regression, whose columns are stored as rows.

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
    """Orthonormalize the rows in place, by modified Gram-Schmidt with reorthogonalization.

    Times without weight become 0. At the others, old row j = Σ factor[j, i]·new row i. Return the
    first row that depends on those before it, or −1.
    """
    for j in range(len(rows)):
        row = rows[j, : len(weights)]
        for t in range(len(row)):
            row[t] = row[t] if weights[t] > 0.0 else 0.0
        length = math.sqrt(dot(row, row))
        fill(factor[j], 0.0)
        for _ in range(2):
            for i in range(j):
                projection = dot(row, rows[i])
                add_multiple(row, -projection, rows[i])
                factor[j, i] += projection
        factor[j, j] = math.sqrt(dot(row, row))
        if not factor[j, j] > _DEPENDENT * length:
            return j
        scale(row, 1 / factor[j, j])
    return -1


@helper
def factor_normal_equations(rows: Floats, n: int, factor: Floats) -> bool:
    """Factor the regression of the last row, y, on the others, X. Return False if it is singular.

    `factor` gets the Cholesky factor L of X′X, and then L⁻¹X′y as its last row.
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
