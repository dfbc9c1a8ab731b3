"""`BatchFit`: the tables of a batch, in memory or in a folder."""

import os
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._errors import ChronofitWarning, InputError, ResultsError
from chronofit.batch.job import COMPONENTS, DATASETS, FORECASTS, PARAMETERS, part_name
from chronofit.study.part import Record
from chronofit.study.store import Store
from chronofit.tables.files import csv_bytes, save


class BatchFit:
    """The result of `fit_many`. With several models, each table has a column `model` too."""

    def __init__(
        self,
        manifest: Mapping[str, Any],
        source: Store | list[dict[str, pa.Table]],
        span: Any = None,
    ) -> None:
        self._manifest, self._source, self._span = manifest, source, span
        if not {"series", "parts", "finished", "inferred", "models"} <= manifest.keys():
            raise ResultsError(f"The manifest of {self.path} is damaged.")

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per series: `id`, `status`, each parameter, `PARAM_se`, and the statistics."""
        return self._frame(PARAMETERS)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row per series and step: `id`, `step`, `time`, `mean`, `lower`, `upper`."""
        frame = self._frame(FORECASTS)
        return (
            frame
            if len(frame)
            else pd.DataFrame(columns=["id", "step", "time", "mean", "lower", "upper"])
        )

    @cached_property
    def components(self) -> pd.DataFrame:
        """A row per series and time: `id`, `time`, `observed`, and a fit's `components`."""
        if not self._manifest["components"]:
            raise InputError("The components were not kept. Fit with components=True.")
        return self._frame(COMPONENTS)

    @property
    def path(self) -> Path | None:
        """The results folder, if there is one."""
        return self._source.path if isinstance(self._source, Store) else None

    @property
    def finished(self) -> bool:
        """False for a folder whose run is going on, or was stopped."""
        return bool(self._manifest["finished"])

    @property
    def inferred(self) -> list[str]:
        """What was guessed in reading the data."""
        return list(self._manifest["inferred"])

    def counts(self) -> pd.DataFrame:
        """The number of `series` by `model` and `status`."""
        if isinstance(self._source, Store):
            rows = [row for _, record in self._records for row in record.facts["counts"]]
            found = pd.DataFrame(rows, columns=["model", "status", "series"])
        else:
            only = next(iter(self._manifest["models"]))
            found = pd.DataFrame(
                {
                    "model": self.table.get("model", only),
                    "status": self.table["status"],
                    "series": 1,
                }
            )
        found = (
            found.astype({"model": str, "status": str})
            .groupby(["model", "status"], as_index=False)
            .sum()
        )
        found["place"] = found["model"].map(list(self._manifest["models"]).index)
        return found.sort_values(
            ["place", "series"], ascending=[True, False], ignore_index=True
        ).drop(columns="place")

    def export(self, folder: str | os.PathLike[str] | None = None) -> list[Path]:
        """Write each table as a CSV file, by default into the results folder."""
        target = self.path if folder is None else Path(folder)
        if target is None:
            raise InputError("These results have no folder of their own, so name one.")
        kept = (True, self._manifest["horizon"], self._manifest["components"])
        written = []
        for dataset in (name for name, there in zip(DATASETS, kept, strict=True) if there):
            frames = (table.to_pandas() for table in self._tables(dataset))
            written.append(target / f"{dataset}{'' if self.finished else '-unfinished'}.csv")
            save(written[-1], (csv_bytes(frame, header=k == 0) for k, frame in enumerate(frames)))
        return written

    def __len__(self) -> int:
        return int(self._manifest["series"])

    def __repr__(self) -> str:
        counts = self.counts().groupby("status", sort=False)["series"].sum()
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return (
            f"<BatchFit of {len(self):,} series{'' if self.finished else ', unfinished'}: {listed}>"
        )

    @cached_property
    def _records(self) -> list[tuple[str, Record]]:
        """Those of a run in progress are listed once, so that tables agree."""
        assert isinstance(self._source, Store)
        names = (
            map(part_name, range(self._manifest["parts"]))
            if self.finished
            else self._source.part_names()
        )
        found = [(name, self._source.record(name)) for name in names]
        return [(name, record) for name, record in found if self._is_there(name, record) and record]

    def _is_there(self, name: str, found: Any) -> bool:
        assert isinstance(self._source, Store)
        if not found and self.finished:
            raise self._source.damaged(name)
        if not found:
            warnings.warn(str(self._source.damaged(name)), ChronofitWarning, stacklevel=2)
        return bool(found)

    def _tables(self, dataset: str) -> Iterator[pa.Table]:
        if not isinstance(self._source, Store):
            yield from (tables[dataset] for tables in self._source if dataset in tables)
            return
        for name, record in self._records:
            if dataset in record.checksums:
                data = self._source.file(dataset, name, record)
                if self._is_there(name, data):
                    yield pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)

    def _frame(self, dataset: str) -> pd.DataFrame:
        tables = list(self._tables(dataset))
        if not tables:
            return pd.DataFrame()
        frame = pa.concat_tables(tables).to_pandas(use_threads=False)
        if self._span is not None and dataset != PARAMETERS:
            frame["time"] = frame["time"].dt.to_period(self._span)
        return frame
