"""Panels cut from a panel: some of its series, or a stretch of each."""

from dataclasses import replace

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.tables.panel import FUTURE, Panel


def window(panel: Panel, begin: Ints, end: Ints, horizon: int) -> Panel:
    """Positions `begin` to `end` of each series. What follows them continues `per_value`."""
    offsets = np.concatenate([[0], np.cumsum(end - begin)])
    kept = np.arange(offsets[-1]) + np.repeat(
        panel.offsets[:-1] + begin - offsets[:-1], end - begin
    )
    future = {FUTURE + k: values_ahead(panel, v, end, horizon) for k, v in panel.per_value.items()}
    return replace(
        panel,
        values=panel.values[kept],
        offsets=offsets,
        starts=panel.starts + begin * panel.calendar.step,
        per_value={name: column[kept] for name, column in panel.per_value.items()},
        per_series={**panel.per_series, **future},
        _memo={},
    )


def values_ahead(panel: Panel, column: Floats, start: Ints, horizon: int) -> Floats:
    """From each series' position `start`, as (series, step), with NaN past its end."""
    at = (panel.offsets[:-1] + start)[:, None] + np.arange(horizon)
    inside, found = at < panel.offsets[1:, None], np.full(at.shape, np.nan)
    found[inside] = column[at[inside]]
    return found


def trimmed(panel: Panel, leading: bool, horizon: int) -> Panel:
    """Without the gaps at each series' end and, if `leading`, at its start."""
    missing = np.isnan(panel.values)
    if not missing.any() and not panel.per_value:
        return panel
    seen = np.append(np.flatnonzero(~missing), 0)
    first, stop = (np.searchsorted(seen[:-1], at) for at in (panel.offsets[:-1], panel.offsets[1:]))
    begin = np.where((stop > first) & leading, seen[first] - panel.offsets[:-1], 0)
    end = np.where(stop > first, seen[stop - 1] + 1 - panel.offsets[:-1], 0)
    return window(panel, begin, end, horizon)


def chosen_series(panel: Panel, series: Ints) -> Panel:
    """Those at these positions."""
    lengths = panel.lengths[series]
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    kept = value_positions(panel, series)
    return replace(
        panel,
        values=panel.values[kept],
        offsets=offsets,
        starts=panel.starts[series],
        per_value={name: column[kept] for name, column in panel.per_value.items()},
        per_series={name: column[series] for name, column in panel.per_series.items()},
        _memo={},
    )


def value_positions(panel: Panel, series: Ints) -> Ints:
    """Where these series' values lie among the panel's."""
    lengths = panel.lengths[series]
    shifts = panel.offsets[series] - (np.cumsum(lengths) - lengths)
    return np.arange(lengths.sum()) + np.repeat(shifts, lengths)


def some_series(panel: Panel, start: int, stop: int) -> Panel:
    """Series `start` to `stop`, without copying their values."""
    offsets = panel.offsets[start : stop + 1]
    span = slice(offsets[0], offsets[-1])
    return replace(
        panel,
        values=panel.values[span],
        offsets=offsets - offsets[0],
        starts=panel.starts[start:stop],
        per_value={name: column[span] for name, column in panel.per_value.items()},
        per_series={name: column[start:stop] for name, column in panel.per_series.items()},
        _memo={},
    )
