"""A model's structure, and a series' data, as the kernels take them."""

from typing import NamedTuple

from chronofit._checks import Bools, Floats, Ints

# The first four groups of coefficients. Each transfer function's denominator is one more.
AR, MA, SEASONAL_AR, SEASONAL_MA = range(4)

# The coordinates in which a group is optimized.
PARTIALS = 0  # its partial autocorrelations, in which the stable region is a box
STRETCHED = 1  # their inverse hyperbolic tangents, as an AR likelihood is steep near the edge
RAW = 2  # the coefficients themselves, where some are fixed or lags are skipped
HELD = 3  # none: all are fixed

# The group of a column with no denominator of its own. A SHOCK is added to the noise's shocks.
PLAIN, CONSTANT, SHOCK = -1, -2, -3


class Polynomials(NamedTuple):
    groups: Ints  # group g's coefficients are groups[g]:groups[g + 1]
    lags: Ints  # of each coefficient
    ar_lags: Ints  # of φ(B)Φ(Bˢ), in the order of `product`
    ma_lags: Ints  # of θ(B)Θ(Bˢ)
    integrated_lags: Ints  # of φ(B)Φ(Bˢ)∇ᵈ∇ₛᴰ
    differences: Floats  # ∇ᵈ∇ₛᴰ
    difference_lags: Ints


class SearchSpace(NamedTuple):
    """The optimizer's view of the coefficients."""

    groups: Ints
    lags: Ints  # divided by their group's common factor
    kinds: Ints  # of each group
    free: Ints  # which coefficients are estimated
    starts: Floats  # a row each. The first is stable. In the others, NaN means the best so far.
    margins: Floats  # a start is tried if its log-likelihood is within this of the best
    max_iterations: int
    screening: bool  # only the likelihood is wanted, roughly, and only of a maximum in the interior


class DifferencedSeries(NamedTuple):
    """One series, differenced from rest, with any gaps filled."""

    data: Floats  # y, then a row per linear term
    decays: Ints  # for each term, its denominator's group, or one of the three above
    held: Bools  # whether the term's coefficient is fixed
    provisional: Floats  # taken from y first, so that only a small correction is left to estimate
    observed: Bools
    first: int  # the first observed position
    stop: int  # one past the last
    pulsed: int  # each gap before this position gets a pulse
    needs_kalman: bool  # for the gaps after that
