"""The read-only view of a study's or a backtest's folder, from which tables and reports come."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from chronofit._checks import Floats
from chronofit.results.encoding import read_parquet
from chronofit.results.folder import REPLICATES, UNSIGNED, ResultsFolder, block_name, signature_in
from chronofit.results.manifest import BacktestManifest, ScoredManifest, StudyManifest
from chronofit.results.tables.levels import Level
from chronofit.results.tables.totals import Totals
from chronofit.runtime.parts import PartRecord


@dataclass(frozen=True, eq=False)
class ResultsView:
    """A folder and its manifest. Each method takes a scenario by its position in the manifest."""

    folder: ResultsFolder
    manifest: ScoredManifest

    @property
    def study(self) -> StudyManifest | None:
        """The manifest, if it is a study's."""
        return self.manifest if isinstance(self.manifest, StudyManifest) else None

    @property
    def backtest(self) -> BacktestManifest | None:
        """The manifest, if it is a backtest's."""
        return self.manifest if isinstance(self.manifest, BacktestManifest) else None

    @property
    def reference(self) -> str | None:
        """The method that precision is relative to. None means the first."""
        return self.study.reference if self.study else None

    @cached_property
    def levels(self) -> Sequence[Mapping[str, Level]]:
        return tuple(entry.levels for entry in self.manifest.scenarios)

    @cached_property
    def totals(self) -> Sequence[Totals]:
        return tuple(
            Totals.merge(entry, self.records(scenario), self.reference)
            for scenario, entry in enumerate(self.manifest.scenarios)
        )

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(name for totals in self.totals for name in totals.tallies))

    def replicate_tables(self, scenario: int) -> Iterator[pa.Table]:
        """Yield a table for each block, with a replicate's methods in neighboring rows."""
        for name, record in self.records(scenario):
            if data := self.folder.file(REPLICATES, name, record):
                table = read_parquet(data)
                by_method = np.arange(len(table)).reshape(-1, record.metadata["replicates"])
                yield table.take(by_method.T.reshape(-1))
            else:
                self.folder.report_damage(name, self.manifest.finished)

    def errors(self, scenario: int, parameter: str, most: int) -> Floats:
        """Return the leading errors and interval ends, less the truth: (3, method, replicate)."""
        arrays: list[Floats] = [np.empty((3, len(self.manifest.scenarios[scenario].methods), 0))]
        for _, record in self.records(scenario):
            arrays += [a for key, a in record.arrays.items() if key == f"errors:{parameter}"]
            if sum(array.shape[-1] for array in arrays) >= most:
                break
        return np.concatenate(arrays, axis=-1)[..., :most]

    def records(self, scenario: int) -> Iterator[tuple[str, PartRecord]]:
        """Yield the records in block order, without any that a stopped edit has left behind."""
        records = self.folder.records(self._part_names[scenario], self.manifest.finished)
        wanted = self.manifest.scenarios[scenario].signature or UNSIGNED
        return (each for each in records if signature_in(each[1]) == wanted)

    @cached_property
    def _part_names(self) -> list[list[str]]:
        """Each scenario's parts, listed once so that the tables of a run in progress agree."""
        entries = self.manifest.scenarios
        if self.manifest.finished:
            return [[block_name(e.key, block) for block in range(e.parts)] for e in entries]
        names: dict[str, list[str]] = {}
        for name in self.folder.part_names():
            names.setdefault(name.partition("-")[0], []).append(name)
        return [names.get(entry.key, []) for entry in entries]
