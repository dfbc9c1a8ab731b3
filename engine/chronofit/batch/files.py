"""Opening what users have: a results folder of any kind, or a table of series."""

import os
from typing import Any

import pandas as pd

from chronofit._errors import InputError
from chronofit.batch.results import BatchFit
from chronofit.study.manifest import Manifest
from chronofit.study.results import Results
from chronofit.study.store import Store
from chronofit.tables.frames import as_table
from chronofit.tables.layout import Columns
from chronofit.tables.options import ReadOptions
from chronofit.tables.series_table import SeriesTable


def load(path: str | os.PathLike[str]) -> Any:
    """Open a results folder: `Results` for a study or a backtest, and `BatchFit` for a batch.

    This reads only JSON, Parquet and numbers, and executes nothing.
    """
    store = Store(path)
    manifest = store.read_manifest()
    if manifest.get("kind") == "batch":
        return BatchFit(manifest, store)
    return Results(store, Manifest.from_json(manifest, store.path))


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
    table = SeriesTable(given, Columns.of(id, time, value), read or ReadOptions(), inferred.append)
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
