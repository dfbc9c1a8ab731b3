"""Which of a method's results are tests, and a block's p-values."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from chronofit._checks import Floats
from chronofit.models.intervals.bounds import wald_p_values
from chronofit.results.blocks.outcome import Outcome
from chronofit.results.blocks.records import MethodRecord
from chronofit.study.blocks.model_results import WALD_DF

P_VALUE = "p_value"


def tests_in(results: Mapping[str, Any], truth: Collection[str]) -> list[str]:
    """A result such as `order_p`, whose whole numbers pass 1, is no test."""

    def is_count(column: Any) -> bool:
        seen = column[np.isfinite(column)]
        return bool((seen > 1).any() and (seen % 1 == 0).all())

    named = (name for name in results if name == P_VALUE or name.endswith("_p"))
    return [
        name
        for name in named
        if name not in truth
        and (column := np.asarray(results[name])).dtype.kind == "f"
        and column.ndim == 1
        and (name == P_VALUE or not is_count(column))
    ]


def p_values_of(
    records: Mapping[str, MethodRecord],
    outcomes: Mapping[str, Outcome],
    tracked: Collection[str],
    has_null: bool,
) -> dict[str, Floats]:
    """By test, as (method, replicate). A function's that is no probability fails its replicate.

    A model's tracked parameters are tested where that may be wanted, as it costs time and space.
    """
    found: dict[str, Floats] = {}
    given = {key.removesuffix("_p") for record in records.values() for key in record.tests}
    wanted = [name for name in tracked if has_null or given or len(tracked) == 1]
    for row, (method, record) in enumerate(records.items()):
        kept, is_model = record.estimates, WALD_DF in record.estimates
        own = {key.removesuffix("_p"): kept[key] for key in record.tests}
        for name in wanted if is_model else ():
            if name in kept:
                own[name] = wald_p_values(kept[name], kept[f"{name}_se"], kept[WALD_DF])
        for name, column in own.items():
            valid = np.where((column >= 0) & (column <= 1), column, np.nan)
            if not is_model:
                outcomes[method].fail_unless_finite(valid, f"A p-value in [0, 1] for {name!r}")
            found.setdefault(name, np.full((len(records), record.count), np.nan))[row] = valid
    return found
