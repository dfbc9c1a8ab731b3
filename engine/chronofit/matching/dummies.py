"""Dummy variables for categorical regressors: one for each level but the first, the baseline."""

from collections.abc import Collection

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit._text import lookalikes
from chronofit.matching.sources import Source
from chronofit.readers.categories import Coded, look_up, recoding_table, truth_values
from chronofit.tables.labeled import Levels
from chronofit.tables.panel import REGRESSOR

MAX_LEVELS = 500


def labels_in(coded: Coded, codes: Floats) -> set[str]:
    """Return the labels that occur among some of a column's codes."""
    assert coded.labels is not None
    present = np.flatnonzero(np.bincount(codes[~np.isnan(codes)].astype(np.intp)))
    return set(filter(None, (coded.labels[k] for k in present)))


def levels_of(source: Source, used: Collection[str]) -> list[str] | None:
    """Return the `used` labels in the column's order, or None if the column is Boolean."""
    labels = source.coded.labels or []
    if truth_values(labels) is not None:
        return None
    if len(used) > MAX_LEVELS:
        raise InputError(
            f"{source.subject} has {len(used):,} different labels, and each would need a dummy "
            f"variable. A regressor may have {MAX_LEVELS}."
        )
    order = dict.fromkeys(source.coded.order or labels)
    return [label for label in order if label is not None and label in used]


def lookalike_warnings(levels: Levels) -> list[str]:
    """Return a warning for each regressor that seems to spell one category in two ways."""
    return [
        f"Regressor {name!r} has the labels {pair[0]!r} and {pair[1]!r}, and each counts as a "
        "category of its own. If they are one, spell them alike."
        for name, labels in levels.items()
        if (pair := lookalikes(labels or [])) is not None
    ]


def dummy_names(name: str, levels: list[str]) -> list[str]:
    """Name a regressor's dummies. A single level keeps its own, lest the regressor vanish."""
    return [f"{name}_{level}" for level in levels[1:] or levels] or [name]


def levels_for(key: str, levels: Levels) -> list[str] | None:
    """Return the levels of the input with this key in a panel, or None if it is not categorical."""
    return levels[key.removeprefix(REGRESSOR)] if key.startswith(REGRESSOR) else None


def encode(key: str, source: Source, all_levels: Levels, raw: Floats) -> dict[str, Floats]:
    """Turn a source's aligned values or codes into numeric columns, by their keys in a panel."""
    if (levels := levels_for(key, all_levels)) is None:
        return {key: raw if source.coded.labels is None else look_up(_numbers(source), raw)}
    level = look_up(recoding_table(source.coded, levels), raw)
    return {
        name: np.where(np.isnan(level), np.nan, level == k)
        for k, name in enumerate(dummy_names(key, levels), start=1 if len(levels) > 1 else 0)
    }


def _numbers(source: Source) -> Floats:
    """Return the number that each label spells, and then NaN, which a missing code looks up."""
    labels = source.coded.labels or []
    if (truths := truth_values(labels)) is not None:
        return truths
    try:
        return np.array([*(np.nan if label is None else float(label) for label in labels), np.nan])
    except ValueError as error:
        raise InputError(f"{source.subject} must hold real numbers: {error}.") from None
