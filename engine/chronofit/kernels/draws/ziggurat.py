"""Standard normal draws from 64-bit words, by the ziggurat of Marsaglia and Tsang (2000).

A word gives a layer, a sign and a point along the layer, which 99 times in 100 lies under the
density. The layers, and the use of the bits, are those of NumPy's `standard_normal`, so that the
same words give the same draws. Most of NumPy's time goes to a call for each word and a branch on
its sign, and there is neither here.
"""

import math

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.numba_internals import ziggurat_tables as layers

_SURE = layers.ki_double.astype(np.int64)  # below which a point is under the layer above
_WIDTHS = np.concatenate([layers.wi_double, -layers.wi_double])  # by sign, and then by layer
_HEIGHTS = layers.fi_double
_TAIL, _INVERSE_TAIL = layers.ziggurat_nor_r, layers.ziggurat_nor_inv_r


@kernel
def normals(words: Ints, out: Floats) -> tuple[int, int]:
    """Fill `out` with draws, and return the numbers of words used and of draws made.

    It stops at a draw that the words cannot finish. There must be no more words than the draws in
    `out` will need.
    """
    used = made = 0
    while used < len(words):
        word = words[np.uint64(used)]
        layer, point = np.uint64(word & 0xFF), (word >> 9) & (2**52 - 1)
        out[np.uint64(made)] = x = point * _WIDTHS[np.uint64(word & 0x1FF)]
        if point < _SURE[layer]:
            used, made = used + 1, made + 1
        elif layer > 0:
            if used + 1 == len(words):
                break
            low, high = _HEIGHTS[layer], _HEIGHTS[(word & 0xFF) - 1]
            made += (high - low) * _uniform(words[used + 1]) + low < math.exp(-0.5 * x * x)
            used += 2
        else:
            taken, beyond = _from_tail(words[used + 1 :])
            if taken == 0:
                break
            out[made] = -(_TAIL + beyond) if point & 0x100 else _TAIL + beyond
            used, made = used + 1 + taken, made + 1
    return used, made


@helper
def _from_tail(words: Ints) -> tuple[int, float]:
    """Draw a distance beyond the last layer. Also return the words taken, or 0 if they ran out."""
    for k in range(0, len(words) - 1, 2):
        x = -_INVERSE_TAIL * math.log1p(-_uniform(words[k]))
        if -2 * math.log1p(-_uniform(words[k + 1])) > x * x:
            return k + 2, x
    return 0, 0.0


@helper
def _uniform(word: int) -> float:
    return ((word >> 11) & (2**53 - 1)) * 2.0**-53
