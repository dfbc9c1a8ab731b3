"""The arguments of `Study.run` that decide what is computed."""

import math
from dataclasses import dataclass, replace
from typing import Any, get_args

from chronofit._checks import known, one_of, positive_number, whole_number
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.provenance.code import CHANGED, GENERATOR, checked_names
from chronofit.runtime.shards import Shard
from chronofit.study.definition import MAX_REPLICATIONS, Keep, Study
from chronofit.study.scenarios import MAX_SEED

MAX_PARTS = 2_000_000
TARGET_CAP = 1_000_000


@dataclass(frozen=True)
class RunSettings:
    replications: int
    seed: int
    keep: str
    target: dict[str, Any] | None
    recompute: tuple[str, ...] = ()
    trust: tuple[str, ...] = ()
    timeout: float | None = None
    shard: Shard | None = None

    @classmethod
    def checked(
        cls,
        study: Study,
        replications: int | None,
        seed: int | None,
        keep: str,
        target_mcse: float | None,
        metric: str | None,
    ) -> "RunSettings":
        target, most = None, MAX_PARTS // len(study._scenarios) * study.block_size
        if target_mcse is not None:
            target = {"mcse": positive_number("target_mcse", target_mcse), "metric": metric}
            if names := list(study.metrics or ()):
                target["metric"] = one_of("metric", metric or names[0], names)
        elif metric is not None:
            raise InputError(
                f"{argument('metric')} chooses what {argument('target_mcse')} applies to, so give "
                "both."
            )
        if replications is None:
            replications = min(TARGET_CAP, most) if target else study.replications
        replications = whole_number("replications", replications, 1, MAX_REPLICATIONS)
        if replications > most:
            raise InputError(
                f"A run is limited to {MAX_PARTS:,} blocks, which for this study is {most:,} "
                "replications. Raise its block_size, or ask for fewer."
            )
        seed = study.seed if seed is None else whole_number("seed", seed, 0, MAX_SEED)
        keep = known("keep level", keep, get_args(Keep), argument("keep"))
        return cls(replications, seed, keep, target)

    def with_options(
        self, study: Study, recompute: Any, trust: Any, timeout: float | None, shard: Any
    ) -> "RunSettings":
        if shard is not None and self.target:
            raise InputError(
                f"A shard cannot tell when the whole is precise enough. Leave out "
                f"{argument('target_mcse')}, or run the merged folder on with it."
            )
        if timeout is not None and timeout != math.inf:
            timeout = positive_number("timeout", timeout)
        return replace(
            self,
            recompute=_names_in(study, "recompute", recompute),
            trust=_names_in(study, "trust", trust),
            timeout=timeout,
            shard=Shard.checked(shard),
        )


def _names_in(study: Study, option: str, value: Any) -> tuple[str, ...]:
    """Return the names that `recompute` or `trust` was given, each of which must be known."""
    methods = dict.fromkeys(name for methods in study._methods for name in methods)
    choices = [CHANGED, GENERATOR, *methods, *(study.metrics or ())]
    return checked_names(option, value, choices)
