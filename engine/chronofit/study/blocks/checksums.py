"""Checksums of a block's series, by which stored outcomes are known to be of the same ones."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from chronofit.provenance.fingerprint import fingerprint
from chronofit.study.sample import Sample


def sample_checksum(sample: Sample) -> int:
    """Return a checksum of all that a sample holds."""
    return _added(0, [sample.y, sample.truth, sample.holdout, sample.data])


def ends_checksum(sample: Sample) -> int:
    """Return a checksum of the first and last series and their truth, which every part has."""
    if not isinstance(sample.y, np.ndarray):
        return sample_checksum(sample)
    truth = [value[[0, -1]].tobytes() for value in sample.truth.values()]
    return zlib.crc32(b"".join([sample.y[[0, -1]].tobytes(), *truth]))


def _added(checksum: int, thing: Any) -> int:
    if isinstance(thing, Mapping | tuple | list):
        for part in thing.items() if isinstance(thing, Mapping) else thing:
            checksum = _added(checksum, part)
        return checksum
    if isinstance(thing, pd.DataFrame):
        hashes = pd.util.hash_pandas_object(thing).to_numpy()
        return _added(zlib.crc32(hashes, checksum), list(thing.columns))
    if type(thing) is np.ndarray and thing.dtype == np.float64 and thing.size and thing.ndim:
        # The sum of all the bits is ten times as quick as their CRC, and the ends fix the order.
        total = np.add.reduce(thing.view(np.uint64), axis=None)
        summary = f"{thing.shape} {total}".encode() + thing[0].tobytes() + thing[-1].tobytes()
        return zlib.crc32(summary, checksum)
    plain = thing is None or isinstance(thing, str | int | float)
    return zlib.crc32(ascii(thing if plain else fingerprint(thing).whole).encode(), checksum)
