"""Aligns a table's rows on a calendar, and refuses those that have no place on it."""

import contextlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Bools, Ints
from chronofit._errors import InputError
from chronofit._text import fold_for_matching
from chronofit._wording import argument, marked, read_option
from chronofit.readers.arrays import MAX_LENGTH
from chronofit.readers.dates import date_words
from chronofit.readers.dates.indexes import TimeForm
from chronofit.readers.external_sort import CodedRows, ExternalSort
from chronofit.readers.options import UNCERTAIN_PREFIX, Notify
from chronofit.readers.row_groups import RowGroups
from chronofit.readers.row_stream import RowStream
from chronofit.tables.calendar import Calendar
from chronofit.tables.panel import Panel, chunk_cuts, for_kernel
from chronofit.tables.spacing import CalendarTicks, UnevenDates, calendar_at, read_calendar

_MAX_STEPS_PER_ROW = 100  # a long series that is sparser than this has a stray date
_LONG_SERIES = 100_000
_MAX_CHOICES = 4  # in a message
_CLOCK_CHANGE_HOURS = (23, 0, 1, 2, 3)
_HOUR, _MONTHS_APART = pd.Timedelta(hours=1), pd.Timedelta(days=100)


class RepeatedTime(InputError):
    """A series has two rows for one time."""

    codes: Bools  # marks the time labels that stand for this time


class _OffGrid(Exception):
    """Some series has two rows on one tick, or a row between ticks."""


class _TooSparse(Exception):
    """Some series runs for far more steps than it has rows."""


class TimeAxis(NamedTuple):
    """A calendar, with the tick of each of the table's time labels.

    Its methods take the rows of some neighboring series, the position of the first of those, and
    the number of rows in each.
    """

    calendar: Calendar
    ticks: Ints | None  # for each time's code; None if the codes are positions
    kept: Bools | None = None  # marks the time labels that are read, if not all are
    repeats: "_RepeatedHours | None" = None

    def panel(self, rows: CodedRows, first: int, counts: Ints, keys: list[str]) -> Panel:
        """Return the panel of the series. `keys` name the extra columns."""
        offsets, starts, moves = self._align(rows, first, counts)
        columns = [for_kernel(column) for column in rows.numbers]
        if moves is not None:
            places, used = moves
            for i, column in enumerate(columns):
                columns[i] = np.full(offsets[-1], np.nan)
                columns[i][places] = column[used]
        per_value = dict(zip(keys, columns[1:], strict=False))
        return Panel(columns[0], offsets, starts, self.calendar, per_value)

    def check(self, rows: CodedRows, first: int, counts: Ints) -> bool | _OffGrid | _TooSparse:
        """Return whether the rows are in order of time, or the fault if some have no place."""
        try:
            moves = self._align(rows, first, counts)[2]
        except (_OffGrid, _TooSparse) as fault:
            return fault
        return moves is None or bool(np.all(np.diff(moves[0]) > 0))

    def _align(self, rows: CodedRows, first: int, counts: Ints) -> tuple[Ints, Ints, Any]:
        """Return the offsets and first ticks of the series, and how their rows move.

        The moves are None if the rows are already in order and have no gaps. Otherwise they are the
        destinations of the rows that are used, and an index that selects those rows.
        """
        step = self.calendar.step
        ticks = rows.times.astype(np.int64) if self.ticks is None else self.ticks[rows.times]
        ticks = ticks if self.repeats is None else self.repeats.ticks(rows.series, ticks)
        offsets = np.concatenate([[0], np.cumsum(counts)])
        follows = np.diff(ticks) == step
        follows[offsets[1:-1] - 1] = True
        if self.kept is None and follows.all() and not np.any(rows.series[1:] < rows.series[:-1]):
            return offsets, ticks[offsets[:-1]], None

        used = slice(None) if self.kept is None else self.kept[rows.times]
        # The view restores NumPy's own dtype: on an unpickled one, `minimum.at` is far slower.
        series, ticks = rows.series[used] - np.int64(first), ticks[used].view(np.int64)
        starts = np.full(len(counts), ticks.max(initial=0))
        ends = np.full(len(counts), ticks.min(initial=0) - step)
        np.minimum.at(starts, series, ticks)
        np.maximum.at(ends, series, ticks)
        lengths = np.maximum((ends - starts) // step + 1, 0)
        sparse = lengths > np.clip(_MAX_STEPS_PER_ROW * counts, _LONG_SERIES, MAX_LENGTH)
        if sparse.any():
            s = int(np.argmax(sparse))
            raise _TooSparse(first + s, lengths[s], starts[s], ends[s])
        offsets = np.concatenate([[0], np.cumsum(lengths)])
        position, between = np.divmod(ticks - starts[series], step)
        places = offsets[series] + position
        wrong = between > 0 if between.any() else np.bincount(places)[places] > 1
        if wrong.any():
            raise _OffGrid(first + series[np.argmax(wrong)], ticks[np.argmax(wrong)], between.any())
        return offsets, starts, (places, used)


class Placement:
    """The calendar of a table, and each row's place on it. The constructor checks every row.

    Attributes
    ----------
    axis : TimeAxis
        What makes panels of the rows.
    form : TimeForm
        How the table writes its times.
    ranked : pandas.Index or None
        The times in order, if their ticks only count them.
    in_order : bool
        Whether each series' rows came in order of time.
    date_order : str or None
        The order of day, month and year, if it had to be inferred.
    """

    def __init__(
        self,
        stream: RowStream,
        sorter: ExternalSort | RowGroups,
        ids: pa.Array,
        periods: Collection[float],
        notify: Notify,
    ) -> None:
        self._stream, self._sorter, self._ids, self._notify = stream, sorter, ids, notify
        self._kept: Bools | None = None  # marks the time labels that are read, if not all are
        self._times = pd.Index([])  # the time of each label that is read
        self.cuts, self.form, self.in_order = chunk_cuts(sorter.counts), TimeForm(), True
        self.ranked: pd.Index | None = None
        self.date_order: str | None = None
        untimed = TimeAxis(Calendar(), None)
        self.axis = self._time_axis(periods) if stream.has_times else self._validate(untimed)
        self.calendar, self.ticks = self.axis.calendar, self.axis.ticks

    @property
    def has_repeats(self) -> bool:
        """Whether an hour occurs twice because the clock was set back."""
        return self.axis.repeats is not None

    def _time_axis(self, periods: Collection[float]) -> TimeAxis:
        """Parse the time labels, and put them on a calendar that every series fits."""
        layout, table = self._stream.layout, self._stream.table
        names = [fold_for_matching(table.names[i]) for i in layout.times]
        named_date = len(names) == 1 and names[0] in date_words.DATE_NAMES
        labels = self._stream.times.labels()
        self.form = TimeForm(labels, table.options, layout.cycle, named_date, layout.parts)
        reader = self.form.reader(self._notify, self._locate_time)
        self._times, kept = reader.read(labels)
        self._kept, self.date_order = None if kept.all() else kept, reader.order
        time_of_label, (codes, distinct) = np.zeros(len(kept), np.int64), pd.factorize(self._times)
        time_of_label[kept] = codes
        if (frequency := table.options.frequency) is None:
            axis = self._infer_axis(distinct, time_of_label, kept, periods)
            if axis.calendar.dated:
                self._notify(
                    f"the series are {axis.calendar.frequency} ({read_option('frequency')})"
                )
                axis = axis._replace(calendar=replace(axis.calendar, span=table.span))
        else:
            calendar, ticks = calendar_at(frequency, distinct)
            axis = TimeAxis(calendar, ticks[time_of_label], self._kept)
            if frequency == "none":
                self.ranked = distinct.sort_values()
                axis = self._with_repeated_hours(axis, self.ranked)
            axis = self._validate(axis)
        return axis._replace(calendar=replace(axis.calendar, was_local=reader.were_local))

    def _infer_axis(
        self, distinct: pd.Index, time_of_label: Ints, kept: Bools, periods: Collection[float]
    ) -> TimeAxis:
        """Infer the calendar from one long series if all fit it, and otherwise from all the times.

        The first matters where series differ in phase, as weekly ones do on different weekdays.
        """
        longest = self._sorter.times_of(int(np.argmax(self._sorter.counts[: self.cuts[1]])))
        its_times = distinct[np.unique(time_of_label[longest[kept[longest]]])]
        common, cause = _try_calendar(distinct, periods)
        single = (
            _try_calendar(its_times, periods)[0] if 2 < len(its_times) < len(distinct) else None
        )
        if single and (calendar := single[0]).is_open(distinct).all():
            spacing = calendar.unit, calendar.step
            if not common or spacing != (common[0].unit, common[0].step):
                with contextlib.suppress(_OffGrid):
                    axis = TimeAxis(
                        calendar, calendar.ticks_of(distinct)[time_of_label], self._kept
                    )
                    return self._validate(axis, is_trial=True)
        if common is None:
            raise InputError(
                f"{cause} Correct the dates, give {read_option('frequency')}, or take the times as "
                f"consecutive with {read_option('frequency', 'none')}."
            )
        return self._validate(TimeAxis(common[0], common[1][time_of_label], self._kept))

    def _with_repeated_hours(self, axis: TimeAxis, ranked: pd.Index) -> TimeAxis:
        """Add ticks for the hour that repeats when daylight saving time ends, if any does."""
        assert axis.ticks is not None
        if self._kept is not None or not _could_be_set_back(ranked).any():
            return axis
        groups = ((rows.series, axis.ticks[rows.times]) for rows in self._sorter.groups(self.cuts))
        if (repeats := _RepeatedHours.among(groups, ranked)) is None:
            return axis
        self._notify(
            f"{UNCERTAIN_PREFIX}the clock was set back where {repeats.first} occurs twice: "
            "both are kept"
        )
        return axis._replace(repeats=repeats)

    def _validate(self, axis: TimeAxis, is_trial: bool = False) -> TimeAxis:
        """Return the axis if every row has a place of its own on it.

        Otherwise raise an error for the user, or only `_OffGrid` if this axis is a trial.
        """
        for outcome in self._sorter.apply(axis.check, self.cuts):
            if isinstance(outcome, _TooSparse):
                self._refuse_sparse(axis, *outcome.args)
            if isinstance(outcome, _OffGrid):
                if not is_trial:
                    self._refuse(axis, *outcome.args)
                raise outcome
            self.in_order &= outcome
        return axis

    def _locate_time(self, code: int) -> str:
        """Notify where a time label first occurs, for a message."""
        if self._stream.layout.across == "time":
            return "the header"
        line = self._stream.lines(lambda rows: rows.times == code, 1)[0]
        return f"{self._stream.table.place} {line}"

    def _refuse_sparse(self, axis: TimeAxis, series: int, steps: int, *ends: int) -> NoReturn:
        """Raise the error for a series with a stray date, from its first and last ticks."""
        low, high = axis.calendar.labels(np.array(ends))
        raise InputError(
            f"Series {self._ids[series].as_py()!r} has {self._sorter.counts[series]:,} rows, but "
            f"runs for {steps:,} steps, from {low} to {high}. Correct the stray date, or give "
            f"{read_option('frequency', 'none')}."
        )

    def _refuse(self, axis: TimeAxis, series: int, tick: int, between: bool) -> NoReturn:
        """Raise the error for a row that lies between two ticks, or repeats a time."""
        assert axis.ticks is not None
        ticks = axis.ticks if axis.repeats is None else axis.repeats.first_ticks(axis.ticks)
        matching = (ticks == tick) & (True if self._kept is None else self._kept)
        layout, table = self._stream.layout, self._stream.table
        lines = self._stream.lines(lambda rows: (rows.series == series) & matching[rows.times], 2)
        places = [f"{table.place} {line}" for line in lines]
        among_kept = matching if self._kept is None else matching[self._kept]
        times = self._times[among_kept]
        time = str(times[0] if len(times) else tick).removesuffix(" 00:00:00")
        if between:
            raise InputError(
                f"{time}, in {places[0]}, is not a whole number of steps from the start of its "
                f"series. Correct it, or give {read_option('frequency')}."
            )
        of_series = f" in series {self._ids[series].as_py()!r}" if layout.ids else ""
        taken = {*layout.ids, *layout.times, *layout.extras}
        taken.update(layout.values if len(layout.values) == 1 else ())
        others = [i for i in range(len(table.names)) if i not in taken][:_MAX_CHOICES]
        remedy = "Keep one of these."
        if others and not layout.has_times_across:
            choices = ([table.name_for(k) for k in (*layout.ids, i)] for i in others)
            flags = " or ".join(argument("id", names) for names in choices)
            remedy = f"Keep one of these, or tell the series apart, as with {flags}."
        if self.ranked is None and _could_be_set_back(self._times)[among_kept].any():
            keep = read_option("frequency", "none")
            remedy = f"If the clock was set back, {keep} keeps both. {remedy}"
        error = RepeatedTime(
            f"The time {time} occurs twice{of_series}, in {' and in '.join(places)}. {remedy}"
        )
        error.codes = matching
        raise error


def _try_calendar(index: pd.Index, periods: Collection[float]) -> tuple[CalendarTicks | None, str]:
    """Return what `read_calendar` does, or None and the reason why there is no calendar."""
    try:
        return read_calendar(index, periods), ""
    except InputError as error:
        return None, error.cause if isinstance(error, UnevenDates) else marked(error)


def _could_be_set_back(times: pd.Index) -> Bools:
    """Return a mask of the times that could repeat when daylight saving time ends.

    The times must be local, without a zone, and spaced by an hour or less.
    """
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None or times.hour.nunique() < 3:
        return np.zeros(len(times), bool)
    fine = times.unique().sort_values().diff().min() <= _HOUR
    return np.isin(times.hour, _CLOCK_CHANGE_HOURS) & bool(fine)


class _RepeatedHours:
    """The hours that repeat when daylight saving time ends, among consecutive times.

    The second pass through such an hour gets ticks of its own. A time's rank is its position among
    the table's distinct times.
    """

    def __init__(self, repeated: Ints, times: pd.Index) -> None:
        self.first = times[repeated[0]]
        self._before = np.zeros(len(times), np.int64)  # the ticks added before each rank
        self._later = np.zeros(len(times), np.int64)  # from its first pass to its second
        for run in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1):
            self._before[run[-1] + 1 :] += len(run)
            self._later[run] = len(run)

    @classmethod
    def among(cls, groups: Iterable[tuple[Any, Ints]], times: pd.Index) -> "_RepeatedHours | None":
        """Find the repeated hours from each row's series and rank.

        Return None unless a change of the clock could explain every repeat.
        """
        by_group = [ranks[_are_repeats(series, ranks)] for series, ranks in groups]
        repeated = np.unique(np.concatenate(by_group))
        if len(repeated) == 0 or not _could_be_set_back(times)[repeated].all():
            return None
        when = times[repeated]
        starts = np.flatnonzero(np.append(True, (when[1:] - when[:-1]) > _MONTHS_APART))
        lasts = when[np.append(starts[1:], len(when)) - 1]
        return cls(repeated, times) if (lasts - when[starts]).max() < _HOUR else None

    def first_ticks(self, ranks: Ints) -> Ints:
        """Return the tick of the first pass through each rank."""
        return ranks + self._before[ranks]

    def ticks(self, series: Any, ranks: Ints) -> Ints:
        """Return each row's tick.

        The order of the rows, ascending or descending, gives the pass.
        """
        by_series = pd.Series(ranks).groupby(series)
        newest_first = (by_series.transform("first") > by_series.transform("last")).to_numpy()
        second = np.where(
            newest_first, _are_repeats(series, ranks, "last"), _are_repeats(series, ranks)
        )
        return self.first_ticks(ranks) + np.where(second, self._later[ranks], 0)


def _are_repeats(series: Any, ranks: Ints, keep: str = "first") -> Bools:
    """Return a mask of the rows that repeat a series and rank, all but the one to `keep`."""
    return pd.Index(series * (ranks.max() + 1) + ranks).duplicated(keep)
