"""The arguments of `Study.run` that decide its results."""

from dataclasses import dataclass
from typing import Any

from chronofit._checks import known, one_of, positive_number, whole_number
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.study.definition import MAX_REPLICATIONS, Study
from chronofit.study.streams import MAX_SEED

KEEP_LEVELS = ("summary", "metrics", "estimates")
MAX_PARTS = 2_000_000
TARGET_CAP = 1_000_000


@dataclass(frozen=True)
class RunSettings:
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
    ) -> "RunSettings":
        target, most = None, MAX_PARTS // len(study._scenarios) * study.block_size
        if target_mcse is not None:
            target = {"mcse": positive_number("target_mcse", target_mcse), "metric": metric}
            if study.metrics:
                target["metric"] = one_of(
                    "metric", metric or next(iter(study.metrics)), study.metrics
                )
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
        return cls(
            replications, seed, known("keep level", keep, KEEP_LEVELS, argument("keep")), target
        )
