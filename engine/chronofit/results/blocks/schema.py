"""Gives all of a finished study's replicates the same columns, as Polars and DuckDB require.

Methods may differ by scenario, and a factor of whole numbers may gain a fraction.
"""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from chronofit.results.blocks.cache import BlockCache
from chronofit.results.blocks.replicates import layout_of, with_columns
from chronofit.results.folder import REPLICATES, signature_in
from chronofit.results.view import ResultsView


def give_one_schema(view: ResultsView) -> None:
    numbers = list(dict.fromkeys(name for totals in view.totals for name in totals.columns))
    folder, cache = view.folder, BlockCache(view.folder.path)
    for scenario, totals in enumerate(view.totals):
        layout = layout_of(totals.entry.levels, numbers)
        for name, record in view.records(scenario) if totals.layouts - {layout} else ():
            part = folder.intact_part(name) if record.metadata.get("layout") != layout else None
            if part is None:
                continue
            data = with_columns(part.files[REPLICATES], totals.entry.levels, numbers)
            if "layout" not in record.metadata and _schema(data) == _schema(part.files[REPLICATES]):
                continue
            part = part.with_changes({"layout": layout}, {REPLICATES: data})
            signature = signature_in(record)
            cache.stage(part, signature)  # so that a kill between its two files loses nothing
            folder.put(part)
            cache.unstage(name, signature)


def _schema(data: Any) -> pa.Schema:
    return pq.read_schema(pa.BufferReader(data))
