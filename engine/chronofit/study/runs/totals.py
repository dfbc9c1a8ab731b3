"""Has the workers add up each scenario's blocks, which would otherwise fall to the driver."""

import contextlib
from typing import NamedTuple

from chronofit.results.blocks.reading import finished_blocks
from chronofit.results.folder import UNSIGNED, ResultsFolder
from chronofit.results.manifest import ScenarioEntry
from chronofit.results.tables.totals import Totals
from chronofit.results.view import ResultsView
from chronofit.runtime.delivery import Destination
from chronofit.runtime.executor import Executor
from chronofit.study.blocks.job import BlockJob


def with_totals(view: ResultsView, executor: Executor) -> ResultsView:
    """Return a finished run's view, with the totals that its workers could compute."""
    entries = view.manifest.scenarios
    if not executor.has_workers or len(entries) == 1:
        return view
    executor.check = None  # which they have passed
    with Destination.opened(view.folder) as folder:
        tasks = (
            _AddUp(folder, entry, view.part_names(k), view.reference)
            for k, entry in enumerate(entries)
        )
        with contextlib.closing(executor.map(tasks, most_bundled=1_000)) as results:
            return ResultsView(view.folder, view.manifest, tuple(results))


class _AddUp(NamedTuple):
    """A task that gives a scenario's totals, or None on a worker that cannot see the folder."""

    folder: Destination
    entry: ScenarioEntry
    names: list[str]
    reference: str | None

    def run(self, job: BlockJob) -> Totals | None:
        marker, entry = self.folder.marker, self.entry
        if not marker.exists():
            return None
        place = ResultsFolder(marker.parent), entry.key, self.names
        blocks = finished_blocks(*place, entry.signature or UNSIGNED, entry.parts)
        return Totals.merge(entry, blocks, self.reference)
