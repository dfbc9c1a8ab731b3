"""Infers the frequency of a set of times, and so the calendar that they lie on."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.tables.calendar import (
    DAY,
    FREQUENCIES,
    MONDAY_TO_FRIDAY,
    MONTH_END,
    Calendar,
    Dates,
    first_day,
    is_dated,
    microseconds,
)

CalendarTicks = tuple[Calendar, Ints]  # a calendar, and the tick of each time on it

_MIN_CLOSINGS = 3  # times that a day of the week must be skipped to count as closed
_MAX_DAYS_OFF = 6  # days by which a monthly date may differ from the usual day
_MIN_RULE_SHARE = (
    0.7  # the share of dates that a business-day rule must give; holidays move the rest
)
_BUSINESS_MONTHS = (
    *(pd.offsets.BMonthBegin, pd.offsets.BQuarterBegin, pd.offsets.BYearBegin),
    *(pd.offsets.BMonthEnd, pd.offsets.BQuarterEnd, pd.offsets.BYearEnd),
)


class UnevenDates(InputError):
    """The times lie on no regular grid."""

    cause: str  # the message without its remedy, which differs for a file and a pandas Series


def read_calendar(index: pd.Index, periods: Collection[float] = ()) -> CalendarTicks:
    """Find the grid that distinct times lie on, in any order and with any gaps.

    `periods` are those that the models were given. A week of 7 or a year of 365 shows that the
    user counts the days on which a business is closed.
    """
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
        calendar, ticks = read_calendar(index.to_timestamp(), periods)
        return replace(calendar, span=index.freq), ticks

    if not is_dated(index):
        plain = Calendar("duration" if index.dtype.kind == "m" else "number")
        return _even_grid(plain, plain.ticks_of(index)) or _refuse_uneven(index)

    index = pd.DatetimeIndex(index)
    local, intraday = microseconds(index.tz_localize(None)), Calendar("microsecond")
    if index.tz is not None and np.ptp(local.astype(np.int64) % DAY) > 0:
        elapsed = microseconds(index.tz_convert(None))
        grid = _even_grid(intraday, elapsed) or _even_grid(
            replace(intraday, on_the_wall=True), local
        )
    else:
        grid = _month_grid(local, 0) or _weekday_grid(local, periods) or _even_grid(intraday, local)
    may_roll = grid is None or isinstance(index.freq, _BUSINESS_MONTHS)
    grid = grid or _month_grid(local, _MAX_DAYS_OFF) or _half_month_grid(local)
    calendar, ticks = grid or _refuse_uneven(index)
    if calendar.unit == "month" and may_roll:
        calendar = _with_roll_rule(calendar, ticks, index)
    return replace(calendar, zone=index.tz), ticks


def calendar_at(frequency: str, index: pd.Index) -> CalendarTicks:
    """Return the calendar of a frequency that the user gave, and each time's tick on it."""
    if frequency == "none":
        return Calendar(), np.argsort(np.argsort(index.to_numpy()))
    unit, step = FREQUENCIES[frequency]
    if index.dtype.kind == "m" and unit == "microsecond":
        return (calendar := Calendar("duration", step)), calendar.ticks_of(index)
    if not is_dated(index):
        if frequency == "yearly" and index.dtype.kind != "m":
            return Calendar(), index.to_numpy(np.int64)
        raise InputError(
            f"The times are not dates, so they cannot be {frequency}. Give {argument('period')}."
        )
    day = MONTH_END if np.all(index.is_month_end) else int(index.day.min())
    calendar = Calendar(unit, step, day, zone=index.tz)
    if not (is_open := calendar.is_open(index)).all():
        raise InputError(f"{index[~is_open][0]:%Y-%m-%d} is not a weekday.")
    ticks = calendar.ticks_of(index)
    if unit == "month" and index.day.nunique() > 1 and not np.all(index.is_month_end):
        calendar = _with_roll_rule(calendar, ticks, index)
    return calendar, ticks - ticks % DAY if step % DAY == 0 else ticks


def filled_share(index: pd.Index) -> float:
    """Return the share of their calendar that distinct times fill, or 0 if they lie on none."""
    try:
        calendar, ticks = read_calendar(index)
    except InputError:
        return 0.0
    return float(len(ticks) / (np.ptp(ticks) // calendar.step + 1))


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


def _even_grid(calendar: Calendar, times: Dates | Ints) -> CalendarTicks | None:
    """Return the grid whose step is the smallest gap, if that divides all the other gaps."""
    ticks = times.astype(np.int64)
    step = _common_step(ticks)
    if len(ticks) > 1 and step != np.diff(np.sort(ticks)).min():
        return None
    return replace(calendar, step=step), ticks


def _month_grid(dates: Dates, days_off: int) -> CalendarTicks | None:
    """Return a grid of months, if each has at most one date, within `days_off` of one day."""
    months, days, lengths, clocks = _within_months(dates)
    if len(np.unique(months)) < len(months):
        return None
    day = MONTH_END if np.all(days == lengths) else int(days.max())
    if np.abs(np.minimum(day, lengths) - days).max() > days_off:
        return None
    return Calendar("month", _common_step(months), day, int(clocks[-1])), months


def _with_roll_rule(calendar: Calendar, months: Ints, index: pd.DatetimeIndex) -> Calendar:
    """Add a business-day rule to a monthly calendar, if one matches the dates at least as well.

    Examples are the first business day of the month, and the third Friday.
    """
    days = microseconds(index.tz_localize(None)).astype("datetime64[D]")

    def share_matched(rule: Calendar) -> float:
        labels = replace(rule, zone=None).labels(months)
        return float(np.mean(microseconds(labels).astype("datetime64[D]") == days))

    plain = share_matched(calendar)
    weekdays, first, last = set(index.day_of_week), int(index.day.min()), int(index.day.max())
    one_weekday = len(weekdays) == 1 and plain < 1
    open_days = (
        "".join("01"[day in weekdays] for day in range(7)) if one_weekday else MONDAY_TO_FRIDAY
    )
    rules: list[Any] = [(first, "forward")] if first <= 28 - _MAX_DAYS_OFF else []
    if last > _MAX_DAYS_OFF:
        rules += [(MONTH_END, "backward"), (last, "backward")]
    candidates = [replace(calendar, day=day, roll=roll, open_days=open_days) for day, roll in rules]
    best = max(candidates, key=share_matched)
    return best if share_matched(best) >= max(plain, _MIN_RULE_SHARE) else calendar


def _half_month_grid(dates: Dates) -> CalendarTicks | None:
    """Return a semimonthly grid, if the dates fall on the same two days of each month.

    Examples are the 1st and the 15th, or the 15th and the last.
    """
    _, days, lengths, clocks = _within_months(dates)
    used = np.unique(np.where(days == lengths, MONTH_END, days)).tolist()
    if len(used) != 2 or not 13 <= used[1] - used[0] <= 17 or np.ptp(clocks):
        return None
    calendar = Calendar("half-month", 1, used[1], int(clocks[0]), earlier_day=used[0])
    ticks = calendar.ticks_of(pd.DatetimeIndex(dates))
    return (calendar, ticks) if len(ticks) > 2 and 1 in np.diff(np.sort(ticks)) else None


def _weekday_grid(dates: Dates, periods: Collection[float]) -> CalendarTicks | None:
    """Return a grid of business days, if daily dates skip the same one or two days each week."""
    days, clocks = np.divmod(dates.astype(np.int64), DAY)
    if np.ptp(clocks) or 1 not in np.diff(np.sort(days)):
        return None
    index = pd.DatetimeIndex(dates)
    used = np.bincount(index.day_of_week, minlength=7) > 0
    occurrences = np.bincount((np.arange(days.min(), days.max() + 1) + 3) % 7, minlength=7)
    if not used[5:].any():
        open_days, closed = MONDAY_TO_FRIDAY, bool(occurrences[5:].any())
    else:
        open_days = "".join("01"[day] for day in used.tolist())
        counted = any(period % 7 == 0 or 364 <= period <= 366 for period in periods)
        closed = used.sum() in (5, 6) and occurrences[~used].min() >= _MIN_CLOSINGS and not counted
    calendar = Calendar("weekday", clock=int(clocks[0]), open_days=open_days)
    return (calendar, calendar.ticks_of(index)) if closed else None


def _within_months(dates: Dates) -> tuple[Ints, Ints, Ints, Ints]:
    """Return each date's month, its day from 1, the month's length, and the time of day."""
    months = dates.astype("datetime64[M]").astype(np.int64)
    days, clocks = np.divmod((dates - first_day(months)).astype(np.int64), DAY)
    return months, days + 1, (first_day(months + 1) - first_day(months)).astype(np.int64), clocks


def _common_step(ticks: Ints) -> int:
    """Return the greatest common divisor of the gaps between ticks, or 1 if there are none."""
    return int(np.gcd.reduce(np.diff(ticks))) or 1
