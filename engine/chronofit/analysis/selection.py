"""Exact order statistics of more values than memory holds, by radix selection.

Each double maps to an unsigned integer key that sorts in the same order. A pass over the values
counts the next 16 bits of the keys that share a wanted key's prefix, until few enough candidates
are left to sort.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from chronofit._checks import Floats

Passes = Callable[[], Iterable[Floats]]  # each call yields all the values, in pieces
_DIGIT = 16  # bits
_MAX_SORTED = 1_000_000  # values that may be held at once, for all the ranks together


def order_statistics(passes: Passes, count: int, ranks: Sequence[int]) -> list[float]:
    """Return the values at these ranks, counted from 0, among `count` that are not NaN."""
    # For each rank: the leading bits of its key, and its rank among the keys that share them.
    prefixes, within = dict.fromkeys(ranks, 0), {rank: rank for rank in ranks}
    shift, candidates = 64, count
    while candidates > _MAX_SORTED and shift:
        counts = {prefix: np.zeros(2**_DIGIT, np.int64) for prefix in prefixes.values()}
        for keys in map(_keys, passes()):
            for prefix, total in counts.items():
                digits = _with_prefix(keys, prefix, shift) >> np.uint64(shift - _DIGIT)
                np.add.at(total, (digits & np.uint64(2**_DIGIT - 1)).astype(np.intp), 1)
        shift, sizes = shift - _DIGIT, {}
        for rank, prefix in prefixes.items():
            ends = np.cumsum(counts[prefix])
            digit = int(np.searchsorted(ends, within[rank], "right"))
            within[rank] -= int(ends[digit] - counts[prefix][digit])
            prefixes[rank] = prefix << _DIGIT | digit
            sizes[prefixes[rank]] = int(counts[prefix][digit])
        candidates = sum(sizes.values())
    if shift == 0:
        return [_value(np.uint64(prefixes[rank])) for rank in ranks]
    pieces: dict[int, list[np.ndarray]] = {prefix: [] for prefix in prefixes.values()}
    for keys in map(_keys, passes()):
        for prefix, kept in pieces.items():
            kept.append(_with_prefix(keys, prefix, shift))
    ordered = {prefix: np.sort(np.concatenate(kept)) for prefix, kept in pieces.items()}
    return [_value(ordered[prefixes[rank]][within[rank]]) for rank in ranks]


def _keys(values: Floats) -> np.ndarray:
    """Return unsigned integers that sort as the values do, leaving out NaN."""
    bits = values[~np.isnan(values)].view(np.uint64)
    return np.where(bits >> np.uint64(63), ~bits, bits | np.uint64(1 << 63))


def _value(key: np.uint64) -> float:
    """Return the value that `_keys` maps to this key."""
    bits = key ^ np.uint64(1 << 63) if key >> np.uint64(63) else ~key
    return float(np.array(bits).view(np.float64))


def _with_prefix(keys: np.ndarray, prefix: int, shift: int) -> np.ndarray:
    """Return the keys whose bits above `shift` are `prefix`."""
    return keys if shift == 64 else keys[keys >> np.uint64(shift) == np.uint64(prefix)]
