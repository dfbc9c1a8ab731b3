"""Numbers a column's distinct labels as its batches go by, with no Python object for each."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Codes32 = NDArray[np.int32]


class Interner:
    """Codes count from 0, in the order of first appearance."""

    def __init__(self) -> None:
        self._known: list[tuple[pa.Array, Any, Any]] = []  # labels, with their least and greatest

    def __len__(self) -> int:
        return sum(len(labels) for labels, _, _ in self._known)

    def labels(self) -> pa.Array:
        return pa.concat_arrays([labels for labels, _, _ in self._known] or [pa.nulls(0)])

    def codes(self, column: pa.Array) -> Codes32:
        if not pa.types.is_dictionary(column.type):
            encoded = column.dictionary_encode()
            return self._of_distinct(encoded.dictionary)[encoded.indices.to_numpy()]
        # A stored dictionary may be in any order, and hold labels that these rows lack.
        indices = column.indices.to_numpy()
        runs = np.flatnonzero(np.concatenate([[True], indices[1:] != indices[:-1]]))
        local, used = pd.factorize(indices[runs])
        codes = self._of_distinct(column.dictionary.take(used))[local]
        return np.repeat(codes, np.diff(runs, append=len(indices)))

    def _of_distinct(self, labels: pa.Array) -> Codes32:
        codes, base, (least, greatest) = np.full(len(labels), -1, np.int32), 0, _range(labels)
        for known, low, high in self._known:
            if low <= greatest and least <= high:  # so a sorted file is never searched again
                found = pc.index_in(known, value_set=labels).fill_null(-1).to_numpy()
                hits = np.flatnonzero(found >= 0)
                codes[found[hits]] = base + hits
            base += len(known)
        new = codes < 0
        if new.any():
            codes[new] = base + np.arange(new.sum())
            self._known.append((fresh := labels.filter(new), *_range(fresh)))
        return codes


def _range(labels: pa.Array) -> tuple[Any, Any]:
    counted = pa.types.is_timestamp(labels.type) or pa.types.is_duration(labels.type)
    ends = pc.min_max(labels.cast(pa.int64()) if counted else labels)
    return ends["min"].as_py(), ends["max"].as_py()
