"""A batch of series in the form that kernels take."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from chronofit._checks import Bools, Floats, Ints
from chronofit.tables.calendar import Calendar

T = TypeVar("T")
WarmStart = tuple[Any, ...]  # each family has a named tuple of its own, whose fields are arrays

REGRESSOR = "exog:"  # starts the key of a regressor in `per_value` and in `future`

_FEWEST_VALUES, _FEWEST_CHUNKS = 30_000, 8


def for_kernel(array: Any) -> Floats:
    """Return a writable, contiguous float64 array. Any other kind would need its own kernel."""
    array = np.asarray(array, np.float64, order="C")
    return array if array.flags.writeable and array.flags.aligned else array.copy()


def chunk_cuts(lengths: Ints, most: int = 400_000, fewest: int = _FEWEST_CHUNKS) -> Ints:
    """Return the positions at which to divide a batch of series into chunks.

    There are at least `fewest` chunks, to share among workers, unless that would make them tiny.
    Each holds about `most` values at most.
    """
    ends = np.cumsum(lengths)
    size = int(np.clip(ends[-1] // fewest, _FEWEST_VALUES, most))
    inner = np.searchsorted(ends, np.arange(size, ends[-1], size), "right")
    return np.unique(np.concatenate([[0], inner, [len(lengths)]]))


@dataclass(frozen=True)
class Panel:
    """Series joined end to end, as a family's `estimate` gets them. Never write to its arrays.

    Series may differ in length, and may be empty. What is not documented here is the engine's own,
    and may change.

    Attributes
    ----------
    values : numpy.ndarray
        Every series' values, with NaN for a gap.
    offsets : numpy.ndarray
        Series s is `values[offsets[s]:offsets[s + 1]]`.
    per_value : mapping
        What the model `takes` and was given, such as `weights`, each aligned with `values`.
    future : mapping
        The known future of entries of `per_value`, each as (series, step).
    per_series : mapping
        The model's `per_series_arguments`, each with a number for every series.
    event_starts, event_ends : mapping
        For each of the model's `event_times`, its first and last position in every series, from 0.
        A position may lie outside its series. An event without an end is not in `event_ends`.
    previous : NamedTuple or None
        In a refit, what the model's `warm_start_from` took from the previous batch, with a row for
        every series.

    Examples
    --------
    >>> import chronofit as cf
    >>> panel = cf.Panel.from_rows([[1.0, 2.0, 6.0], [4.0, 0.0, 5.0]])
    >>> len(panel), panel.offsets.tolist()
    (2, [0, 3, 6])
    """

    values: Floats
    offsets: Ints
    starts: Ints  # the calendar's tick for each series' first value
    calendar: Calendar = field(default_factory=Calendar)
    per_value: Mapping[str, Floats] = field(default_factory=dict)
    per_series: Mapping[str, Floats] = field(default_factory=dict)
    future: Mapping[str, Floats] = field(default_factory=dict)
    event_starts: Mapping[str, Floats] = field(default_factory=dict)
    event_ends: Mapping[str, Floats] = field(default_factory=dict)
    previous: WarmStart | None = None
    _memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def from_rows(cls, rows: ArrayLike) -> "Panel":
        """A panel without dates, to try a family on.

        Parameters
        ----------
        rows : array_like
            A series per row.

        Returns
        -------
        Panel

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]).lengths.tolist()
        [3, 3]
        """
        count, length = np.shape(rows)
        offsets = np.arange(count + 1, dtype=np.int64) * length
        return cls(for_kernel(rows).reshape(-1), offsets, np.zeros(count, np.int64))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Ints:
        """The length of each series, with its gaps."""
        return self.shared("lengths", lambda: self.offsets[1:] - self.offsets[:-1])

    @property
    def regressors(self) -> dict[str, Floats]:
        """The columns of `exog` by name, each aligned with `values`."""
        return {
            key.removeprefix(REGRESSOR): column
            for key, column in self.per_value.items()
            if key.startswith(REGRESSOR)
        }

    def series(self, position: int) -> Floats:
        """One series' values.

        Parameters
        ----------
        position : int
            From 0.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]).series(1).tolist()
        [4.0, 0.0, 5.0]
        """
        return self.values[self.offsets[position] : self.offsets[position + 1]]

    def first_seasons(self, period: int) -> Ints:
        """The season, from 0, of each series' first value: the calendar's, or 0 without dates.

        Parameters
        ----------
        period : int
            The seasons in a cycle.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]).first_seasons(4).tolist()
        [0, 0]
        """
        return self.shared(("seasons", period), lambda: self.calendar.seasons(self.starts, period))

    def places(self) -> tuple[Ints, Ints]:
        """Each value's series, and its position in that series.

        Returns
        -------
        series, position : numpy.ndarray
            Aligned with `values`, and counted from 0.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Panel.from_rows([[1, 2], [4, 0]]).places()
        (array([0, 0, 1, 1]), array([0, 1, 0, 1]))
        """

        def compute() -> tuple[Ints, Ints]:
            series = np.repeat(np.arange(len(self)), self.lengths)
            return series, np.arange(len(series)) - np.repeat(self.offsets[:-1], self.lengths)

        return self.shared("places", compute)

    def count_in_series(self, marked: Bools) -> Ints:
        """How many of each series' values are marked.

        Parameters
        ----------
        marked : numpy.ndarray
            True or False, aligned with `values`.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import chronofit as cf
        >>> panel = cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]])
        >>> panel.count_in_series(panel.values > 3).tolist()
        [1, 2]
        """
        return np.diff(np.searchsorted(np.flatnonzero(marked), self.offsets))

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the models that fit this panel.

        Parameters
        ----------
        key : hashable
            It must hold all that the result depends on besides the panel, and the family's name.
        compute : callable
            It takes no argument.

        Returns
        -------
        object
            What `compute` returned. Treat it as read-only.

        Examples
        --------
        >>> import chronofit as cf
        >>> panel = cf.Panel.from_rows([[1, 2, 6]])
        >>> panel.shared("mine: squares", lambda: panel.values**2).tolist()
        [1.0, 4.0, 36.0]
        """
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    def with_values(self, values: Floats) -> "Panel":
        """The same series, dates and inputs with other values, such as transformed ones.

        Parameters
        ----------
        values : numpy.ndarray
            Aligned with this panel's.

        Returns
        -------
        Panel

        Examples
        --------
        >>> import chronofit as cf
        >>> panel = cf.Panel.from_rows([[1, 2], [4, 0]])
        >>> panel.with_values(panel.values**2).series(1).tolist()
        [16.0, 0.0]
        """
        return replace(self, values=for_kernel(values), _memo={})

    def extended(self, horizon: int) -> tuple["Panel", Bools]:
        """Lengthen each series by gaps, over which regressors and the like take their future.

        Parameters
        ----------
        horizon : int
            The number of gaps.

        Returns
        -------
        longer : Panel
            Whatever has no given future is NaN there.
        future : numpy.ndarray
            True at the added values.

        Examples
        --------
        >>> import chronofit as cf
        >>> longer, future = cf.Panel.from_rows([[1, 2], [4, 0]]).extended(1)
        >>> longer.values.tolist(), future.tolist()
        ([1.0, 2.0, nan, 4.0, 0.0, nan], [False, False, True, False, False, True])
        """
        offsets = self.offsets + horizon * np.arange(len(self.offsets))
        future = np.zeros(offsets[-1], bool)
        future[offsets[1:, None] - 1 - np.arange(horizon)] = True

        def continued(past: Floats, known: Floats | None) -> Floats:
            column, ahead = np.empty(len(future)), np.full((len(self), horizon), np.nan)
            if known is not None:
                ahead[:, : known.shape[1]] = known[:, :horizon]
            column[~future], column[future] = past, ahead.ravel()
            return column

        inputs = {key: continued(x, self.future.get(key)) for key, x in self.per_value.items()}
        values = continued(self.values, None)
        return replace(self, values=values, offsets=offsets, per_value=inputs, _memo={}), future

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "future" not in state:
            # Until release f33d8e9, prefixes of the keys of `per_series` stood for these fields.
            split: dict[str, Any] = {prefix: {} for prefix in ("", "future", "at", "length")}
            for key, column in state["per_series"].items():
                prefix, name = key.split(":", 1) if ":" in key else ("", key)
                split.setdefault(prefix, {})[name] = column
            state |= {
                "per_series": split[""],
                "future": split["future"],
                "event_starts": split["at"],
                "event_ends": {k: split["at"][k] + n - 1 for k, n in split["length"].items()},
            }
        vars(self).update(state)


def value_ticks(panel: Panel) -> Ints:
    """Return the calendar's tick for each value."""
    step, length = panel.calendar.step, len(panel.values) // len(panel)
    if (panel.lengths == length).all():  # then one pass will do
        return (panel.starts[:, None] + step * np.arange(length)).ravel()
    ticks = np.repeat(panel.starts - panel.offsets[:-1] * step, panel.lengths)
    ticks += np.arange(0, len(ticks) * step, step)
    return ticks


def single_span(panel: Panel) -> tuple[int, int]:
    """Return the first and the last tick of a panel's only series."""
    first = int(panel.starts[0])
    return first, first + (len(panel.values) - 1) * panel.calendar.step


def future_ticks(panel: Panel, horizon: int) -> Ints:
    """Return the ticks of the `horizon` times after each series, as (series, step)."""
    steps = panel.lengths[:, None] + np.arange(horizon)
    return panel.starts[:, None] + steps * panel.calendar.step
