"""Standard normal draws from a PCG64 stream, by the ziggurat of Marsaglia and Tsang (2000).

A word gives a layer, a sign and a point along the layer, which 99 times in 100 lies under the
density. The layers, and the use of the bits, are those of NumPy's `standard_normal`, so that the
same stream gives the same draws. Most of NumPy's time goes to a call for each word and a branch on
its sign, and there is neither here.
"""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.draws.pcg import Stream, Words, next_uniform, next_word
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.numba_internals import ziggurat_tables as layers

_SURE = layers.ki_double.astype(np.int64)  # below which a point is under the layer above
_WIDTHS = np.concatenate([layers.wi_double, -layers.wi_double])  # by sign, and then by layer
_HEIGHTS = layers.fi_double
_TAIL, _INVERSE_TAIL = layers.ziggurat_nor_r, layers.ziggurat_nor_inv_r


@kernel
def normals(words: Words, out: Floats) -> None:
    """Fill `out` with draws, and advance the stream whose four `words` are as in `pcg.Stream`."""
    stream, made = Stream(words[0], words[1], words[2], words[3]), 0
    while True:
        stream, made, word = _while_sure(stream, out, made)
        if made == len(out):
            break
        layer = word & 0xFF
        if layer == 0:
            stream, beyond = _from_tail(stream)
            out[made] = -(_TAIL + beyond) if (word >> 9) & 0x100 else _TAIL + beyond
            made += 1
        else:
            stream, height = next_uniform(stream)
            low, high, x = _HEIGHTS[layer], _HEIGHTS[layer - 1], out[made]
            made += (high - low) * height + low < math.exp(-0.5 * x * x)
    words[0], words[1] = stream.high, stream.low


@helper
def _while_sure(stream: Stream, out: Floats, start: int) -> tuple[Stream, int, int]:
    """Fill `out` until a point may lie above the density. Return its position and its word.

    This loop calls no function, so that all of it stays in registers.
    """
    for k in range(start, len(out)):
        stream, word = next_word(stream)
        point = (word >> 9) & (2**52 - 1)
        out[np.uint64(k)] = point * _WIDTHS[np.uint64(word & 0x1FF)]
        if point >= _SURE[np.uint64(word & 0xFF)]:
            return stream, k, word
    return stream, len(out), 0


@helper
def _from_tail(stream: Stream) -> tuple[Stream, float]:
    """Draw a distance beyond the last layer."""
    while True:
        stream, first = next_uniform(stream)
        stream, second = next_uniform(stream)
        x = -_INVERSE_TAIL * math.log1p(-first)
        if -2 * math.log1p(-second) > x * x:
            return stream, x
