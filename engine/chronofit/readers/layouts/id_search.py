"""Finds the fewest columns that tell a table's series apart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from chronofit._checks import Ints
from chronofit.readers import column_names
from chronofit.readers.layouts.table_sample import LEADING, ROWS, TableSample

_REPEATING = 0.75  # fewer distinct rows than this mean more series; two would leave a half
_NEARLY_DISTINCT = 0.95  # below 1, so that a stray repeat is reported as that
_MOSTLY_EMPTY = 0.5


class IdChoice(NamedTuple):
    ids: list[int]
    carried: list[int]
    distinct: float  # the share of the sample's rows that no earlier one has the id and time of
    length: float  # a series' mean number of rows

    @property
    def suffices(self) -> bool:
        return self.distinct >= _NEARLY_DISTINCT


class IdSearch:
    """`when` codes each row's time. The ids are to be among `columns`."""

    def __init__(self, sample: TableSample, when: Ints, columns: list[int]) -> None:
        self._sample, self._when, self._columns = sample, when, columns
        self._carried: dict[int, bool] = {}

    def key_of(self, ids: list[int]) -> IdChoice:
        """Blanks repeat the label above, unless they tell more rows apart as a total."""
        plain = self._judged(ids, [])
        if carried := [i for i in ids if self._is_carried(i)]:
            return max(self._judged(ids, carried), plain, key=lambda key: key.distinct)
        return plain

    def best(self) -> IdChoice:
        """A column with an id's name; then words, as far as they are needed; then codes."""
        sample = self._sample
        named = [
            i for i in sample.named(column_names.IDS, self._columns) if not self._counts_rows(i)
        ]
        if (key := self.key_of(named)).distinct == 1:
            return key
        others = [
            i
            for i in self._columns
            if i not in named
            and not sample.is_remark(i)
            and sample.names[i] not in column_names.VALUES
        ]
        varying = [i for i in others if sample.holds_words(i) and sample.varies(i)][:LEADING]
        words = list(filter(self._could_name, varying))
        if (key := self._fewest(named, words)).distinct >= _REPEATING:
            return key
        for added in self._runs_of_codes(others[:LEADING]):
            if (wider := self._fewest(named, [*words, *added])).suffices and self._is_sane(wider):
                return wider
        # A sample of very many shuffled series seldom has one twice.
        scattered = self._fewest(named, varying) if sample.count >= ROWS else key
        return scattered if scattered.suffices else key

    def _runs_of_codes(self, columns: list[int]) -> Iterator[list[int]]:
        """Columns of whole numbers, singly and then together. One must be left for the values."""
        sample = self._sample
        numbers = list(filter(sample.holds_numbers, columns))
        codes = [i for i in numbers if sample.whole_numbers(i) is not None and self._could_name(i)]
        most = len(numbers) - (not (sample.values or sample.named(column_names.VALUES)))
        if most:
            yield from ([i] for i in sorted(codes, key=lambda i: -self.key_of([i]).length))
        yield from (codes[:count] for count in range(2, min(len(codes), most) + 1))

    def _judged(self, ids: list[int], carried: list[int]) -> IdChoice:
        count, series = self._sample.count, self._sample.codes(ids, carried)
        pairs = len(pd.unique(series * count + self._when))
        return IdChoice(ids, carried, pairs / count, count / (series.max() + 1))

    def _fewest(self, kept: list[int], candidates: list[int]) -> IdChoice:
        """As distinct as with all the candidates. Those that split the series most go first."""
        whole = self.key_of([*kept, *candidates])
        for i in sorted(candidates, key=lambda i: (self.key_of([i]).length, -i)):
            fewer = self.key_of([j for j in whole.ids if j != i])
            whole = fewer if fewer.distinct == whole.distinct else whole
        return self.key_of(sorted(whole.ids))

    def _could_name(self, i: int) -> bool:
        return self._sample.varies(i) and self._is_sane(self.key_of([i]))

    def _is_sane(self, key: IdChoice) -> bool:
        """Series average two rows, or half of the sample's times. Measurements would not."""
        return key.length >= min(2, (self._when.max() + 1) / 2)

    def _counts_rows(self, i: int) -> bool:
        """A column called id that is new in each row, while the times go on."""
        if self.key_of([i]).length > 1 or self._when.max() < 2:
            return False
        numbers = self._sample.whole_numbers(i)
        rises = numbers is not None and len(set(np.sign(np.diff(numbers)).tolist())) == 1
        return self._sample.names[i] == "id" and (rises or self.key_of([]).suffices)

    def _is_carried(self, i: int) -> bool:
        """A label beside its first row only, as a spreadsheet's merged cells leave it."""
        if i not in self._carried:
            filled = np.array([bool(text) for text in self._sample.texts(i)])
            sparse = filled[0] and filled.mean() <= _MOSTLY_EMPTY
            several_rows = np.bincount(np.cumsum(filled))[1:-1].min(initial=2) > 1
            self._carried[i] = bool(sparse and several_rows)
        return self._carried[i]
