"""What a folder records about its run: a class for each kind of run."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from chronofit._errors import ResultsError
from chronofit.results.levels import Level
from chronofit.runtime.shards import Shard

_COVERAGE = re.compile(r"(.*[_ ])?coverage", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Manifest:
    kind: ClassVar[str]
    versions: Sequence[Mapping[str, str]]  # of each environment that computed some part
    finished: bool = False  # never true of a shard, whose results are only a share
    shard: Mapping[str, Any] | None = None  # "index", "count", and whether its share is "complete"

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

    def marked(self, shard: Shard | None, done: bool) -> Self:
        """As that of a whole run or of a shard, which is done or not."""
        share = shard and {"index": shard.number, "count": shard.total, "complete": done}
        return dataclasses.replace(self, finished=done and shard is None, shard=share)

    @property
    def share(self) -> Shard | None:
        return Shard.stored(self.shard)

    @classmethod
    def _read_fields(cls, stored: Mapping[str, Any]) -> dict[str, Any]:
        return {each.name: stored[each.name] for each in dataclasses.fields(cls)}


@dataclass(frozen=True)
class ScenarioEntry:
    key: str
    levels: Mapping[str, Level]
    methods: Mapping[str, str]  # each one's description, which changes if it does
    replications: int = 0  # finished, as of the last time the manifest was written
    parts: int = 0
    # Of a study: the edition of each piece of its code, and the mark of the parts that they give.
    editions: Mapping[str, int] = field(default_factory=dict)
    signature: str | None = None
    null: bool | None = None  # whether the null hypothesis holds, if the study says


@dataclass(frozen=True, kw_only=True)
class ScoredManifest(Manifest):
    """Of a run that scores methods on the same series, and so can compare them."""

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
        """One that is also better high, as a rate of rejection is, has it only under the null."""
        if metric not in self.targets:
            return self.level if _COVERAGE.fullmatch(metric) else None
        return (
            None
            if entry.null is False and metric in self.higher_is_better
            else self.targets[metric]
        )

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
    ledger: Mapping[str, Any] | None = None  # see `study.ledger`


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
