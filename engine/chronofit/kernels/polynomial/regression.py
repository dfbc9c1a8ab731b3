"""Polynomials that are orthonormal on a series' own times and weights, and the fit on them.

They obey norm[h+1]·q_{h+1}(t) = (t − center[h])·q_h(t) − norm[h]·q_{h−1}(t), with q₀ = 1/norm[0].
So the monic polynomial is P_h = p_h·q_h, where p_h = norm[0]·…·norm[h]. The coefficient of
q_h is Σ w·y·q_h, whatever the degree. See Forsythe (1957), and Urbelz Ibarrola for trends.
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import dots, load, padded_copy, store
from chronofit.kernels.lanes import WIDTH, sum_lanes
from chronofit.kernels.vectors import add_multiple, copy, dot, longest, scale

_DEPENDENT = 1e-9  # a new polynomial this small, on times scaled to [−1, 1], adds nothing
# Below this share of Σy² the residuals are projected again, as they have lost three digits or more.
_CLOSE_FIT = 1e-6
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
    out, rss, reached = np.empty((3, degree + 1, count)), np.empty(count), np.empty(count, np.int64)
    work, small = np.empty((degree + 4, most + WIDTH)), np.empty((4, degree + 1))
    _regress_each(values, offsets, observed, order, times, weights, work, small, out, rss, reached)
    return out[0], out[1], out[2], rss, reached


@helper
def _regress_each(
    values: Floats,
    offsets: Ints,
    observed: Ints,
    order: Ints,
    times: Floats,
    weights: Floats,
    work: Floats,
    small: Floats,
    out: Floats,
    rss: Floats,
    reached: Ints,
) -> None:
    coefficients, centers, norms, degree = out[0], out[1], out[2], out.shape[1] - 1
    basis, design, residuals = work[3:], work[:2], work[2]
    center, norm, found, overlaps = small[0], small[1], small[2], small[3]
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
                for h in range(degree + 1):
                    store(basis[h], n, 0.0)
        length, was_plain = n, plain
        padded_copy(r, y, 0.0)
        for k in range(0 if plain else n):
            r[k] = root[k] * y[k] if root[k] > 0.0 else 0.0
        rss[s], reached[s] = _project(r, basis, found[: top + 1], overlaps[: top + 1]), top
        for h in range(degree + 1):
            fitted = h <= top
            coefficients[h, s] = found[h] if fitted else 0.0
            centers[h, s], norms[h, s] = (center[h], norm[h]) if fitted else (0.0, 1.0)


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
    time: Floats, root: Floats, df: np.int64, basis: Floats, center: Floats, norm: Floats
) -> int:
    """The Stieltjes procedure, with each polynomial orthogonalized again against all before it.

    It stops `df` degrees short of interpolation, and returns the degree reached.
    The bare recurrence loses orthogonality on equal spacing once the degree passes about 2√n.
    """
    n, used, low, high = len(time), 0, np.inf, -np.inf
    for k in range(n):
        if root[k] > 0.0:
            used, low, high = used + 1, min(low, time[k]), max(high, time[k])
    top = min(len(basis) - 1, used - 1 - int(df))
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
def _project(r: Floats, basis: Floats, found: Floats, overlaps: Floats) -> float:
    """Turn y into its residuals, and return their RSS: Σy² − Σg² would cancel."""
    rss = whole = _sweep(r, basis, found)
    for h in range(len(found)):
        whole += found[h] * found[h]
    if rss < _CLOSE_FIT * whole:
        rss = _sweep(r, basis, overlaps)
        add_multiple(found, 1.0, overlaps)
    if rss <= _ROUNDING * whole:  # an exact fit: do not test rounding against rounding
        rss = 0.0
        for h in range(len(found)):
            found[h] = found[h] if found[h] ** 2 > _ROUNDING * whole else 0.0
    return rss


@helper
def _sweep(r: Floats, basis: Floats, overlaps: Floats) -> float:
    """Take r's projections from it, three at a time. Returns the sum of squares that is left."""
    dots(overlaps, r, basis)
    squares, last = 0.0, len(overlaps) - 1
    for h in range(0, len(overlaps), 3):
        a, b, c = basis[h], basis[min(h + 1, last)], basis[min(h + 2, last)]
        of_b, of_c = overlaps[h + 1] if h < last else 0.0, overlaps[h + 2] if h + 1 < last else 0.0
        squares, of_a = 0.0, overlaps[h]
        for k in range(0, len(r), WIDTH):
            left = load(r, k) - of_a * load(a, k) - of_b * load(b, k) - of_c * load(c, k)
            store(r, k, left)
            squares += left * left
    return sum_lanes(squares)
