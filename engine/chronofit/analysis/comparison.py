"""`compare`, the ANOVA and multiple comparisons of a table, and its result."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import Floats, Ints, one_of, probability
from chronofit._errors import InputError, warn
from chronofit._wording import argument
from chronofit.analysis import columns, pairwise, studentized_range
from chronofit.analysis.anova import AnovaRow, Friedman, friedman, one_way, randomized_blocks
from chronofit.analysis.pairwise import TESTS, PairwiseTest
from chronofit.analysis.tally import Moments, Tally

MAX_GROUPS = 300


class Comparison:
    """An ANOVA, a test of every pair of groups, and the letters that sum them up.

    Attributes
    ----------
    test : str
    alpha : float
    blocked : bool
        Whether the design is randomized blocks rather than one-way.

    Examples
    --------
    >>> import chronofit as cf
    >>> frame = {"method": list("AAABBBCCC"), "error": [1, 2, 3, 2, 3, 4, 7, 8, 9]}
    >>> result = cf.compare(frame, value="error", group="method")
    >>> result.pairs["significant"].tolist()
    [False, True, True]
    """

    _target: float | None = None  # if set, groups are ordered by their mean's distance from it

    def __init__(
        self,
        tally: Tally,
        names: Sequence[Hashable],
        test: str,
        alpha: float,
        blocked: bool,
        higher_is_better: bool = False,
        origin: float = 0.0,
        target: float | None = None,
    ) -> None:
        self.test, self.alpha, self.blocked = cast(PairwiseTest, test), alpha, blocked
        self._tally, self._names, self._origin = tally, list(names), origin
        self._higher_is_better, self._target = higher_is_better, target
        self._sources = randomized_blocks(tally) if blocked else one_way(tally)

    @cached_property
    def anova(self) -> pd.DataFrame:
        """The ANOVA table, with a row per source, the groups first: `df`, `ss`, `ms`, `f`, `p`."""
        return pd.DataFrame(self._sources).set_index("source")

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """The test of each pair: `a`, `b`, `difference` (a − b), `se`, `p`, `significant`.

        `lower` and `upper` are the difference's interval at 1 − alpha. The intervals are
        simultaneous, except under `lsd`; `snk` has Tukey's, and `holm` Bonferroni's.

        Under `friedman` the difference is in mean rank. Under `snk` a pair with a small p is not
        significant if it lies inside a range that is not.
        """
        table, error = pd.DataFrame(pair_columns(self)), self._sources[-1]
        matrix = pairwise.margins(self._tally, error, self.blocked, self.test, self.alpha)
        margin = matrix[np.triu_indices(len(self._names), 1)]
        return table.assign(lower=table["difference"] - margin, upper=table["difference"] + margin)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """The groups, the best first: `group`, `mean`, `n`, `letters`, and any `mean_rank`."""
        frame = pd.DataFrame(group_columns(self))
        return frame if self.blocked else frame.drop(columns="mean_rank")

    @cached_property
    def friedman(self) -> Friedman | None:
        """Friedman's test with Nemenyi's critical difference, or None without blocks."""
        return friedman(self._tally, self.alpha) if self.blocked else None

    @cached_property
    def critical_difference(self) -> float | None:
        """The smallest significant difference, or None if it is not the same for every pair."""
        if self.test == "friedman":
            return friedman(self._tally, self.alpha).critical_difference
        if self.test not in ("lsd", "tukey") or np.ptp(self._counts) > 0:
            return None
        span = 2 if self.test == "lsd" else len(self._names)
        error = self._sources[-1]
        q = studentized_range.critical_value(self.alpha, span, error.df)
        return float(q * np.sqrt(error.ms / self._counts[0]))

    def grand_mean(self, level: float = 0.95) -> pd.Series:
        """Return the mean of all values, with an interval from the error or block mean square.

        Parameters
        ----------
        level : float
            The interval's coverage.

        Returns
        -------
        pandas.Series
            `mean`, `lower` and `upper`.

        Examples
        --------
        >>> import chronofit as cf
        >>> frame = {"method": list("AAABBBCCC"), "error": [1, 2, 3, 2, 3, 4, 7, 8, 9]}
        >>> result = cf.compare(frame, value="error", group="method")
        >>> result.grand_mean().round(2).tolist()
        [4.33, 3.52, 5.15]
        """
        source, total = self._sources[1], self._counts.sum()
        mean = self._counts @ self._means / total
        t = special.stdtrit(source.df, (1 + probability("level", level)) / 2)
        margin = t * np.sqrt(source.ms / total)
        return pd.Series({"mean": mean, "lower": mean - margin, "upper": mean + margin})

    def __repr__(self) -> str:
        design = "Randomized blocks" if self.blocked else "One-way"
        parts = [f"{design} ANOVA\n{self.anova.to_string(na_rep='')}"]
        if self.test == "friedman" and (ranks := self.friedman):
            parts.append(f"Friedman: χ²({ranks.df}) = {ranks.statistic:.6g}, p = {ranks.p:.4g}")
        groups = self.groups.to_string(index=False)
        return "\n\n".join([*parts, f"Groups by {self.test} at {self.alpha:g}\n{groups}"])

    @property
    def _counts(self) -> Ints:
        if self.blocked:
            return np.full(len(self._names), self._tally.blocks)
        return self._tally.each.n.astype(np.int64)

    @property
    def _means(self) -> Floats:
        return self._origin + (self._tally.paired_mean if self.blocked else self._tally.each.mean)

    @cached_property
    def _pairs(self) -> pairwise.Pairs:
        error = self._sources[-1]
        return pairwise.compare_pairs(self._tally, error, self.blocked, self.test, self.alpha)


# These functions return the tables' contents without building data frames, which would cost more
# than the tests do in a study of thousands of scenarios.


def anova_rows(comparison: Comparison) -> list[AnovaRow]:
    """Return the rows of `Comparison.anova`, with the groups first and the error last."""
    return list(comparison._sources)


def pair_columns(comparison: Comparison) -> dict[str, Any]:
    """Return the columns of `Comparison.pairs`, except for the intervals."""
    a, b = np.triu_indices(len(comparison._names), 1)
    table = {
        "a": [comparison._names[i] for i in a],
        "b": [comparison._names[j] for j in b],
        **{name: matrix[a, b] for name, matrix in comparison._pairs._asdict().items()},
    }
    if comparison.test == "friedman" and comparison._higher_is_better:
        table["difference"] = -comparison._pairs.difference[a, b]
    return table


def group_columns(comparison: Comparison) -> dict[str, Any]:
    """Return the columns of `Comparison.groups`, with `mean_rank` even without blocks."""
    score = comparison._pairs.difference[:, 0]
    order = np.argsort(-score if comparison._higher_is_better else score, kind="stable")
    if comparison._target is not None:
        order = np.argsort(np.abs(comparison._means - comparison._target), kind="stable")
    ranks = comparison._tally.mean_rank if comparison.blocked else np.full(len(order), np.nan)
    return {
        "group": [comparison._names[i] for i in order],
        "mean": comparison._means[order],
        "n": comparison._counts[order],
        "letters": pairwise.compact_letters(comparison._pairs.significant[np.ix_(order, order)]),
        "mean_rank": (len(order) + 1 - ranks if comparison._higher_is_better else ranks)[order],
    }


def compare(
    frame: columns.Table,
    *,
    value: Hashable,
    group: Hashable,
    block: Hashable | None = None,
    test: PairwiseTest = "snk",
    alpha: float = 0.05,
    higher_is_better: bool = False,
) -> Comparison:
    """Compare the means of groups: an ANOVA, a test of each pair, and compact letters.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row per measurement. A missing value is left out, and with it the rest of its block.
    value, group : str
        The columns of the measurements and of their groups.
    block : str, optional
        The column of the blocks, such as the series that every method was tried on.
    test : {"snk", "lsd", "tukey", "holm", "friedman"}
        Student-Newman-Keuls and Fisher's least significant difference do not control the
        family-wise error rate. `tukey` is the honestly significant difference (HSD). `holm` adjusts
        paired or Welch t tests, which use each pair's own variance. `friedman` compares ranks
        within blocks, by Nemenyi's test.
    alpha : float
        The significance level.
    higher_is_better : bool
        Whether to list the highest mean first, with the letter a and rank 1.

    Returns
    -------
    Comparison

    References
    ----------
    Keuls, M. (1952). The use of the "studentized range" in connection with an analysis of variance.

    Holm, S. (1979). A simple sequentially rejective multiple test procedure.

    Demšar, J. (2006). Statistical comparisons of classifiers over multiple data sets.

    Examples
    --------
    >>> import chronofit as cf
    >>> frame = {"method": list("AAABBBCCC"), "error": [1, 2, 3, 2, 3, 4, 7, 8, 9]}
    >>> result = cf.compare(frame, value="error", group="method")
    >>> result.groups
      group  mean  n letters
    0     A   2.0  3       a
    1     B   3.0  3       a
    2     C   8.0  3       b
    """
    one_of("test", test, TESTS)
    alpha = probability("alpha", alpha)
    if test == "friedman" and block is None:
        raise InputError(
            f"Friedman's test ranks the groups within blocks, so it needs {argument('block')}."
        )
    frame = columns.with_labels_normalized(columns.as_frame(frame), group, block)
    values = columns.numbers(frame, value)
    codes, names = columns.labels(frame, group)
    if not 2 <= len(names) <= MAX_GROUPS:
        raise InputError(
            f"A comparison takes 2 to {MAX_GROUPS} groups, and column {group!r} has {len(names):,}."
        )
    if (huge := np.abs(values) > 1e150).any():
        at = int(np.argmax(huge))
        raise InputError(
            f"Column {value!r} holds {values[at]:g} in {columns.row_name(frame, at)}, whose square "
            "is not finite. Leave that row out, or change the units."
        )
    observed = ~np.isnan(values)
    counts = np.bincount(codes[observed], minlength=len(names))
    if counts.min() == 0:
        raise InputError(f"Group {names[counts.argmin()]!r} has no values. Drop its rows.")

    # Shifting by one of the values is exact where they share leading digits, and keeps the rest.
    origin = float(values[observed][0])
    values = values - origin
    if block is not None:
        tally = _tally_blocks(values, codes, *columns.block_codes(frame, group, block))
    elif counts.max() < 2 or (test == "holm" and counts.min() < 2):
        raise InputError(
            f"Group {names[counts.argmin()]!r} has only one value, so its variance is unknown. "
            "Every group needs two for holm, and some group does for the other tests."
        )
    else:
        each = [Moments.of(values[codes == code]).array for code in range(len(names))]
        tally = Tally.unpaired(Moments(np.stack(each, axis=1)))
    return Comparison(tally, names, test, alpha, block is not None, higher_is_better, origin)


def _tally_blocks(values: Floats, groups: Ints, blocks: Ints, block_count: int) -> Tally:
    """Return the statistics of the complete blocks, and warn if any block is incomplete."""
    table = np.full((groups.max() + 1, block_count), np.nan)
    table[groups, blocks] = values
    complete = ~np.isnan(table.sum(axis=0))
    if complete.sum() < 2:
        raise InputError(
            f"Only {complete.sum()} of the {block_count:,} blocks have a value for every group, "
            f"and two are needed. Compare without {argument('block')}, or drop the groups that "
            "lack values."
        )
    if not complete.all():
        incomplete = f"{(~complete).sum():,} of {block_count:,} blocks"
        warn(f"{incomplete} lack a value for some group, and were left out.")
    return Tally.of(table, complete, complete, np.ones(len(table), bool))
