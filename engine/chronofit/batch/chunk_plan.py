"""The plan of a stored batch or backtest: a part for each chunk of series."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

from chronofit._errors import InputError, ResultsError
from chronofit._wording import argument
from chronofit.batch.data import Chunk
from chronofit.models.intervals.bootstrap import Bootstrap
from chronofit.results.folder import ResultsFolder
from chronofit.results.manifest import BacktestManifest, BatchManifest
from chronofit.results.provenance import with_current_versions
from chronofit.runtime.parts import Part, PartRecord
from chronofit.runtime.resume import Plan
from chronofit.runtime.shards import Shard

Kind = TypeVar("Kind", BatchManifest, BacktestManifest)

# Keys of an identity whose values are too long to show, and what a change to each is called.
MODELS, DATA, PREVIOUS = "the models", "the data", "the previous choices"
_CHANGED = {
    MODELS: "the models differ",
    DATA: "the data differ",
    PREVIOUS: "the previous choices differ",
}
CALIBRATED_IN_A_CHUNK = 32  # series, which take about as long as a chunk of plain fits
_MOST_CHANGES = 3  # in a message


class ChunkPlan(Plan, Generic[Kind]):
    """`sizes` has the series in each part, by name, in the order of `chunks`."""

    backlog = 16  # a chunk's tables are megabytes

    def __init__(
        self,
        title: str,
        job: Callable[[Chunk], Part],
        chunks: Iterable[Chunk],
        sizes: Mapping[str, int],
        folder: ResultsFolder,
        manifest: Kind,
        shard: Shard | None,
    ) -> None:
        self.title, self.job, self._folder = title, job, folder
        self._manifest: Kind = manifest
        self._versions: list[Mapping[str, str]] = []
        self._chunks, self._sizes, self._shard = chunks, sizes, shard
        self._waiting = {name for k, name in enumerate(sizes) if shard is None or shard.has(k)}
        self._done, self._total = 0, sum(sizes[name] for name in self._waiting)

    def claim(self, stored: Mapping[str, Any] | None, overwrite: bool) -> None:
        """Continue the folder's run if it is this very one. Refuse another, or remove it."""
        if stored is None:
            return
        if not stored.get("identity"):
            raise ResultsError(
                f"{self._folder.path} holds a study, which is never overwritten. Use another "
                "folder."
            )
        changes = _changes(stored["identity"], self._manifest.identity)
        if (share := Shard.stored(stored["shard"])) != self._shard:
            changes.append(
                f"the shard was {share or 'the whole'}, not {self._shard or 'the whole'}"
            )
        if changes and self._folder.part_names() and not overwrite:
            raise ResultsError(
                f"{self._folder.path} holds the results of another run: "
                f"{'; '.join(changes[:_MOST_CHANGES])}. Use another folder "
                f"({argument('out', ...)}), or replace them ({argument('overwrite', True)})."
            )
        if changes or overwrite:
            self._folder.clear()
        else:
            self._versions = list(stored["versions"])

    def adopt(self, name: str, record: PartRecord | None) -> None:
        if record and name in self._waiting:
            self._count(name)

    def missing(self) -> Iterator[Chunk]:
        if not self._waiting:
            return iter(())  # without preparing any chunk
        return itertools.compress(self._chunks, [name in self._waiting for name in self._sizes])

    def before_computing(self, workers: int) -> None:
        remedy = argument("overwrite", True)
        self._versions = with_current_versions(self._versions, self._folder.path, remedy)

    def before_storing(self, opening: list[Part]) -> None:
        self._folder.require_space(
            opening[0].nbytes * len(self._waiting), "Free some space, or store less."
        )
        self._folder.remove_tables()

    def save_manifest(self) -> None:
        self._folder.write_manifest(self.current_manifest(finished=False).to_json())

    def store(self, result: Part) -> None:
        self._folder.put(result)
        self._count(result.name)

    def progress(self) -> tuple[int, int]:
        return self._done, self._total

    def current_manifest(self, finished: bool) -> Kind:
        return replace(self._manifest, versions=self._versions).marked(self._shard, finished)

    def _count(self, name: str) -> None:
        self._waiting.remove(name)
        self._done += self._sizes[name]


def checked_shard(shard: Any, out: Any) -> Shard | None:
    if shard is not None and out is None:
        raise InputError(f"A shard needs a folder of its own. Give {argument('out')}.")
    return Shard.checked(shard)


def calibration_identity(bootstrap: Bootstrap | None) -> dict[str, str]:
    return {} if bootstrap is None else {"calibrate": repr(bootstrap)}


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """A setting that is absent is off."""
    return [
        _CHANGED.get(key) or f"{key} was {old.get(key, 'off')}, not {new.get(key, 'off')}"
        for key in {**new, **old}
        if old.get(key) != new.get(key)
    ]
