"""NumPy's own normal draws, bit for bit, in less time."""

import functools
from typing import Any

import numpy as np

from chronofit._checks import Floats

_WORTHWHILE = 100_000  # draws, below which loading the kernel would not pay
_AT_A_TIME = 16_000  # words, which then stay in the cache


def standard_normal(rng: np.random.Generator, size: Any) -> Floats:
    """`rng.standard_normal(size)`, which it leaves in the same state."""
    usual = type(rng) is np.random.Generator and type(rng.bit_generator) is np.random.PCG64
    if usual and size is not None and np.prod(size) >= _WORTHWHILE and _agrees_with_numpy():
        return _by_kernel(rng, size)
    return rng.standard_normal(size)


def _by_kernel(rng: np.random.Generator, size: Any) -> Floats:
    """Each draw takes a word at least, so taking one for each that is left never takes too many."""
    from chronofit.kernels.draws.ziggurat import normals

    found = np.empty(size)
    left, words = found.reshape(-1), np.empty(0, np.int64)
    while len(left):
        fresh = rng.bit_generator.random_raw(min(len(left), _AT_A_TIME)).view(np.int64)
        words = np.concatenate([words, fresh]) if len(words) else fresh
        used, made = normals(words, left)
        left, words = left[made:], words[used:]
    return found


@functools.cache
def _agrees_with_numpy() -> bool:
    """Compare a sample of draws with those of NumPy, which a later release could change."""
    ours, theirs = (np.random.Generator(np.random.PCG64(0)) for _ in range(2))
    return np.array_equal(_by_kernel(ours, _WORTHWHILE), theirs.standard_normal(_WORTHWHILE))
