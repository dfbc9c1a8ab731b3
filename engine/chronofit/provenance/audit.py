"""Decides which stored results a run may use, and says why it may not use the others."""

import contextlib
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from chronofit._errors import StudyError, warn
from chronofit.provenance.code import CHANGED, GENERATOR, METHOD, Code, name_of, title_of
from chronofit.provenance.history import History
from chronofit.runtime.executor import Executor
from chronofit.runtime.workers import one_blas_thread


class Audit:
    """Compares the code of a run with that of the results in its folder.

    Making an audit compares the fingerprints, and `recompute_sample` completes it.

    Parameters
    ----------
    code : mapping
        The run's code, by scenario and role.
    history : History
    stored : mapping
        The versions that the folder's results are of, by scenario and role.
    levels : mapping, optional
        Each scenario's factor levels, as `key_text` writes them.
    recompute, trust : collection of str
        The names that get a new version, and that keep their last, whatever their fingerprints.
    refuse_unreadable : bool
        Whether code counts as changed if it holds an object whose state cannot be read.

    Attributes
    ----------
    versions : dict
        The version that the run is to use, by scenario and role.
    new : int
        The version of any code that has no valid results yet.
    changes : dict
        For each role whose stored results no longer hold, the reason.
    contradicted : set
        The roles that gave other results when they were recomputed.
    """

    def __init__(
        self,
        code: Mapping[str, Mapping[str, Code]],
        history: History,
        stored: Mapping[str, Mapping[str, int]],
        levels: Mapping[str, Sequence[str]] | None = None,
        recompute: Collection[str] = (),
        trust: Collection[str] = (),
        refuse_unreadable: bool = True,
    ) -> None:
        self._refuse_unreadable = refuse_unreadable
        self.history, self.new = history, history.latest + 1
        self._code, self._stored, self._recompute, self._trust = code, stored, recompute, trust
        self.changes: dict[str, str] = {}
        self.contradicted: set[str] = set()
        levels = levels or {}
        current = (level for each in levels.values() for level in each)
        history.levels = list(dict.fromkeys([*history.levels, *current]))
        self.versions: dict[str, dict[str, int]] = {}
        for scenario, roles in code.items():
            others = set(history.levels) - set(levels.get(scenario, ()))
            self.versions[scenario] = {role: self._choose(scenario, role, others) for role in roles}

    def recompute_sample(self, executor: Executor, checks: Iterable[Any]) -> None:
        """Run checks that give `Findings`, and give a new version to whatever fails one.

        A role that fails in one scenario may have changed in any, so it loses them all.
        """
        noisy: set[str] = set()
        checks, given = itertools.tee(checks)
        with contextlib.closing(executor.map_in_turn(given)) as results:
            for findings, check in zip(results, checks, strict=True):
                if findings.contradicted and executor.is_remote:
                    # The worker may lack a setting, which is no reason to discard any result.
                    with contextlib.suppress(StudyError), one_blas_thread():
                        findings.contradicted.intersection_update(executor.job(check).contradicted)
                self.contradicted |= findings.contradicted
                noisy |= findings.noisy
        for scenario, versions in self.versions.items():
            for role in sorted(versions.keys() & self.contradicted):
                if self._stored.get(scenario, {}).get(role) == versions[role]:
                    self.changes.setdefault(role, _contradiction(role))
                versions[role] = self.new
        for role in sorted(noisy):
            advice = " If it needs random numbers, have it ask for rng." * role.startswith(METHOD)
            title = title_of(role)
            warn(
                f"{title[0].upper()}{title[1:]} does not give the same results twice, so its "
                f"stored ones cannot all be checked.{advice}"
            )

    def trusts(self, role: str) -> bool:
        return bool({CHANGED, name_of(role)} & set(self._trust))

    def accept(self) -> None:
        """Record the chosen versions in the history, each with its fingerprint as it is now."""
        for scenario, versions in self.versions.items():
            for role, version in versions.items():
                self.history.record(scenario, role, version, self._code[scenario][role].fingerprint)
        if any(self.new in versions.values() for versions in self.versions.values()):
            self.history.latest = self.new
            self.history.pending += [self.new] if self._recompute else []

    def finish(self) -> None:
        """Forget the versions that have been replaced, once the new results are complete."""
        for scenario, versions in self.versions.items():
            self.history.keep_only(scenario, versions)
        self.history.pending = []

    def _choose(self, scenario: str, role: str, other_levels: Collection[str]) -> int:
        """Return the newest version that this code matches, or else a new one."""
        code, name = self._code[scenario][role], name_of(role)
        known = self.history.fingerprints(scenario, role)
        unreadable = code.fingerprint.unreadable if self._refuse_unreadable else []
        comparable = {} if unreadable else known
        same = [version for version, each in comparable.items() if code.matches(each, other_levels)]
        if not same and self.trusts(role):
            same = list(known)[:1]
        if name in self._recompute:  # only a recomputation that was stopped may be continued
            same = [version for version in same if version in self.history.pending]
        if not same and role in (stored := self._stored.get(scenario, {})):
            was = known[stored[role]].digest if stored[role] in known else ""
            self.changes.setdefault(role, _difference(role, was, code.description, unreadable))
        return same[0] if same else self.new


def _difference(role: str, was: str, now: str, unreadable: list[str]) -> str:
    title = title_of(role)
    if unreadable:
        return f"{title} may have changed, as it holds a {unreadable[0]}, which cannot be read"
    both_are_models = "(" in was and "(" in now and was != now
    return f"{title} has changed" + (f", from {was} to {now}" if both_are_models else "")


def _contradiction(role: str) -> str:
    if role == GENERATOR:
        return (
            "the generator no longer gives the stored series, because it does not draw from rng "
            "alone, or a file or library that it uses has changed"
        )
    return f"{title_of(role)} has changed: it no longer gives its stored results"
