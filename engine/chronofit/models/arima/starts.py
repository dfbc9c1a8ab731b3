"""Where the optimizer starts, and in which coordinates.

An ARMA likelihood has its other maxima in known places: with an MA root on the unit circle, and
along the ridges where an AR root nearly cancels an MA root. Those are the further starts. Each is
scored first, and pursued only if it is within its screening margin of the best maximum so far.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._errors import InputError
from chronofit.kernels.arima import specification as codes

_FIRST_DECAY = 0.5  # not 0, where a decaying pulse could not be told from a plain one
# Screening margins, in log-likelihood. They are wider where a start says less of where it leads.
# A ridge of a model larger than (1, 1) is always followed.
_MA_MARGIN, _RIDGE_MARGIN, _DECAY_MARGIN = 3.0, 4.0, 8.0
# Pairs of an AR and an MA inverse root that nearly cancel: real, and the angles of complex ones.
_REAL_RIDGES = ((0.95, 0.85), (0.9, 0.995), (-0.9, -0.8), (-0.9, -0.99), (0.6, 0.6))
_ANGLES = np.radians([10, 30, 60, 90, 120, 150])

Start = tuple[dict[int, list[float]], float]  # some groups' leading partials, and the margin


class Group(NamedTuple):
    """One polynomial, 1 − Σ c·B^lag. Users' coefficients are `sign`·c."""

    names: list[str]
    lags: Ints
    sign: float
    fixed: Floats  # c, or NaN where it is free

    @property
    def own_lags(self) -> Ints:
        return self.lags // max(np.gcd.reduce(self.lags), 1)

    @property
    def is_full(self) -> bool:
        """Whether it is any polynomial of its order, in some power of B."""
        return bool(np.isnan(self.fixed).all()) and self.own_lags.max(initial=0) == len(self.lags)


def search_for(groups: list[Group], multistart: bool, max_iterations: int) -> codes.SearchSpace:
    kinds = [_kind(g, group) for g, group in enumerate(groups)]
    bounds = np.cumsum([0, *(len(group.lags) for group in groups)])
    first = np.concatenate([_first_start(g, group) for g, group in enumerate(groups)])
    starts, margins = [first], [np.inf]
    sizes = [len(group.lags) * group.is_full for group in groups]
    for partials, margin in _further_starts(sizes) if multistart else ():
        start = np.full(len(first), np.nan)
        for g, given in partials.items():
            stretched = kinds[g] == codes.STRETCHED
            start[bounds[g] : bounds[g] + len(given)] = np.arctanh(given) if stretched else given
        starts.append(start)
        margins.append(margin)
    free = np.flatnonzero(np.isnan(np.concatenate([group.fixed for group in groups])))
    return codes.SearchSpace(
        bounds,
        np.concatenate([group.own_lags for group in groups]),
        np.array(kinds),
        free,
        np.array(starts),
        np.array(margins),
        max_iterations,
        False,
    )


def _kind(g: int, group: Group) -> int:
    if not np.isnan(group.fixed).any():
        return codes.HELD
    if not group.is_full:
        return codes.RAW
    return codes.STRETCHED if g in (codes.AR, codes.SEASONAL_AR) else codes.PARTIALS


def _further_starts(sizes: list[int]) -> Iterator[Start]:
    for ar, ma in ((codes.AR, codes.MA), (codes.SEASONAL_AR, codes.SEASONAL_MA)):
        p, q = sizes[ar], sizes[ma]
        if q:
            yield from (({ma: [partial]}, _MA_MARGIN) for partial in (0.995, 0.75, -0.995))
        if p and q:
            margin = _RIDGE_MARGIN if p == q == 1 else np.inf
            for u, v in _REAL_RIDGES:
                yield {ar: _padded([u], p), ma: _padded([v], q)}, margin
        if p > 1 and q > 1:
            for angle in _ANGLES:
                yield (
                    {ar: _padded(_cycle(0.95, angle), p), ma: _padded(_cycle(0.9, angle), q)},
                    np.inf,
                )
    for g in range(4, len(sizes)):
        if sizes[g]:
            yield from (({g: _padded([u], sizes[g])}, _DECAY_MARGIN) for u in (0.95, 0.1, -0.7))


def _cycle(modulus: float, angle: float) -> list[float]:
    """The partials of a quadratic with these inverse roots."""
    return [2 * modulus * np.cos(angle) / (1 + modulus**2), -(modulus**2)]


def _padded(partials: list[float], size: int) -> list[float]:
    return partials + [0.0] * (size - len(partials))


def _first_start(g: int, group: Group) -> Floats:
    """Zeros, unless the fixed coefficients are stable only with something else."""
    start, free = np.nan_to_num(group.fixed), np.isnan(group.fixed)
    if g >= 4 and free.any() and not start.any():
        start[np.argmax(free)] = _FIRST_DECAY
    if not np.nan_to_num(group.fixed).any() or (g >= 4 and not free.any()):
        return start

    def largest_root(values: Floats) -> float:
        start[free] = values
        dense = np.zeros(group.own_lags.max() + 1)
        dense[0], dense[group.own_lags] = 1.0, -start
        return float(np.abs(np.roots(dense)).max())

    root = largest_root(start[free])
    if root > 0.99 and free.any():
        from scipy.optimize import minimize

        root = largest_root(minimize(largest_root, start[free] + 0.1, method="Nelder-Mead").x)
    on_circle_allowed = group.sign < 0 and not free.any()
    if root > (1 + 1e-7 if on_circle_allowed else 1 - 1e-7):
        quality = "invertible" if group.sign < 0 else "stable" if g >= 4 else "stationary"
        fixed = ", ".join(itertools.compress(group.names, ~free))
        raise InputError(f"With {fixed} fixed as given, the model cannot be {quality}.")
    return start
