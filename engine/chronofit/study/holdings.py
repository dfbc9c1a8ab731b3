"""What a study's folder holds of each block, and how parts move to and from its shelf."""

from collections.abc import Iterator, Mapping
from typing import Any

from chronofit.results.folder import REPLICATES, ResultsFolder
from chronofit.results.reserve import FORMAT_1, Reserve
from chronofit.runtime.parts import Part, PartRecord
from chronofit.study.inheritance import FormerPart


def signature_in(record: PartRecord) -> str:
    return str(record.metadata.get("signature", FORMAT_1))


class Holdings:
    """As they were when the run began."""

    def __init__(self, folder: ResultsFolder) -> None:
        self.folder, self.reserve = folder, Reserve(folder.path)
        self.in_results = set(folder.part_names())
        self.with_outcomes = self.reserve.blocks_with_outcomes()
        self.on_shelf: dict[str, list[str]] = {}  # signatures, by name
        for name, signature in self.reserve.on_shelf():
            self.on_shelf.setdefault(name, []).append(signature)

    @property
    def names(self) -> set[str]:
        return self.in_results | self.with_outcomes | self.on_shelf.keys()

    def outcomes(self, name: str) -> bytes | None:
        return self.reserve.outcomes(name) if name in self.with_outcomes else None

    def parts(self, name: str) -> Iterator[Part]:
        """The intact ones, of any signature."""
        if name in self.in_results and (part := self.folder.intact_part(name)):
            yield part
        for signature in self.on_shelf.get(name, ()):
            if part := self.reserve.shelved(name, signature):
                yield part

    def former(self, name: str, format_1: Mapping[str, Any] | None) -> FormerPart | None:
        """The block's part of format 1, if that is all that there is to go on."""
        methods = format_1["methods"].get(name.partition("-")[0]) if format_1 else None
        if not (format_1 and methods) or name in self.with_outcomes:
            return None
        for part in self.parts(name):
            if signature_in(part.unpacked) == FORMAT_1:
                return FormerPart(part, methods, format_1["metrics"], format_1["parameters"])
        return None

    def exchange(self, outgoing: list[str], incoming: Mapping[str, str]) -> None:
        """Take parts out of the results, and then bring others in from the shelf, by signature.

        A part is whole in one place before it leaves the other.
        """
        with_outcomes = self.reserve.blocks_with_outcomes()
        for name in outgoing:
            part = self.folder.intact_part(name)
            signature = part and signature_in(part.unpacked)
            needed = name not in with_outcomes or signature == FORMAT_1
            if part and signature and needed and incoming.get(name) != signature:
                self.reserve.shelve(part, signature)
            self.folder.remove(name, [REPLICATES])
        for name, signature in incoming.items():
            if part := self.reserve.shelved(name, signature):
                self.folder.put(part)
                self.reserve.unshelve(name, signature)
        for name, signature in self.reserve.on_shelf():
            if name in with_outcomes and signature != FORMAT_1:  # which can be made again
                self.reserve.unshelve(name, signature)
