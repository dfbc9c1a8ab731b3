"""A model's structure, and a series' data, as the kernels take them."""

from typing import NamedTuple

from chronofit._checks import Bools, Floats, Ints

# The first four groups of coefficients. Each transfer function's denominator is one more.
AR, MA, SEASONAL_AR, SEASONAL_MA = range(4)

# The coordinates in which a group is optimized.
PARTIALS = 0  # its partial autocorrelations, in which the stable region is a box
FISHER_Z = 1  # their inverse hyperbolic tangents, as an AR likelihood is steep near the boundary
RAW = 2  # the coefficients themselves, where some are fixed or lags are skipped
FIXED = 3  # none: all are fixed

# In place of a group, the kinds of linear term that have no denominator δ(B). A SHOCK is added to
# the noise's shocks, and the CONSTANT to the differenced series.
PLAIN, CONSTANT, SHOCK = -1, -2, -3


class Polynomials(NamedTuple):
    """The lags of a model's polynomials. A group is the coefficients of one factor."""

    groups: Ints  # group g's coefficients are groups[g]:groups[g + 1]
    lags: Ints  # of each coefficient
    ar_lags: Ints  # of φ(B)Φ(Bˢ), in the order of `lag_polynomials.product`
    ma_lags: Ints  # of θ(B)Θ(Bˢ)
    integrated_lags: Ints  # of φ(B)Φ(Bˢ)∇ᵈ∇ₛᴰ
    differences: Floats  # ∇ᵈ∇ₛᴰ
    difference_lags: Ints


class SearchSpace(NamedTuple):
    """The optimizer's view of the coefficients."""

    groups: Ints
    lags: Ints  # divided by their group's common factor
    kinds: Ints  # of each group's coordinates
    free: Ints  # which coefficients are estimated
    starts: Floats  # a row each. The first is stable. In the others, NaN means the best so far.
    margins: Floats  # a start is tried if its log-likelihood is within this of the best
    max_iterations: int
    screening: bool  # only the likelihood is wanted, roughly, and only of a maximum in the interior


class DifferencedSeries(NamedTuple):
    """One series, differenced with zero initial conditions, and with any gaps filled."""

    data: Floats  # y, then a row per linear term
    decays: Ints  # for each term, its denominator's group, or PLAIN, CONSTANT or SHOCK
    is_fixed: Bools  # whether the term's coefficient is fixed
    provisional: Floats  # coefficients whose effect is subtracted first, to leave a small residual
    observed: Bools
    first: int  # the first observed position
    stop: int  # one past the last
    nobs: int  # the number of observed values
    pulse_stop: int  # each gap before this position gets a pulse
    needs_kalman: bool  # for the gaps after that
