"""Categories as indicators: one for each level but the first, which is the baseline."""

from collections.abc import Collection

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit._text import lookalikes
from chronofit.matching.sources import Source
from chronofit.readers.categories import Coded, looked_up, recoded, truth_values
from chronofit.tables.labeled import Levels
from chronofit.tables.panel import REGRESSOR

MAX_LEVELS = 500


def labels_at(coded: Coded, codes: Floats) -> set[str]:
    """The labels that occur among some of a column's codes."""
    assert coded.labels is not None
    present = np.flatnonzero(np.bincount(codes[~np.isnan(codes)].astype(np.intp)))
    return set(filter(None, (coded.labels[k] for k in present)))


def levels_of(source: Source, used: Collection[str]) -> list[str] | None:
    """Those that the series have, in order. None for a column that is only false or true."""
    labels = source.coded.labels or []
    if truth_values(labels) is not None:
        return None
    if len(used) > MAX_LEVELS:
        raise InputError(
            f"{source.what} has {len(used):,} different labels, and each would need an indicator. "
            f"A regressor may have {MAX_LEVELS}."
        )
    order = dict.fromkeys(source.coded.order or labels)
    return [label for label in order if label is not None and label in used]


def lookalike_warning(name: str, levels: list[str]) -> str | None:
    if (pair := lookalikes(levels)) is None:
        return None
    return (
        f"Regressor {name!r} has the labels {pair[0]!r} and {pair[1]!r}, and each counts as a "
        "category of its own. If they are one, spell them alike."
    )


def indicator_names(name: str, levels: list[str]) -> list[str]:
    """A single level keeps its indicator, so that the regressor does not vanish unremarked."""
    return [f"{name}_{level}" for level in levels[1:] or levels] or [name]


def levels_at(key: str, levels: Levels) -> list[str] | None:
    return levels[key.removeprefix(REGRESSOR)] if key.startswith(REGRESSOR) else None


def decoded(key: str, source: Source, of_regressors: Levels, raw: Floats) -> dict[str, Floats]:
    """What a source's values stand for, by key in a panel."""
    if (levels := levels_at(key, of_regressors)) is None:
        return {key: raw if source.coded.labels is None else looked_up(_numbers(source), raw)}
    table, names = recoded(source.coded, levels), indicator_names(key, levels)
    level = looked_up(table, raw)
    return {
        name: np.where(np.isnan(level), np.nan, level == k)
        for k, name in enumerate(names, len(levels) > 1)
    }


def _numbers(source: Source) -> Floats:
    labels = source.coded.labels or []
    if (truths := truth_values(labels)) is not None:
        return truths
    try:
        return np.array([*(np.nan if label is None else float(label) for label in labels), np.nan])
    except ValueError as error:
        raise InputError(f"{source.what} must hold real numbers: {error}.") from None
