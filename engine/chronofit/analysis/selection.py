"""Exact order statistics of more values than memory holds, in a few passes over them.

Doubles sort as their bits do, once the sign is seen to. Each pass counts the next 16 bits of the
values that share a wanted one's leading bits, until few enough are left to sort.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from chronofit._checks import Floats

Passes = Callable[[], Iterable[Floats]]  # gives the values again, in pieces. NaN does not count.
_DIGIT = 16  # bits
_FEW = 1_000_000  # values that may be held at once, for all the ranks together


def order_statistics(passes: Passes, count: int, ranks: Sequence[int]) -> list[float]:
    """The values at these ranks from 0, among `count`."""
    # For each rank: the leading bits that its value has, and its rank among those that share them.
    known, wanted, shift, held = dict.fromkeys(ranks, 0), {rank: rank for rank in ranks}, 64, count
    while held > _FEW and shift:
        counts = {prefix: np.zeros(2**_DIGIT, np.int64) for prefix in known.values()}
        for keys in map(_keys, passes()):
            for prefix, total in counts.items():
                digits = _sharing(keys, prefix, shift) >> np.uint64(shift - _DIGIT)
                np.add.at(total, (digits & np.uint64(2**_DIGIT - 1)).astype(np.intp), 1)
        shift, sizes = shift - _DIGIT, {}
        for rank, prefix in known.items():
            ends = np.cumsum(counts[prefix])
            digit = int(np.searchsorted(ends, wanted[rank], "right"))
            wanted[rank] -= int(ends[digit] - counts[prefix][digit])
            known[rank] = prefix << _DIGIT | digit
            sizes[known[rank]] = int(counts[prefix][digit])
        held = sum(sizes.values())
    if shift == 0:
        return [_value(np.uint64(known[rank])) for rank in ranks]
    pieces: dict[int, list[np.ndarray]] = {prefix: [] for prefix in known.values()}
    for keys in map(_keys, passes()):
        for prefix, kept in pieces.items():
            kept.append(_sharing(keys, prefix, shift))
    ordered = {prefix: np.sort(np.concatenate(kept)) for prefix, kept in pieces.items()}
    return [_value(ordered[known[rank]][wanted[rank]]) for rank in ranks]


def _keys(values: Floats) -> np.ndarray:
    bits = values[~np.isnan(values)].view(np.uint64)
    return np.where(bits >> np.uint64(63), ~bits, bits | np.uint64(1 << 63))


def _value(key: np.uint64) -> float:
    bits = key ^ np.uint64(1 << 63) if key >> np.uint64(63) else ~key
    return float(np.array(bits).view(np.float64))


def _sharing(keys: np.ndarray, prefix: int, shift: int) -> np.ndarray:
    return keys if shift == 64 else keys[keys >> np.uint64(shift) == np.uint64(prefix)]
