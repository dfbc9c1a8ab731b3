"""`read_series`, which returns any table of series as one frame in long format."""

import pandas as pd

from chronofit._errors import InputError, warn
from chronofit._types import ColumnNames, TableLike
from chronofit._wording import in_python
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.options import ReadOptions
from chronofit.readers.series_reader import SeriesReader
from chronofit.readers.sources.frames import as_table
from chronofit.tables.panel import value_ticks


def read_series(
    data: TableLike,
    *,
    id: ColumnNames = None,
    time: ColumnNames = None,
    value: ColumnNames = None,
    read: ReadOptions | None = None,
) -> pd.DataFrame:
    """Return the series of a table in long format, just as `fit_many` would see them.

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
        The columns `id`, `time` and `value`, series by series and in order of time, with NaN at
        each skipped time. `attrs["inferred"]` lists what was guessed.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.read_series(cf.datasets.path("quarterly_sales")).head(2)
          id       time  value
    0  sales 1999-01-01  150.0
    1  sales 1999-04-01  165.0
    """
    if (table := as_table(data)) is None:
        raise InputError(f"read_series takes a table or its path, not a {type(data).__name__}.")
    inferred: list[str] = []
    columns = Columns.of(id, time, value)
    reader = SeriesReader(table, columns, read or ReadOptions(), inferred.append)
    for message in reader.warnings:
        inferred.append(message)
        warn(message)
    frames = []
    for first, panel in zip(reader.cuts, reader.panels(reader.cuts, 0), strict=False):
        ids = reader.ids.take(first + panel.places()[0]).to_pandas()
        times = panel.calendar.labels(value_ticks(panel))
        frames.append(pd.DataFrame({"id": ids, "time": times, "value": panel.values}))
    frame = pd.concat(frames, ignore_index=True)
    frame.attrs["inferred"] = [in_python(phrase) for phrase in inferred]
    return frame
