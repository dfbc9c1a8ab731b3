"""Regular time grids: where dates fall on one, which season that is, and how the grid goes on."""

import datetime
import numbers
from dataclasses import dataclass, replace
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit._wording import argument

DAY = 86_400_000_000  # microseconds
WEEK = 7 * DAY
_MONDAY = 4 * DAY  # 1970-01-05
_MONTH_END = 31

Dates = NDArray[np.datetime64]
Unit = Literal["number", "month", "weekday", "microsecond"]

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


class UnevenDates(InputError):
    cause: str  # without the remedy, which is another for a file than for a pandas Series


@dataclass(frozen=True)
class Calendar:
    """A grid of times `step` ticks apart. Ticks count `unit`s from 1970, or are plain numbers."""

    unit: Unit = "number"
    step: int = 1
    day: int = 1  # of the month; a shorter month uses its last
    clock: int = 0  # time of day, on grids of months and weekdays
    zone: Any = None
    span: Any = None  # the frequency, where the labels are pandas periods

    @property
    def dated(self) -> bool:
        return self.unit != "number"

    @property
    def frequency(self) -> str:
        for name, grid in FREQUENCIES.items():
            if grid == (self.unit, self.step):
                return "on weekdays" if name == "weekdays" else name
        if self.unit == "microsecond":
            return f"{datetime.timedelta(microseconds=self.step)} apart".replace(", 0:00:00", "")
        return f"{self.step} {self.unit}s apart"

    @property
    def period(self) -> int | None:
        """The number of seasons that such data usually have."""
        if self.unit == "number":
            return None
        if self.unit == "microsecond" and self.step == WEEK:
            return 52
        if self.unit == "microsecond":
            cycle = DAY if self.step < DAY else WEEK
        else:
            cycle = 12 if self.unit == "month" else 5
        return cycle // self.step if cycle % self.step == 0 and cycle > self.step else None

    def seasons(self, ticks: Ints, period: int) -> Ints:
        """The season, from 0, of each tick; 0 where `period` steps make no calendar cycle.

        Years start in January, weeks on Monday and days at midnight.
        """
        cycle = period * self.step
        if (self.unit == "month" and 12 % cycle == 0) or (self.unit == "weekday" and cycle == 5):
            since_start = ticks if self.unit == "month" else ticks + 3  # 1970 began on a Thursday
            return since_start // self.step % period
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
        if self.span is not None and self.unit == "month":
            return pd.PeriodIndex.from_ordinals(ticks, freq="M").asfreq(self.span)
        dates = pd.DatetimeIndex(self._dates(ticks))
        if self.span is not None:
            return dates.to_period(self.span)
        if self.zone is None:
            return dates
        if self._runs_on_utc:
            return dates.tz_localize("UTC").tz_convert(self.zone)
        summer = np.ones(len(dates), bool)
        return dates.tz_localize(self.zone, ambiguous=summer, nonexistent="shift_forward")

    def ticks_of(self, index: pd.Index) -> Ints:
        """The tick that holds each time. A weekend gets that of the Monday after it."""
        if not self.dated:
            return index.to_numpy(np.int64)
        on_utc = self._runs_on_utc
        dates = _microseconds(index.tz_convert(None) if on_utc else index.tz_localize(None))
        if self.unit == "weekday":
            return np.busday_count("1970-01-01", dates.astype("datetime64[D]")).astype(np.int64)
        return (dates.astype("datetime64[M]") if self.unit == "month" else dates).astype(np.int64)

    def ticks_within(self, label: Any) -> tuple[int, int]:
        """The first and last tick of the time that a label names: "1995Q1" has three months."""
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
        if self._runs_on_utc:
            ends = ends.tz_localize(
                self.zone, ambiguous=np.ones(2, bool), nonexistent="shift_forward"
            )
        first, last = self.ticks_of(ends).tolist()
        return first, last - (self.unit == "weekday" and ends[1].weekday() > 4)

    @property
    def _runs_on_utc(self) -> bool:
        """Steps within a day are elapsed time; longer ones follow the clock on the wall."""
        return self.zone is not None and self.unit == "microsecond" and self.step % DAY != 0

    def _wall_clock(self, ticks: Ints) -> Dates:
        if self._runs_on_utc:
            return _microseconds(self.labels(ticks).tz_localize(None))
        return self._dates(ticks)

    def _dates(self, ticks: Ints) -> Dates:
        if self.unit != "microsecond" and len(ticks) and 2 * np.ptp(ticks) + 2 < len(ticks):
            return self._dates(np.arange(ticks.min(), ticks.max() + 1))[ticks - ticks.min()]
        if self.unit == "microsecond":
            return ticks.astype("datetime64[us]")
        if self.unit == "weekday":
            days = np.busday_offset(np.datetime64(0, "D"), ticks)
        else:
            first, last = _first_day(ticks), _first_day(ticks + 1) - 1
            days = np.minimum(first + (self.day - 1), last)
        return days.astype("datetime64[us]") + self.clock


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.inferred_type in (
        "date",
        "datetime",
    )


def read_calendar(index: pd.Index) -> tuple[Calendar, Ints]:
    """Find the grid that distinct dates lie on, in any order and with any gaps, and their ticks."""
    if index.hasnans:
        raise InputError("The index has a missing date. Drop that row, or give it its date.")
    if index.has_duplicates:
        raise InputError(
            f"The date {index[index.duplicated()][0]} occurs more than once. "
            "Keep one value per date, or fit each series by itself."
        )
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr.lstrip("0123456789")[0] in "MQYA":
            ticks = index.asfreq("M", how="start").asi8
            return Calendar("month", _common_step(ticks), span=index.freq), ticks
        calendar, ticks = read_calendar(index.to_timestamp())
        return replace(calendar, span=index.freq), ticks

    if not is_dated(index):
        ticks = index.to_numpy(np.int64)
        if _even_grid(ticks) is None:
            _refuse_uneven(index)
        return Calendar(step=_common_step(ticks)), ticks

    index = pd.DatetimeIndex(index)
    wall = _microseconds(index.tz_localize(None))
    if index.tz is not None and np.ptp(wall.astype(np.int64) % DAY) > 0:
        found = _even_grid(_microseconds(index.tz_convert(None)))
    else:
        found = _month_grid(wall, exact=True) or _weekday_grid(wall) or _even_grid(wall)
    found = found or _month_grid(wall, exact=False)
    if found is None:
        _refuse_uneven(index)
    return replace(found[0], zone=index.tz), found[1]


def calendar_at(frequency: str, index: pd.Index) -> tuple[Calendar, Ints]:
    """Like `read_calendar`, when the user has said how far apart the times are."""
    if frequency == "none":
        return Calendar(), np.argsort(np.argsort(index.to_numpy()))
    if not is_dated(index):
        if frequency == "yearly":
            return Calendar(), index.to_numpy(np.int64)
        raise InputError(
            f"The times are plain numbers, so they cannot be {frequency}. Give "
            f"{argument('period')}."
        )
    unit, step = FREQUENCIES[frequency]
    day = _MONTH_END if np.all(index.is_month_end) else int(index.day.min())
    calendar = Calendar(unit, step, day, zone=index.tz)
    if unit == "weekday" and (index.weekday > 4).any():
        raise InputError(f"{index[index.weekday > 4][0]:%Y-%m-%d} is not a weekday.")
    ticks = calendar.ticks_of(index)
    return calendar, ticks - ticks % DAY if step % DAY == 0 else ticks


def _refuse_uneven(index: pd.Index) -> NoReturn:
    ordered = index.sort_values()
    closest = int(np.argmin(np.diff(ordered.asi8 if is_dated(index) else ordered)))
    cause = (
        f"The dates are not evenly spaced: the step from {ordered[closest]} to "
        f"{ordered[closest + 1]} does not divide the others."
    )
    error = UnevenDates(f"{cause} Resample the series, or pass its values without the dates.")
    error.cause = cause
    raise error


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


def _month_grid(dates: Dates, exact: bool) -> tuple[Calendar, Ints] | None:
    """One date a month: on the same day if `exact`, else roughly so, like last working days."""
    months = dates.astype("datetime64[M]").astype(np.int64)
    if len(np.unique(months)) < len(months):
        return None
    days, clocks = np.divmod((dates - _first_day(months)).astype(np.int64), DAY)
    lengths = (_first_day(months + 1) - _first_day(months)).astype(np.int64)
    day = _MONTH_END if np.all(days + 1 == lengths) else int(days.max()) + 1
    if np.abs(np.minimum(day, lengths) - (days + 1)).max() > (0 if exact else 6):
        return None
    return Calendar("month", _common_step(months), day, int(clocks[-1])), months


def _weekday_grid(dates: Dates) -> tuple[Calendar, Ints] | None:
    """Daily dates that skip every weekend, and span at least one."""
    days, clocks = np.divmod(dates.astype(np.int64), DAY)
    daily = np.ptp(clocks) == 0 and _common_step(days) == 1 and 1 in np.diff(np.sort(days))
    if not (daily and np.is_busday(days.astype("datetime64[D]")).all()):
        return None
    ticks = np.busday_count("1970-01-01", days.astype("datetime64[D]")).astype(np.int64)
    if np.ptp(ticks) == np.ptp(days):
        return None
    return Calendar("weekday", clock=int(clocks[0])), ticks


def _even_grid(dates: Dates | Ints) -> tuple[Calendar, Ints] | None:
    ticks = dates.astype(np.int64)
    step = _common_step(ticks)
    if len(ticks) > 1 and step != np.diff(np.sort(ticks)).min():
        return None
    return Calendar("microsecond", step), ticks


def _common_step(ticks: Ints) -> int:
    return int(np.gcd.reduce(np.diff(ticks))) or 1


def _first_day(months: Ints) -> Dates:
    return months.astype("datetime64[M]").astype("datetime64[D]")


def _microseconds(index: pd.DatetimeIndex) -> Dates:
    return index.to_numpy().astype("datetime64[us]")
