"""Multiple comparisons. Every array here is a symmetric (group, group) matrix."""

from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy import special

from chronofit._checks import Bools, Floats
from chronofit.analysis import anova, studentized_range
from chronofit.analysis.tally import Tally

PairwiseTest = Literal["snk", "lsd", "tukey", "holm", "friedman"]
TESTS: tuple[PairwiseTest, ...] = get_args(PairwiseTest)


class Pairs(NamedTuple):
    difference: Floats  # row less column, and so antisymmetric
    se: Floats
    p: Floats
    significant: Bools


def compare_pairs(
    tally: Tally, error: anova.AnovaRow, blocked: bool, test: str, alpha: float
) -> Pairs:
    means = tally.paired_mean if blocked else tally.each.mean
    score = tally.mean_rank if test == "friedman" else means
    groups, (se, df) = len(score), _errors(tally, error, blocked, test)
    difference = score[:, None] - score
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where(difference == 0, 0.0, np.abs(difference) / se)
    if test in ("lsd", "holm"):
        p = np.where(se == 0, t == 0, 2 * special.stdtr(df, -t))
        p = _holm(p) if test == "holm" else p
        return Pairs(difference, se, p, p < alpha)

    lowest, highest = (np.searchsorted(np.sort(score), score, side) for side in ("left", "right"))
    p = np.ones((groups, groups))
    for i, j in zip(*np.triu_indices(groups, 1), strict=True):
        # A span takes in every mean tied with either end, so that tied groups fare alike.
        span = max(highest[i], highest[j]) - min(lowest[i], lowest[j]) if test == "snk" else groups
        p[i, j] = p[j, i] = studentized_range.tail(np.sqrt(2) * t[i, j], int(span), df[i, j])
    significant = _step_down(p < alpha, score) if test == "snk" else p < alpha
    return Pairs(difference, se, p, significant)


def margins(tally: Tally, error: anova.AnovaRow, blocked: bool, test: str, alpha: float) -> Floats:
    """Half the width of each difference's interval. Only under `lsd` does each stand alone.

    Tests in steps have no intervals of their own: `snk` gets Tukey's, and `holm` Bonferroni's.
    """
    se, df = _errors(tally, error, blocked, test)
    if test in ("lsd", "holm"):
        pairs = len(se) * (len(se) - 1) // 2 if test == "holm" else 1
        return np.where(se == 0, 0.0, -special.stdtrit(df, alpha / (2 * pairs)) * se)
    return studentized_range.critical_value(alpha, len(se), df[0, 1]) / np.sqrt(2) * se


def _errors(tally: Tally, error: anova.AnovaRow, blocked: bool, test: str) -> tuple[Floats, Floats]:
    """Each difference's standard error and its degrees of freedom."""
    if test == "holm":
        return _own_errors(tally, blocked)
    groups = len(tally.each.n)
    if test == "friedman":
        return np.full((groups, groups), anova.rank_error(tally)), np.full((groups, groups), np.inf)
    n = np.full(groups, float(tally.blocks)) if blocked else tally.each.n
    return np.sqrt(error.ms * (1 / n[:, None] + 1 / n)), np.full((groups, groups), error.df, float)


def _own_errors(tally: Tally, blocked: bool) -> tuple[Floats, Floats]:
    """Standard errors and degrees of freedom of the paired t test, or else of Welch's."""
    if blocked:
        n = tally.blocks
        return np.sqrt(tally.spread / (n * (n - 1))), np.full_like(tally.spread, n - 1)
    own = tally.each.mcse**2
    weighted, variance = own**2 / (tally.each.n - 1), own[:, None] + own
    with np.errstate(invalid="ignore"):
        return np.sqrt(variance), variance**2 / (weighted[:, None] + weighted)


def _holm(p: Floats) -> Floats:
    rows, columns = np.triu_indices(len(p), 1)
    order = np.argsort(p[rows, columns], kind="stable")
    rows, columns = rows[order], columns[order]
    stepped = np.maximum.accumulate(p[rows, columns] * np.arange(len(order), 0, -1))
    adjusted = np.ones_like(p)
    adjusted[rows, columns] = adjusted[columns, rows] = np.minimum(stepped, 1.0)
    return adjusted


def _step_down(significant: Bools, score: Floats) -> Bools:
    """A range that is not significant closes every range inside it."""
    order = np.argsort(score, kind="stable")
    ordered = significant[np.ix_(order, order)]
    from_the_left = np.logical_and.accumulate(ordered, axis=0)
    enclosed = np.triu(np.logical_and.accumulate(from_the_left[:, ::-1], axis=1)[:, ::-1], 1)
    back = np.argsort(order)
    return (enclosed | enclosed.T)[np.ix_(back, back)]
