"""The hour that a clock shows twice when it is set back, among times that are only counted."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Bools, Ints

_HOURS = (23, 0, 1, 2, 3)  # in which clocks are set back
_HOUR, _MONTHS_APART = pd.Timedelta(hours=1), pd.Timedelta(days=100)


def could_be_set_back(times: pd.Index) -> Bools:
    """For each of a table's times. They must be local, and at most an hour apart."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None or times.hour.nunique() < 3:
        return np.zeros(len(times), bool)
    fine = times.unique().sort_values().diff().min() <= _HOUR
    return np.isin(times.hour, _HOURS) & bool(fine)


class RepeatedHours:
    """Gives the second pass through such an hour its own ticks. A rank counts distinct times."""

    def __init__(self, repeated: Ints, times: pd.Index) -> None:
        self.first = times[repeated[0]]
        self._before = np.zeros(len(times), np.int64)  # the ticks added before each rank
        self._later = np.zeros(len(times), np.int64)  # from its first pass to its second
        for run in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1):
            self._before[run[-1] + 1 :] += len(run)
            self._later[run] = len(run)

    @classmethod
    def among(cls, groups: Iterable[tuple[Any, Ints]], times: pd.Index) -> "RepeatedHours | None":
        """From each row's series and rank. None unless every repeat could be a clock's."""
        found = [ranks[_are_repeats(series, ranks)] for series, ranks in groups]
        repeated = np.unique(np.concatenate(found))
        if len(repeated) == 0 or not could_be_set_back(times)[repeated].all():
            return None
        when = times[repeated]
        starts = np.flatnonzero(np.append(True, (when[1:] - when[:-1]) > _MONTHS_APART))
        lasts = when[np.append(starts[1:], len(when)) - 1]
        return cls(repeated, times) if (lasts - when[starts]).max() < _HOUR else None

    def first_ticks(self, ranks: Ints) -> Ints:
        return ranks + self._before[ranks]

    def ticks(self, series: Any, ranks: Ints) -> Ints:
        """The rows' own order tells the passes apart, whichever way a series runs."""
        by_series = pd.Series(ranks).groupby(series)
        newest_first = (by_series.transform("first") > by_series.transform("last")).to_numpy()
        second = np.where(
            newest_first, _are_repeats(series, ranks, "last"), _are_repeats(series, ranks)
        )
        return self.first_ticks(ranks) + np.where(second, self._later[ranks], 0)


def _are_repeats(series: Any, ranks: Ints, but: str = "first") -> Bools:
    return pd.Index(series * (ranks.max() + 1) + ranks).duplicated(but)
