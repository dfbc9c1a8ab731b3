"""The optimizer's starting values, and the coordinates in which it searches.

An ARMA likelihood has its local maxima in known places: with an MA root on the unit circle, and
along the ridges where an AR root nearly cancels an MA root. A multistart search tries those too.
It evaluates the likelihood at each such start, and climbs from there only if the value is within
the start's screening margin of the best maximum so far.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._errors import InputError
from chronofit._moved import old_names_of
from chronofit.kernels.arima import specification as codes

ARMA_FACTORS = 4  # φ, θ, Φ and Θ come first, and the inputs' denominators δ follow them

_FIRST_DECAY = 0.5  # not 0, where a decaying pulse could not be told from a plain one
# Screening margins, in log-likelihood. They are wider where a start says less of where it leads.
# A ridge of a model larger than (1, 1) is always followed.
_MA_MARGIN, _RIDGE_MARGIN, _DECAY_MARGIN = 3.0, 4.0, 8.0
# Pairs of an AR and an MA inverse root that nearly cancel: real, and the angles of complex ones.
_REAL_RIDGES = ((0.95, 0.85), (0.9, 0.995), (-0.9, -0.8), (-0.9, -0.99), (0.6, 0.6))
_ANGLES = np.radians([10, 30, 60, 90, 120, 150])

# The leading partial autocorrelations of some factors, by position, and the screening margin.
Start = tuple[dict[int, list[float]], float]


class Factor(NamedTuple):
    """One factor of the model: the lag polynomial 1 − Σ c·B^lag. Users see `sign`·c."""

    names: list[str]
    lags: Ints
    sign: float
    fixed: Floats  # c, or NaN where it is free

    @property
    def reduced_lags(self) -> Ints:
        """The lags divided by their greatest common divisor, so that 12, 24 become 1, 2."""
        return self.lags // max(np.gcd.reduce(self.lags), 1)

    @property
    def is_unrestricted(self) -> bool:
        """Whether no coefficient is fixed and no reduced lag is skipped."""
        longest = self.reduced_lags.max(initial=0)
        return bool(np.isnan(self.fixed).all()) and longest == len(self.lags)

    def spectral_radius(self, coefficients: Floats) -> float:
        """Return the largest modulus of an inverse root, in the reduced lags. Below 1 is stable."""
        dense = np.zeros(self.reduced_lags.max() + 1)
        dense[0], dense[self.reduced_lags] = 1.0, -coefficients
        return float(np.abs(np.roots(dense)).max())


def search_space(factors: list[Factor], multistart: bool, max_iterations: int) -> codes.SearchSpace:
    """Return the coordinates of each factor and the starting values, as the kernels take them."""
    kinds = np.array([_coordinates(g, factor) for g, factor in enumerate(factors)])
    bounds = np.cumsum([0, *(len(factor.lags) for factor in factors)])
    first = np.concatenate([_first_start(g, factor) for g, factor in enumerate(factors)])
    starts, margins = [first], [np.inf]
    sizes = [len(factor.lags) if factor.is_unrestricted else 0 for factor in factors]
    for partials, margin in _further_starts(sizes) if multistart else ():
        start = np.full(len(first), np.nan)
        for g, values in partials.items():
            fisher_z = kinds[g] == codes.FISHER_Z
            start[bounds[g] : bounds[g] + len(values)] = np.arctanh(values) if fisher_z else values
        starts.append(start)
        margins.append(margin)
    free = np.flatnonzero(np.isnan(np.concatenate([factor.fixed for factor in factors])))
    lags = np.concatenate([factor.reduced_lags for factor in factors])
    return codes.SearchSpace(
        bounds, lags, kinds, free, np.array(starts), np.array(margins), max_iterations, False
    )


def _coordinates(g: int, factor: Factor) -> int:
    """Return the kernels' code for the coordinates in which the g-th factor is optimized."""
    if not np.isnan(factor.fixed).any():
        return codes.FIXED
    if not factor.is_unrestricted:
        return codes.RAW
    return codes.FISHER_Z if g in (codes.AR, codes.SEASONAL_AR) else codes.PARTIALS


def _further_starts(sizes: list[int]) -> Iterator[Start]:
    """Yield the starts of a multistart search. A restricted factor has the size 0, and no start."""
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
                ar_pair, ma_pair = _complex_pair(0.95, angle), _complex_pair(0.9, angle)
                yield {ar: _padded(ar_pair, p), ma: _padded(ma_pair, q)}, np.inf
    for g in range(ARMA_FACTORS, len(sizes)):
        if sizes[g]:
            yield from (({g: _padded([u], sizes[g])}, _DECAY_MARGIN) for u in (0.95, 0.1, -0.7))


def _complex_pair(modulus: float, angle: float) -> list[float]:
    """Return the partial autocorrelations of the quadratic with these conjugate inverse roots."""
    return [2 * modulus * np.cos(angle) / (1 + modulus**2), -(modulus**2)]


def _padded(partials: list[float], size: int) -> list[float]:
    return partials + [0.0] * (size - len(partials))


def _first_start(g: int, factor: Factor) -> Floats:
    """Return stable starting coefficients for the g-th factor, or refuse its fixed ones.

    Free coefficients start at zero, but for the first of a decay. If the fixed ones then put a root
    near or past the unit circle, the free ones are set to minimize the spectral radius.
    """
    start, free = np.nan_to_num(factor.fixed), np.isnan(factor.fixed)
    is_decay = g >= ARMA_FACTORS
    if not start.any():
        if is_decay and free.any():
            start[np.argmax(free)] = _FIRST_DECAY
        return start
    if is_decay and not free.any():
        return start

    def radius_at(values: Floats) -> float:
        """Put these free coefficients into `start`, and return its spectral radius."""
        start[free] = values
        return factor.spectral_radius(start)

    radius = factor.spectral_radius(start)
    if radius > 0.99 and free.any():
        from scipy.optimize import minimize

        radius = radius_at(minimize(radius_at, start[free] + 0.1, method="Nelder-Mead").x)
    is_ma = factor.sign < 0
    on_circle_allowed = is_ma and not free.any()
    if radius > (1 + 1e-7 if on_circle_allowed else 1 - 1e-7):
        quality = "invertible" if is_ma else "stable" if is_decay else "stationary"
        fixed = ", ".join(itertools.compress(factor.names, ~free))
        raise InputError(f"With {fixed} fixed as given, the model cannot be {quality}.")
    return start


__getattr__ = old_names_of(__name__)
