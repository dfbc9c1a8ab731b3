"""What a folder records about its run: a class for each kind of run."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from chronofit._errors import ResultsError
from chronofit.provenance.code import EXCLUDE, FALLBACK, GENERATOR, METHOD, METRIC
from chronofit.results.tables.levels import Level
from chronofit.runtime.shards import Shard

SINGLE_SCENARIO = "0" * 16  # the key of the only scenario of a batch or a backtest
MODELS, DATA, PREVIOUS = "the models", "the data", "the previous choices"  # keys of an identity
_COVERAGE = re.compile(r"(.*[_ ])?coverage", re.IGNORECASE)
_OPTIONAL = ("shard", "ledger", "check_sample", "targets")  # keys that a manifest may lack


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """What every kind of run records. The fields have the names of the keys on disk."""

    kind: ClassVar[str]
    versions: Sequence[Mapping[str, str]]  # of each environment that computed some part
    finished: bool = False  # never true of a shard, whose results are only a share
    shard: Mapping[str, Any] | None = None  # "index", "count", and whether its share is "complete"
    ledger: Mapping[str, Any] | None = None  # see `provenance.history.History`
    # A shard's results for a few series that every shard computes, by role and name.
    check_sample: Mapping[str, Mapping[str, Any]] | None = None

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], where: object) -> Self:
        if stored.get("kind") != cls.kind:
            raise ResultsError(f"{where} holds a {stored.get('kind')}, not a {cls.kind}.")
        try:
            return cls(**cls._read_fields(stored))
        except (KeyError, TypeError) as error:
            raise ResultsError(f"The manifest of {where} is damaged, at {error}.") from None

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, **vars(self)}

    def with_state(self, shard: Shard | None, done: bool) -> Self:
        """Return the manifest as that of a whole run or of a shard, which is done or not."""
        share = shard and {"index": shard.number, "count": shard.total, "complete": done}
        return dataclasses.replace(self, finished=done and shard is None, shard=share)

    @property
    def parsed_shard(self) -> Shard | None:
        return Shard.stored(self.shard)

    @classmethod
    def _read_fields(cls, stored: Mapping[str, Any]) -> dict[str, Any]:
        names = (each.name for each in dataclasses.fields(cls))
        return {name: stored[name] for name in names if name in stored or name not in _OPTIONAL}


@dataclass(frozen=True)
class ScenarioEntry:
    key: str
    levels: Mapping[str, Level]
    methods: Mapping[str, str]  # each one's description, which changes if it does
    replications: int = 0  # finished, as of the last time the manifest was written
    parts: int = 0
    # A study has the version of each piece of its code, and the signature of the parts they give.
    editions: Mapping[str, int] = field(default_factory=dict)
    signature: str | None = None
    null: bool | None = None  # whether the null hypothesis holds, if the study says


@dataclass(frozen=True, kw_only=True)
class ScoredManifest(Manifest):
    """The manifest of a run that scores methods on the same series, and so can compare them."""

    name: str
    description: str
    level: float
    test: str
    alpha: float
    higher_is_better: Sequence[str]
    leading: int  # the replicates of a scenario that quantiles and plots come from
    scenarios: Sequence[ScenarioEntry]
    targets: Mapping[str, float | None] = field(default_factory=dict)  # None for no ranking

    def is_ranked(self, metric: str) -> bool:
        return self.targets.get(metric, 0.0) is not None

    def target_of(self, metric: str, entry: ScenarioEntry) -> float | None:
        """Return a metric's best value in a scenario, if it has one.

        A metric that is also better high, as a rate of rejection is, has a target only under the
        null.
        """
        if metric not in self.targets:
            return self.level if _COVERAGE.fullmatch(metric) else None
        is_power = entry.null is False and metric in self.higher_is_better
        return None if is_power else self.targets[metric]

    @property
    def factors(self) -> list[str]:
        return list(self.scenarios[0].levels)

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"scenarios": list(map(vars, self.scenarios))}

    @classmethod
    def _read_fields(cls, stored: Mapping[str, Any]) -> dict[str, Any]:
        scenarios = [ScenarioEntry(**entry) for entry in stored["scenarios"]]
        if not all(re.fullmatch("[0-9a-f]{16}", entry.key) for entry in scenarios):
            raise KeyError("key")  # which goes into file names
        return super()._read_fields(stored) | {"scenarios": scenarios}


@dataclass(frozen=True, kw_only=True)
class StudyManifest(ScoredManifest):
    kind: ClassVar[str] = "study"
    seed: int
    block_size: int
    replications: int  # asked for, or the cap under a target
    keep: str
    target: Mapping[str, Any] | None  # "mcse" and "metric"
    fingerprint: Mapping[str, Any]
    reference: str | None
    published: Sequence[Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True)
class BacktestManifest(ScoredManifest):
    kind: ClassVar[str] = "backtest"
    identity: Mapping[str, Any]  # its settings, models and data: a change to any is another run


@dataclass(frozen=True, kw_only=True)
class BatchManifest(Manifest):
    kind: ClassVar[str] = "batch"
    models: Mapping[str, str]
    horizon: int
    level: float | Sequence[float]
    components: bool | Sequence[str]
    series: int
    parts: int
    inferred: Sequence[str]
    identity: Mapping[str, Any]  # as for a backtest; empty if the results are not stored


def settings_in(identity: Mapping[str, Any]) -> dict[str, Any]:
    """Return an identity without its descriptions of the models, which the ledger tells apart."""
    names = {MODELS: [name for name, _ in identity[MODELS]]}
    return {**identity, **names, **({FALLBACK: "on"} if FALLBACK in identity else {})}


def changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Return a clause for each setting in which two identities differ. An absent one is off."""
    old, new, changes = settings_in(old), settings_in(new), []
    for key in new | old:
        if (was := old.get(key, "off")) != (now := new.get(key, "off")):
            too_long = key in (MODELS, DATA, PREVIOUS)
            changes.append(f"{key} differ" if too_long else f"{key} was {was}, not {now}")
    return changes


def signature_of(
    versions: Mapping[str, int],
    reference: str | None,
    parameters: Collection[str] | None,
    has_null: bool = False,
) -> str:
    """Return a digest of all that decides a study's part, besides the folder's fixed settings."""
    methods, metrics, others = (
        [[role, version] for role, version in versions.items() if role.startswith(kinds)]
        for kinds in (METHOD, METRIC, (GENERATOR, EXCLUDE))
    )
    baseline = METHOD + reference if reference and METHOD + reference in versions else methods[0][0]
    tracked = None if parameters is None else list(parameters)
    fields = [methods, metrics, sorted(others), tracked, tracked != [] and baseline]
    return hashlib.sha256(json.dumps(fields + [True] * has_null).encode()).hexdigest()[:16]
