"""Sufficient statistics that merge, so that a study of any size is analyzed in one pass.

`+` merges them by the pairwise update of Chan, Golub and LeVeque. Done in a fixed order, it gives
the same bits every time.
"""

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.tables.panel import for_kernel

Sums = TypeVar("Sums", "Moments", "Tally")
_MANY = 32  # terms, below which loading a kernel to add them would not pay


def sum_of(terms: Sequence[Sums]) -> Sums:
    """Return the terms' sum, added from the first to the last."""
    if len(terms) < _MANY:
        return functools.reduce(operator.add, terms)
    from chronofit.kernels.summaries.sums import merged

    stack = np.array([term.array for term in terms])
    total = merged(stack.reshape(*stack.shape[:2], -1))
    return type(terms[0])(total.reshape(stack.shape[1:]))


@dataclass(frozen=True)
class Moments:
    """Counts, means and centered sums of squares, stacked on the first axis."""

    array: Floats

    @classmethod
    def of(cls, values: Floats, use: Bools | None = None) -> "Moments":
        """Return the moments of the finite values along the last axis, where `use` is true."""
        from chronofit.kernels.summaries.sums import moments

        *shape, count = values.shape
        rows = for_kernel(values).reshape(math.prod(shape), count)
        return cls(moments(rows, np.ones(count, bool) if use is None else use).reshape(3, *shape))

    def __add__(self, other: "Moments") -> "Moments":
        (n1, mean1, squares1), (n2, mean2, squares2) = self.array, other.array
        share, delta = n2 / np.maximum(n1 + n2, 1), mean2 - mean1
        squares = squares1 + squares2 + n1 * share * delta * delta
        return Moments(np.stack([n1 + n2, mean1 + share * delta, squares]))

    def __getitem__(self, index: object) -> "Moments":
        return Moments(self.array[:, index])  # type: ignore[index]

    @property
    def n(self) -> Floats:
        return self.array[0]

    @property
    def mean(self) -> Floats:
        return np.where(self.n > 0, self.array[1], np.nan)

    @property
    def squares(self) -> Floats:
        """The sums of squared deviations from the mean."""
        return self.array[2]

    @property
    def variance(self) -> Floats:
        return self.squares / np.where(self.n > 1, self.n - 1, np.nan)

    @property
    def mcse(self) -> Floats:
        """The Monte Carlo standard error of the mean."""
        return np.sqrt(self.variance / np.maximum(self.n, 1))


@dataclass(frozen=True)
class Tally:
    """The sufficient statistics for comparing groups, with a column for each group.

    Rows 0 to 2 are the `Moments` of all of a group's values. The others cover only the complete
    blocks, in which every group has a value: row 3 is their count, row 4 the means, rows 5 and 6
    the sums of ranks and of squared ranks, and the rest are `pair_squares`.
    """

    array: Floats

    @classmethod
    def of(cls, values: Floats, use: Bools, complete: Bools, present: Bools) -> "Tally":
        """Return the statistics of (group, block) values.

        `use` selects the blocks for each group's moments, and `complete` those for the paired
        statistics, in which groups that are not `present` take no part.
        """
        from chronofit.kernels.summaries.sums import paired_sums

        array = np.zeros((7 + len(values), len(values)))
        array[:3] = Moments.of(values, use).array
        if len(rows := np.flatnonzero(present)) == len(values):
            array[3:] = paired_sums(for_kernel(values), complete)
        else:
            places = np.concatenate([np.arange(3, 7), 7 + rows])[:, None], rows
            array[places] = paired_sums(for_kernel(values[rows]), complete)
        return cls(array)

    @classmethod
    def unpaired(cls, each: Moments) -> "Tally":
        """Return the statistics of a one-way design, which has no blocks."""
        groups = len(each.n)
        return cls(np.concatenate([each.array, np.zeros((4 + groups, groups))]))

    def __add__(self, other: "Tally") -> "Tally":
        array = self.array + other.array
        array[:3] = (self.each + other.each).array
        share = other.paired_n / np.maximum(self.paired_n + other.paired_n, 1)
        delta = other.paired_mean - self.paired_mean
        array[4] = self.paired_mean + share * delta
        pair_delta = delta[:, None] - delta + np.diag(delta)
        array[7:] += self.paired_n * share * pair_delta * pair_delta
        return Tally(array)

    def select(self, groups: Sequence[int]) -> "Tally":
        """Return the statistics of some groups, still ranked among all that were present."""
        return Tally(self.array[[*range(7), *(7 + group for group in groups)]][:, groups])

    @property
    def each(self) -> Moments:
        """The moments of all of each group's values, in complete blocks or not."""
        return Moments(self.array[:3])

    @property
    def paired_n(self) -> Floats:
        return self.array[3]

    @property
    def blocks(self) -> int:
        """The number of complete blocks, or 0 if the groups do not all have the same number."""
        counts = self.paired_n
        return int(counts[0]) if len(counts) and np.all(counts == counts[0]) else 0

    @property
    def paired_mean(self) -> Floats:
        return self.array[4]

    @property
    def mean_rank(self) -> Floats:
        return self.array[5] / np.where(self.paired_n > 0, self.paired_n, np.nan)

    @property
    def rank_squares(self) -> float:
        """The sum of all the squared ranks, which corrects Friedman's test for ties."""
        return float(self.array[6].sum())

    @property
    def pair_squares(self) -> Floats:
        """Centered sums of squares: of a group on the diagonal, of a pair's differences off it."""
        return self.array[7:]

    @property
    def block_and_error_squares(self) -> tuple[float, float]:
        """The sums of squares between the complete blocks, and of the group × block residual."""
        error = float(np.triu(self.pair_squares, 1).sum()) / len(self.pair_squares)
        return max(float(np.trace(self.pair_squares)) - error, 0.0), error
