"""Polynomials that are orthonormal on a series' own times and weights, and the fit on them.

They obey norm[h+1]·q_{h+1}(t) = (t − center[h])·q_h(t) − norm[h]·q_{h−1}(t), with q₀ = 1/norm[0].
So the monic polynomial is P_h = p_h·q_h, where p_h = norm[0]·…·norm[h].
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel, reduction
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, longest, minus, scale

_DEPENDENT = 1e-9  # a new polynomial this small, on times scaled to [−1, 1], adds nothing
_CLOSE_FIT = 1e-6  # below this share of Σy², the residuals are projected a second time
_ROUNDING = (16 * 2.0**-52) ** 2  # a share of Σy² that rounding alone can leave


@kernel
def regress(
    values: Floats,
    offsets: Ints,
    observed: Ints,
    order: Ints,
    times: Floats,
    weights: Floats,
    degree: int,
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    """Return the orthonormal coefficients, centers, norms, RSS, and the degree reached.

    That is the highest, up to `degree`, that the times can carry with a value left over.
    Series are taken in `order`, and share a basis with the one before if their designs are equal.
    Empty `times` are 1…n, and empty `weights` are 1.
    """
    count, most = len(offsets) - 1, longest(offsets)
    coefficients, rss = np.zeros((degree + 1, count)), np.zeros(count)
    centers, norms = np.zeros((degree + 1, count)), np.ones((degree + 1, count))
    reached = np.full(count, -1)
    basis, design, residuals = np.empty((degree + 1, most)), np.empty((2, most)), np.empty(most)
    center, norm, found = np.empty(degree + 1), np.empty(degree + 1), np.empty(degree + 1)
    length, top, was_plain = -1, -1, False
    for s in order:
        start, stop = offsets[s], offsets[s + 1]
        y, n = values[start:stop], stop - start
        time, root, r = design[0, :n], design[1, :n], residuals[:n]
        plain = observed[s] == n and len(times) == 0 and len(weights) == 0
        if not (plain and was_plain and n == length):
            changed = _lay_out(y, times[start:stop], weights[start:stop], time, root)
            if changed or n != length:
                top = build_basis(time, root, np.int64(1), basis, center, norm)
        length, was_plain = n, plain
        if not plain:
            for k in range(n):
                r[k] = root[k] * y[k] if root[k] > 0.0 else 0.0
            y = r
        if top < 0:
            continue
        rss[s], reached[s] = _project(y, basis, found[: top + 1], r), top
        for h in range(top + 1):
            coefficients[h, s], centers[h, s], norms[h, s] = found[h], center[h], norm[h]
    return coefficients, centers, norms, rss, reached


@kernel
def evaluate(
    series: Ints, times: Floats, coefficients: Floats, centers: Floats, norms: Floats, degrees: Ints
) -> Floats:
    """At each time of a series, its trend, and Σq_h², which times σ² is that trend's variance."""
    out = np.empty((2, len(series)))
    for k in range(len(series)):
        s = series[k]
        before, q = 0.0, 1.0 / norms[0, s]
        trend, leverage = coefficients[0, s] * q, q * q
        for h in range(degrees[s]):
            before, q = q, ((times[k] - centers[h, s]) * q - norms[h, s] * before) / norms[h + 1, s]
            trend += coefficients[h + 1, s] * q
            leverage += q * q
        out[0, k], out[1, k] = trend, leverage
    return out


@kernel
def orthonormal_basis(
    time: Floats, root: Floats, degree: int
) -> tuple[Floats, Floats, Floats, int]:
    """Return √w·q_h at each time, the centers, the norms and the degree reached."""
    basis, center, norm = (
        np.empty((degree + 1, len(time))),
        np.empty(degree + 1),
        np.empty(degree + 1),
    )
    return basis, center, norm, build_basis(time, root, np.int64(0), basis, center, norm)


@helper
def build_basis(
    time: Floats, root: Floats, spare: np.int64, basis: Floats, center: Floats, norm: Floats
) -> int:
    """The Stieltjes procedure, with each polynomial orthogonalized again against all before it.

    It stops `spare` degrees short of interpolation, and returns the degree reached.
    The bare recurrence loses orthogonality on equal spacing once the degree passes about 2√n.
    """
    n, used, low, high = len(time), 0, np.inf, -np.inf
    for k in range(n):
        if root[k] > 0.0:
            used, low, high = used + 1, min(low, time[k]), max(high, time[k])
    top = min(len(basis) - 1, used - 1 - int(spare))
    if top < 0:
        return -1
    middle, half = 0.5 * (low + high), 0.5 * (high - low)
    copy(basis[0, :n], root)
    norm[0] = np.sqrt(dot(root, root))
    scale(basis[0, :n], 1.0 / norm[0])
    for h in range(top):
        q, new = basis[h, :n], basis[h + 1, :n]
        for k in range(n):
            new[k] = (time[k] - middle) * q[k]
        center[h] = 0.0
        for step in range(-2, h + 1):  # the two terms of the recurrence first, then all
            j = h + step + 1 if step < 0 else step
            if j >= 0:
                overlap = dot(new, basis[j])
                add_multiple(new, -overlap, basis[j])
                center[h] += overlap if j == h else 0.0
        center[h] += middle
        norm[h + 1] = np.sqrt(dot(new, new))
        if not norm[h + 1] > _DEPENDENT * half:
            return h
        scale(new, 1.0 / norm[h + 1])
    center[top] = middle  # never used
    return top


@helper
def _lay_out(y: Floats, times: Floats, weights: Floats, time: Floats, root: Floats) -> bool:
    """Fill the times and the roots of the weights, 0 at gaps. Return whether either has changed."""
    changed = False
    for k in range(len(y)):
        weight = 0.0 if np.isnan(y[k]) else (np.sqrt(weights[k]) if len(weights) else 1.0)
        t = 0.0 if not weight > 0.0 else (times[k] if len(times) else k + 1.0)
        changed |= time[k] != t or root[k] != weight
        time[k], root[k] = t, weight
    return changed


@helper
def _project(y: Floats, basis: Floats, found: Floats, r: Floats) -> float:
    """Modified Gram-Schmidt. The RSS comes from the residuals, as Σy² − Σg² would cancel."""
    fill(found, 0.0)
    rss = _sweep(y, basis, found, r)
    total = rss + dot(found, found)
    if rss < _CLOSE_FIT * total:
        rss = _sweep(r, basis, found, r)
    if rss <= _ROUNDING * total:  # an exact fit: do not test rounding against rounding
        rss = 0.0
        for h in range(len(found)):
            found[h] = found[h] if found[h] ** 2 > _ROUNDING * total else 0.0
    return rss


@helper
def _sweep(y: Floats, basis: Floats, found: Floats, r: Floats) -> float:
    top = len(found) - 1
    overlap = dot(y, basis[0])
    found[0] += overlap
    for k in range(len(r)):
        r[k] = y[k] - overlap * basis[0, k]
    overlap = dot(r, basis[min(1, top)])
    for h in range(1, top + 1):
        found[h] += overlap
        overlap = _subtract_then_dot(r, overlap, basis[h], basis[min(h + 1, top)])
    return dot(r, r)


@reduction
def _subtract_then_dot(r: Floats, factor: float, q: Floats, following: Floats) -> float:
    total = 0.0
    for k in range(len(r)):
        r[k] = minus(r[k], factor * q[k])
        total += r[k] * following[k]
    return total
