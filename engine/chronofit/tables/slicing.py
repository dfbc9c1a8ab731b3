"""Panels cut from a panel: some of its series, or a stretch of each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.tables.panel import Panel

_BY_SERIES = ("starts", "future", "per_series", "event_starts", "event_ends", "previous")


def window(panel: Panel, begin: Ints, end: Ints, horizon: int) -> Panel:
    """Keep positions `begin` to `end` of each series. The inputs after them become the future."""
    offsets, kept = _runs(panel.offsets[:-1] + begin, end - begin)
    future = {key: values_ahead(panel, x, end, horizon) for key, x in panel.per_value.items()}
    return replace(
        panel,
        values=panel.values[kept],
        offsets=offsets,
        starts=panel.starts + begin * panel.calendar.step,
        per_value=rows_of(panel.per_value, kept),
        future={**panel.future, **future},
        _memo={},
    )


def values_ahead(panel: Panel, column: Floats, start: Ints, horizon: int) -> Floats:
    """Return a column from each series' position `start` as (series, step), NaN past the end."""
    at = (panel.offsets[:-1] + start)[:, None] + np.arange(horizon)
    inside, ahead = at < panel.offsets[1:, None], np.full(at.shape, np.nan)
    ahead[inside] = column[at[inside]]
    return ahead


def trimmed(panel: Panel, leading: bool, horizon: int) -> Panel:
    """Drop the gaps at each series' end and, if `leading`, those at its start."""
    missing = np.isnan(panel.values)
    if not missing.any() and not panel.per_value:
        return panel
    seen = np.append(np.flatnonzero(~missing), 0)
    first, stop = (np.searchsorted(seen[:-1], at) for at in (panel.offsets[:-1], panel.offsets[1:]))
    begin = np.where((stop > first) & leading, seen[first] - panel.offsets[:-1], 0)
    end = np.where(stop > first, seen[stop - 1] + 1 - panel.offsets[:-1], 0)
    return window(panel, begin, end, horizon)


def select_series(panel: Panel, series: Ints) -> Panel:
    """Copy the series at these positions into a panel of their own."""
    return _subset(panel, series, *_runs(panel.offsets[series], panel.lengths[series]))


def slice_series(panel: Panel, start: int, stop: int) -> Panel:
    """Return a view of the series from `start` to `stop`, without copying their values."""
    offsets = panel.offsets[start : stop + 1]
    return _subset(panel, slice(start, stop), offsets - offsets[0], slice(offsets[0], offsets[-1]))


def value_positions(panel: Panel, series: Ints) -> Ints:
    """Return where these series' values lie among the panel's."""
    return _runs(panel.offsets[series], panel.lengths[series])[1]


def rows_of(arrays: Any, rows: Ints | slice) -> Any:
    """Select rows of an array, or of every array within mappings and tuples."""
    if isinstance(arrays, np.ndarray):
        return arrays[rows]
    if arrays is None:
        return None
    if isinstance(arrays, Mapping):
        return {name: rows_of(each, rows) for name, each in arrays.items()}
    if isinstance(arrays, tuple):
        return getattr(arrays, "_make", tuple)(rows_of(each, rows) for each in arrays)
    return np.asarray(arrays)[rows]


def _runs(firsts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Join runs of consecutive positions. Return each run's offset, and all the positions."""
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    return offsets, np.arange(offsets[-1]) + np.repeat(firsts - offsets[:-1], lengths)


def _subset(panel: Panel, series: Ints | slice, offsets: Ints, positions: Ints | slice) -> Panel:
    return Panel(
        panel.values[positions],
        offsets,
        calendar=panel.calendar,
        per_value=rows_of(panel.per_value, positions),
        **{name: rows_of(getattr(panel, name), series) for name in _BY_SERIES},
    )
