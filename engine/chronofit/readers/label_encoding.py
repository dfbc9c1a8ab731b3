"""Gives integer codes to a column's labels, batch by batch, with no Python object for each."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Codes32 = NDArray[np.int32]


class LabelEncoder:
    """Codes labels from 0, in the order of their first appearance."""

    def __init__(self) -> None:
        self._known: list[tuple[pa.Array, Any, Any]] = []  # labels, with their least and greatest

    def __len__(self) -> int:
        return sum(len(labels) for labels, _, _ in self._known)

    def labels(self) -> pa.Array:
        """Return the distinct labels so far, in the order of their codes."""
        return pa.concat_arrays([labels for labels, _, _ in self._known] or [pa.nulls(0)])

    def codes(self, column: pa.Array) -> Codes32:
        """Return the code of each cell, giving new codes to labels that were not seen before."""
        if not pa.types.is_dictionary(column.type):
            encoded = column.dictionary_encode()
            return self._encode_distinct(encoded.dictionary)[encoded.indices.to_numpy()]
        # A stored dictionary may be in any order, and hold labels that these rows lack.
        indices = column.indices.to_numpy()
        runs = np.flatnonzero(np.concatenate([[True], indices[1:] != indices[:-1]]))
        local, used = pd.factorize(indices[runs])
        codes = self._encode_distinct(column.dictionary.take(used))[local]
        return np.repeat(codes, np.diff(runs, append=len(indices)))

    def _encode_distinct(self, labels: pa.Array) -> Codes32:
        """Return the codes of distinct labels, and remember those that are new."""
        codes, base, (least, greatest) = np.full(len(labels), -1, np.int32), 0, _min_max(labels)
        for known, low, high in self._known:
            if low <= greatest and least <= high:  # so a sorted file is never searched again
                positions = pc.index_in(known, value_set=labels).fill_null(-1).to_numpy()
                hits = np.flatnonzero(positions >= 0)
                codes[positions[hits]] = base + hits
            base += len(known)
        new = codes < 0
        if new.any():
            codes[new] = base + np.arange(new.sum())
            self._known.append((fresh := labels.filter(new), *_min_max(fresh)))
        return codes


def _min_max(labels: pa.Array) -> tuple[Any, Any]:
    temporal = pa.types.is_timestamp(labels.type) or pa.types.is_duration(labels.type)
    ends = pc.min_max(labels.cast(pa.int64()) if temporal else labels)
    return ends["min"].as_py(), ends["max"].as_py()
