"""Which of a table's columns hold the ids, the times and the values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from chronofit._errors import InputError
from chronofit._text import folded
from chronofit._wording import argument, read_option
from chronofit.readers import date_words
from chronofit.readers.dates import are_dates_as_numbers
from chronofit.readers.indexes import weeks_if_named
from chronofit.readers.input_table import InputTable, as_label
from chronofit.readers.numbers import is_numeric_type, is_text, looks_numeric

ID_NAMES = ("unique id", "id", "series id", "item id", "series", "serie", "sku")
_VALUES = ("y", "value", "valor", "obs value")
_TIMES = (*date_words.DATE_NAMES, "time", "time period", "period", "periodo", "tiempo", "t")
_YEARS = ("year", "yr", "ano", "anio", "anyo", "anos", "years")
_DAYS = ("day", "dia")
_SAMPLE = 2_000  # rows
_MOST_LISTED = 6  # columns in a message
_CANDIDATES = 20  # ids and times stand among a table's first columns
# Shares of a column. None is 1, so that a stray row is reported as that, and changes no layout.
_REPEATING = 0.75  # fewer distinct times than this mean several series; two would leave a half
_DISTINCT = 0.95  # of the pairs of an id and a time
_EMPTY_IDS = 0.05  # more empty cells than this make a column one of remarks
_MOSTLY = 0.7  # of its cells, that must be dates, years or seasons for the column to be


@dataclass(frozen=True)
class Columns:
    """What the user named. None is for chronofit to infer, and () says that there is none."""

    id: Sequence[str] | None = None
    time: Sequence[str] | None = None
    value: Sequence[str] | None = None
    extra: Sequence[str] = ()  # regressors, offsets and weights
    regressors: Sequence[str] = ()  # those of `extra` that may hold categories
    numbered: bool = False  # whether each value needs the number of its row

    @classmethod
    def of(cls, id: Any, time: Any, value: Any) -> "Columns":
        def names(given: Any) -> list[str] | None:
            listed = given if isinstance(given, list | tuple) else [given]
            return None if given is None else [str(name) for name in listed if name != ""]

        return cls(names(id), names(time), names(value))

    @property
    def named(self) -> list[str]:
        return [*(self.id or ()), *(self.time or ()), *(self.value or ()), *self.extra]


@dataclass(frozen=True)
class Layout:
    """Positions of columns. With several `values`, their names are ids or times: see `across`."""

    ids: list[int]
    times: list[int]  # a year first, if there are several
    values: list[int]
    extras: list[int]
    across: Literal["id", "time", "season", "year"] | None = None
    cycle: int = 0  # the seasons in a year, where a column's name tells


def find_layout(table: InputTable, columns: Columns) -> Layout:
    return _Finder(table, columns).layout()


class _Finder:
    def __init__(self, table: InputTable, columns: Columns) -> None:
        self.table, self.asked = table, table.options.layout
        self.names = [folded(name) for name in table.names]
        self.ids, self.times, self.values = (
            None if names is None else [table.find(name) for name in names]
            for names in (columns.id, columns.time, columns.value)
        )
        self.extras = [table.find(name) for name in columns.extra]
        self.taken = taken = [
            *(self.ids or ()),
            *(self.times or ()),
            *(self.values or ()),
            *self.extras,
        ]
        if len(set(taken)) < len(taken):
            raise InputError("The ids, times, values and regressors must be in different columns.")
        self.free = dict.fromkeys(i for i in range(len(self.names)) if i not in taken)
        if table.timed_index and self.names[0] == "index":
            self.free.pop(0, None)
        self.ids_were_given = columns.id is not None

    def layout(self) -> Layout:
        if not self.sample:
            raise InputError("The table has no rows.")
        if self.ids is None:
            self.ids = self._take(self._named(ID_NAMES))
        if self.values is None and (found := self._times_across()):
            return found
        if self.asked in ("rows", "seasons"):
            raise InputError(
                f"The layout {self.asked!r} needs dates, years or seasons as column names."
            )
        inferred = self.times is None
        times = self._find_times() if self.times is None else self.times
        unused = 0 not in self.taken and 0 not in self.ids
        if inferred and not times and self.table.timed_index and unused:
            times = self._take([0])
        if inferred:
            self._say(
                f"the time is in {self._listed(times)}"
                if times
                else "the rows are in time order, as no column holds times",
                argument("time", ...),
            )
        wide = self.asked == "wide"
        ids = self.ids or (
            [] if wide or self.ids_were_given else self._find_key(times) or self._find_ids(times)
        )
        if ids and not self.ids_were_given:
            self._say(f"the series are named in {self._listed(ids)}", argument("id", ...))
        values = self.values or self._find_values(bool(ids), times)
        if len(values) > 1 and (ids or self.asked == "long"):
            raise InputError(
                f"The values could be in any of {self._listed(values)}. Name one with "
                f"{argument('value', ...)}."
            )
        if self.values is None:
            self._say(
                f"each of {self._listed(values)} is a series"
                if len(values) > 1
                else f"the values are in {self._listed(values)}",
                argument("value", ...),
                read_option("layout"),
            )
        self._say_unused()
        cycle = date_words.CYCLES.get(self.names[times[1]], 0) if len(times) > 1 else 0
        cycle = weeks_if_named(self.names[times[0]]) if len(times) == 1 else cycle
        return Layout(ids, times, values, self.extras, None if ids else "id", cycle)

    @cached_property
    def sample(self) -> list[pa.Array]:
        first = next(self.table.batches(range(len(self.names)), _SAMPLE), None)
        return [] if first is None else [column[:_SAMPLE] for column in first.columns]

    def _times_across(self) -> Layout | None:
        """A table of seasons by years, either way round; or a series per row."""
        if self.asked in ("long", "wide") or not self.table.has_header or self.extras:
            return None
        titles = {
            i: self.table.names[i] for i in self.free if self._holds_numbers(i, or_nothing=True)
        }
        seasons = [i for i, title in titles.items() if date_words.is_season(title, bare=True)]
        years = [i for i, title in titles.items() if date_words.is_year(title)]
        dates = [i for i, title in titles.items() if date_words.is_date(title)]
        candidates = self.times or [i for i in self.free if i not in (*seasons, *years, *dates)][:3]
        by_year = [i for i in candidates if self._holds_years(i)]
        by_season = [
            i for i in candidates if self._mostly(i, lambda t: date_words.is_season(t, bare=True))
        ]
        numbered = [titles[i].strip() for i in seasons] == [str(k + 1) for k in range(len(seasons))]
        worded = any(date_words.is_season(titles[i]) for i in seasons)
        most = (len(titles) - 1) / 2
        across: Literal["time", "season", "year"]
        if (
            self.asked != "rows"
            and by_year
            and len(seasons) > max(most, 1)
            and (worded or numbered)
        ):
            across, times, values = "season", by_year[:1], seasons
        elif self.asked != "rows" and by_season and len(years) > max(most, 1):
            across, times, values = "year", by_season[:1], years
        elif self.asked == "seasons" or self.times or any(map(self._holds_dates, candidates)):
            return None
        elif len(dates or years) > max(most, 2) and not self._named(_TIMES):
            across, times, values = "time", [], dates or years
        elif self.asked == "rows":
            across, times, values = "time", [], list(titles)
        else:
            return None
        self._take([*times, *values])
        ids = self.ids or ([] if self.ids_were_given else self._find_ids([], each_row=not times))
        shapes = {
            "season": "a row per year",
            "year": "a column per year",
            "time": "a series per row",
        }
        self._say(f"the table has {shapes[across]}", read_option("layout"))
        self._say_unused()
        cycle = date_words.CYCLES.get(self.names[times[0]], 0) if across == "year" else 0
        return Layout(ids, times, values, [], across, cycle)

    def _find_times(self) -> list[int]:
        leading = list(self.free)[:_CANDIDATES]
        dated = [i for i in leading if self._holds_dates(i)]
        if dated:
            return self._take([i for i in dated if self.names[i] in _TIMES][:1] or dated[:1])
        year = (
            self._named(_YEARS)
            or [i for i in leading[:3] if self._holds_years(i) and len(self.free) > 1][:1]
        )
        seasons = self._named(
            [*(w for w in date_words.CYCLES if len(w) > 2), "period", "periodo", "season"]
        )
        seasons = seasons or [i for i in leading if self._mostly(i, date_words.is_season)][:1]
        if year and not seasons and year[0] + 1 in self.free and self._counts_seasons(*year):
            seasons = [year[0] + 1]
        if year and seasons:
            return self._take([*year, *seasons, *self._named(_DAYS)])
        named = self._named(_TIMES) or self._named(_YEARS) or seasons or self._named(_DAYS)
        named = named or [i for i in leading if self._holds_durations(i)][:1]
        if len(self.free) + len(self.values or ()) < 2:
            return []
        return self._take(named or [i for i in leading[:1] if self._is_counter(i)])

    def _find_ids(self, times: list[int], each_row: bool = False) -> list[int]:
        """Full columns of words. In a long table they must repeat, or they are only remarks."""
        texts = {
            i: self._texts(i) for i in self.free if not self._holds_numbers(i, or_nothing=True)
        }
        if (
            times
            and not self.values
            and not self._named(_VALUES)
            and len(self.free) > len(texts) + 1
        ):
            when = self._times_of(times)
            if len(set(when)) == len(when):
                return []  # a column per series, with remarks beside them
        full = [i for i, cells in texts.items() if cells.count("") <= _EMPTY_IDS * len(cells)]
        found = [i for i in full if each_row or len(set(texts[i])) < len(texts[i])]
        varying = [i for i in found if len(set(texts[i])) > 1]
        if len(varying) > 1 and not each_row:
            raise InputError(
                f"The series could be named by any of {self._listed(varying)}. Give "
                f"{argument('id', ...)}, with each column that is needed to tell them apart."
            )
        return self._take(varying or found[:1])

    def _find_key(self, times: list[int]) -> list[int]:
        """Where the times repeat, a column that tells their rows apart: of words, or else codes."""
        when = self._times_of(times)
        times_repeat = len(set(when)) < _REPEATING * len(when)
        if not times_repeat or len(self.free) + len(self.values or ()) < 2:
            return []
        for i in sorted(list(self.free)[:_CANDIDATES], key=self._holds_numbers):
            if _names_series(self._texts(i), when):
                return self._take([i])
        return []

    def _times_of(self, times: list[int]) -> list[tuple[str, ...]]:
        return list(zip(*map(self._texts, times), strict=True))

    def _find_values(self, has_ids: bool, times: list[int]) -> list[int]:
        named = self._named(_VALUES) if self.asked != "wide" else []
        if named and (
            has_ids
            or self.names[named[0]] != "y"
            or self.extras
            or [self.names[i] for i in times] == ["ds"]
        ):
            return self._take(named)
        found = [i for i in self.free if self._holds_numbers(i, or_nothing=not has_ids)]
        # The sample may end before the first number.
        found = found or [i for i in self.free if is_numeric_type(self.sample[i].type)]
        if not found and len(self.free) == 1:
            found = list(self.free)  # so that the error names its first word
        if not found:
            raise InputError(
                f"No column of {self._listed(range(len(self.names)))} holds the values. Name it "
                f"with {argument('value', ...)}."
            )
        return self._take(found)

    def _named(self, names: Sequence[str]) -> list[int]:
        for name in names:
            if name in self.names and self.names.index(name) in self.free:
                return [self.names.index(name)]
        return []

    def _take(self, columns: list[int]) -> list[int]:
        for i in columns:
            self.free.pop(i, None)
        return columns

    def _texts(self, i: int) -> list[str]:
        return ["" if cell is None else as_label(str(cell)) for cell in self.sample[i].to_pylist()]

    def _mostly(self, i: int, test: Callable[[str], bool]) -> bool:
        cells = [
            cell
            for cell in dict.fromkeys(self._texts(i)[:300])
            if cell and not date_words.is_total(cell)
        ]
        return sum(map(test, cells)) > _MOSTLY * len(cells)

    def _holds_numbers(self, i: int, or_nothing: bool = False) -> bool:
        share = self.table.numbers.share_of_numbers(self.sample[i])
        return or_nothing if np.isnan(share) else share >= 0.5

    def _holds_dates(self, i: int) -> bool:
        kind = self.sample[i].type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            return True
        return is_text(self.sample[i]) and self._mostly(
            i, lambda t: date_words.is_date(t) and not looks_numeric(t) and self._has_year(t, i)
        )

    def _holds_durations(self, i: int) -> bool:
        return pa.types.is_duration(self.sample[i].type) or self._mostly(i, date_words.is_duration)

    def _has_year(self, text: str, i: int) -> bool:
        """A code such as 12-34 is not taken for a date, unless its column's name says so."""
        return (
            self.names[i] in _TIMES
            or i == 0
            or re.search(r"\d{4}|[^\W\d]{3}|\d\D+\d+\D+\d", text) is not None
        )

    def _holds_years(self, i: int) -> bool:
        if self.names[i] in _YEARS:
            return True
        cells = [cell for cell in self._texts(i) if cell.isdecimal()]
        steps = set(np.abs(np.diff(sorted({int(cell) for cell in cells if len(cell) == 4}))))
        return self._mostly(i, date_words.is_year) and steps <= {1}

    def _counts_seasons(self, year: int) -> bool:
        """Whether the years repeat, and the next column numbers the rows within them."""
        years, seasons = self._texts(year), set(self._texts(year + 1))
        return len(set(years)) < len(years) and any(
            seasons == {str(k + 1) for k in range(cycle)}
            or seasons == {f"{k + 1:02}" for k in range(cycle)}
            for cycle in (4, 12)
        )

    def _is_counter(self, i: int) -> bool:
        """Row numbers or years, with perhaps a few skipped; or dates written as numbers."""
        cells = self._texts(i)
        if are_dates_as_numbers(list(dict.fromkeys(cells))):
            return True
        if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 18 for cell in cells):
            return False
        numbers = np.unique([int(cell) for cell in cells])
        starts_right = numbers[0] in (0, 1) or date_words.is_year(str(numbers[0]))
        rows = len(numbers) == len(cells) or bool(self.ids)
        return bool(starts_right and rows and np.ptp(numbers) < 1.2 * len(numbers))

    def _listed(self, columns: Sequence[int]) -> str:
        shown = ", ".join(f"{self.table.names[i]!r:.40}" for i in columns[:_MOST_LISTED])
        more = len(columns) - _MOST_LISTED
        return f"{shown} and {more:,} more" if more > 0 else shown

    def _say(self, phrase: str, *overrides: str) -> None:
        self.table.say(f"{phrase} ({', '.join(overrides)})")

    def _say_unused(self) -> None:
        if self.free:
            self.table.say(f"nothing is read from {self._listed(list(self.free))}")


def _names_series(codes: list[str], when: list[tuple[str, ...]]) -> bool:
    """Whether a column divides the rows among several series, in none of which a time repeats.

    Series must average two rows or more, or any column of measurements would pass.
    """
    series = len(set(codes))
    pairs = len(set(zip(codes, when, strict=True)))
    return 1 < series <= len(codes) / 2 and pairs > _DISTINCT * len(when)
