"""Finds the fewest columns that tell a table's series apart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from chronofit._checks import Ints
from chronofit.readers import column_names
from chronofit.readers.layouts.table_sample import LABEL_COLUMNS, SAMPLE_ROWS, TableSample

# These two are thresholds for `IdChoice.distinct`.
_REPEATING = 0.75  # below this there are more series than the ids show; two would give 0.5
_NEARLY_DISTINCT = 0.95  # below 1, so that a stray repeat is reported as an error
_MOSTLY_EMPTY = 0.5


class IdChoice(NamedTuple):
    """A choice of id columns, and how well it splits the sample into series."""

    ids: list[int]
    ffilled: list[int]  # those of the ids whose empty cells are filled from above
    distinct: float  # the number of distinct pairs of id and time, as a share of the rows
    length: float  # a series' mean number of rows

    @property
    def suffices(self) -> bool:
        """Whether these ids leave nearly every time distinct within its series."""
        return self.distinct >= _NEARLY_DISTINCT


class IdSearch:
    """A search for the ids among `columns`, where `time_codes` identifies each row's time."""

    def __init__(self, sample: TableSample, time_codes: Ints, columns: list[int]) -> None:
        self._sample, self._time_codes, self._columns = sample, time_codes, columns
        self._ffilled: dict[int, bool] = {}

    def evaluate(self, ids: list[int]) -> IdChoice:
        """Score these columns as the ids.

        Blank cells repeat the label above, unless reading them as a total tells more rows apart.
        """
        plain = self._score(ids, [])
        if ffilled := [i for i in ids if self._needs_ffill(i)]:
            return max(self._score(ids, ffilled), plain, key=lambda key: key.distinct)
        return plain

    def best(self) -> IdChoice:
        """Return the best ids.

        A column with an id's name is tried first, then columns of words as far as they are needed,
        and then numeric codes.
        """
        sample = self._sample
        named = sample.named(column_names.IDS, self._columns)
        named = [i for i in named if not self._counts_rows(i)]
        if (key := self.evaluate(named)).distinct == 1:
            return key
        others = [i for i in self._columns if i not in named and not sample.is_annotation(i)]
        others = [i for i in others if sample.names[i] not in column_names.VALUES]
        varying = [i for i in others if sample.holds_words(i) and sample.varies(i)][:LABEL_COLUMNS]
        words = list(filter(self._could_be_id, varying))
        if (key := self._eliminate(named, words)).distinct >= _REPEATING:
            return key
        for added in self._numeric_candidates(others[:LABEL_COLUMNS]):
            wider = self._eliminate(named, [*words, *added])
            if wider.suffices and self._has_plausible_length(wider):
                return wider
        # A sample of very many shuffled series seldom has one twice.
        scattered = self._eliminate(named, varying) if sample.count >= SAMPLE_ROWS else key
        return scattered if scattered.suffices else key

    def _numeric_candidates(self, columns: list[int]) -> Iterator[list[int]]:
        """Yield columns of whole numbers, singly and then together, leaving one for the values."""
        sample = self._sample
        numbers = list(filter(sample.holds_numbers, columns))
        codes = [i for i in numbers if sample.whole_numbers(i) is not None and self._could_be_id(i)]
        most = len(numbers) - (not (sample.values or sample.named(column_names.VALUES)))
        if most:
            yield from ([i] for i in sorted(codes, key=lambda i: -self.evaluate([i]).length))
        yield from (codes[:count] for count in range(2, min(len(codes), most) + 1))

    def _score(self, ids: list[int], ffilled: list[int]) -> IdChoice:
        count, series = self._sample.count, self._sample.codes(ids, ffilled)
        pairs = len(pd.unique(series * count + self._time_codes))
        return IdChoice(ids, ffilled, pairs / count, count / (series.max() + 1))

    def _eliminate(self, kept: list[int], candidates: list[int]) -> IdChoice:
        """Drop each candidate that is not needed to tell rows apart, by backward elimination.

        Those that split the table into the shortest series are tried first.
        """
        current = self.evaluate([*kept, *candidates])
        for i in sorted(candidates, key=lambda i: (self.evaluate([i]).length, -i)):
            fewer = self.evaluate([j for j in current.ids if j != i])
            current = fewer if fewer.distinct == current.distinct else current
        return self.evaluate(sorted(current.ids))

    def _could_be_id(self, i: int) -> bool:
        return self._sample.varies(i) and self._has_plausible_length(self.evaluate([i]))

    def _has_plausible_length(self, key: IdChoice) -> bool:
        """Return whether the series average two rows, or half of the sample's times.

        A column of measurements, taken as an id, would give shorter ones.
        """
        return key.length >= min(2, (self._time_codes.max() + 1) / 2)

    def _counts_rows(self, i: int) -> bool:
        """Return whether a column called "id" is a row counter: new in each row as times go on."""
        if self.evaluate([i]).length > 1 or self._time_codes.max() < 2:
            return False
        numbers = self._sample.whole_numbers(i)
        rises = numbers is not None and len(set(np.sign(np.diff(numbers)).tolist())) == 1
        return self._sample.names[i] == "id" and (rises or self.evaluate([]).suffices)

    def _needs_ffill(self, i: int) -> bool:
        """Return whether labels are written beside their first row only, as merged cells are."""
        if i not in self._ffilled:
            filled = np.array([bool(text) for text in self._sample.texts(i)])
            sparse = filled[0] and filled.mean() <= _MOSTLY_EMPTY
            several_rows = np.bincount(np.cumsum(filled))[1:-1].min(initial=2) > 1
            self._ffilled[i] = bool(sparse and several_rows)
        return self._ffilled[i]
