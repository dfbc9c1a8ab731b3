"""Regular time grids: where dates fall on one, which season that is, and how the grid goes on."""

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

    Durations count microseconds from their own zero. The later fields are left out of the `repr`,
    by which a stopped batch knows its data.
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
    on_the_wall: bool = field(default=False, repr=False)  # even steps within a day are not elapsed
    was_local: bool = field(default=False, repr=False)  # written with a changing offset from UTC

    @property
    def dated(self) -> bool:
        return self.unit not in ("number", "duration")

    @property
    def frequency(self) -> str:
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
        """The period for a model that needs no whole one: a year is not a whole number of weeks."""
        if self.unit == "microsecond" and WEEK <= self.step <= YEAR // 2:
            return YEAR / self.step
        return self.period

    @property
    def runs_on_utc(self) -> bool:
        """Steps within a day are elapsed time; longer ones follow the clock on the wall."""
        within_day = self.unit == "microsecond" and self.step % DAY != 0
        return self.zone is not None and within_day and not self.on_the_wall

    def seasons(self, ticks: Ints, period: int) -> Ints:
        """The season, from 0, of each tick; 0 where `period` steps make no calendar cycle.

        Years start in January, weeks on Monday and days at midnight.
        """
        cycle = period * self.step
        if self.unit in ("month", "half-month") and self._units_in_cycle % cycle == 0:
            return ticks // self.step % period
        if self.unit == "weekday" and cycle == self._units_in_cycle:
            return (ticks + self.open_days[:3].count("1")) % period  # 1970 began on a Thursday
        if self.unit == "microsecond":
            dates = self._wall_clock(ticks)
            if WEEK % cycle == 0:
                return (dates.astype(np.int64) - _MONDAY) // self.step % period
            if 364 * DAY <= cycle <= 366 * DAY:
                into_year = (dates - dates.astype("datetime64[Y]")).astype(np.int64)
                return np.minimum(into_year // self.step, period - 1)
        return np.zeros(len(ticks), np.int64)

    def labels(self, ticks: Ints) -> pd.Index:
        """The ticks as an index of the kind that the user gave."""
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
        summer = np.ones(len(dates), bool)
        return dates.tz_localize(self.zone, ambiguous=summer, nonexistent="shift_forward")

    def ticks_of(self, index: pd.Index) -> Ints:
        """The tick that holds each time. A closed day gets that of the next open one."""
        if self.unit == "duration":
            return index.to_numpy().astype("timedelta64[us]").astype(np.int64)
        if not self.dated:
            return index.to_numpy(np.int64)
        dates = microseconds(
            index.tz_convert(None) if self.runs_on_utc else index.tz_localize(None)
        )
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
        """Whether each time is on a day that the grid has."""
        if self.unit != "weekday":
            return np.ones(len(index), bool)
        return np.array([day == "1" for day in self.open_days])[index.day_of_week]

    def ticks_within(self, label: Any) -> tuple[int, int]:
        """The first and last tick of the time that a label names: "1995Q1" has three months."""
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
            ends = ends.tz_localize(
                self.zone, ambiguous=np.ones(2, bool), nonexistent="shift_forward"
            )
        first, last = self.ticks_of(ends).tolist()
        return first, last - (not self.is_open(ends)[1])

    @property
    def _units_in_cycle(self) -> int:
        return {"month": 12, "half-month": 24, "weekday": self.open_days.count("1")}[self.unit]

    def _wall_clock(self, ticks: Ints) -> Dates:
        if self.runs_on_utc:
            return microseconds(self.labels(ticks).tz_localize(None))
        return self._dates(ticks)

    def _dates(self, ticks: Ints) -> Dates:
        if self.unit != "microsecond" and len(ticks) and 2 * np.ptp(ticks) + 2 < len(ticks):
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
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.inferred_type in (
        "date",
        "datetime",
    )


def _ends_of(label: Any, zone: Any) -> pd.DatetimeIndex:
    """The first and last instants of a label, on the wall clock of the zone."""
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
    try:
        if isinstance(label, str | datetime.timedelta | np.timedelta64):
            return int(pd.Timedelta(label) // pd.Timedelta(microseconds=1))
    except ValueError:
        pass
    raise InputError(f"The times are durations, and {label!r} is not one. Write it as in '36h'.")


def _day_of_month(months: Ints, day: int | Ints) -> Dates:
    return np.minimum(first_day(months) + (day - 1), first_day(months + 1) - 1)


def first_day(months: Ints) -> Dates:
    return months.astype("datetime64[M]").astype("datetime64[D]")


def microseconds(index: pd.DatetimeIndex) -> Dates:
    return index.to_numpy().astype("datetime64[us]")
