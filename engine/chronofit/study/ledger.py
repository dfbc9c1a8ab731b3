"""Which edition of each piece of a study's code its stored outcomes came from.

A piece has a role: the generator, the exclusion rule, a method or a metric. In each scenario a
role has an edition, which is a number that is never used twice, and a fingerprint to go with it.
An edit makes a new edition, whose outcomes are kept beside the old until they are whole. The ledger
also remembers the methods, metrics and scenarios that have left the study, in case they return.
"""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from chronofit.results.code_pieces import EXCLUDE, GENERATOR, METHOD, METRIC
from chronofit.results.manifest import StudyManifest
from chronofit.results.provenance import describe_method, is_built_in_model
from chronofit.runtime.fingerprint import SEPARATOR, Fingerprint, fingerprint, key_text
from chronofit.runtime.plain_digest import plain_digest
from chronofit.study.definition import Study

_FORMAT_1 = "format 1: "  # before a description by that format's weaker digest


class Piece:
    """Some of a study's code, as it is now."""

    def __init__(self, thing: Any, is_method: bool) -> None:
        self._thing, self._is_method = thing, is_method
        built_in = is_method and is_built_in_model(thing)
        self.print = Fingerprint(describe_method(thing), {}, []) if built_in else fingerprint(thing)
        self.description = self.print.digest if built_in else self.print.whole

    def mark(self, setting: str) -> None:
        """With a setting that changes what it does, and that format 1 did not have."""
        self.print = self.print._replace(digest=f"{self.print.digest}, {setting}")
        self.description, self._as_in_format_1 = self.print.whole, ""

    def is_same_as(self, stored: Fingerprint, foreign: Collection[str]) -> bool:
        """A dict may have gained or lost entries for the `foreign` levels, of other scenarios."""
        if self.print.unreadable:
            return False
        if stored.digest.startswith(_FORMAT_1):
            return stored.digest == _FORMAT_1 + self._as_in_format_1
        old, new = stored.entries, self.print.entries
        apart = old.keys() ^ new.keys()
        return (
            stored.digest == self.print.digest
            and [e for e in old.items() if e[0] in new] == [e for e in new.items() if e[0] in old]
            and all(any(key in foreign for key in path.split(SEPARATOR)[1:]) for path in apart)
        )

    @cached_property
    def _as_in_format_1(self) -> str:
        return describe_method(self._thing) if self._is_method else plain_digest(self._thing)


def pieces_of(study: Study) -> list[dict[str, Piece]]:
    """For each scenario, by role."""
    shared = {GENERATOR: study.generate}
    shared |= {METRIC + name: metric for name, metric in (study.metrics or {}).items()}
    shared |= {} if study.exclude is None else {EXCLUDE: study.exclude}  # type: ignore[dict-item]
    common = {role: Piece(thing, False) for role, thing in shared.items()}
    if study.common:  # which changes the series, as an edit to the generator does
        common[GENERATOR].mark(f"common {sorted(study.common)}")
    distinct = {id(method): method for methods in study._methods for method in methods.values()}
    made = {key: Piece(method, True) for key, method in distinct.items()}
    return [
        common | {METHOD + name: made[id(method)] for name, method in methods.items()}
        for methods in study._methods
    ]


@dataclass
class Ledger:
    """It is stored in the manifest, as JSON."""

    latest: int = 0
    # By scenario and role: each edition, as text, with the name of its fingerprint. Oldest first.
    editions: dict[str, dict[str, dict[str, str]]] = field(default_factory=dict)
    prints: dict[str, Any] = field(default_factory=dict)
    pending: list[int] = field(default_factory=list)  # made by a `recompute` that is unfinished
    levels: list[str] = field(default_factory=list)  # of any factor, ever
    # How format 1's parts were made: "methods" by scenario, "metrics", "parameters" and the rest.
    format_1: dict[str, Any] | None = None

    @classmethod
    def of(cls, manifest: StudyManifest) -> "Ledger":
        if manifest.ledger is not None:
            return cls(**json.loads(json.dumps(manifest.ledger)))
        known = manifest.fingerprint
        shared = {METRIC + name: digest for name, digest in known["metrics"].items()}
        shared |= {GENERATOR: known["generate"]} | (
            {EXCLUDE: known["exclude"]} if known["exclude"] else {}
        )
        ledger = cls(
            format_1={
                "methods": {entry.key: list(entry.methods) for entry in manifest.scenarios},
                "metrics": list(known["metrics"]),
                "parameters": known["parameters"],
                "exclude": bool(known["exclude"]),
                "reference": manifest.reference,
            }
        )
        ledger.add_levels(level for entry in manifest.scenarios for level in entry.levels.values())
        for entry in manifest.scenarios:
            for role, text in (shared | {METHOD + k: v for k, v in entry.methods.items()}).items():
                ledger.enter(entry.key, role, 0, Fingerprint(_FORMAT_1 + text, {}, []))
        return ledger

    def to_json(self) -> dict[str, Any]:
        used = {
            name for roles in self.editions.values() for e in roles.values() for name in e.values()
        }
        self.prints = {name: each for name, each in self.prints.items() if name in used}
        return json.loads(json.dumps(vars(self)))

    def add_levels(self, levels: Iterable[Any]) -> None:
        self.levels = list(dict.fromkeys([*self.levels, *map(key_text, levels)]))

    def history(self, key: str, role: str) -> Iterator[tuple[int, Fingerprint]]:
        """Newest first."""
        for edition, name in reversed(self.editions.get(key, {}).get(role, {}).items()):
            yield int(edition), Fingerprint(*self.prints[name])

    def enter(self, key: str, role: str, edition: int, found: Fingerprint) -> None:
        self.prints[name := found.whole] = list(found)
        self.editions.setdefault(key, {}).setdefault(role, {})[str(edition)] = name

    def live(self, key: str) -> dict[str, list[int]]:
        """By role, the editions whose outcomes are worth keeping."""
        return {role: list(map(int, each)) for role, each in self.editions[key].items()}

    def settle(self, key: str, editions: Mapping[str, int]) -> None:
        """Once these editions' results are whole, forget those that they replace."""
        for role, edition in editions.items():
            known = self.editions[key]
            known[role] = {str(edition): known[role][str(edition)]}
