"""The permuted congruential generator PCG XSL RR 128/64 of O'Neill (2014), which is NumPy's PCG64.

s ← a·s + c (mod 2¹²⁸),    word = (high ⊕ low) rotated right by the top six bits of s
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from chronofit.kernels.jit import helper

Words = NDArray[np.uint64]
_MULTIPLIER_HIGH, _MULTIPLIER_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_WORD, _TOP_SIX = np.uint64(64), np.uint64(58)


class Stream(NamedTuple):
    """The state s and the increment c, each as two words."""

    high: Any
    low: Any
    increment_high: Any
    increment_low: Any


@helper
def next_word(stream: Stream) -> tuple[Stream, Any]:
    """Return the stream one step on, and its 64 random bits as a signed integer."""
    low = stream.low * _MULTIPLIER_LOW + stream.increment_low
    carry = np.uint64(low < stream.increment_low)
    crossed = stream.low * _MULTIPLIER_HIGH + stream.high * _MULTIPLIER_LOW
    high = _high_product(stream.low, _MULTIPLIER_LOW) + crossed + stream.increment_high + carry
    mixed, turn = high ^ low, high >> _TOP_SIX
    word = (mixed >> turn) | (mixed << ((_WORD - turn) % _WORD))
    return Stream(high, low, stream.increment_high, stream.increment_low), np.int64(word)


@helper
def next_uniform(stream: Stream) -> tuple[Stream, float]:
    """Return the stream one step on, and a draw from [0, 1)."""
    stream, word = next_word(stream)
    return stream, ((word >> 11) & (2**53 - 1)) * 2.0**-53


@intrinsic
def _high_product(_: Any, x: Any, y: Any) -> Any:
    """Return the upper word of the product of two words."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(each, wide) for each in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate
