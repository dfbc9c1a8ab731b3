"""Decides whether a pandas index holds times or only labels the rows, and parses the times."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._errors import InputError
from chronofit._text import fold_for_matching
from chronofit.readers.dates import date_words
from chronofit.readers.dates.parsing import DateReader, are_dates_as_numbers
from chronofit.readers.numbers import CellLocator, is_text, looks_numeric
from chronofit.readers.options import Notify, ReadOptions, ignore
from chronofit.tables.calendar import is_dated
from chronofit.tables.spacing import read_calendar

_FIRST_YEAR, _LAST_YEAR = 1700, 2100  # whole numbers without a name are years only within these
_SAMPLE = 300


class TimeForm(NamedTuple):
    """How a data set writes its times.

    The labels of other inputs are parsed together with `written`, the data's own labels, so that
    both get the same format. The last three fields are as in `DateReader`.
    """

    written: pa.Array | None = None
    options: ReadOptions = ReadOptions()
    cycle: int = 0
    named_date: bool = False
    parts: tuple[str, ...] = ()

    def reader(self, notify: Notify, where: CellLocator) -> DateReader:
        return DateReader(self.options, notify, where, self.cycle, self.named_date, self.parts)


class Times(NamedTuple):
    """Parsed time labels, with the form in which they were written."""

    index: pd.Index  # dates, periods, durations or whole numbers, one for each label
    form: TimeForm = TimeForm()
    were_local: bool = False  # whether their offsets from UTC changed, so they are kept in UTC


def is_default(index: pd.Index) -> bool:
    """Return whether an index is the 0…n that pandas gives to data without one."""
    if isinstance(index, pd.RangeIndex):
        return index.name is None and (index.start, index.step) == (0, 1)
    numbered = index.name is None and index.dtype.kind in "iu"
    return numbered and index.equals(pd.RangeIndex(len(index)))


def holds_times(index: pd.Index) -> bool:
    """Return whether an index is meant as times, even if some of its labels cannot be parsed."""
    if isinstance(index, pd.MultiIndex) or len(index) == 0 or is_default(index):
        return False
    index = _with_inferred_type(index)
    if is_dated(index) or index.dtype.kind == "m":
        return True
    named = (
        index.name is not None and fold_for_matching(index.name) not in date_words.ROW_NUMBER_NAMES
    )
    if index.dtype.kind in "iuf" and not index.hasnans:
        if not (index.dtype.kind == "f" and (index.to_numpy() % 1).any()):
            if named or index.min() < 0 or (are_years(index) and _is_dense(index)):
                return True
            if index.min() < 100_000 or index.max() - index.min() < index.nunique():
                return False
        return are_dates_as_numbers([str(label) for label in index.unique().sort_values()])
    if index.inferred_type != "string":
        return False
    texts = [text.strip() for text in index.dropna()[:_SAMPLE]]
    if all(map(looks_numeric, texts)):
        return holds_times(pd.to_numeric(index, errors="coerce"))
    return sum(date_words.is_date(t) or date_words.is_duration(t) for t in texts) > len(texts) / 2


def makes_calendar(index: pd.Index) -> bool:
    """Return whether an index holds times that are readable, distinct and evenly spaced."""
    try:
        return holds_times(index) and bool(read_calendar(read_times(index).index))
    except InputError:
        return False


def are_years(index: pd.Index) -> bool:
    """Return whether all the numbers are in the range of plausible years."""
    return index.min() >= _FIRST_YEAR and index.max() <= _LAST_YEAR


def read_times(index: pd.Index, like: TimeForm | None = None) -> Times:
    """Parse an index or a column of times, in the form `like` if one is given."""
    index = _with_inferred_type(index)
    if index.hasnans:
        raise InputError("The index has a missing date. Drop that row, or give it its date.")
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return Times(index)
    if is_dated(index):
        zones = {str(getattr(label, "tzinfo", None)) for label in index}
        return Times(pd.DatetimeIndex(pd.to_datetime(index, utc=len(zones) > 1)))
    if index.dtype.kind in "iu" and not 3000 < index.max() < 10**8:
        return Times(index)  # they cannot be dates that are written as numbers
    labels = pa.array(index.astype(str) if index.dtype == object else index)
    name = fold_for_matching(index.name)
    cycle, named_date = date_words.weeks_if_named(name), name in date_words.DATE_NAMES
    return read_labels(labels, like or TimeForm(cycle=cycle, named_date=named_date))


def read_labels(labels: pa.Array, like: TimeForm) -> Times:
    """Parse time labels together with the data's own, or alone if they are in another format."""
    coded = labels.dictionary_encode()
    distinct, codes = coded.dictionary, coded.indices.to_numpy()
    if like.written is not None and is_text(like.written) == is_text(distinct):
        try:
            both = [each.cast(pa.string()) for each in (distinct, like.written)]
            if not pa.types.is_temporal(distinct.type):
                return _read(pa.concat_arrays(both), codes, like)
        except (InputError, pa.ArrowException):
            pass  # they are written in another way
    return _read(distinct, codes, like._replace(written=distinct))


def row_order_warning(index: pd.Index) -> str | None:
    """Return a warning if row numbers skip or do not rise, and so may be meant as times."""
    if isinstance(index, pd.MultiIndex) or index.dtype.kind not in "iuf" or len(index) < 2:
        return None
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return None
    steps = np.diff(index.to_numpy(float, na_value=np.nan))
    if steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return None
    return (
        f"The index {'skips' if np.all(steps > 0) else 'does not rise'}, and is not taken for the "
        "time: the values are fitted as consecutive, in the order given. If it counts the time, "
        "name it, as with y.rename_axis('time'). If not, y.reset_index(drop=True) says so."
    )


def _is_dense(index: pd.Index) -> bool:
    """Return whether the numbers skip fewer than half of their steps.

    Years seldom skip more, but the numbers of filtered rows often do.
    """
    steps = np.diff(np.unique(index))
    return len(steps) == 0 or bool(steps.mean() < 2 * steps.min())


def _read(distinct: pa.Array, codes: np.ndarray, form: TimeForm) -> Times:
    """Parse the distinct labels, and return the time of each code."""
    reader = form.reader(ignore, lambda i: "the index")
    times, kept = reader.read(distinct)
    if not kept.all():
        raise InputError(f"{distinct[np.argmin(kept)].as_py()!r} is a total. Drop that row.")
    return Times(times[codes], form, reader.were_local)


def _with_inferred_type(index: pd.Index) -> pd.Index:
    """Convert an index of categories or of objects to the type of its labels."""
    if index.dtype.kind != "O":
        return index
    if isinstance(index, pd.CategoricalIndex) or index.inferred_type in ("period", "timedelta"):
        typed = index.dtype.kind == "m" or isinstance(index, pd.PeriodIndex)
        return index if typed else pd.Index(index.tolist(), name=index.name)
    return index.infer_objects() if index.inferred_type in ("integer", "floating") else index
