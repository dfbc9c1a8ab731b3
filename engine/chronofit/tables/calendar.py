"""Regular time grids, which convert between dates and integer ticks and give each its season."""

import datetime
import numbers
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chronofit._checks import Bools, Ints
from chronofit._errors import InputError

DAY = 86_400_000_000  # microseconds
WEEK = 7 * DAY
YEAR = 1461 * DAY // 4
MONDAY_TO_FRIDAY = "1111100"
_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONDAY = 4 * DAY  # 1970-01-05
MONTH_END = 31

Dates = NDArray[np.datetime64]
Unit = Literal["number", "duration", "month", "half-month", "weekday", "microsecond"]

Frequency = Literal[
    "yearly", "half-yearly", "quarterly", "monthly", "weekly", "daily", "weekdays", "hourly"
]
# The unit and the step of each `Frequency`.
FREQUENCIES: dict[str, tuple[Unit, int]] = {
    "yearly": ("month", 12),
    "half-yearly": ("month", 6),
    "quarterly": ("month", 3),
    "monthly": ("month", 1),
    "weekly": ("microsecond", WEEK),
    "daily": ("microsecond", DAY),
    "weekdays": ("weekday", 1),
    "hourly": ("microsecond", DAY // 24),
}


@dataclass(frozen=True)
class Calendar:
    """A grid of times `step` ticks apart. Ticks count `unit`s from 1970, or are plain numbers.

    Durations count microseconds from their own zero. A stopped batch recognizes its data by the
    `repr`, which must therefore not change: the last five fields are left out of it.
    """

    unit: Unit = "number"
    step: int = 1
    day: int = 1  # of the month; a shorter month uses its last
    clock: int = 0  # time of day, on grids of months and weekdays
    zone: Any = None
    span: Any = None  # the frequency, where the labels are pandas periods
    open_days: str = field(default=MONDAY_TO_FRIDAY, repr=False)  # a 0 or a 1 for each, from Monday
    roll: Literal["forward", "backward"] | None = field(default=None, repr=False)  # to an open day
    earlier_day: int = field(default=1, repr=False)  # of a month's two, of which `day` is the later
    on_the_wall: bool = field(default=False, repr=False)  # intraday steps follow the local clock
    was_local: bool = field(default=False, repr=False)  # written with a changing offset from UTC

    @property
    def dated(self) -> bool:
        return self.unit not in ("number", "duration")

    @property
    def frequency(self) -> str:
        """The spacing of the grid in words, such as "monthly"."""
        if self.unit == "weekday" and self.open_days != MONDAY_TO_FRIDAY:
            days = zip(_DAY_NAMES, self.open_days, strict=True)
            return "daily, but for " + " and ".join(f"{d}s" for d, on in days if on == "0")
        if self.unit == "half-month":
            return "twice a month"
        for name, grid in FREQUENCIES.items():
            if grid == (self.unit, self.step):
                return "on weekdays" if name == "weekdays" else name
        if self.unit in ("microsecond", "duration"):
            return f"{datetime.timedelta(microseconds=self.step)} apart".replace(", 0:00:00", "")
        return f"{self.step} {self.unit}s apart"

    @property
    def period(self) -> int | None:
        """The number of seasons that such data usually have."""
        if not self.dated:
            return None
        if self.unit == "microsecond" and self.step == WEEK:
            return 52
        if self.unit == "microsecond":
            cycle = DAY if self.step < DAY else WEEK
        else:
            cycle = self._units_in_cycle
        return cycle // self.step if cycle % self.step == 0 and cycle > self.step else None

    @property
    def true_period(self) -> float | None:
        """The period for a model that allows a fractional one, such as 52.18 weeks in a year."""
        if self.unit == "microsecond" and WEEK <= self.step <= YEAR // 2:
            return YEAR / self.step
        return self.period

    @property
    def runs_on_utc(self) -> bool:
        """Whether steps count elapsed time, as intraday ones in a time zone usually do.

        Steps of whole days follow the local clock instead.
        """
        within_day = self.unit == "microsecond" and self.step % DAY != 0
        return self.zone is not None and within_day and not self.on_the_wall

    def seasons(self, ticks: Ints, period: int) -> Ints:
        """Return each tick's season from 0, or zeros if `period` steps make no calendar cycle.

        Years start in January, weeks on Monday and days at midnight.
        """
        cycle = period * self.step
        if self.unit in ("month", "half-month") and self._units_in_cycle % cycle == 0:
            return ticks // self.step % period
        if self.unit == "weekday" and cycle == self._units_in_cycle:
            return (ticks + self.open_days[:3].count("1")) % period  # 1970 began on a Thursday
        if self.unit == "microsecond":
            dates = self._local_times(ticks)
            if WEEK % cycle == 0:
                return (dates.astype(np.int64) - _MONDAY) // self.step % period
            if 364 * DAY <= cycle <= 366 * DAY:
                into_year = (dates - dates.astype("datetime64[Y]")).astype(np.int64)
                return np.minimum(into_year // self.step, period - 1)
        return np.zeros(len(ticks), np.int64)

    def labels(self, ticks: Ints) -> pd.Index:
        """Return the ticks as an index of the kind that the user gave."""
        if self.unit == "number":
            return pd.Index(ticks)
        if self.unit == "duration":
            return pd.TimedeltaIndex(ticks.astype("timedelta64[us]"))
        if self.span is not None and self.unit == "month":
            return pd.PeriodIndex.from_ordinals(ticks, freq="M").asfreq(self.span)
        dates = pd.DatetimeIndex(self._dates(ticks))
        if self.span is not None:
            return dates.to_period(self.span)
        if self.zone is None:
            return dates
        if self.runs_on_utc:
            return dates.tz_localize("UTC").tz_convert(self.zone)
        return self._localize(dates)

    def ticks_of(self, index: pd.Index) -> Ints:
        """Return the tick that holds each time. A closed day gets that of the next open one."""
        if self.unit == "duration":
            return index.to_numpy().astype("timedelta64[us]").astype(np.int64)
        if not self.dated:
            return index.to_numpy(np.int64)
        naive = index.tz_convert(None) if self.runs_on_utc else index.tz_localize(None)
        dates = microseconds(naive)
        if self.unit == "microsecond":
            return dates.astype(np.int64)
        days, months = dates.astype("datetime64[D]"), dates.astype("datetime64[M]").astype(np.int64)
        if self.unit == "weekday":
            weeks, into_week = np.divmod(days.astype(np.int64), 7)
            before = np.cumsum([0, *map(int, self.open_days[3:] + self.open_days[:3])])
            return weeks * before[7] + before[into_week]
        if self.unit == "half-month":
            second_half = self.earlier_day + 1 if self.day == MONTH_END else self.day
            return 2 * months + (days >= first_day(months) + (second_half - 1))
        return months

    def is_open(self, index: pd.Index) -> Bools:
        """Return a mask of the times that fall on a day of the week that the grid has."""
        if self.unit != "weekday":
            return np.ones(len(index), bool)
        return np.array([day == "1" for day in self.open_days])[index.day_of_week]

    def ticks_within(self, label: Any) -> tuple[int, int]:
        """Return the first and last tick that a label covers: "1995Q1" covers three months."""
        if self.unit == "duration":
            return (_duration_of(label),) * 2
        if not self.dated:
            label = int(label) if isinstance(label, str) and label.isdecimal() else label
            if isinstance(label, bool) or not isinstance(label, numbers.Integral):
                raise InputError(
                    f"The series has no dates, so {label!r} cannot be placed. Give it a dated "
                    "index, or give a position from 0."
                )
            return int(label), int(label)
        ends = _ends_of(label, self.zone)
        if self.span is not None:
            ends = ends.to_period(self.span).to_timestamp()
        if self.runs_on_utc:
            ends = self._localize(ends)
        first, last = self.ticks_of(ends).tolist()
        return first, last - (not self.is_open(ends)[1])

    @property
    def _units_in_cycle(self) -> int:
        """The number of units in a year, or of open days in a week."""
        return {"month": 12, "half-month": 24, "weekday": self.open_days.count("1")}[self.unit]

    def _localize(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Attach the zone, taking an hour that repeats as daylight saving time."""
        is_dst = np.ones(len(dates), bool)
        return dates.tz_localize(self.zone, ambiguous=is_dst, nonexistent="shift_forward")

    def _local_times(self, ticks: Ints) -> Dates:
        if self.runs_on_utc:
            return microseconds(self.labels(ticks).tz_localize(None))
        return self._dates(ticks)

    def _dates(self, ticks: Ints) -> Dates:
        """Return the date of each tick, without a zone."""
        if self.unit != "microsecond" and len(ticks) and 2 * np.ptp(ticks) + 2 < len(ticks):
            # Most ticks repeat, so it is faster to convert each once.
            return self._dates(np.arange(ticks.min(), ticks.max() + 1))[ticks - ticks.min()]
        if self.unit == "microsecond":
            return ticks.astype("datetime64[us]")
        if self.unit == "weekday":
            days = np.busday_offset(np.datetime64(0, "D"), ticks, "forward", self.open_days)
        elif self.unit == "half-month":
            days = _day_of_month(ticks // 2, np.where(ticks % 2, self.day, self.earlier_day))
        else:
            days = _day_of_month(ticks, self.day)
        if self.roll is not None:
            days = np.busday_offset(days, 0, self.roll, self.open_days)
        return days.astype("datetime64[us]") + self.clock


def is_dated(index: pd.Index) -> bool:
    """Return whether an index holds dates or periods, in a pandas type or as Python objects."""
    typed = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return typed or index.inferred_type in ("date", "datetime")


def _ends_of(label: Any, zone: Any) -> pd.DatetimeIndex:
    """Return the first and last instants that a label covers, in the zone's local time."""
    try:
        if isinstance(label, numbers.Number) and not 1000 <= label <= 9999:  # type: ignore[operator]
            raise ValueError("a position")
        if isinstance(label, datetime.datetime | np.datetime64):
            instant = pd.Timestamp(label)
            if instant.tz is not None:
                instant = instant.tz_convert(zone or instant.tz).tz_localize(None)
            return pd.DatetimeIndex([instant, instant])
        span = label if isinstance(label, pd.Period) else pd.Period(str(label))
        return pd.DatetimeIndex([span.start_time, span.end_time])
    except (ValueError, AttributeError):
        raise InputError(
            f"The series has dates, and {label!r} is not one. Write a date as in '1995-01', "
            "'1995Q1' or '1995-01-31'."
        ) from None


def _duration_of(label: Any) -> int:
    """Return the duration that a label names, in microseconds."""
    try:
        if isinstance(label, str | datetime.timedelta | np.timedelta64):
            return int(pd.Timedelta(label) // pd.Timedelta(microseconds=1))
    except ValueError:
        pass
    raise InputError(f"The times are durations, and {label!r} is not one. Write it as in '36h'.")


def _day_of_month(months: Ints, day: int | Ints) -> Dates:
    """Return that day of each month, or the last day of a month that is too short."""
    return np.minimum(first_day(months) + (day - 1), first_day(months + 1) - 1)


def first_day(months: Ints) -> Dates:
    """Return the first day of each month, where months are counted from January 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]")


def microseconds(index: pd.DatetimeIndex) -> Dates:
    """Return the dates as a NumPy array with a resolution of microseconds."""
    return index.to_numpy().astype("datetime64[us]")
