"""What a folder records about its study, and whether a new run may continue it."""

import importlib
import platform
import re
from dataclasses import asdict, dataclass
from typing import Any

from chronofit._errors import ResultsError
from chronofit._version import __version__
from chronofit.models.base import Model
from chronofit.study.fingerprint import fingerprint
from chronofit.study.scenarios import Level, describe

_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "pyarrow")


@dataclass
class ScenarioEntry:
    key: str
    levels: dict[str, Level]
    methods: dict[str, str]  # each one's description, which changes if it does
    replications: int = 0  # finished, as of the last time the manifest was written
    parts: int = 0


@dataclass
class Manifest:
    name: str
    description: str
    seed: int
    block_size: int
    replications: int  # asked for, or the cap under a target
    keep: str
    target: dict[str, Any] | None  # "mcse" and "metric"
    fingerprint: dict[str, Any]
    level: float
    reference: str | None
    test: str
    alpha: float
    higher_is_better: list[str]
    leading: int
    versions: list[dict[str, str]]  # of each environment that computed some part
    scenarios: list[ScenarioEntry]
    published: list[dict[str, Any]]
    finished: bool = False
    identity: dict[str, Any] | None = None  # of a backtest: its settings, models and data

    @classmethod
    def from_json(cls, stored: dict[str, Any], where: object) -> "Manifest":
        if stored.get("kind") != "study":
            raise ResultsError(f"{where} holds a {stored.get('kind')}, not a study.")
        try:
            fields = {name: stored[name] for name in cls.__dataclass_fields__}
            fields["scenarios"] = [ScenarioEntry(**entry) for entry in stored["scenarios"]]
            if not all(re.fullmatch("[0-9a-f]{16}", entry.key) for entry in fields["scenarios"]):
                raise KeyError("key")
        except (KeyError, TypeError) as error:
            raise ResultsError(f"The manifest of {where} is damaged, at {error}.") from None
        return cls(**fields)

    def to_json(self) -> dict[str, Any]:
        return {"kind": "study", **asdict(self)}

    @property
    def factors(self) -> list[str]:
        return list(self.scenarios[0].levels)

    def changes_from(self, old: "Manifest") -> list[str]:
        """The differences that would make the stored parts wrong for this run."""
        settings = {
            "name": "the study's name",
            "seed": "the seed",
            "block_size": "the block size",
            "keep": "keep",
            "level": "the interval level",
            "reference": "the reference method",
        }
        changes = [
            f"{title} was {getattr(old, name)!r} and is now {getattr(self, name)!r}"
            for name, title in settings.items()
            if getattr(old, name) != getattr(self, name)
        ]
        if old.name != self.name:
            return changes[:1]
        code = {
            "generate": "the generator",
            "exclude": "the exclusion rule",
            "parameters": "the list of parameters",
        }
        changes += [
            f"{title} has changed"
            for name, title in code.items()
            if old.fingerprint[name] != self.fingerprint[name]
        ]
        changes += _differences("metric", old.fingerprint["metrics"], self.fingerprint["metrics"])
        return list(dict.fromkeys(changes + self._scenario_changes(old)))

    def _scenario_changes(self, old: "Manifest") -> list[str]:
        if set(old.factors) != set(self.factors):
            return [f"the factors were {old.factors} and are now {self.factors}"]
        changes = []
        for name in self.factors:
            was, now = (type(each.scenarios[0].levels[name]) for each in (old, self))
            if was is not now and (was, now) != (int, float):
                changes.append(f"factor {name!r} held {was.__name__} and now holds {now.__name__}")
        current = {entry.key: entry for entry in self.scenarios}
        dropped = [entry for entry in old.scenarios if entry.key not in current]
        if dropped:
            changes.append(f"scenario {describe(dropped[0].levels)} is no longer in the study")
        for entry in old.scenarios:
            if entry.key in current:
                changes += _differences("method", entry.methods, current[entry.key].methods)
        return changes


def describe_method(method: Any) -> str:
    if isinstance(method, Model):
        return repr(method)
    return f"function {fingerprint(method)}"


def current_versions() -> dict[str, str]:
    libraries = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    return {"chronofit": __version__, "python": platform.python_version(), **libraries}


def _differences(kind: str, old: dict[str, str], new: dict[str, str]) -> list[str]:
    changes = [f"{kind} {name!r} was removed" for name in old if name not in new]
    changes += [f"{kind} {name!r} was added" for name in new if name not in old]
    for name in old:
        if name in new and old[name] != new[name]:
            detail = f", from {old[name]} to {new[name]}" if "(" in old[name] + new[name] else ""
            changes.append(f"{kind} {name!r} has changed{detail}")
    if not changes and list(old) != list(new):
        changes.append(f"the order of the {kind}s has changed")
    return changes
