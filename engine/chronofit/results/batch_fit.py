"""`BatchFit`: the tables of a batch, in memory or in a folder."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from chronofit._errors import InputError
from chronofit._moved import old_names_of
from chronofit.results.encoding import csv_bytes, read_parquet
from chronofit.results.folder import (
    BATCH_DATASETS,
    COMPONENTS,
    FORECASTS,
    PARAMETERS,
    REPORT,
    ResultsFolder,
    chunk_name,
)
from chronofit.results.gathered import GatheredTable
from chronofit.results.manifest import BatchManifest
from chronofit.runtime.atomic import save
from chronofit.runtime.parts import PartRecord


class InMemoryTables(NamedTuple):
    """A batch in memory. Each table is in one form or the other."""

    pieces: list[dict[str, pa.Table]]
    gathered: dict[str, GatheredTable]


class BatchFit:
    """The result of `fit_many`. With several models, each table has a column `model` too.

    The frames are yours to change. Counts, exports, reports, pickles and `previous` always use what
    was fitted.

    Examples
    --------
    >>> import chronofit as cf
    >>> fits = cf.PolynomialTrend(0).fit_many([[1, 2, 6], [4, 0, 5], [7]], horizon=1)
    >>> fits.table[["id", "status", "c0"]].round(6)
       id     status   c0
    0   0         ok  3.0
    1   1         ok  3.0
    2   2  too short  NaN
    """

    def __init__(
        self, manifest: BatchManifest, source: ResultsFolder | InMemoryTables, span: Any = None
    ) -> None:
        self._manifest, self._source, self._span = manifest, source, span

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per series: `id`, `status`, each parameter, `PARAM_se`, and the statistics."""
        return self._frame(PARAMETERS)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row per series and step: `id`, `step`, `time`, `mean`, `lower`, `upper`."""
        frame = self._frame(FORECASTS)
        columns = ["id", "step", "time", "mean", "lower", "upper"]
        return frame if len(frame) else pd.DataFrame(columns=columns)

    @cached_property
    def components(self) -> pd.DataFrame:
        """A row per series and time: `id`, `time`, `observed`, and a fit's `components`."""
        if not self._manifest.components:
            raise InputError("The components were not kept. Fit with components=True.")
        return self._frame(COMPONENTS)

    @property
    def path(self) -> Path | None:
        """The results folder, if there is one."""
        return self._source.path if isinstance(self._source, ResultsFolder) else None

    @property
    def finished(self) -> bool:
        """False for a folder whose run is going on, or was stopped; and for a shard."""
        return bool(self._manifest.finished)

    @property
    def inferred(self) -> list[str]:
        """What was inferred in reading the data."""
        return list(self._manifest.inferred)

    def counts(self) -> pd.DataFrame:
        """How many series had each status.

        Returns
        -------
        pandas.DataFrame
            `model`, `status` and the number of `series`.

        Examples
        --------
        >>> import chronofit as cf
        >>> fits = cf.PolynomialTrend(0).fit_many([[1, 2, 6], [4, 0, 5], [7]], horizon=1)
        >>> fits.counts()
                     model     status  series
        0  PolynomialTrend         ok       2
        1  PolynomialTrend  too short       1
        """
        if isinstance(self._source, ResultsFolder):
            rows = [row for _, record in self._records for row in record.metadata["counts"]]
            table = pd.DataFrame(rows, columns=["model", "status", "series"])
        else:
            fitted = fitted_table(self)
            model = fitted.get("model", next(iter(self._manifest.models)))
            table = pd.DataFrame({"model": model, "status": fitted["status"], "series": 1})
        table = table.astype({"model": str, "status": str})
        table = table.groupby(["model", "status"], as_index=False).sum()
        table["place"] = table["model"].map(list(self._manifest.models).index)
        table = table.sort_values(["place", "series"], ascending=[True, False], ignore_index=True)
        return table.drop(columns="place")

    def export(self, folder: str | os.PathLike[str] | None = None) -> list[Path]:
        """Write each table as a CSV file.

        Parameters
        ----------
        folder : path, optional
            By default, the results folder.

        Returns
        -------
        list of pathlib.Path

        Examples
        --------
        >>> import chronofit as cf
        >>> fits = cf.PolynomialTrend(0).fit_many([[1, 2, 6], [4, 0, 5], [7]], horizon=1)
        >>> [file.name for file in fits.export("tables")]
        ['parameters.csv', 'forecasts.csv']
        """
        target = self.path if folder is None else Path(folder)
        if target is None:
            raise InputError("These results have no folder of their own, so name one.")
        kept = (True, self._manifest.horizon, self._manifest.components)
        written = []
        for dataset in (name for name, there in zip(BATCH_DATASETS, kept, strict=True) if there):
            frames = pieces_of(self, dataset)
            if dataset == PARAMETERS:  # a chunk on which a function always failed lacks columns
                names = dict.fromkeys(x for t in self._tables(dataset) for x in t.column_names)
                frames = (frame.reindex(columns=list(names)) for frame in frames)
            written.append(target / f"{dataset}{'' if self.finished else '-unfinished'}.csv")
            save(written[-1], (csv_bytes(frame, header=k == 0) for k, frame in enumerate(frames)))
        return written

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write one self-contained HTML page: statuses, forms, estimates, and some series' plots.

        The plots show the series' own values unless the batch is in memory, with no forecasts and
        no `components`.

        Parameters
        ----------
        path : path, optional
            By default, `report.html` in the results folder.

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> import chronofit as cf
        >>> fits = cf.PolynomialTrend(0).fit_many([[1, 2, 6], [4, 0, 5], [7]], horizon=1)
        >>> fits.report("levels.html").name
        'levels.html'
        """
        from chronofit.report.pages.batch import write_batch_report

        if path is not None:
            return write_batch_report(self, Path(path))
        if self.path is None:
            raise InputError("These results have no folder of their own, so name a file.")
        return write_batch_report(self, self.path / REPORT)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self._source, list):
            self._source = InMemoryTables(self._source, {})
        if isinstance(stored := state["_manifest"], dict):  # as release c4912e9 pickled it
            self._manifest = BatchManifest.from_json({"versions": [], "identity": {}} | stored, "")

    def __len__(self) -> int:
        return int(self._manifest.series)

    def __repr__(self) -> str:
        counts = self.counts().groupby("status", sort=False)["series"].sum()
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        state = "" if self.finished else ", unfinished"
        return f"<BatchFit of {len(self):,} series{state}: {listed}>"

    @cached_property
    def _records(self) -> list[tuple[str, PartRecord]]:
        """The parts' records. Those of a run in progress are listed once, so that tables agree."""
        assert isinstance(self._source, ResultsFolder)
        if self.finished:
            return list(self._source.records(map(chunk_name, range(self._manifest.parts)), True))
        return list(self._source.records(self._source.part_names(), False))

    def _tables(self, dataset: str) -> Iterator[pa.Table]:
        if not isinstance(self._source, ResultsFolder):
            pieces, gathered = self._source
            yield from (tables[dataset] for tables in pieces if dataset in tables)
            yield from [gathered[dataset].to_arrow()] if dataset in gathered else ()
            return
        for name, record in self._records:
            if dataset in record.checksums:
                if data := self._source.file(dataset, name, record):
                    yield read_parquet(data)
                else:
                    self._source.report_damage(name, self.finished)

    def _frame(self, dataset: str) -> pd.DataFrame:
        if isinstance(self._source, InMemoryTables) and dataset in self._source.gathered:
            frame = self._source.gathered[dataset].to_pandas()
        elif tables := list(self._tables(dataset)):
            whole = pa.concat_tables(tables, promote_options="permissive")
            frame = whole.to_pandas(use_threads=False)
        else:
            return pd.DataFrame()
        if self._span is not None and dataset != PARAMETERS:
            frame["time"] = frame["time"].dt.to_period(self._span)
        return frame


def fitted_table(batch: BatchFit) -> pd.DataFrame:
    """Return a new frame of what was fitted, whatever a user has done to `batch.table`."""
    return batch._frame(PARAMETERS)


def has_all_components(batch: BatchFit) -> bool:
    return batch._manifest.components is True


def models_of(batch: BatchFit) -> Mapping[str, str]:
    """Return each model's description, by name."""
    return batch._manifest.models


def pieces_of(batch: BatchFit, dataset: str) -> Iterator[pd.DataFrame]:
    """Yield a table a chunk at a time, with its times as they are stored."""
    return (table.to_pandas() for table in batch._tables(dataset))


__getattr__ = old_names_of(__name__)
