"""Multiple-comparison tests, and the compact letter display that sums them up.

Arrays are (group, group) matrices, and symmetric unless a comment says otherwise.
"""

import itertools
import string
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy import special

from chronofit._checks import Bools, Floats
from chronofit.analysis import studentized_range
from chronofit.analysis.anova import AnovaRow, rank_se
from chronofit.analysis.tally import Tally

PairwiseTest = Literal["snk", "lsd", "tukey", "holm", "friedman"]
TESTS: tuple[PairwiseTest, ...] = get_args(PairwiseTest)


class Pairs(NamedTuple):
    """The result of a test of every pair of groups."""

    difference: Floats  # row minus column, and so antisymmetric
    se: Floats
    p: Floats
    significant: Bools


def compare_pairs(
    tally: Tally, error: AnovaRow, blocked: bool, test: PairwiseTest, alpha: float
) -> Pairs:
    """Test every pair of groups at level `alpha`, given the ANOVA's `error` row."""
    means = tally.paired_mean if blocked else tally.each.mean
    score = tally.mean_rank if test == "friedman" else means
    groups, (se, df) = len(score), _standard_errors(tally, error, blocked, test)
    difference = score[:, None] - score
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where(difference == 0, 0.0, np.abs(difference) / se)
    if test in ("lsd", "holm"):
        p = np.where(se == 0, t == 0, 2 * special.stdtr(df, -t))
        p = _holm_adjusted(p) if test == "holm" else p
        return Pairs(difference, se, p, p < alpha)

    lowest, highest = (np.searchsorted(np.sort(score), score, side) for side in ("left", "right"))
    p = np.ones((groups, groups))
    for i, j in zip(*np.triu_indices(groups, 1), strict=True):
        # The range includes every mean tied with either end, so that tied groups get the same p.
        span = max(highest[i], highest[j]) - min(lowest[i], lowest[j]) if test == "snk" else groups
        p[i, j] = p[j, i] = studentized_range.tail(np.sqrt(2) * t[i, j], int(span), df[i, j])
    significant = _step_down(p < alpha, score) if test == "snk" else p < alpha
    return Pairs(difference, se, p, significant)


def margins(
    tally: Tally, error: AnovaRow, blocked: bool, test: PairwiseTest, alpha: float
) -> Floats:
    """Return the half-width of each difference's confidence interval.

    The intervals are simultaneous, except under `lsd`. Stepwise tests have no intervals of their
    own, so `snk` gets Tukey's and `holm` Bonferroni's.
    """
    se, df = _standard_errors(tally, error, blocked, test)
    if test in ("lsd", "holm"):
        pairs = len(se) * (len(se) - 1) // 2 if test == "holm" else 1
        return np.where(se == 0, 0.0, -special.stdtrit(df, alpha / (2 * pairs)) * se)
    return studentized_range.critical_value(alpha, len(se), df[0, 1]) / np.sqrt(2) * se


def _standard_errors(
    tally: Tally, error: AnovaRow, blocked: bool, test: PairwiseTest
) -> tuple[Floats, Floats]:
    """Return each difference's standard error and its degrees of freedom."""
    if test == "holm":
        return _unpooled_errors(tally, blocked)
    groups = len(tally.each.n)
    if test == "friedman":
        return np.full((groups, groups), rank_se(tally)), np.full((groups, groups), np.inf)
    n = np.full(groups, float(tally.blocks)) if blocked else tally.each.n
    return np.sqrt(error.ms * (1 / n[:, None] + 1 / n)), np.full((groups, groups), error.df, float)


def _unpooled_errors(tally: Tally, blocked: bool) -> tuple[Floats, Floats]:
    """Return the standard errors and df of the paired t test, or of Welch's without blocks."""
    if blocked:
        n = tally.blocks
        return np.sqrt(tally.pair_squares / (n * (n - 1))), np.full_like(tally.pair_squares, n - 1)
    of_mean = tally.each.mcse**2  # the variance of each group's mean
    weighted, variance = of_mean**2 / (tally.each.n - 1), of_mean[:, None] + of_mean
    with np.errstate(invalid="ignore"):
        return np.sqrt(variance), variance**2 / (weighted[:, None] + weighted)


def _holm_adjusted(p: Floats) -> Floats:
    """Return the p-values after Holm's step-down adjustment."""
    rows, columns = np.triu_indices(len(p), 1)
    order = np.argsort(p[rows, columns], kind="stable")
    rows, columns = rows[order], columns[order]
    stepped = np.maximum.accumulate(p[rows, columns] * np.arange(len(order), 0, -1))
    adjusted = np.ones_like(p)
    adjusted[rows, columns] = adjusted[columns, rows] = np.minimum(stepped, 1.0)
    return adjusted


def _step_down(significant: Bools, score: Floats) -> Bools:
    """Apply the Newman-Keuls rule: no pair differs inside a range that is not significant."""
    order = np.argsort(score, kind="stable")
    ordered = significant[np.ix_(order, order)]
    from_the_left = np.logical_and.accumulate(ordered, axis=0)
    enclosed = np.triu(np.logical_and.accumulate(from_the_left[:, ::-1], axis=1)[:, ::-1], 1)
    back = np.argsort(order)
    return (enclosed | enclosed.T)[np.ix_(back, back)]


def compact_letters(differ: Bools) -> list[str]:
    """Return letters for each group, such that two share one exactly when they do not differ.

    `differ` has the groups in the order of display. Each letter starts from a pair that shares none
    yet, and grows into a maximal clique of groups that do not differ. This works for any pattern,
    such as unequal counts give, and yields the usual runs when the pattern has them.
    """
    alike = ~differ
    lettered = np.zeros_like(alike)
    letters = [""] * len(alike)
    # After a–z and A–Z come other scripts, so that a letter is always one character.
    other_scripts = filter(str.isalpha, map(chr, itertools.count(ord("α"))))
    alphabet = itertools.chain(string.ascii_letters, other_scripts)
    for i, j in zip(*np.nonzero(np.triu(alike)), strict=True):
        if lettered[i, j] or (i == j and alike[i].sum() > 1):
            continue
        members = alike[i] & alike[j]
        for k in np.flatnonzero(members):
            if members[k]:
                members &= alike[k]
        lettered |= np.outer(members, members)
        letter = next(alphabet)
        for k in np.flatnonzero(members):
            letters[k] += letter
    return letters
