"""ANOVA tables and Friedman's test, from the groups' sufficient statistics."""

from typing import NamedTuple

import numpy as np
from scipy import special

from chronofit.analysis import studentized_range
from chronofit.analysis.tally import Tally


class AnovaRow(NamedTuple):
    """A row of an ANOVA table."""

    source: str
    df: int
    ss: float
    ms: float
    f: float = np.nan
    p: float = np.nan


class Friedman(NamedTuple):
    """Friedman's χ², corrected for ties, and Nemenyi's critical difference in mean rank.

    Attributes
    ----------
    statistic : float
    df : int
    p, critical_difference : float

    Examples
    --------
    >>> import chronofit as cf
    >>> frame = {"method": list("ABABAB"), "series": [1, 1, 2, 2, 3, 3], "y": [1, 2, 3, 5, 4, 7]}
    >>> cf.compare(frame, value="y", group="method", block="series").friedman.statistic
    3.0
    """

    statistic: float
    df: int
    p: float
    critical_difference: float


def error_row(name: str, df: int, ss: float) -> AnovaRow:
    return AnovaRow(name, df, ss, ss / df)


def effect_row(name: str, df: int, ss: float, error: AnovaRow) -> AnovaRow:
    """Return an effect's row, with its F test against `error`.

    If the error mean square is zero, F is infinite for any effect, and 0 for none.
    """
    ms = ss / df
    f = ms / error.ms if error.ms > 0 else (np.inf if ms > 0 else 0.0)
    return AnovaRow(name, df, ss, ms, f, float(special.fdtrc(df, error.df, f)))


def one_way(tally: Tally) -> list[AnovaRow]:
    """Return the rows of the one-way ANOVA: groups, then error."""
    n, mean = tally.each.n, tally.each.mean - tally.each.mean[0]
    between = float(n @ (mean - n @ mean / n.sum()) ** 2)
    error = error_row("error", int(n.sum()) - len(n), float(tally.each.squares.sum()))
    return [effect_row("groups", len(n) - 1, between, error), error]


def randomized_blocks(tally: Tally) -> list[AnovaRow]:
    """Return the rows of the randomized complete block ANOVA: groups, blocks, then error."""
    blocks, mean = tally.blocks, tally.paired_mean - tally.paired_mean[0]
    block_ss, error_ss = tally.block_and_error_squares
    error = error_row("error", (blocks - 1) * (len(mean) - 1), error_ss)
    return [
        effect_row("groups", len(mean) - 1, float(blocks * len(mean) * mean.var()), error),
        effect_row("blocks", blocks - 1, block_ss, error),
        error,
    ]


def rank_se(tally: Tally) -> float:
    """Return the standard error of a difference in mean rank under the null hypothesis."""
    groups = len(tally.mean_rank)
    return float(np.sqrt(groups * (groups + 1) / (6 * tally.blocks)))


def friedman(tally: Tally, alpha: float) -> Friedman:
    """Return Friedman's test, with Nemenyi's critical difference at level `alpha`."""
    blocks, groups = tally.blocks, len(tally.mean_rank)
    middle = (groups + 1) / 2
    between = blocks**2 * float(np.sum((tally.mean_rank - middle) ** 2))
    total = tally.rank_squares - blocks * groups * middle**2
    statistic = (groups - 1) * between / total if total > 0 else 0.0
    critical = studentized_range.critical_value(alpha, groups, np.inf) / np.sqrt(2)
    p = float(special.chdtrc(groups - 1, statistic))
    return Friedman(statistic, groups - 1, p, float(critical * rank_se(tally)))
