"""Warns where a seasonal period, which counts steps, drifts against the calendar."""

import numpy as np

from chronofit.tables.calendar import DAY, WEEK, YEAR, Calendar

_NEAR_A_YEAR = 0.03  # a period within this share of a year's length is meant for one
_NEGLIGIBLE = 0.05  # days a year; 52.18 weeks are a year


def drift_warning(calendar: Calendar, period: float, first: int, last: int) -> str | None:
    """Return a warning if a cycle of `period` steps drifts between ticks `first` and `last`."""
    if calendar.unit == "weekday":
        week = calendar.open_days.count("1")
        if period != week and period in (5, 6, 7):
            return (
                f"The dates have {week} days a week, so a period of {period:g} drifts against the "
                f"days of the week. Their period is {week}."
            )
        year = YEAR / WEEK * week
        if 364 <= period <= 366:
            return (
                f"The dates have {week} days a week, so a year has {year:.2f} of them, and a "
                f"period of {period:g} drifts against it."
            )
        return _annual_drift(period, year)
    if calendar.unit != "microsecond":
        return None
    year = YEAR / calendar.step
    return _annual_drift(period, year) or _clock_shift(calendar, period, first, last)


def _annual_drift(period: float, year: float) -> str | None:
    """Return a warning if the period is near the `year` steps of a year, but not near enough."""
    relative_error = abs(period / year - 1)
    if relative_error > _NEAR_A_YEAR or (days := relative_error * YEAR / DAY) < _NEGLIGIBLE:
        return None
    return (
        f"A year has {year:.2f} steps, so a period of {period:g} drifts against the calendar by "
        f"{days:.2g} days a year. Harmonics can take the true period."
    )


def _clock_shift(calendar: Calendar, period: float, first: int, last: int) -> str | None:
    """Return a warning if a daily or weekly cycle spans a change of daylight saving time."""
    if not calendar.runs_on_utc or period * calendar.step % DAY:
        return None
    when = ""
    if not calendar.was_local:
        ticks = np.append(np.arange(first, last, DAY), last)
        local = calendar.labels(ticks)
        changes = np.flatnonzero(np.diff(local.tz_localize(None) - local.tz_convert(None)))
        if len(changes) == 0:
            return None
        when = f" by {local[changes[0] + 1]:%Y-%m-%d}"
    return (
        f"The local clock changes{when}, and seasons count elapsed time, so a pattern that follows "
        "that clock is shifted across the change. To follow it, give the local times without a "
        "zone, with one value for the hour that repeats."
    )
