"""The plan of a study's run: a part for each block of each scenario."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

from chronofit._errors import ResultsError, StudyError
from chronofit._wording import argument
from chronofit.results.folder import ResultsFolder
from chronofit.results.levels import describe
from chronofit.results.manifest import StudyManifest
from chronofit.results.packing import LEADING
from chronofit.results.provenance import current_versions, with_current_versions
from chronofit.runtime.parts import Part, PartRecord
from chronofit.runtime.resume import Plan
from chronofit.runtime.workers import keep_freed_memory
from chronofit.study.block_job import BlockJob, BlockTask, sample_checksum
from chronofit.study.changes import changes_between
from chronofit.study.definition import Study
from chronofit.study.methods import holds_the_gil
from chronofit.study.schedule import Schedule

_PROBE = 25  # replicates per scenario, on which a failing method gets another chance
_FILE_OVERHEAD = 4096  # bytes: a file takes whole blocks of the disk
_SPACE_ADVICE = (
    f"Free some space, lower {argument('replications')}, or give {argument('keep', 'summary')}."
)


class BlockPlan(Plan):
    job: BlockJob

    def __init__(self, study: Study, folder: ResultsFolder, manifest: StudyManifest) -> None:
        self.title, self.job = study.name, BlockJob(study, manifest.seed, manifest.keep)
        self.needs_processes = any(holds_the_gil(m) for ms in study._methods for m in ms.values())
        self._study, self._folder, self._manifest = study, folder, manifest
        self._schedule = Schedule(manifest)
        self._positions = {entry.key: i for i, entry in enumerate(manifest.scenarios)}
        self._earlier: StudyManifest | None = None  # of the run that this one continues
        self._stream_is_checked = False

    def claim(self, earlier: StudyManifest) -> None:
        """Continue the folder's run, unless the study has changed since."""
        names = self._folder.part_names()
        if not names:
            return
        if changes := changes_between(earlier, self._manifest):
            python = earlier.versions[-1]["python"]
            if python != current_versions()["python"]:
                changes.append(f"Python was {python}, which may be the cause")
            self._refuse("; ".join(changes))
        self._earlier = earlier
        self._manifest = replace(self._manifest, versions=earlier.versions)
        for name in filter(self._is_own, names):
            self._schedule.reserve(*self._locate(name))

    def adopt(self, name: str, record: PartRecord | None) -> None:
        if (earlier := self._earlier) is None or not self._is_own(name):
            return
        scenario, block = self._locate(name)
        wanted = self._schedule.wanted(block)
        if wanted <= 0 or (record and record.metadata["replicates"] > wanted):
            most = max(earlier.replications, *(entry.replications for entry in earlier.scenarios))
            self._refuse(f"it was run for {most:,} replications, and fewer are now asked for")
        if record and not self._stream_is_checked:
            self._check_stream(scenario, block, record)
            self._choose_target_metric([record])
        if record and record.metadata["replicates"] == wanted:
            self._schedule.add(scenario, block, record)

    def missing(self) -> Iterator[BlockTask]:
        first = [] if self._earlier else self._first_appearances()
        self.opening_size = len(first) or 1
        return self._schedule.tasks(first)

    def before_computing(self) -> None:
        versions = with_current_versions(self._manifest.versions, self._folder.path)
        self._manifest = replace(self._manifest, versions=versions)
        rows = min(map(len, self._study._methods)) if self.job.keep != "summary" else 0
        self._folder.require_space(8 * rows * self._remaining, _SPACE_ADVICE)
        keep_freed_memory()

    def before_storing(self, opening: list[Part]) -> None:
        records = [r for part in opening if (r := PartRecord.unpack(part.name, part.record))]
        if self._earlier is None:
            for part, record in zip(opening, records, strict=True):
                self._refuse_broken_methods(self._locate(part.name)[0], record)
            self._choose_target_metric(records)
        self._folder.require_space(self._space_needed(opening[0], records[0]), _SPACE_ADVICE)
        self._folder.remove_tables()

    def save_manifest(self) -> None:
        self._folder.write_manifest(self.current_manifest(finished=False).to_json())

    def wants(self, part: Part) -> bool:
        return self._schedule.needs(self._locate(part.name)[0])

    def add(self, part: Part) -> None:
        record = PartRecord.unpack(part.name, part.record) if self._schedule.target else None
        self._schedule.add(*self._locate(part.name), record)

    def progress(self) -> tuple[int, int]:
        return self._schedule.done, self._schedule.expected

    def current_manifest(self, finished: bool) -> StudyManifest:
        scenarios = []
        for position, entry in enumerate(self._manifest.scenarios):
            replications, parts = self._schedule.finished(position)
            scenarios.append(replace(entry, replications=replications, parts=parts))
        return replace(
            self._manifest, scenarios=scenarios, target=self._schedule.target, finished=finished
        )

    @property
    def _remaining(self) -> int:
        return self._schedule.expected - self._schedule.done

    def _is_own(self, name: str) -> bool:
        return name.partition("-")[0] in self._positions

    def _locate(self, name: str) -> tuple[int, int]:
        key, block = name.split("-")
        return self._positions[key], int(block)

    def _refuse(self, reason: str) -> NoReturn:
        raise ResultsError(
            f"{self._folder.path} holds results that this run cannot continue: {reason}. Undo "
            f"that, or use another folder ({argument('out', ...)})."
        )

    def _check_stream(self, scenario: int, block: int, record: PartRecord) -> None:
        sample = self._study._draw(self.job.seed, scenario, block)
        if sample_checksum(sample) != record.metadata["sample"]:
            self._refuse(
                "the generator no longer gives the stored series, because it does not draw from "
                "rng alone, or a file or library that it uses has changed"
            )
        self._stream_is_checked = True

    def _choose_target_metric(self, records: list[PartRecord]) -> None:
        if not self._study.metrics:  # the default ones are known only once a block has been scored
            self._schedule.choose_metric(records)

    def _first_appearances(self) -> list[int]:
        """The scenarios in which some method first appears. They run before anything is stored."""
        first: dict[str, int] = {}
        for position, methods in enumerate(self._study._methods):
            for name in methods:
                first.setdefault(name, position)
        return list(dict.fromkeys(first.values()))

    def _refuse_broken_methods(self, scenario: int, record: PartRecord) -> None:
        for method, reason in record.metadata["hopeless"].items():
            if not self._works_elsewhere(method, scenario):
                raise StudyError(
                    f"Method {method!r} failed on all of the first "
                    f"{record.metadata['replicates']:,} series of scenario "
                    f"{describe(self._manifest.scenarios[scenario].levels)}."
                    + (f"\n\n{reason}" if "\n" in reason else f" {reason}")
                )

    def _works_elsewhere(self, name: str, scenario: int) -> bool:
        """A method that fails in some scenarios only is a finding, not a mistake."""
        for position, methods in enumerate(self._study._methods):
            if position != scenario and name in methods:
                trial = self.job.trial(
                    BlockTask(position, 0, min(_PROBE, self._schedule.wanted(0)))
                )
                outcome = trial.run(name, methods[name])
                self.job.assess(trial, {name: outcome}, strict=False)
                if not outcome.all_failed:
                    return True
        return False

    def _space_needed(self, part: Part, record: PartRecord) -> float:
        """Extrapolated from one part."""
        count, remaining = record.metadata["replicates"], self._remaining
        kept = sum(
            a.nbytes for k, a in record.arrays.items() if k.startswith(("leading", "errors"))
        )
        fixed = len(part.record) - kept + _FILE_OVERHEAD * (1 + len(part.files))
        return (
            math.ceil(remaining / self._study.block_size) * fixed
            + sum(len(data) for data in part.files.values()) / count * remaining
            + kept / min(count, LEADING) * min(remaining, LEADING * len(self._positions))
        )
