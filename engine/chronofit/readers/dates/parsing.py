"""Parses all of a table's time labels together, since one label seldom shows its own format."""

import contextlib
import datetime
import itertools
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Bools, Floats, Ints
from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers.dates.date_words import (
    DateTokens,
    is_duration,
    is_total,
    join_time_parts,
    tokenize_date,
)
from chronofit.readers.dates.mixed_frequencies import fiscal_years, select_frequency, whole_year
from chronofit.readers.numbers import SHEET_NUMBER, CellLocator, is_text
from chronofit.readers.options import SKIPPED_PREFIX, UNCERTAIN_PREFIX, Notify, ReadOptions, ignore
from chronofit.tables.calendar import DAY, FREQUENCIES, Dates
from chronofit.tables.spacing import filled_share

TIME_SEPARATOR = "\x1f"  # between a year and what follows it, where they come from different cells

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
_WEEK_IN_PARTS = re.compile(rf"(\d{{4}}){TIME_SEPARATOR}(\d\d?){TIME_SEPARATOR}([1-7])", re.ASCII)
_MONTH_13 = re.compile(r"\d{4}\W?13")  # how some agencies label a year's total
_NUMBER = re.compile(rf"[+-]?(\d{{1,18}}([.,]\d+)?|{SHEET_NUMBER})", re.ASCII)


class _Parse(NamedTuple):
    """The dates that the labels give under one order of day, month and year."""

    dates: Dates
    valid: Bools
    messages: list[tuple[str, str]]  # each inference, with the option that overrides it
    question: str | None  # what the user must settle before these dates can be used


@dataclass
class DateReader:
    """Parses the distinct time labels of one column, or of several joined by `TIME_SEPARATOR`."""

    options: ReadOptions
    notify: Notify
    where: CellLocator  # names the first place of the i-th label
    cycle: int = 0  # what a season's bare number counts, if its column's name says so
    named_date: bool = False  # whether the column's name says that it holds dates
    parts: tuple[str, ...] = ()  # what each of several columns holds, beyond a year and a season
    order: str | None = None  # set by `read`, if the order of day, month and year had to be chosen
    were_local: bool = False  # set by `read`, if offsets changed and so the dates are in UTC

    def read(self, labels: pa.Array) -> tuple[pd.Index, Bools]:
        """Return the times of the labels that are kept, and a mask of those labels.

        The times are dates, durations or numbers. Totals are not kept, nor are labels of another
        frequency than the chosen one.
        """
        kept, kind = np.ones(len(labels), bool), labels.type
        if pa.types.is_duration(kind):
            return pd.TimedeltaIndex(labels.cast(pa.duration("us"), safe=False).to_pandas()), kept
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            instants = labels.cast(pa.timestamp("us", getattr(kind, "tz", None)), safe=False)
            return pd.DatetimeIndex(instants.to_pandas()), kept
        if is_text(labels) and self.options.date_format is None:
            with contextlib.suppress(pa.ArrowInvalid):  # Arrow parses ISO dates fastest
                return pd.DatetimeIndex(labels.cast(pa.timestamp("us")).to_pandas()), kept
        texts = [str(label).strip() for label in labels.to_pylist()]
        if self.parts:
            texts = [
                join_time_parts(self.parts, text.split(TIME_SEPARATOR)) or text for text in texts
            ]
        kept = ~np.array(list(map(_is_total_label, texts)), bool)
        if not kept.any():
            self._refuse(texts, 0)
        if not kept.all():
            self.notify(f"{SKIPPED_PREFIX}totals, such as {_quoted(texts[np.argmin(kept)])}")
        if self.options.date_format is None:
            spaced = [text.replace(TIME_SEPARATOR, " ") for text in itertools.compress(texts, kept)]
            positions, where = np.flatnonzero(kept), self._where_among(kept)
            kept[positions] = select_frequency(spaced, self.options.frequency, self.notify, where)
        reader = replace(self, where=self._where_among(kept))
        index = reader._read_texts(list(itertools.compress(texts, kept)))
        self.were_local, self.order = reader.were_local, reader.order
        return index, kept

    def _where_among(self, kept: Bools) -> CellLocator:
        """Return a `where` that counts only the labels which are kept."""
        positions = np.flatnonzero(kept)
        return lambda i: self.where(positions[i])

    def _read_texts(self, texts: list[str]) -> pd.Index:
        """Parse labels by the user's format, or as durations, numbers, years or written dates."""
        date_format = self.options.date_format
        if date_format not in (None, "number", "serial"):
            return self._read_by_format(texts, str(date_format))
        if date_format is None and all(map(is_duration, texts)):
            return pd.to_timedelta(texts)
        numeric = [_NUMBER.fullmatch(text) is not None for text in texts]
        if all(numeric) and not (self.options.frequency == "yearly" and self._as_years(texts)):
            return self._read_numbers(texts)
        if date_format is None and (years := self._as_years(texts)):
            return pd.Index(years, np.int64)
        mostly_counters = np.mean(numeric) > 0.5 and not any(len(t) in (6, 7, 8) for t in texts)
        if date_format is not None or mostly_counters:
            self._refuse(texts, numeric.index(False))
        return self._read_tokens(texts)

    def _as_years(self, texts: list[str]) -> list[int] | None:
        """Return the year of each label if all are annual, as fiscal years are, or else None."""
        if self.options.frequency in (None, "yearly", "none") and (fiscal := fiscal_years(texts)):
            self._report(f"{_quoted(texts[0])} is a fiscal year, dated by its start", "frequency")
            return fiscal
        if self.options.frequency == "yearly" and all(map(_MONTH_13.fullmatch, texts)):
            return [int(text[:4]) for text in texts]
        years = list(
            itertools.takewhile(bool, (whole_year(t.replace(TIME_SEPARATOR, " ")) for t in texts))
        )
        return [year or 0 for year in years] if len(years) == len(texts) else None

    def _read_by_format(self, texts: list[str], pattern: str) -> pd.Index:
        dates = []
        for i, text in enumerate(texts):
            try:
                date = datetime.datetime.strptime(text.replace(TIME_SEPARATOR, " "), pattern)
            except (ValueError, re.error):
                raise InputError(
                    f"{_quoted(text)}, in {self.where(i)}, does not match the format {pattern!r}."
                ) from None
            dates.append(date.replace(tzinfo=None) - (date.utcoffset() or datetime.timedelta()))
        return pd.DatetimeIndex(np.array(dates, "datetime64[us]"))

    def _read_numbers(self, texts: list[str]) -> pd.Index:
        """Parse numeric labels. Counters and years stay numbers, and coded dates become dates."""
        x = np.array([float(text.replace(",", ".")) for text in texts])
        date_format = self.options.date_format
        if date_format == "serial":
            if not np.all(np.abs(x) < 3e6):
                self._refuse(texts, int(np.argmax(np.abs(x))))
            return _from_serials(x)
        if date_format is None and (dates := self._coded_dates(x, texts)) is not None:
            return dates
        if not (x % 1).any():
            return pd.Index([int(Decimal(text.replace(",", "."))) for text in texts], np.int64)
        if self.options.frequency != "none":
            self._refuse(texts, int(np.argmax(x % 1 > 0)))
        return pd.Index(x)

    def _coded_dates(self, x: Floats, texts: list[str]) -> pd.Index | None:
        """Return the dates that numbers such as 34700, 199501 or 1995.25 stand for, if they do."""
        if self._are_serials(x):
            self._report("the times are a spreadsheet's day numbers", "date_format")
            return _from_serials(x)
        if not (x % 1).any():
            if _are_compact(x):
                self._report("the times are dates without separators, year first", "date_format")
                return self._read_tokens([str(int(number)) for number in x])
            if self._are_weeks(x, texts):
                self._report("the times are years and ISO weeks", "date_format")
                return self._read_tokens([f"{n // 100:.0f}-W{n % 100:02.0f}" for n in x])
            return None
        if all(re.fullmatch(r"[01]?\d\.(19|20)\d\d", text) for text in texts):
            return self._read_tokens(texts)
        if not np.all((x >= 1000) & (x < 3000)):
            return None
        if np.all(np.abs(12 * x - np.rint(12 * x)) < 0.05):
            self._report("the times are years with fractions", "date_format")
            months = np.rint(12 * (x - 1970)).astype(np.int64).astype("datetime64[M]")
            return pd.DatetimeIndex(months.astype("datetime64[us]"))
        # The decimals number the seasons. 1995.1 is October if there is a 1995.01.
        digits = 2 if np.any(np.abs(10 * x - np.rint(10 * x)) > 0.01) else 1
        return self._read_tokens([f"{number:.{digits}f}" for number in x])

    def _are_weeks(self, x: Floats, texts: list[str]) -> bool:
        """Return whether numbers such as 201652 and 201701 are years and ISO weeks.

        Within one year they could be a counter, which a week 0 shows. Several years that never
        reach week 52 are ambiguous, and are refused.
        """
        year, week = np.divmod(x, 100)
        if not np.all((year >= 1900) & (year <= 2100) & (week <= 53)):
            return False
        if self.cycle == 52 or self.options.frequency is not None:
            return self.cycle == 52 or self.options.frequency == "weekly"
        if np.ptp(year) == 0:
            return bool(week.min() > 0)
        if week[at := int(np.argmax(week))] >= 52:
            return True
        monthly, weekly, none = (read_option("frequency", f) for f in ("monthly", "weekly", "none"))
        totals = f"{monthly} if 13 is a year's total, or with " if week[at] == 13 else ""
        raise InputError(
            f"Is {_quoted(texts[at])}, in {self.where(at)}, a year and a week, though no year has "
            f"more than {week[at]:.0f}? Notify with {totals}{weekly} or {none}."
        )

    def _are_serials(self, x: Floats) -> bool:
        """Return whether numbers are a spreadsheet's serial dates, which count days from 1900."""
        if len(x) < 3 or not np.all((x > 3000) & (x < 80_000)):
            return False
        dates = _from_serials(x)
        monthly = np.all(dates.is_month_start) or np.all(dates.is_month_end)
        return bool(monthly or (self.named_date and x.min() > 10_000))

    def _read_tokens(self, texts: list[str]) -> pd.Index:
        """Parse written dates, choosing the order of day, month and year that suits them all."""
        tokens = []
        for i, text in enumerate(texts):
            if self.cycle == 52 and (parts := _WEEK_IN_PARTS.fullmatch(text)):
                text = f"{parts[1]}-W{int(parts[2]):02}-{parts[3]}"
            tokens.append(
                tokenize_date(text.replace(TIME_SEPARATOR, " ")) or self._refuse(texts, i)
            )
        known = "ymd" if TIME_SEPARATOR in texts[0] else self.options.date_order
        orders = [known] if known else list(_ORDER_NAMES)
        parses = {order: self._parse_in_order(tokens, order) for order in orders}
        possible = {order: parse for order, parse in parses.items() if parse.valid.all()}
        if not possible:
            best = max(parses.values(), key=lambda parse: parse.valid.sum())
            self._refuse(texts, int(np.argmin(best.valid)))
        order = self._most_regular_order(possible, texts)
        dates = parses[order].dates
        if any((other.dates != dates).any() for other in parses.values()):
            self.order = order
            self._report(f"the dates are {_ORDER_NAMES[order]}", "date_order")
        for message, option in parses[order].messages:
            self._report(message, option)
        if question := parses[order].question:
            raise InputError(f"Is {_quoted(texts[0])}, in {self.where(0)}, {question}")
        clocks, offsets = np.array([(w.clock, w.offset or 0) for w in tokens]).T
        if np.ptp(offsets) and np.ptp(clocks):  # the times span a change of daylight saving time
            self.were_local = True
            return pd.DatetimeIndex(dates + (clocks - offsets), tz="UTC")
        return pd.DatetimeIndex(dates + clocks)

    def _most_regular_order(self, possible: dict[str, _Parse], texts: list[str]) -> str:
        """Return the order whose dates fill their calendar by far the best.

        A near tie between day first and month first is refused. Year first must win outright,
        unless it alone leaves the dates sorted.
        """
        first = next(iter(possible))
        if all((parse.dates == possible[first].dates).all() for parse in possible.values()):
            return first
        filled = {order: _filled_share(parse.dates) for order, parse in possible.items()}
        close = [order for order in possible if 1.5 * filled[order] >= max(filled.values())]
        if close[:2] == ["dmy", "mdy"]:
            differ = np.flatnonzero(possible["dmy"].dates != possible["mdy"].dates)
            if len(differ):
                raise InputError(
                    f"{_quoted(texts[differ[0]])}, in {self.where(differ[0])}, could be day first "
                    "or month first, and the spacing of the dates does not settle it. Give "
                    f"{read_option('date_order', 'dmy')} or {read_option('date_order', 'mdy')}."
                )
        if "ymd" in close[1:] and (possible["ymd"].dates != possible[close[0]].dates).any():
            doubt = f"{_quoted(texts[0])} is read correctly: the year could come first or last"
            self._report(UNCERTAIN_PREFIX + doubt, "date_order")
            in_order = [order for order in close if _is_monotonic(possible[order].dates)]
            return (in_order or close)[0]
        return close[0]

    def _parse_in_order(self, tokens: list[DateTokens], order: str) -> _Parse:
        """Convert the tokens to dates under one order of day, month and year."""
        year, width, season, day, padded = np.array(
            [_date_fields(each, order) for each in tokens]
        ).T
        valid, messages, question = width > 0, list[tuple[str, str]](), None
        short = width == 2
        if short.any() and not (width == 1).any():
            first = int(self.options.first_year or _first_year(year[short]))
            year = np.where(short, first + (year - first) % 100, year)
            if self.options.first_year is None:
                messages.append(
                    (f"{UNCERTAIN_PREFIX}the two-digit years start in {first}", "first_year")
                )

        cycle = np.array([12 if each.month else each.cycle for each in tokens])
        cycle[day >= 0] = 12
        if (bare := valid & (cycle == 0)).any():
            cycle[bare], question = self._infer_cycle(
                year[bare], season[bare], padded[bare].any(), messages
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
        dates = np.where(weekly, mondays, dates).astype("datetime64[us]")
        return _Parse(dates, valid, messages, question)

    def _infer_cycle(
        self, year: Ints, season: Ints, padded: bool, messages: list[tuple[str, str]]
    ) -> tuple[int, str | None]:
        """Return the seasons per year in labels such as 1995-3, and a question if that is unsure.

        `padded` says that some season has a leading zero, which suggests months.
        """
        highest, years = int(season.max()), len(np.unique(year))
        unit, step = FREQUENCIES.get(self.options.frequency or "", ("", 1))
        if unit == "month" and step < 12:
            return 12 // step if highest <= 12 // step else 12, None
        if step == 7 * DAY:
            return 52, None
        if self.cycle:
            return self.cycle, None
        if highest in (52, 53):
            cycle = 52
        else:
            cycle = highest if highest in (2, 3, 4, 6) and years > 1 else 12
        monthly = read_option("frequency", "monthly")
        if cycle < 12 and padded:
            other = {2: "half-yearly", 4: "quarterly"}.get(cycle)
            flags = f"{monthly} or {read_option('frequency', other)}" if other else monthly
            question = f"in months or in {_CYCLE_NAMES[cycle]}? Notify with {flags}."
            return 12, question if years > 2 else None
        if 4 < highest < 12 and cycle == 12 and years > 2 and not padded:
            return 12, f"in months, though no year has more than {highest}? If so, give {monthly}."
        if cycle != 12:
            messages.append(
                (f"the numbers within each year are {_CYCLE_NAMES[cycle]}", "frequency")
            )
        return cycle, None

    def _report(self, inference: str, option: str) -> None:
        """Report an inference, with the field of `ReadOptions` that overrides it."""
        self.notify(f"{inference} ({read_option(option)})")

    def _refuse(self, texts: list[str], i: int) -> NoReturn:
        """Raise the error that the i-th label is not a date, with the likely remedies."""
        date_format, column = read_option("date_format"), argument("time", ...)
        remedy = (
            f"Correct it, or give the form with {date_format}, or the right column with {column}."
        )
        unknown = [tokenize_date(text.replace(TIME_SEPARATOR, " ")) is None for text in texts[:100]]
        if _MONTH_13.fullmatch(texts[i]):
            monthly = read_option("frequency", "monthly")
            remedy = f"If 13 is a year's total, give {monthly}. {remedy}"
        elif np.mean(unknown) > 0.2 and self.where(i) != "the header":
            remedy += (
                " Only if the rows run from the oldest to the newest, with none skipped, "
                f"{argument('time', '')} takes them in that order."
            )
        raise InputError(
            f"{_quoted(texts[i])}, in {self.where(i)}, is not a date like the others. {remedy}"
        )


def are_dates_as_numbers(texts: list[str]) -> bool:
    """Return whether numbers such as 199501, 1995.25 or 34700 are dates that fill a calendar."""
    if len(texts) < 3 or not all(map(_NUMBER.fullmatch, texts)):
        return False
    try:
        index = DateReader(ReadOptions(), ignore, str).read(pa.array(texts))[0]
    except InputError:
        return False
    return isinstance(index, pd.DatetimeIndex) and _filled_share(index.to_numpy()) > 0.7


def _is_total_label(text: str) -> bool:
    """Return whether a label names a total. One cell that starts with a digit never does."""
    return (TIME_SEPARATOR in text or not text[:1].isdecimal()) and is_total(text)


def _date_fields(tokens: DateTokens, order: str) -> tuple[int, int, int, int, bool]:
    """Return the year, its number of digits, the season, the day, and whether it is padded.

    The number of digits is 0 if the tokens make no date in this order, and the day is −1 if there
    is none. Padded means that the first number other than the year has a leading zero.
    """
    numbers = list(tokens.numbers)
    wide = [i for i, number in enumerate(numbers) if len(number) > 2]
    if not 2 <= len(numbers) + bool(tokens.month) <= 3 or len(wide) > 1:
        return 0, 0, 0, -1, False
    at = wide[0] if wide else 0 if order == "ymd" else len(numbers) - 1
    year, month_first = numbers.pop(at), order != "dmy" or (at == 0 and bool(wide))
    if tokens.month:
        season, day = tokens.month, int(numbers[0]) if numbers else -1
    elif len(numbers) == 1:
        season, day = int(numbers[0]), -1
    else:
        season, day = map(int, numbers if month_first else numbers[::-1])
    plausible = len(year) in (2, 4) or (order == "ymd" and len(year) < 4 and year[0] != "0")
    if not plausible or (order == "ymd" and at > 0 and day >= 0 and not tokens.month):
        return 0, 0, 0, -1, False
    return int(year), len(year), season, day, bool(numbers) and numbers[0].startswith("0")


def _first_year(short: Ints) -> int:
    """Return the first full year of some two-digit years.

    They lie on a circle of 100 years, and are taken to start after its longest empty arc.
    """
    years = np.unique(short)
    after = int(np.argmax(np.diff(years, prepend=years[-1] - 100)))
    last = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - years[after - 1]) % 100
    return int(last - (years[after - 1] - years[after]) % 100)


def _filled_share(dates: Dates) -> float:
    return filled_share(pd.DatetimeIndex(np.unique(dates)))


def _is_monotonic(dates: Dates) -> bool:
    return bool(np.all(dates[1:] >= dates[:-1]) or np.all(dates[1:] <= dates[:-1]))


def _are_compact(x: Floats) -> bool:
    """Return whether all the numbers are dates of the form YYYYMM or YYYYMMDD."""
    year, month = np.divmod(np.where(x > 1e7, x // 100, x), 100)
    valid_day = (x < 1e7) | ((x % 100 >= 1) & (x % 100 <= 31))
    return bool(np.all(valid_day & (year >= 1500) & (year < 2500) & (month >= 1) & (month <= 12)))


def _from_serials(x: Floats) -> pd.DatetimeIndex:
    """Convert a spreadsheet's serial dates, rounding them to the second."""
    return pd.DatetimeIndex(SERIAL_ORIGIN + np.rint(x * 86_400).astype(np.int64) * 1_000_000)


def _quoted(text: str) -> str:
    return f"{text.replace(TIME_SEPARATOR, ' ')!r:.50}"
