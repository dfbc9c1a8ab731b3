"""Hands each series what an earlier batch chose for it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.batch.data import Batch
from chronofit.models.base import Model
from chronofit.results.batch_fit import BatchFit, fitted_table, models_of
from chronofit.results.legacy.digest import plain_digest
from chronofit.results.loading import load


def checked_previous(previous: Any, out: Any) -> BatchFit | None:
    if previous is None:
        return None
    earlier = load(previous) if isinstance(previous, str | os.PathLike) else previous
    if not isinstance(earlier, BatchFit):
        raise InputError(f"{argument('previous')} must be a batch of fits, or its folder.")
    if not earlier.finished:
        raise InputError(f"{argument('previous')} is unfinished. Resume it, or merge its shards.")
    if (
        out is not None
        and earlier.path
        and Path(out).expanduser().resolve() == earlier.path.resolve()
    ):
        raise InputError(
            f"{earlier.path} holds the previous results, which a resumed run would need again. "
            f"Give another {argument('out')}."
        )
    return earlier


def carry_over(previous: BatchFit, models: Mapping[str, Model], batch: Batch) -> str:
    """Give the batch its warm starts, and return their digest. Ids are matched as text."""
    ids, carried = pd.Index(batch.ids.to_pandas().astype(str)), []
    table = fitted_table(previous)
    table = table.set_index(table["id"].astype(str))
    kept, before = int(ids.isin(table.index).sum()), table.index.nunique()
    if not kept:
        raise InputError(
            f"No series is in {argument('previous')}: its first id is {table.index[0]!r}, and the "
            f"data's is {ids[0]!r}."
        )
    for k, (name, model) in enumerate(models.items()):
        earlier = _counterpart(name, model, models_of(previous))
        if earlier is not None:
            rows = table[table["model"] == earlier] if len(models_of(previous)) > 1 else table
            batch.warm_starts[k] = model.warm_start_from(rows.reindex(ids))
            carried.append(_by_name(batch.warm_starts[k]))
            if any(len(column) != len(ids) for column in carried[-1].values()):
                raise InputError(f"The warm start of {name!r} must have a row for each series.")
    if not carried:
        raise InputError(
            f"{argument('previous')} has no model like these. It has "
            f"{', '.join(models_of(previous).values())}."
        )
    batch.notify(
        f"series since the previous batch: {kept:,} continued, {len(ids) - kept:,} new, "
        f"{before - kept:,} vanished"
    )
    return plain_digest(carried)


def _by_name(start: Any, prefix: str = "") -> dict[str, Any]:
    """List the arrays of a warm start, under the names that stored digests were made with."""
    arrays: dict[str, Any] = {}
    if type(start) is tuple:
        for number, member in enumerate(start, 1):
            arrays |= _by_name(member, f"{prefix}member {number}:")
    elif start is not None:
        for field, value in (start if isinstance(start, Mapping) else start._asdict()).items():
            if isinstance(value, Mapping):
                arrays |= {f"{prefix}previous:{field}:{name}": x for name, x in value.items()}
            elif value is not None:
                arrays[f"{prefix}previous:{field}"] = value
    return arrays


def _counterpart(name: str, model: Model, earlier: Mapping[str, str]) -> str | None:
    """Return the name of the earlier model that this one continues, if there is one.

    That is the very same model, or else one of its family, with its name if there are several.
    """
    family = repr(model).partition("(")[0]
    alike = [key for key, text in earlier.items() if text.partition("(")[0] == family]
    same = [key for key in alike if earlier[key] == repr(model)]
    if not same and len(alike) > 1 and name not in alike:
        raise InputError(
            f"{argument('previous')} has several of {family}. Name this one among {alike}."
        )
    return next(iter(same or [key for key in alike if key == name] or alike), None)
