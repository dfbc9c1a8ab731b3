"""The studentized range: quick enough for thousands of pairs, and accurate in the far tail.

P(Q > q) is the mean of P(R > q·s) over s² ~ χ²(df)/df, where R is the range of k standard normals.
log P(R > w) is tabulated once for each k. Both integrals use the trapezoidal rule, which converges
geometrically on such smooth, vanishing integrands. The relative error is below 1e-7.
"""

import functools

import numpy as np
from scipy import special

from chronofit._checks import Floats

_SPACING = 0.04
_STENCIL = np.arange(6)
# Beyond the table only one pair of the k can be so far apart, and the union bound is exact.
_WIDTHS = np.arange(0.0, 26.0, _SPACING)


def tail(q: float, groups: int, df: float) -> float:
    """Return P(Q > q) for this many groups and error degrees of freedom, which may be infinite."""
    if not 0 < q < np.inf:
        return float(np.nan if np.isnan(q) else q <= 0)
    if groups == 2:
        return float(2 * special.stdtr(df, -q / np.sqrt(2)))
    if df > 1e15:
        return float(np.exp(_log_range_tail(np.array([q]), groups)[0]))
    width = 1 / np.sqrt(2 * df)  # of log s, whose left tail is as heavy as exp(df·log s)
    steps = np.arange(-10 * width - 32 / df, 10 * width, min(width / 2, 0.04))
    log_s = steps - 0.5 * np.log1p(q * q / (2 * df))  # centered where the integrand peaks
    log_s = np.concatenate([log_s, log_s[-1] + (steps[1] - steps[0]) * np.arange(1, 40)])
    weighted = np.exp(_log_density(log_s, df) + _log_range_tail(q * np.exp(log_s), groups))
    return min(1.0, float(weighted.sum() / np.exp(_log_density(steps, df)).sum()))


def critical_value(alpha: float, groups: int, df: float) -> float:
    """Return the q at which P(Q > q) = alpha.

    It is found by bisection, between the value for a single pair and Bonferroni's bound.
    """
    pairs = groups * (groups - 1) / 2
    low, high = -np.sqrt(2) * special.stdtrit(df, [alpha / 2, alpha / (2 * pairs)])
    while high - low > 1e-10 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if tail(middle, groups, df) > alpha else (low, middle)
    return float(high)


def _log_density(log_s: Floats, df: float) -> Floats:
    """Return the log density of log s, up to a constant, where s² ~ χ²(df)/df."""
    return df * (log_s - np.expm1(2 * log_s) / 2)


def _log_union_bound(w: Floats, groups: int) -> Floats:
    """Return the log of the union bound on P(R > w), which sums over all pairs."""
    return np.log(groups * (groups - 1)) + special.log_ndtr(-w / np.sqrt(2))


def _log_range_tail(w: Floats, groups: int) -> Floats:
    """Return log P(R > w), by six-point Lagrange interpolation in the table."""
    position = np.minimum(w, _WIDTHS[-1]) / _SPACING
    left = np.clip(position.astype(int) - 2, 0, len(_WIDTHS) - len(_STENCIL))
    weights = np.vander(position - left, len(_STENCIL)) @ _lagrange_basis()
    correction = (weights * _table(groups)[left[:, None] + _STENCIL]).sum(axis=1)
    return _log_union_bound(w, groups) + correction


@functools.cache
def _lagrange_basis() -> Floats:
    return np.linalg.inv(np.vander(_STENCIL.astype(float)))


@functools.cache
def _table(groups: int) -> Floats:
    """Return log P(R > w) minus the log of its union bound, at each of `_WIDTHS`.

    The integral is over the largest value z: the range exceeds w if some other is below z − w.
    """
    weight, log_below, log_within = _integrand()
    others = groups - 1
    inner = weight * np.exp(others * log_below) * -np.expm1(others * log_within)
    return np.log(groups * inner.sum(axis=1)) - _log_union_bound(_WIDTHS, groups)


@functools.cache
def _integrand() -> tuple[Floats, Floats, Floats]:
    """Return the quadrature weights, log Φ(z) and log(1 − Φ(z − w)/Φ(z)), which serve every k."""
    spacing = 0.2
    z = _WIDTHS[:, None] / 2 + np.arange(-7.0, 7.5, spacing)
    below = special.ndtr(z)
    with np.errstate(divide="ignore"):
        log_within = np.log1p(-special.ndtr(z - _WIDTHS[:, None]) / below)
    return spacing * np.exp(-z * z / 2) / np.sqrt(2 * np.pi), np.log(below), log_within
