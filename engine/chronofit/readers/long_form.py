"""`read_series`: any table of series as one long frame."""

from typing import Any

import pandas as pd

from chronofit._errors import InputError, warn
from chronofit._wording import in_python
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.options import ReadOptions
from chronofit.readers.series_reader import SeriesReader
from chronofit.readers.sources.frames import as_table
from chronofit.tables.panel import value_ticks


def read_series(
    data: Any,
    *,
    id: Any = None,
    time: Any = None,
    value: Any = None,
    read: ReadOptions | None = None,
) -> pd.DataFrame:
    """The series of a table, just as `fit_many` would see them.

    Parameters
    ----------
    data
        A pandas or Polars frame, an Arrow table, or the path of a file or a Parquet folder.
    id, time, value : str or list of str, optional
        The table's columns. By default they are inferred, and `[]` says that there is none.
    read : ReadOptions, optional
        Overrides for what would be inferred.

    Returns
    -------
    pandas.DataFrame
        `id`, `time` and `value`, in order, with NaN at each skipped time. `attrs["inferred"]` lists
        what was guessed.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.read_series(cf.datasets.path("quarterly_sales")).head(2)
          id       time  value
    0  sales 1999-01-01  150.0
    1  sales 1999-04-01  165.0
    """
    if (given := as_table(data)) is None:
        raise InputError(f"read_series takes a table or its path, not a {type(data).__name__}.")
    inferred: list[str] = []
    table = SeriesReader(given, Columns.of(id, time, value), read or ReadOptions(), inferred.append)
    for message in table.warnings:
        inferred.append(message)
        warn(message)
    frames, first = [], 0
    for panel in table.panels(table.cuts, 0):
        ids = table.ids.take(first + panel.places()[0]).to_pandas()
        frames.append(
            pd.DataFrame(
                {
                    "id": ids,
                    "time": panel.calendar.labels(value_ticks(panel)),
                    "value": panel.values,
                }
            )
        )
        first += len(panel)
    frame = pd.concat(frames, ignore_index=True)
    frame.attrs["inferred"] = [in_python(phrase) for phrase in inferred]
    return frame
