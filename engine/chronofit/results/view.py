"""The read-only view of a study's or a backtest's folder, from which tables and reports come."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from chronofit._checks import Floats
from chronofit.results.blocks.packing import with_bounds
from chronofit.results.blocks.reading import blocks_so_far, finished_blocks, names_by_scenario
from chronofit.results.blocks.stored import ReadBlock
from chronofit.results.folder import UNSIGNED, ResultsFolder
from chronofit.results.manifest import BacktestManifest, ScoredManifest, StudyManifest
from chronofit.results.tables.levels import Level
from chronofit.results.tables.totals import Totals


@dataclass(frozen=True, eq=False)
class ResultsView:
    """A folder and its manifest. Each method takes a scenario by its position in the manifest."""

    folder: ResultsFolder
    manifest: ScoredManifest
    known_totals: Sequence[Totals | None] = ()  # by scenario, any that have been merged elsewhere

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
        known = dict(enumerate(self.known_totals))
        return tuple(
            known.get(scenario) or Totals.merge(entry, self.blocks(scenario), self.reference)
            for scenario, entry in enumerate(self.manifest.scenarios)
        )

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(name for totals in self.totals for name in totals.tallies))

    def replicate_tables(self, scenario: int) -> Iterator[pa.Table]:
        """Yield a table for each block, with a replicate's methods in neighboring rows."""
        for block in self.blocks(scenario):
            table = block.table()
            yield table.take(np.arange(len(table)).reshape(-1, block.count).T.reshape(-1))

    def errors(self, scenario: int, parameter: str, most: int) -> Floats:
        """Return the leading errors and interval ends, less the truth: (3, method, replicate)."""
        arrays: list[Floats] = [np.empty((3, len(self.manifest.scenarios[scenario].methods), 0))]
        for block in self.blocks(scenario):
            if (errors := block.arrays.get(f"errors:{parameter}")) is not None:
                arrays.append(with_bounds(errors))
            if sum(array.shape[-1] for array in arrays) >= most:
                break
        return np.concatenate(arrays, axis=-1)[..., :most]

    def blocks(self, scenario: int) -> Iterator[ReadBlock]:
        """Yield the blocks in order, without any that a stopped edit has left behind."""
        entry = self.manifest.scenarios[scenario]
        place = self.folder, entry.key, self.part_names(scenario)
        if self.manifest.finished:
            return finished_blocks(*place, entry.signature or UNSIGNED, entry.parts)
        return blocks_so_far(*place, entry.signature or UNSIGNED)

    def part_names(self, scenario: int) -> list[str]:
        return self._part_names.get(self.manifest.scenarios[scenario].key, [])

    @cached_property
    def _part_names(self) -> dict[str, list[str]]:
        """Each scenario's parts, listed once so that the tables of a run in progress agree."""
        return names_by_scenario(self.folder)
