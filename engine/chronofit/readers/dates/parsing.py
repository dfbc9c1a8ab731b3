"""Reads all of a table's time labels together, since one label seldom shows its own form."""

import datetime
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Bools, Floats, Ints
from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers.dates.date_words import Written, is_duration, is_total, split_date
from chronofit.readers.dates.frequencies import fiscal_years, of_one_frequency, whole_year
from chronofit.readers.dates.parts import as_one_label
from chronofit.readers.options import DOUBT, LEFT_OUT, ReadOptions, Say
from chronofit.readers.text.numbers import NATIVE, is_text
from chronofit.tables.calendar import DAY, FREQUENCIES
from chronofit.tables.spacing import read_calendar

JOIN = "\x1f"  # between a year and what follows it, where they come from different cells

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CYCLE_NAMES = {
    2: "half-years",
    3: "thirds of a year",
    4: "quarters",
    6: "two-month periods",
    12: "months",
    52: "weeks",
}
_LAST_SHORT_YEAR = 2040  # two-digit years end no later
SERIAL_ORIGIN = np.datetime64("1899-12-30", "us")
_WEEK_IN_PARTS = re.compile(rf"(\d{{4}}){JOIN}(\d\d?){JOIN}([1-7])", re.ASCII)
_NUMBER = re.compile(rf"[+-]?(\d{{1,18}}([.,]\d+)?|{NATIVE})", re.ASCII)


class _Reading(NamedTuple):
    dates: Any
    valid: Bools
    remarks: list[str]
    question: str | None  # what the user must settle before this reading can be taken


@dataclass
class DateReader:
    options: ReadOptions
    say: Say
    where: Callable[[int], str]  # names the first place of the i-th label
    cycle: int = 0  # what a season's bare number counts, if its column's name says so
    named_date: bool = False
    parts: tuple[str, ...] = ()  # what each of several columns holds, beyond a year and a season
    order: str | None = None  # set by `read`, if the order of day, month and year had to be chosen
    were_local: bool = False  # set by `read`, if offsets changed and so the dates are in UTC

    def read(self, labels: pa.Array) -> tuple[pd.Index, Bools]:
        """Dates, durations or whole numbers, for the labels that the mask keeps: all but totals."""
        kept, kind = np.ones(len(labels), bool), labels.type
        if pa.types.is_duration(kind):
            return pd.TimedeltaIndex(labels.cast(pa.duration("us"), safe=False).to_pandas()), kept
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            zone = getattr(kind, "tz", None)
            return pd.DatetimeIndex(
                labels.cast(pa.timestamp("us", zone), safe=False).to_pandas()
            ), kept
        if is_text(labels) and self.options.date_format is None:
            try:
                return pd.DatetimeIndex(labels.cast(pa.timestamp("us")).to_pandas()), kept
            except pa.ArrowInvalid:
                pass
        texts = [str(label).strip() for label in labels.to_pylist()]
        if self.parts:
            texts = [as_one_label(self.parts, text.split(JOIN)) or text for text in texts]
        kept = np.array(
            [(text[:1].isdecimal() and JOIN not in text) or not is_total(text) for text in texts],
            bool,
        )
        if not kept.any():
            self._refuse(texts, 0)
        if not kept.all():
            self.say(f"{LEFT_OUT}totals, such as {_shown(texts[np.argmin(kept)])}")
        places = np.flatnonzero(kept)
        if self.options.date_format is None:
            spaced = [texts[i].replace(JOIN, " ") for i in places]
            asked = self.options.frequency
            kept[places] = of_one_frequency(
                spaced, asked, self.say, lambda i: self.where(places[i])
            )
            places = np.flatnonzero(kept)
        reader = replace(self, where=lambda i: self.where(places[i]))
        index = reader._read_texts([texts[i] for i in places])
        self.were_local, self.order = reader.were_local, reader.order
        return index, kept

    def _read_texts(self, texts: list[str]) -> pd.Index:
        form = self.options.date_format
        if form not in (None, "number", "serial"):
            return self._read_by_format(texts, str(form))
        if form is None and all(map(is_duration, texts)):
            return pd.to_timedelta(texts)
        numeric = [_NUMBER.fullmatch(text) is not None for text in texts]
        if all(numeric) and not (self.options.frequency == "yearly" and self._as_years(texts)):
            return self._read_numbers(texts)
        if form is None and (years := self._as_years(texts)):
            return pd.Index(years, np.int64)
        if form is not None or (
            np.mean(numeric) > 0.5 and not any(len(t) in (6, 7, 8) for t in texts)
        ):
            self._refuse(texts, numeric.index(False))
        return self._read_written(texts)

    def _as_years(self, texts: list[str]) -> list[int] | None:
        if self.options.frequency in (None, "yearly", "none") and (fiscal := fiscal_years(texts)):
            self.say(
                f"{_shown(texts[0])} is a fiscal year, dated by its start "
                f"({read_option('frequency')})"
            )
            return fiscal
        if self.options.frequency == "yearly" and all(
            re.fullmatch(r"\d{4}\W?13", t) for t in texts
        ):
            return [int(text[:4]) for text in texts]
        years = list(itertools.takewhile(bool, (whole_year(t.replace(JOIN, " ")) for t in texts)))
        return [year or 0 for year in years] if len(years) == len(texts) else None

    def _read_by_format(self, texts: list[str], form: str) -> pd.Index:
        dates = []
        for i, text in enumerate(texts):
            try:
                date = datetime.datetime.strptime(text.replace(JOIN, " "), form)
            except (ValueError, re.error):
                raise InputError(
                    f"{_shown(text)}, in {self.where(i)}, does not match the format {form!r}."
                ) from None
            dates.append(date.replace(tzinfo=None) - (date.utcoffset() or datetime.timedelta()))
        return pd.DatetimeIndex(np.array(dates, "datetime64[us]"))

    def _read_numbers(self, texts: list[str]) -> pd.Index:
        """Counters and years stay numbers; 199501, 1995.25 and a spreadsheet's 34700 are dates."""
        x, form = (
            np.array([float(text.replace(",", ".")) for text in texts]),
            self.options.date_format,
        )
        whole, years = not (x % 1).any(), bool(np.all((x >= 1000) & (x < 3000)))
        if form == "serial" or (form is None and self._are_serials(x)):
            if not np.all(np.abs(x) < 3e6):
                self._refuse(texts, int(np.argmax(np.abs(x))))
            if form is None:
                self.say(
                    f"the times are a spreadsheet's day numbers ({read_option('date_format')})"
                )
            return _from_serials(x)
        if form is None and whole and _are_compact(x):
            self.say(
                f"the times are dates without separators, year first ({read_option('date_format')})"
            )
            return self._read_written([str(int(number)) for number in x])
        if form is None and whole and self._are_weeks(x, texts):
            self.say(f"the times are years and ISO weeks ({read_option('date_format')})")
            return self._read_written([f"{n // 100:.0f}-W{n % 100:02.0f}" for n in x])
        if whole:
            return pd.Index([int(Decimal(text.replace(",", "."))) for text in texts], np.int64)
        if form is None and all(re.fullmatch(r"[01]?\d\.(19|20)\d\d", text) for text in texts):
            return self._read_written(texts)
        if form is None and years and np.all(np.abs(12 * x - np.rint(12 * x)) < 0.05):
            self.say(f"the times are years with fractions ({read_option('date_format')})")
            months = np.rint(12 * (x - 1970)).astype(np.int64).astype("datetime64[M]")
            return pd.DatetimeIndex(months.astype("datetime64[us]"))
        if form is None and years:  # 1995.1 is October if there is a 1995.01
            digits = 2 if np.any(np.abs(10 * x - np.rint(10 * x)) > 0.01) else 1
            return self._read_written([f"{number:.{digits}f}" for number in x])
        if self.options.frequency != "none":
            self._refuse(texts, int(np.argmax(x % 1 > 0)))
        return pd.Index(x)

    def _are_weeks(self, x: Floats, texts: list[str]) -> bool:
        """Numbers such as 201652 and 201701. Within one year, they may as well be a counter."""
        year, week = np.divmod(x, 100)
        if not np.all((year >= 1900) & (year <= 2100) & (week <= 53)):
            return False
        told = self.cycle == 52 or self.options.frequency == "weekly"
        if told or np.ptp(year) == 0 or self.options.frequency is not None:
            return told or (self.options.frequency is None and week.min() > 0)
        if week.max() < 52:
            averages = (
                f"{read_option('frequency', 'monthly')} if 13 is a year's total, or with "
                * bool(week.max() == 13)
            )
            raise InputError(
                f"Is {_shown(texts[np.argmax(week)])}, in {self.where(int(np.argmax(week)))}, a "
                f"year and a week, though no year has more than {week.max():.0f}? Say with "
                f"{averages}{read_option('frequency', 'weekly')} or "
                f"{read_option('frequency', 'none')}."
            )
        return True

    def _are_serials(self, x: Floats) -> bool:
        if len(x) < 3 or not np.all((x > 3000) & (x < 80_000)):
            return False
        dates = _from_serials(x)
        monthly = np.all(dates.is_month_start) or np.all(dates.is_month_end)
        return bool(monthly or (self.named_date and x.min() > 10_000))

    def _read_written(self, texts: list[str]) -> pd.Index:
        written = []
        for i, text in enumerate(texts):
            if self.cycle == 52 and (parts := _WEEK_IN_PARTS.fullmatch(text)):
                text = f"{parts[1]}-W{int(parts[2]):02}-{parts[3]}"
            written.append(split_date(text.replace(JOIN, " ")) or self._refuse(texts, i))
        given = "ymd" if JOIN in texts[0] else self.options.date_order
        readings = {
            order: self._in_order(written, order) for order in ([given] if given else _ORDER_NAMES)
        }
        possible = {order: found for order, found in readings.items() if found.valid.all()}
        if not possible:
            best = max(readings.values(), key=lambda found: found.valid.sum())
            self._refuse(texts, int(np.argmin(best.valid)))
        order = self._most_regular(possible, texts)
        dates = readings[order].dates
        if any((other.dates != dates).any() for other in readings.values()):
            self.order = order
            self.say(f"the dates are {_ORDER_NAMES[order]} ({read_option('date_order')})")
        for remark in readings[order].remarks:
            self.say(remark)
        if question := readings[order].question:
            raise InputError(f"Is {_shown(texts[0])}, in {self.where(0)}, {question}")
        clocks, offsets = np.array([(w.clock, w.offset or 0) for w in written]).T
        if np.ptp(offsets) and np.ptp(clocks):  # across a change to summer time
            self.were_local = True
            return pd.DatetimeIndex(dates + (clocks - offsets), tz="UTC")
        return pd.DatetimeIndex(dates + clocks)

    def _most_regular(self, possible: dict[str, _Reading], texts: list[str]) -> str:
        """The order whose dates fill their grid by far the best. Year first must win outright."""
        first = next(iter(possible))
        if all((found.dates == possible[first].dates).all() for found in possible.values()):
            return first
        filled = {order: _filled_share(found.dates) for order, found in possible.items()}
        close = [order for order in possible if 1.5 * filled[order] >= max(filled.values())]
        if close[:2] == ["dmy", "mdy"]:
            differ = np.flatnonzero(possible["dmy"].dates != possible["mdy"].dates)
            if len(differ):
                raise InputError(
                    f"{_shown(texts[differ[0]])}, in {self.where(differ[0])}, could be day first "
                    "or month first, and the spacing of the dates does not settle it. Give "
                    f"{read_option('date_order', 'dmy')} or {read_option('date_order', 'mdy')}."
                )
        if (
            close[1:]
            and close[-1] == "ymd"
            and (possible["ymd"].dates != possible[close[0]].dates).any()
        ):
            self.say(
                f"{DOUBT}{_shown(texts[0])} is read rightly: the year could stand first or last "
                f"({read_option('date_order')})"
            )
            in_order = [order for order in close if _is_monotonic(possible[order].dates)]
            return (in_order or close)[0]
        return close[0]

    def _in_order(self, written: list[Written], order: str) -> _Reading:
        year, width, season, day, padded = np.array([_fields(each, order) for each in written]).T
        valid, remarks, question = width > 0, list[str](), None
        short = width == 2
        if short.any() and not (width == 1).any():
            first = self.options.first_year or _first_year(year[short])
            year = np.where(short, first + (year - first) % 100, year)
            if self.options.first_year is None:
                remarks.append(
                    f"{DOUBT}the two-digit years start in {first} ({read_option('first_year')})"
                )

        cycle = np.array([12 if each.month else each.cycle for each in written])
        cycle[day >= 0] = 12
        if (bare := valid & (cycle == 0)).any():
            cycle[bare], question = self._bare_cycle(
                year[bare], season[bare], padded[bare].any(), remarks
            )
        cycle[~valid] = 12
        weekly = cycle == 52
        valid &= (season >= 1) & (season <= cycle + weekly) & (year > 0)
        months = (12 * (year - 1970) + (season - 1) * (12 // cycle)).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + np.where(day < 0, 0, day - 1)
        valid &= dates.astype("datetime64[M]") == months
        # ISO weeks start on Monday, and belong to the year that has their Thursday.
        mondays = dates + 3 - (dates.astype(np.int64) + 6) % 7 + 7 * (season - 1)
        valid &= ~weekly | ((mondays + 3).astype("datetime64[Y]") == months.astype("datetime64[Y]"))
        return _Reading(
            np.where(weekly, mondays, dates).astype("datetime64[us]"), valid, remarks, question
        )

    def _bare_cycle(
        self, year: Ints, season: Ints, padded: bool, remarks: list[str]
    ) -> tuple[int, str | None]:
        """What the 3 in 1995-3 counts, and a question for the user if that is in doubt."""
        unit, step = FREQUENCIES.get(self.options.frequency or "", ("", 1))
        if unit == "month" and step < 12:
            return 12 // step if season.max() <= 12 // step else 12, None
        if self.options.frequency == "monthly":
            return 12, None
        if step == 7 * DAY or self.cycle:
            return 52 if step == 7 * DAY else self.cycle, None
        most, years = int(season.max()), len(np.unique(year))
        cycle = most if most in (2, 3, 4, 6) and years > 1 else 52 if most in (52, 53) else 12
        if cycle < 12 and padded:
            other = {2: "half-yearly", 4: "quarterly"}.get(cycle)
            flags = " or ".join(read_option("frequency", f) for f in ("monthly", other) if f)
            return (
                12,
                f"in months or in {_CYCLE_NAMES[cycle]}? Say with {flags}." if years > 2 else None,
            )
        if 4 < most < 12 and cycle == 12 and years > 2 and not padded:
            return (
                12,
                f"in months, though no year has more than {most}? If so, give "
                f"{read_option('frequency', 'monthly')}.",
            )
        if cycle != 12:
            remarks.append(
                f"the numbers within each year are {_CYCLE_NAMES[cycle]} "
                f"({read_option('frequency')})"
            )
        return cycle, None

    def _refuse(self, texts: list[str], i: int) -> NoReturn:
        form, column = read_option("date_format"), argument("time", ...)
        remedy = f"Correct it, or give the form with {form}, or the right column with {column}."
        unknown = [split_date(text.replace(JOIN, " ")) is None for text in texts[:100]]
        if re.fullmatch(r"\d{4}\W?13", texts[i]):
            remedy = (
                f"If 13 is a year's total, give {read_option('frequency', 'monthly')}. {remedy}"
            )
        elif np.mean(unknown) > 0.2 and self.where(i) != "the header":
            remedy += (
                " Only if the rows run from the oldest to the newest, with none skipped, "
                f"{argument('time', '')} takes them in that order."
            )
        raise InputError(
            f"{_shown(texts[i])}, in {self.where(i)}, is not a date like the others. {remedy}"
        )


def are_dates_as_numbers(texts: list[str]) -> bool:
    """Whether numbers such as 199501, 1995.25 or 34700 make a regular calendar."""
    if len(texts) < 3 or not all(map(_NUMBER.fullmatch, texts)):
        return False
    try:
        index = DateReader(ReadOptions(), lambda _: None, str).read(pa.array(texts))[0]
    except InputError:
        return False
    return isinstance(index, pd.DatetimeIndex) and _filled_share(index.to_numpy()) > 0.7


def _fields(written: Written, order: str) -> tuple[int, int, int, int, bool]:
    """The year and its digits (0 if it is no date), the season, the day or −1, and any padding."""
    numbers = list(written.numbers)
    wide = [i for i, number in enumerate(numbers) if len(number) > 2]
    if not 2 <= len(numbers) + bool(written.month) <= 3 or len(wide) > 1:
        return 0, 0, 0, -1, False
    at = wide[0] if wide else 0 if order == "ymd" else len(numbers) - 1
    year, month_first = numbers.pop(at), order != "dmy" or (at == 0 and bool(wide))
    if written.month:
        season, day = written.month, int(numbers[0]) if numbers else -1
    elif len(numbers) == 1:
        season, day = int(numbers[0]), -1
    else:
        season, day = map(int, numbers if month_first else numbers[::-1])
    plausible = len(year) in (2, 4) or (order == "ymd" and len(year) < 4 and year[0] != "0")
    if not plausible or (order == "ymd" and at > 0 and day >= 0 and not written.month):
        return 0, 0, 0, -1, False
    return int(year), len(year), season, day, bool(numbers) and numbers[0].startswith("0")


def _first_year(short: Ints) -> int:
    """Two-digit years lie on a circle. They start after its longest empty stretch."""
    years = np.unique(short)
    after = int(np.argmax(np.diff(years, prepend=years[-1] - 100)))
    last = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - years[after - 1]) % 100
    return int(last - (years[after - 1] - years[after]) % 100)


def _filled_share(dates: Any) -> float:
    try:
        calendar, ticks = read_calendar(pd.DatetimeIndex(np.unique(dates)))
    except InputError:
        return 0.0
    return len(ticks) / (np.ptp(ticks) // calendar.step + 1)


def _is_monotonic(dates: Any) -> bool:
    return bool(np.all(dates[1:] >= dates[:-1]) or np.all(dates[1:] <= dates[:-1]))


def _are_compact(x: Floats) -> bool:
    months = np.where(x > 1e7, x // 100, x)
    days_fit = np.all((x < 1e7) | ((x % 100 >= 1) & (x % 100 <= 31)))
    return bool(
        days_fit
        and np.all(
            (months > 150_000) & (months < 250_000) & (months % 100 >= 1) & (months % 100 <= 12)
        )
    )


def _from_serials(x: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(SERIAL_ORIGIN + np.rint(x * 86_400).astype(np.int64) * 1_000_000)


def _shown(text: str) -> str:
    return f"{text.replace(JOIN, ' ')!r:.50}"
