"""Summaries that merge, so that a study of any size is analysed in one pass.

Merging follows Chan, Golub and LeVeque. Done in a fixed order, it gives the same bits every time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.tables.panel import for_kernel


@dataclass(frozen=True)
class Moments:
    """Counts, means and centered sums of squares, stacked on the first axis."""

    array: Floats

    @classmethod
    def of(cls, values: Floats, use: Bools | None = None) -> "Moments":
        """Reduce the last axis, over finite values."""
        from chronofit.kernels.summaries.sums import moments

        *shape, count = values.shape
        rows = for_kernel(values).reshape(int(np.prod(shape)), count)
        return cls(moments(rows, np.ones(count, bool) if use is None else use).reshape(3, *shape))

    def __add__(self, other: "Moments") -> "Moments":
        (n1, mean1, squares1), (n2, mean2, squares2) = self.array, other.array
        share, gap = n2 / np.maximum(n1 + n2, 1), mean2 - mean1
        squares = squares1 + squares2 + n1 * share * gap * gap
        return Moments(np.stack([n1 + n2, mean1 + share * gap, squares]))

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
        return self.array[2]

    @property
    def variance(self) -> Floats:
        return self.squares / np.where(self.n > 1, self.n - 1, np.nan)

    @property
    def mcse(self) -> Floats:
        return np.sqrt(self.variance / np.maximum(self.n, 1))


@dataclass(frozen=True)
class Tally:
    """All that a comparison needs to know about some groups, with a column for each.

    `each` covers every value of a group. The rest covers the complete blocks only: see
    `kernels.summaries.sums.paired_sums`.
    """

    array: Floats

    @classmethod
    def of(cls, values: Floats, use: Bools, complete: Bools, present: Bools) -> "Tally":
        """Tally (group, block) values. Groups that are not `present` take no part."""
        from chronofit.kernels.summaries.sums import paired_sums

        array = np.zeros((7 + len(values), len(values)))
        array[:3] = Moments.of(values, use).array
        rows = np.flatnonzero(present)
        paired = paired_sums(for_kernel(values if present.all() else values[rows]), complete)
        array[np.concatenate([np.arange(3, 7), 7 + rows])[:, None], rows] = paired
        return cls(array)

    @classmethod
    def unpaired(cls, each: Moments) -> "Tally":
        groups = len(each.n)
        return cls(np.concatenate([each.array, np.zeros((4 + groups, groups))]))

    def __add__(self, other: "Tally") -> "Tally":
        array = self.array + other.array
        array[:3] = (self.each + other.each).array
        share = other.paired_n / np.maximum(self.paired_n + other.paired_n, 1)
        gap = other.paired_mean - self.paired_mean
        array[4] = self.paired_mean + share * gap
        gaps = gap[:, None] - gap + np.diag(gap)
        array[7:] += self.paired_n * share * gaps * gaps
        return Tally(array)

    def select(self, groups: Sequence[int]) -> "Tally":
        """Keep some groups. Their ranks stay those among all that were present."""
        return Tally(self.array[[*range(7), *(7 + group for group in groups)]][:, groups])

    @property
    def each(self) -> Moments:
        return Moments(self.array[:3])

    @property
    def paired_n(self) -> Floats:
        return self.array[3]

    @property
    def blocks(self) -> int:
        """The number of complete blocks; 0 if the groups were not all tallied together."""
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
        return float(self.array[6].sum())

    @property
    def spread(self) -> Floats:
        """Centered sums of squares: of a group on the diagonal, of a pair's differences off it."""
        return self.array[7:]

    @property
    def block_and_error_squares(self) -> tuple[float, float]:
        """The sums of squares between the complete blocks, and of the group × block residual."""
        error = float(np.triu(self.spread, 1).sum()) / len(self.spread)
        return max(float(np.trace(self.spread)) - error, 0.0), error
