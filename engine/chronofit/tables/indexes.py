"""Indexes of names, for the frames and series that users are given."""

import functools

import pandas as pd


def index_of(names: tuple[str, ...]) -> pd.Index:
    """Return a new index of these names.

    Making an index takes longer than a small fit, so this copies a cached one. The copy is deep,
    because a write to `index.values` would otherwise rename the labels of every other result.
    """
    return _cached_index(names).copy(deep=True)


@functools.lru_cache(maxsize=256)
def _cached_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(list(names))
