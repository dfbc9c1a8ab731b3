"""Which part holds each of a run's blocks, and which parts have yet to be joined."""

from collections.abc import Iterable, Iterator

from chronofit.results.blocks.groups import group_width, groups_of, within_group
from chronofit.results.blocks.replicates import layout_of
from chronofit.results.folder import part_name
from chronofit.results.manifest import StudyManifest
from chronofit.study.blocks.tasks import PartEntry
from chronofit.study.runs.schedule import Schedule


class PartMap:
    """The parts that hold the blocks which a schedule has counted.

    A finished run has one part for each group of blocks. All have the same columns, as Polars and
    DuckDB require, although the methods may differ by scenario.
    """

    def __init__(self, manifest: StudyManifest, schedule: Schedule) -> None:
        self._manifest, self._schedule = manifest, schedule
        self._scenarios = range(len(manifest.scenarios))
        self.widths = [group_width(manifest, scenario) for scenario in self._scenarios]
        self._holders: list[dict[int, PartEntry]] = [{} for _ in self._scenarios]
        self.columns: list[str] = []  # as far as they are known
        self._first_with: dict[tuple[str, ...], tuple[int, int]] = {}  # a scenario and a block

    def hold(self, scenario: int, number: int, entry: PartEntry) -> None:
        self._holders[scenario][number] = entry
        self._note_columns(entry.blocks[number].columns, (scenario, number))

    def holder(self, scenario: int, number: int) -> PartEntry | None:
        return self._holders[scenario][number] if self._schedule.has(scenario, number) else None

    def holders(self, scenario: int, blocks: Iterable[int]) -> list[PartEntry]:
        entries = (self._holders[scenario][number] for number in blocks)
        return list({entry.place: entry for entry in entries}.values())

    def is_in_use(self, scenario: int, entry: PartEntry) -> bool:
        return any(self.holder(scenario, number) is entry for number in entry.blocks)

    def group_with(self, scenario: int, number: int) -> range:
        """Return the blocks that share a part with one, or none while any is still to come."""
        blocks, width = self._schedule.blocks_of(scenario), self.widths[scenario]
        skipped = len(range(blocks.start, number // width * width, blocks.step))
        group = within_group(blocks[skipped:], width) if number in blocks else range(0)
        return group if self._schedule.is_settled(scenario, group) else range(0)

    def is_joined(self, scenario: int, group: range) -> bool:
        """Return whether a group's blocks are in the one part that the finished run has."""
        first, *others = self.holders(scenario, group)
        entry, has_rows = self._manifest.scenarios[scenario], self._manifest.keep != "summary"
        layout = layout_of(entry.levels, self.columns) if has_rows else None
        counts = {number: self._schedule.wanted(number) for number in group}
        return not others and first.name == part_name(entry.key, counts, layout)

    def unjoined(self) -> Iterator[tuple[int, range]]:
        """Yield the groups that are not yet one part each, once every block has been computed."""
        self._first_with.clear()  # without any blocks beyond a stopping point
        for scenario in self._scenarios:
            for number in self._schedule.blocks_of(scenario):
                self.hold(scenario, number, self._holders[scenario][number])
        return (group for group in self._groups() if not self.is_joined(*group))

    def final_parts(self) -> list[PartEntry]:
        return [self._holders[scenario][group.start] for scenario, group in self._groups()]

    def _groups(self) -> Iterator[tuple[int, range]]:
        for scenario, width in enumerate(self.widths):
            for group in groups_of(self._schedule.blocks_of(scenario), width):
                yield scenario, group

    def _note_columns(self, columns: tuple[str, ...], place: tuple[int, int]) -> None:
        """Keep the columns in the order in which scenarios, and then blocks, first have them."""
        if columns not in self._first_with or place < self._first_with[columns]:
            self._first_with[columns] = place
            ordered = sorted(self._first_with, key=self._first_with.__getitem__)
            self.columns = list(dict.fromkeys(name for each in ordered for name in each))
