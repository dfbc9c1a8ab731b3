"""The sums by which a block's series are recognized when they are drawn again."""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chronofit.provenance.fingerprint import fingerprint
from chronofit.study.sample import Sample

_ROUNDING = 1e-10  # by which two processors' sketches of the same series may differ


class SampleSums(NamedTuple):
    """Two checksums, which any change of a bit alters, and a sketch, which rounding hardly does."""

    whole: int
    ends: int  # of the first and last series and their truth, which every release has stored
    sketch: list[float]

    @classmethod
    def of(cls, sample: Sample) -> "SampleSums":
        arrays: list[Any] = []
        whole = _extend(0, [sample.y, sample.truth, sample.holdout, sample.data], arrays)
        if not isinstance(sample.y, np.ndarray):
            return cls(whole, whole, _sketch(arrays))
        ends = (each[k].tobytes() for each in (sample.y, *sample.truth.values()) for k in (0, -1))
        return cls(whole, zlib.crc32(b"".join(ends)), _sketch(arrays))


def sample_checksum(sample: Sample) -> int:
    return SampleSums.of(sample).whole


def sketches_agree(one: Sequence[float], other: Sequence[float]) -> bool:
    pairs = zip(one, other, strict=True)
    return all(math.isclose(x, y, rel_tol=1e-13, abs_tol=_ROUNDING) for x, y in pairs)


def _extend(checksum: int, thing: Any, arrays: list[Any]) -> int:
    """Extend a checksum by all that a thing holds, and add its floating-point arrays to a list."""
    if type(thing) is np.ndarray and thing.dtype == np.float64 and thing.size and thing.ndim:
        arrays.append(thing)
        # The sum of all the bits is ten times as quick as their CRC, and the ends fix the order.
        total = np.add.reduce(thing.view(np.uint64), axis=None)
        summary = f"{thing.shape} {total}".encode() + thing[0].tobytes() + thing[-1].tobytes()
        return zlib.crc32(summary, checksum)
    if thing is None or isinstance(thing, str | int | float):
        return zlib.crc32(ascii(thing).encode(), checksum)
    if isinstance(thing, tuple | list | Mapping):
        for part in thing if isinstance(thing, tuple | list) else thing.items():
            checksum = _extend(checksum, part, arrays)
        return checksum
    if isinstance(thing, pd.DataFrame):
        arrays.append(thing.select_dtypes("number").to_numpy(float, na_value=np.nan))
        hashes = pd.util.hash_pandas_object(thing).to_numpy()
        return _extend(zlib.crc32(hashes, checksum), list(thing.columns), arrays)
    if isinstance(thing, np.ndarray | pd.Series) and thing.dtype.kind in "biuf":
        arrays.append(np.asarray(thing, float))
    return zlib.crc32(ascii(fingerprint(thing).whole).encode(), checksum)


@np.errstate(all="ignore")
def _sketch(arrays: list[Any]) -> list[float]:
    """Return the sums, over the arrays, of the log of the norm and of a cosine.

    Neither depends on an array's units. The first changes with any value's size, and the second,
    between the first and the last values, with their signs and their order.
    """
    size = shape = 0.0
    for array in arrays:
        flat = array.ravel()
        if not math.isfinite(squares := flat.dot(flat)):
            flat = np.where(np.isfinite(flat), flat, 0.0)
            flat /= (largest := np.abs(flat).max() or 1.0)
            squares, size = flat.dot(flat), size + 2 * math.log(largest)
        if squares > 0:
            span = len(flat) // 8
            size += math.log(squares)
            shape += flat[: span + 1].dot(flat[-span - 1 :]) / squares + flat[0] / squares**0.5
    return [size, float(shape)]
