"""What a study's folder holds of each block, and how parts move to and from its staging area."""

from collections.abc import Iterator, Mapping

from chronofit.results.blocks.cache import BlockCache
from chronofit.results.folder import REPLICATES, UNSIGNED, ResultsFolder, signature_in
from chronofit.results.legacy.parts import Converter, LegacyPart
from chronofit.results.manifest import StudyManifest
from chronofit.runtime.parts import Part


class Inventory:
    """The names of the folder's blocks, as they were when the run began."""

    def __init__(self, folder: ResultsFolder, manifest: StudyManifest | None) -> None:
        self.folder, self.cache = folder, BlockCache(folder.path)
        self.in_results = set(folder.part_names())
        self.with_outcomes = self.cache.blocks_with_outcomes()
        self.staged: dict[str, list[str]] = {}  # signatures, by name
        for name, signature in self.cache.list_staged():
            self.staged.setdefault(name, []).append(signature)
        self.names = self.in_results | self.with_outcomes | self.staged.keys()
        self.manifest = manifest if self.names else None  # with no blocks, it binds nothing
        self.converter = Converter(self.manifest)

    def stored(self, name: str) -> bytes | LegacyPart | None:
        """Return a block's packed method records, or else a part that they can be derived from."""
        if name in self.with_outcomes:
            return self.cache.outcomes(name)
        return self.converter.convertible(name, self._intact_parts(name))

    def exchange(self, outgoing: list[str], incoming: Mapping[str, str]) -> None:
        """Take parts out of the results, and then bring in the staged ones with these signatures.

        A part is whole in one place before it leaves the other. It stays staged only if it could
        not be made again from the cached outcomes.
        """
        with_outcomes = self.cache.blocks_with_outcomes()
        for name in outgoing:
            part = self.folder.intact_part(name)
            signature = part and signature_in(part.unpacked)
            needed = name not in with_outcomes or signature == UNSIGNED
            if part and signature and needed and incoming.get(name) != signature:
                self.cache.stage(part, signature)
            self.folder.remove(name, [REPLICATES])
        for name, signature in incoming.items():
            if part := self.cache.staged(name, signature):
                self.folder.put(part)
                self.cache.unstage(name, signature)
        for name, signature in self.cache.list_staged():
            if name in with_outcomes and signature != UNSIGNED:
                self.cache.unstage(name, signature)

    def _intact_parts(self, name: str) -> Iterator[Part]:
        if name in self.in_results and (part := self.folder.intact_part(name)):
            yield part
        for signature in self.staged.get(name, ()):
            if part := self.cache.staged(name, signature):
                yield part
