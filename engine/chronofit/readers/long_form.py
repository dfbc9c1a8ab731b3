"""`read_series`: any table of series as one long frame."""

from typing import Any

import pandas as pd

from chronofit._errors import InputError
from chronofit.readers.frames import as_table
from chronofit.readers.layout import Columns
from chronofit.readers.options import ReadOptions
from chronofit.readers.series_reader import SeriesReader


def read_series(
    data: Any,
    *,
    id: Any = None,
    time: Any = None,
    value: Any = None,
    read: ReadOptions | None = None,
) -> pd.DataFrame:
    """The series of a table just as `fit_many` would see them: `id`, `time` and `value`.

    They are in order, with NaN at each skipped time. `attrs["inferred"]` lists what was guessed.
    """
    if (given := as_table(data)) is None:
        raise InputError(f"read_series takes a table or its path, not a {type(data).__name__}.")
    inferred: list[str] = []
    table = SeriesReader(given, Columns.of(id, time, value), read or ReadOptions(), inferred.append)
    frames, first = [], 0
    for panel in table.panels(table.cuts, 0):
        ids = table.ids.take(first + panel.places()[0]).to_pandas()
        frames.append(
            pd.DataFrame(
                {"id": ids, "time": panel.calendar.labels(panel.ticks()), "value": panel.values}
            )
        )
        first += len(panel)
    frame = pd.concat(frames, ignore_index=True)
    frame.attrs["inferred"] = inferred
    return frame
