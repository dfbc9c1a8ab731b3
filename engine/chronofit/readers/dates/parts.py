"""Times that are spread over several columns, down to the second."""

import datetime
import re

from chronofit.readers.dates.date_words import split_date

_MIDNIGHT = re.compile(r"[T ]00:00:00(\.0+)?$")


def as_one_label(roles: tuple[str, ...], cells: list[str]) -> str | None:
    """None if they make no time. A role is a unit of time, "date", "clock" or "day of year"."""
    part = dict(zip(roles, (cell.strip() for cell in cells), strict=False))
    try:
        date = _MIDNIGHT.sub("", part["date"]) if "date" in part else _date_of(part)
        if "hour" in part:
            hour, minute, second = (int(part.get(unit, 0)) for unit in ("hour", "minute", "second"))
            return f"{date} {hour:02}:{minute:02}:{second:02}"
        if "clock" in part:
            clock = part["clock"]
            return f"{date} {clock if ':' in clock else clock.replace('.', ':')}"
        return date
    except (KeyError, ValueError, OverflowError):
        return None


def _date_of(part: dict[str, str]) -> str:
    year = int(part["year"])
    if "day of year" in part:
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(part["day of year"]) - 1)
        if date.year != year:
            raise ValueError("no day of that year")
        return date.isoformat()
    written = split_date(part["season"])
    if written is None:
        raise ValueError("no month")
    month = written.month or int("".join(written.numbers))
    return f"{part['year']}-{month:02}-{int(part['day']):02}"
