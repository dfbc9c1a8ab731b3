"""The run of a stored batch or backtest, which has a part for each chunk of series."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from chronofit._errors import InputError, ResultsError, warn
from chronofit._wording import argument
from chronofit.batch.backtest_job import BacktestJob
from chronofit.batch.checks import Checker, models_by_role
from chronofit.batch.data import Batch
from chronofit.batch.execution import PortionJob, executor_for, require_agreement
from chronofit.batch.fit_job import FitJob
from chronofit.batch.functions import source_of
from chronofit.batch.portions import Chunk, Portion
from chronofit.provenance.audit import Audit
from chronofit.provenance.code import (
    CHANGED,
    FALLBACK,
    MODEL,
    Code,
    Trust,
    checked_names,
    name_of,
    title_of,
)
from chronofit.provenance.history import History
from chronofit.provenance.libraries import python_changes, with_current_versions, with_processor
from chronofit.provenance.recomputing import tolerance_for
from chronofit.results.folder import ResultsFolder, block_name, chunk_name
from chronofit.results.legacy.fingerprints import translated, weak_history
from chronofit.results.manifest import (
    DATA,
    MODELS,
    SINGLE_SCENARIO,
    BacktestManifest,
    BatchManifest,
    changed_settings,
)
from chronofit.results.tables.derived import write_tables
from chronofit.results.view import ResultsView
from chronofit.runtime.delivery import Output
from chronofit.runtime.executor import Executor, Sharing
from chronofit.runtime.resume import Plan, resume
from chronofit.runtime.shards import Shard
from chronofit.runtime.workers import Execution

Kind = TypeVar("Kind", BatchManifest, BacktestManifest)

CALIBRATED_IN_A_CHUNK = 32  # series, which take about as long as a chunk of plain fits
_MOST_CHANGES = 3  # in a message


class ChunkPlan(Plan, Generic[Kind]):
    """The chunks that a folder needs.

    `cuts` has the first series of each chunk, and then the number of series. The plan adds to the
    manifest's identity what batches and backtests share: any calibration, and the data.
    """

    backlog = 16  # a chunk's tables are megabytes
    job: FitJob | BacktestJob
    _folder: ResultsFolder

    def __init__(
        self, job: FitJob | BacktestJob, batch: Batch, cuts: list[int], manifest: Kind, trust: Trust
    ) -> None:
        self.job, self._batch, self._cuts, self._shard = job, batch, cuts, manifest.parsed_shard
        is_backtest = isinstance(job, BacktestJob)
        self.title = "backtest" if is_backtest else ", ".join(job.models)
        part_name = functools.partial(block_name, SINGLE_SCENARIO) if is_backtest else chunk_name
        calibration = {"calibrate": repr(job.bootstrap)} if job.bootstrap else {}
        identity = {"kind": manifest.kind, **manifest.identity, **calibration, DATA: batch.digest()}
        self._manifest: Kind = replace(manifest, identity=identity)
        self._sizes = {part_name(k): size for k, size in enumerate(np.diff(cuts).tolist())}
        shard = self._shard
        self._waiting = {name for k, name in enumerate(self._sizes) if not shard or shard.owns(k)}
        self._done, self._total = 0, sum(self._sizes[name] for name in self._waiting)
        self._code: dict[str, Code] = {}
        self._trust = checked_names("trust", trust, [CHANGED, *map(name_of, models_by_role(job))])

    def run(
        self, folder: ResultsFolder, overwrite: bool, execution: Execution, resumable: bool = True
    ) -> Kind:
        """Compute whatever the folder lacks, and return its manifest.

        A folder that is not `resumable`, such as a temporary one, needs no fingerprints.
        """
        self._folder, self._alone = folder, execution._replace(workers=1)
        for role, model in models_by_role(self.job).items() if resumable else ():
            self._code[role] = Code(source_of(model))
        self._portion_job = PortionJob(self.job, self._batch.loader)
        self._executor = executor_for(self._portion_job, execution, len(self._waiting))
        with folder.writing() as stored, contextlib.closing(self._executor):
            self._claim(stored, overwrite)
            resume(self, folder, self._executor)
            if self._shard and not self._manifest.check_sample:
                self._manifest = replace(self._manifest, check_sample=self._shared_sample())
            manifest = self._manifest.with_state(self._shard, True)
            if isinstance(manifest, BacktestManifest):
                folder.remove_tables()  # with any report, which may show another test
                if self._shard is None:
                    write_tables(ResultsView(folder, manifest))
            folder.write_manifest(manifest.to_json())
        return manifest

    def adopt_stored(self) -> int:
        for name in self._folder.part_names():
            if name in self._waiting and self._folder.intact_record(name):
                self._count(name)
        return len(self._waiting)

    def before_computing(self) -> None:
        remedy = argument("overwrite", True)
        versions = with_current_versions(self._manifest.versions, self._folder.path, remedy)
        self._manifest = replace(self._manifest, versions=versions)
        require_agreement(self._executor, self._portion_job, self._batch, self._cuts)

    def tasks(self) -> Iterator[Portion]:
        wanted = [name in self._waiting for name in self._sizes]
        return self._batch.portions(self._cuts, wanted, self._executor.workers)

    def before_storing(self, opening: list[Output]) -> None:
        needed = opening[0].parts[0].nbytes * len(self._waiting)
        self._folder.require_space(needed, "Free some space, or store less.")
        self._folder.remove_tables()

    def save_manifest(self) -> None:
        self._folder.write_manifest(self._manifest.to_json())

    def count(self, output: Output) -> None:
        versions = with_processor(self._manifest.versions, output.processor)
        self._manifest = replace(self._manifest, versions=versions)
        for name in output.receipt:
            self._count(name)

    def progress(self) -> tuple[int, int]:
        return self._done, self._total

    def _count(self, name: str) -> None:
        self._waiting.remove(name)
        self._done += self._sizes[name]

    def _claim(self, stored: Mapping[str, Any] | None, overwrite: bool) -> None:
        """Continue the folder's run if it is this very one. Refuse another, or remove it."""
        if stored and not stored.get("identity"):
            raise ResultsError(
                f"{self._folder.path} holds a study, which is never overwritten. Use another "
                "folder."
            )
        if stored and self._folder.part_names() and not overwrite:
            self._refuse_changes(stored)
            sample = stored.get("check_sample")
            versions = stored["versions"]
            self._manifest = replace(self._manifest, versions=versions, check_sample=sample)
        elif stored:
            self._folder.clear()
        audit = Audit({SINGLE_SCENARIO: self._code}, History(), {})
        audit.accept()
        self._manifest = replace(self._manifest, ledger=audit.history.to_json())

    def _refuse_changes(self, stored: Mapping[str, Any]) -> None:
        changes = changed_settings(stored["identity"], self._manifest.identity)
        if (was := Shard.stored(stored.get("shard"))) != self._shard:
            changes.append(f"the shard was {was or 'the whole'}, not {self._shard or 'the whole'}")
        audit: Audit = self._compare_fingerprints(stored)
        if not (changes or audit.changes):
            self._recompute_sample(audit, stored)
        if audit.changes:
            reasons = [*audit.changes.values(), *python_changes(stored["versions"])]
            changes.append(f"{MODELS} differ, as {'; '.join(reasons[:_MOST_CHANGES])}")
        if changes:
            message = (
                f"{self._folder.path} holds the results of another run: "
                f"{'; '.join(changes[:_MOST_CHANGES])}. Use another folder "
                f"({argument('out', ...)}), or replace them ({argument('overwrite', True)})."
            )
            trustable = {*self._users_roles} - audit.contradicted
            if len(changes) == 1 and audit.changes and audit.changes.keys() <= trustable:
                message += (
                    f" If you know that no result changes, give {argument('trust', CHANGED)}."
                )
            raise ResultsError(message)

    def _compare_fingerprints(self, stored: Mapping[str, Any]) -> Audit:
        """Begin the audit. An object that cannot be read is left to the check by recomputing."""
        descriptions = {MODEL + name: text for name, text in stored["identity"][MODELS]}
        if fallback := stored["identity"].get(FALLBACK):
            descriptions[FALLBACK] = fallback
        # A built-in model is not recomputed, so a change to its options can never be trusted.
        trusted = [name_of(r) for r in self._users_roles if {CHANGED, name_of(r)} & {*self._trust}]
        ledger, code = stored.get("ledger"), {SINGLE_SCENARIO: self._code}
        history = History(ledger) if ledger else weak_history({SINGLE_SCENARIO: descriptions})
        versions = {SINGLE_SCENARIO: dict.fromkeys(descriptions, 0)}
        return Audit(
            code, translated(history, code), versions, trust=trusted, refuse_unreadable=False
        )

    def _recompute_sample(self, audit: Audit, stored: Mapping[str, Any]) -> None:
        """Check the user's code. A built-in model keeps its parts, even from another release."""
        if not self._users_roles:
            return
        present = set(self._folder.part_names())
        count = sum(size for name, size in self._sizes.items() if name in present)
        checker = Checker(self.job, tolerance_for(stored["versions"]), count)
        chunk = functools.cache(self._chunk)
        parts = (
            (part, functools.partial(chunk, number))
            for number, name in enumerate(self._sizes)
            if name in present and (part := self._folder.intact_part(name))
        )
        checks = checker.checks(self._users_roles, parts)
        with self._executor_of(checker.run) as executor:
            audit.recompute_sample(executor, checks)
        for role, code in self._code.items():
            if code.fingerprint.unreadable and not audit.changes:
                warn(
                    f"Only a few stored series could be checked for {title_of(role)}, which holds "
                    f"a {code.fingerprint.unreadable[0]}. If that has changed, give "
                    f"{argument('overwrite', True)}."
                )

    def _shared_sample(self) -> dict[str, Any] | None:
        if not (roles := self._users_roles):
            return None
        checker = Checker(self.job, tolerance_for(self._manifest.versions), self._total)
        tasks = zip(roles, itertools.repeat(self._chunk(0)))
        with self._executor_of(checker.shared_sample) as executor:
            return dict(zip(roles, executor.map_in_turn(tasks), strict=True))

    def _executor_of(self, check: Any) -> "contextlib.closing[Executor]":
        """Return an executor that runs a check in this process, or on the run's cluster."""
        return contextlib.closing(Executor(check, self._alone, Sharing.PROCESSES))

    @property
    def _users_roles(self) -> list[str]:
        return [role for role, code in self._code.items() if not code.built_in]

    def _chunk(self, number: int) -> Chunk:
        return self._batch.chunk(self._cuts, number)


def checked_shard(shard: tuple[int, int] | None, out: object) -> Shard | None:
    if shard is not None and out is None:
        raise InputError(f"A shard needs a folder of its own. Give {argument('out')}.")
    return Shard.checked(shard)
