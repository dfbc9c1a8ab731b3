"""A run of a study: check the folder, compute what is missing, and write the tables."""

import contextlib
import itertools
import json
import math
import os
import time
import warnings
from dataclasses import dataclass
from typing import Any

from chronofit._checks import one_of, positive_number, whole_number
from chronofit._errors import ChronofitWarning, InputError, ResultsError, StudyError
from chronofit.study.block import LEADING, BlockJob, Task, sample_checksum
from chronofit.study.definition import MAX_REPLICATIONS, Study
from chronofit.study.fingerprint import fingerprint
from chronofit.study.manifest import Manifest, ScenarioEntry, current_versions, describe_method
from chronofit.study.methods import holds_the_gil
from chronofit.study.part import Part, Record
from chronofit.study.progress import progress_bar
from chronofit.study.results import Results, remove_tables, write_tables
from chronofit.study.runner import keep_freed_memory, run_tasks, worker_count
from chronofit.study.scenarios import describe
from chronofit.study.schedule import Schedule, target_metric
from chronofit.study.store import Store, default_folder
from chronofit.study.streams import MAX_SEED

KEEP_LEVELS = ("summary", "metrics", "estimates")
MAX_PARTS = 2_000_000
TARGET_CAP = 1_000_000
_PROBE = 25  # replicates per scenario, on which a failing method gets another chance
_MANIFEST_SECONDS = 10.0
_FILE_OVERHEAD = 4096
_SPACE_ADVICE = "Free some space, ask for fewer replications, or keep only the summary."


@dataclass(frozen=True)
class Settings:
    replications: int
    seed: int
    keep: str
    target: dict[str, Any] | None

    @classmethod
    def checked(
        cls,
        study: Study,
        replications: int | None,
        seed: int | None,
        keep: str,
        target_mcse: float | None,
        metric: str | None,
    ) -> "Settings":
        target, most = None, MAX_PARTS // len(study._scenarios) * study.block_size
        if target_mcse is not None:
            target = {"mcse": positive_number("target_mcse", target_mcse), "metric": metric}
            if study.metrics:
                target["metric"] = one_of(
                    "metric", metric or next(iter(study.metrics)), study.metrics
                )
        elif metric is not None:
            raise InputError("metric chooses what target_mcse applies to, so give both.")
        if replications is None:
            replications = min(TARGET_CAP, most) if target else study.replications
        replications = whole_number("replications", replications, 1, MAX_REPLICATIONS)
        if replications > most:
            raise InputError(
                f"A run is limited to {MAX_PARTS:,} blocks, which for this study is {most:,} "
                "replications. Raise its block_size, or ask for fewer."
            )
        seed = study.seed if seed is None else whole_number("seed", seed, 0, MAX_SEED)
        return cls(replications, seed, one_of("keep level", keep, KEEP_LEVELS), target)


def run_study(
    study: Study,
    settings: Settings,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    scheduler: Any,
    progress: bool | None,
) -> Results:
    workers = worker_count(workers)
    store = Store(default_folder(study.name) if out is None else out)
    with store.writing() as stored:
        run = _Run(study, settings, store)
        if stored is not None:
            run.resume(Manifest.from_json(stored, store.path))
        run.compute(workers, scheduler, progress)
        return run.finish(stored or {})


class _Run:
    def __init__(self, study: Study, settings: Settings, store: Store) -> None:
        self.study, self.store = study, store
        self.job = BlockJob(study, settings.seed, settings.keep)
        self.manifest = _manifest_for(study, settings)
        self.schedule = Schedule(self.manifest)
        self.positions = {entry.key: i for i, entry in enumerate(self.manifest.scenarios)}
        self.is_new = True

    def resume(self, old: Manifest) -> None:
        names = self.store.part_names()
        if not names:
            return
        changes = self.manifest.changes_from(old)
        if changes and old.versions[-1]["python"] != self.manifest.versions[0]["python"]:
            changes.append(f"Python was {old.versions[-1]['python']}, which may be the cause")
        self._refuse(changes)
        self.is_new = False
        located = [(name, *self._locate(name)) for name in names if name[:16] in self.positions]
        for _, scenario, block in located:
            self.schedule.reserve(scenario, block)
        checked_stream = False
        for name, scenario, block in located:
            record, wanted = self.store.intact_record(name), self.schedule.wanted(block)
            if wanted <= 0 or (record and record.facts["replicates"] > wanted):
                most = max(old.replications, *(entry.replications for entry in old.scenarios))
                self._refuse([f"it was run for {most:,} replications, and fewer are now asked for"])
            if record and not checked_stream:
                checked_stream = True
                self._check_stream(scenario, block, record)
                self._settle_target([record])
            if record and record.facts["replicates"] == wanted:
                self.schedule.add(scenario, block, record)
        self._carry_versions(old)

    def compute(self, workers: int, scheduler: Any, progress: bool | None) -> None:
        schedule, openers = self.schedule, self._openers() if self.is_new else []
        tasks = schedule.tasks(openers)
        first_tasks = list(itertools.islice(tasks, workers))
        if not first_tasks:
            return
        rows = min(map(len, self.study._methods)) if self.job.keep != "summary" else 0
        self.store.require_space(8 * rows * (schedule.expected - schedule.done), _SPACE_ADVICE)

        keep_freed_memory()
        processes = any(holds_the_gil(m) for ms in self.study._methods for m in ms.values())
        parts = run_tasks(
            self.job, itertools.chain(first_tasks, tasks), len(first_tasks), processes, scheduler
        )
        with contextlib.closing(parts), progress_bar(self.study.name, "series", progress) as show:
            show(schedule.done, schedule.expected)
            opening = list(itertools.islice(parts, len(openers) or 1))
            self._check_opening(opening)
            remove_tables(self.store)
            self._save_manifest()
            saved = time.monotonic()
            try:
                for part in itertools.chain(opening, parts):
                    self._accept(part)
                    show(schedule.done, schedule.expected)
                    if time.monotonic() - saved > _MANIFEST_SECONDS:
                        self._save_manifest()
                        saved = time.monotonic()
            except BaseException:
                with contextlib.suppress(OSError):
                    self._save_manifest()
                raise

    def finish(self, before: dict[str, Any]) -> Results:
        self._count_finished()
        self.manifest.finished = True
        if not self.manifest.to_json().items() <= before.items():
            remove_tables(self.store)  # with any report, which may show another test or title
        results = Results(self.store, self.manifest)
        write_tables(results)
        self.store.write_manifest(self.manifest.to_json())
        return results

    def _accept(self, part: Part) -> None:
        scenario, block = self._locate(part.name)
        if self.schedule.needs(scenario):
            self.store.put(part)
            record = Record.unpack(part.name, part.record) if self.manifest.target else None
            self.schedule.add(scenario, block, record)

    def _locate(self, name: str) -> tuple[int, int]:
        key, block = name.split("-")
        return self.positions[key], int(block)

    def _count_finished(self) -> None:
        for position, entry in enumerate(self.manifest.scenarios):
            entry.replications, entry.parts = self.schedule.finished(position)

    def _save_manifest(self) -> None:
        self._count_finished()
        self.store.write_manifest(self.manifest.to_json())

    def _refuse(self, changes: list[str]) -> None:
        if changes:
            raise ResultsError(
                f"{self.store.path} holds results that this run cannot continue: "
                f"{'; '.join(changes)}. Undo that, or use another folder (--out)."
            )

    def _check_stream(self, scenario: int, block: int, record: Record) -> None:
        if (
            sample_checksum(self.study._draw(self.job.seed, scenario, block))
            != record.facts["sample"]
        ):
            self._refuse(
                [
                    "the generator no longer gives the stored series, because it does not draw "
                    "from rng alone, or a file or library that it uses has changed"
                ]
            )

    def _carry_versions(self, old: Manifest) -> None:
        current = self.manifest.versions[0]
        self.manifest.versions = list(old.versions)
        if current not in old.versions and next(self.schedule.tasks([]), None):
            was = old.versions[-1]
            moved = [f"{k} {was.get(k)} to {v}" for k, v in current.items() if was.get(k) != v]
            warnings.warn(
                f"Versions have changed since {self.store.path} was begun ({', '.join(moved)}), so "
                "its last digits may differ from a fresh run's.",
                ChronofitWarning,
                stacklevel=5,
            )
            self.manifest.versions.append(current)

    def _settle_target(self, records: list[Record]) -> None:
        target = self.manifest.target
        if target and not self.study.metrics:
            target["metric"] = target_metric(target["metric"], records)

    def _openers(self) -> list[int]:
        """The scenarios in which some method first appears. They run before anything is stored."""
        first: dict[str, int] = {}
        for position, methods in enumerate(self.study._methods):
            for name in methods:
                first.setdefault(name, position)
        return list(dict.fromkeys(first.values()))

    def _check_opening(self, parts: list[Part]) -> None:
        records = [r for part in parts if (r := Record.unpack(part.name, part.record))]
        for part, record in zip(parts, records, strict=True):
            scenario = self._locate(part.name)[0]
            for method, reason in record.facts["hopeless"].items():
                if self.is_new and not self._works_elsewhere(method, scenario):
                    raise StudyError(
                        f"Method {method!r} failed on all of the first "
                        f"{record.facts['replicates']:,} series of scenario "
                        f"{describe(self.study._scenarios[scenario].levels)}."
                        + (f"\n\n{reason}" if "\n" in reason else f" {reason}")
                    )
        if self.is_new:
            self._settle_target(records)
        self.store.require_space(self._space_needed(parts[0], records[0]), _SPACE_ADVICE)

    def _works_elsewhere(self, name: str, scenario: int) -> bool:
        """A method that fails in some scenarios only is a finding, not a mistake."""
        for position, methods in enumerate(self.study._methods):
            if position != scenario and name in methods:
                trial = self.job.trial(Task(position, 0, min(_PROBE, self.schedule.wanted(0))))
                outcome = trial.run(name, methods[name])
                self.job.assess(trial, {name: outcome}, strict=False)
                if not outcome.all_failed:
                    return True
        return False

    def _space_needed(self, part: Part, record: Record) -> float:
        """Extrapolated from one part."""
        count, remaining = record.facts["replicates"], self.schedule.expected - self.schedule.done
        kept = sum(
            a.nbytes for k, a in record.arrays.items() if k.startswith(("leading", "errors"))
        )
        fixed = len(part.record) - kept + _FILE_OVERHEAD * (1 + len(part.files))
        return (
            math.ceil(remaining / self.study.block_size) * fixed
            + sum(len(data) for data in part.files.values()) / count * remaining
            + kept / min(count, LEADING) * min(remaining, LEADING * len(self.positions))
        )


def _manifest_for(study: Study, settings: Settings) -> Manifest:
    described: dict[int, str] = {}
    for methods in study._methods:
        described |= {id(m): describe_method(m) for m in methods.values() if id(m) not in described}
    published = []
    if study.published is not None:
        published = json.loads(json.dumps(study.published.to_dict("records"), default=str))
    return Manifest(
        name=study.name,
        description=study.description,
        seed=settings.seed,
        block_size=study.block_size,
        replications=settings.replications,
        keep=settings.keep,
        target=settings.target,
        fingerprint={
            "generate": fingerprint(study.generate),
            "metrics": {name: fingerprint(f) for name, f in (study.metrics or {}).items()},
            "exclude": study.exclude and fingerprint(study.exclude),
            "parameters": None if study.parameters is None else list(study.parameters),
        },
        level=study.level,
        reference=study.reference,
        test=study.test,
        alpha=study.alpha,
        higher_is_better=list(study.higher_is_better),
        leading=LEADING,
        versions=[current_versions()],
        scenarios=[
            ScenarioEntry(s.key, s.levels, {name: described[id(m)] for name, m in methods.items()})
            for s, methods in zip(study._scenarios, study._methods, strict=True)
        ],
        published=published,
    )
