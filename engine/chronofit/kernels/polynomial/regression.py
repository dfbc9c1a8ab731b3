"""Polynomials that are orthonormal on a series' own times and weights, and the fit on them.

They obey norm[h+1]·q_{h+1}(t) = (t − center[h])·q_h(t) − norm[h]·q_{h−1}(t), with q₀ = 1/norm[0].
So the monic polynomial is P_h = p_h·q_h, where p_h = norm[0]·…·norm[h]. The coefficient of
q_h is Σ w·y·q_h, whatever the degree. See Forsythe (1957), and Urbelz Ibarrola for trends.
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import dots, load, padded_copy, store
from chronofit.kernels.lanes import WIDTH, broadcast, sum_lanes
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

    The degree reached is the highest, up to `degree`, that the times determine with a degree of
    freedom left over. Series are taken in `order`, and reuse the basis of the one before if their
    designs are equal. Empty `times` mean 1…n, and empty `weights` mean 1.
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
    """Run the loop of `regress`. In a helper its slices count no references, and so are cheap."""
    coefficients, centers, norms, degree = out[0], out[1], out[2], out.shape[1] - 1
    basis = work[3:]
    center, norm, g, projections = small[0], small[1], small[2], small[3]
    length, top, was_plain = -1, -1, False
    for s in order:
        start, stop = offsets[s], offsets[s + 1]
        y, n = values[start:stop], stop - start
        time, root, r = work[0, :n], work[1, :n], work[2, :n]
        plain = observed[s] == n and len(times) == 0 and len(weights) == 0
        if not (plain and was_plain and n == length):
            changed = _fill_design(y, times[start:stop], weights[start:stop], time, root)
            if changed or n != length:
                top = _build_basis(time, root, 1, basis, center, norm)
                for h in range(degree + 1):
                    store(basis[h], n, 0.0)
        length, was_plain = n, plain
        padded_copy(r, y, 0.0)
        if not plain:
            for k in range(n):
                r[k] = root[k] * y[k] if root[k] > 0.0 else 0.0
        rss[s], reached[s] = _project(r, basis, g[: top + 1], projections[: top + 1]), top
        for h in range(degree + 1):
            fitted = h <= top
            coefficients[h, s] = g[h] if fitted else 0.0
            centers[h, s], norms[h, s] = (center[h], norm[h]) if fitted else (0.0, 1.0)


@kernel
def evaluate(
    series: Ints, times: Floats, coefficients: Floats, centers: Floats, norms: Floats, degrees: Ints
) -> Floats:
    """Return the trend at each time of a series, and its variance over σ², which is Σq_h²."""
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
    basis = np.empty((degree + 1, len(time)))
    center, norm = np.empty(degree + 1), np.empty(degree + 1)
    return basis, center, norm, _build_basis(time, root, 0, basis, center, norm)


@helper
def _build_basis(
    time: Floats, root: Floats, df: int, basis: Floats, center: Floats, norm: Floats
) -> int:
    """Fill `basis` with √w·q_h by the Stieltjes procedure, and return the degree reached.

    `root` is √w. It stops `df` degrees short of interpolation. Each polynomial is orthogonalized
    again against all before it, because the bare recurrence loses orthogonality on equal spacing
    once the degree passes about 2√n.
    """
    n, used, low, high = len(time), 0, np.inf, -np.inf
    for k in range(n):
        if root[k] > 0.0:
            used, low, high = used + 1, min(low, time[k]), max(high, time[k])
    top = min(len(basis) - 1, used - 1 - df)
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
        for step in range(-2, h + 1):  # j is h − 1 and h for the recurrence, and then 0…h
            j = h + step + 1 if step < 0 else step
            if j >= 0:
                projection = dot(new, basis[j])
                add_multiple(new, -projection, basis[j])
                center[h] += projection if j == h else 0.0
        center[h] += middle
        norm[h + 1] = np.sqrt(dot(new, new))
        if not norm[h + 1] > _DEPENDENT * half:
            return h
        scale(new, 1.0 / norm[h + 1])
    center[top] = middle  # never used
    return top


@helper
def _fill_design(y: Floats, times: Floats, weights: Floats, time: Floats, root: Floats) -> bool:
    """Fill the times and the roots of the weights, 0 at gaps. Return whether either has changed."""
    changed = False
    for k in range(len(y)):
        weight = 0.0 if np.isnan(y[k]) else (np.sqrt(weights[k]) if len(weights) else 1.0)
        t = 0.0 if not weight > 0.0 else (times[k] if len(times) else k + 1.0)
        changed |= time[k] != t or root[k] != weight
        time[k], root[k] = t, weight
    return changed


@helper
def _project(r: Floats, basis: Floats, g: Floats, projections: Floats) -> float:
    """Turn r from y into its residuals, fill the coefficients g, and return the RSS.

    That is summed from the residuals, because Σy² − Σg² would cancel.
    """
    rss = sum_yy = _subtract_projections(r, basis, g)
    for h in range(len(g)):
        sum_yy += g[h] * g[h]
    if rss < _CLOSE_FIT * sum_yy:
        rss = _subtract_projections(r, basis, projections)
        add_multiple(g, 1.0, projections)
    if rss <= _ROUNDING * sum_yy:  # an exact fit: do not test rounding against rounding
        rss = 0.0
        for h in range(len(g)):
            g[h] = g[h] if g[h] ** 2 > _ROUNDING * sum_yy else 0.0
    return rss


@helper
def _subtract_projections(r: Floats, basis: Floats, g: Floats) -> float:
    """Fill g with r's coefficients on the basis, take those parts from r, and return Σr².

    Each pass takes three, to save loads and stores.
    """
    dots(g, r, basis)
    squares, last = broadcast(0.0), len(g) - 1
    for h in range(0, len(g), 3):
        q1, q2, q3 = basis[h], basis[min(h + 1, last)], basis[min(h + 2, last)]
        g1, g2, g3 = g[h], g[h + 1] if h < last else 0.0, g[h + 2] if h + 1 < last else 0.0
        squares = broadcast(0.0)
        for k in range(0, len(r), WIDTH):
            residual = load(r, k) - g1 * load(q1, k) - g2 * load(q2, k) - g3 * load(q3, k)
            store(r, k, residual)
            squares += residual * residual
    return sum_lanes(squares)
