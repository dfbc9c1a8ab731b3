"""The parts that a study's folder holds, among its results and in its staging area."""

from collections.abc import Collection, Iterator

from chronofit.results.blocks.staging import remove_empty_staging, staging_for, staging_subfolders
from chronofit.results.blocks.stored import ReadBlock, read_blocks
from chronofit.results.folder import REPLICATES, UNSIGNED, ResultsFolder, signature_in
from chronofit.results.legacy.parts import Converter
from chronofit.results.legacy.records import remove_restaged, restage
from chronofit.results.manifest import StudyManifest
from chronofit.study.blocks.tasks import PartEntry, Source, entry_of

RESULTS = ""  # the subfolder of the parts that are not staged


class Inventory:
    """The folder's intact parts.

    Attributes
    ----------
    parts : dict
        By their subfolder and name, with the results first.
    damaged : list of str
        The names of the results that are not intact.
    manifest : StudyManifest or None
        The earlier run's. A folder with no parts is bound by none.
    """

    def __init__(self, folder: ResultsFolder, manifest: StudyManifest | None) -> None:
        self.folder, self.damaged = folder, list[str]()
        restage(folder)
        subfolders = [RESULTS, *staging_subfolders(folder.path)]
        self.parts = {entry.place: entry for each in subfolders for entry in self._intact_in(each)}
        self._earlier: dict[tuple[str, int], list[PartEntry]] = {}  # by scenario and block
        for entry in self.parts.values():
            for number, block in entry.blocks.items():
                if block.cached or entry.signature == UNSIGNED:
                    self._earlier.setdefault((entry.scenario, number), []).append(entry)
        self.manifest = manifest if self.parts or self.damaged else None
        self.converter = Converter(self.manifest)

    @property
    def results(self) -> list[PartEntry]:
        return [entry for entry in self.parts.values() if entry.subfolder == RESULTS]

    def blocks(self, entry: PartEntry) -> list[ReadBlock]:
        """Return a part's blocks, of which only the metadata and the sums can be read."""
        record = self._in(entry.subfolder).record(entry.name)
        return read_blocks(entry.name, record, bytes) if record else []

    def sources(self, scenario: str, numbers: range) -> list[Source]:
        """Return the parts from which earlier runs' fits of these blocks can be had."""
        found = (self._earlier.get((scenario, k), ()) for k in numbers if self._earlier)
        distinct = {entry.place: entry for entries in found for entry in entries}
        return [Source.of(self.folder.path, entry) for entry in distinct.values()]

    def has_records(self, scenario: str, number: int) -> bool:
        entries = self._earlier.get((scenario, number), ())
        return any(entry.blocks[number].cached for entry in entries)

    def remove(self, entry: PartEntry) -> None:
        self._in(entry.subfolder).remove(entry.name, [REPLICATES])
        del self.parts[entry.place]

    def exchange(self, final: Collection[PartEntry], spent: Collection[PartEntry]) -> None:
        """Make the `final` parts the results. Remove the `spent` ones, and stage the rest."""
        for entry in spent:
            self.remove(entry)
        places = {entry.place for entry in final}
        for entry in self.results:
            if entry.place not in places:
                self.folder.move(entry.name, [REPLICATES], self._in(staging_for(entry.signature)))
        for entry in final:
            if entry.subfolder != RESULTS:
                self._in(entry.subfolder).move(entry.name, [REPLICATES], self.folder)
        self.folder.remove_parts([REPLICATES], but={entry.name for entry in final})
        remove_restaged(self.folder)
        for subfolder in staging_subfolders(self.folder.path):
            staged = self._in(subfolder)
            staged.remove_parts([REPLICATES], but=set(staged.part_names()))  # as a kill leaves
        remove_empty_staging(self.folder.path)

    def _in(self, subfolder: str) -> ResultsFolder:
        return ResultsFolder(self.folder.path / subfolder)

    def _intact_in(self, subfolder: str) -> Iterator[PartEntry]:
        for name in (folder := self._in(subfolder)).part_names():
            if (record := folder.intact_record(name)) is None:
                self.damaged += [name] if subfolder == RESULTS else []
                continue
            has_cache = folder.has_cache(name)
            blocks = {
                block.number: entry_of(block, has_cache and block.metadata["cached"])
                for block in read_blocks(name, record, bytes)
            }
            yield PartEntry(subfolder, name, signature_in(record), record.checksum, blocks)
